"""Values in the cells of a map: which cell a point is in, and the netCDF file that holds the result."""
