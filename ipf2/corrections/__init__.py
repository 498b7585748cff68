"""A user's own corrections and altitude: their sources, and how they replace those of an L1b or an L2."""
