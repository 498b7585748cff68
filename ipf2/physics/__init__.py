"""The physics between a retracked echo and a height: arrays in, arrays out."""
