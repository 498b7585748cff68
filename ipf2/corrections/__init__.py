"""User-supplied geophysical corrections and orbit altitude, which replace those of an L1b or L2."""
