"""Products as bytes: `l1b`, `l2`, their `headers`, and the `tables` in which all three are laid out."""
