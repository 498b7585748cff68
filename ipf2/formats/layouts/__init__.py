"""The machinery of layouts, and the groups of fields that the L1b and the L2 have in common."""
