"""Auxiliary grids: `finding` their files, reading their `formats`, and `sampling` them along a track."""
