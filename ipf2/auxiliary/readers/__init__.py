"""Readers that turn one file into grids in SI units, with heights above WGS84. `any_format` chooses the reader."""
