"""Auxiliary models: grids in any of their file formats, sampled along a track."""
