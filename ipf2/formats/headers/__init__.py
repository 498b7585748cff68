"""Product headers: one table of lines, written as ASCII in a .DBL, XML in a .HDR, and attributes in netCDF."""
