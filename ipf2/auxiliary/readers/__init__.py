"""One file in, grids in SI units above WGS84 out. `opening` chooses the reader."""
