"""Elevation change: a surface fitted to the heights in each cell, and what is left of them through time."""
