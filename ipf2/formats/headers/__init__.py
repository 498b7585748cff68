"""One table of header lines, spelt as ASCII in a .DBL, as XML in a .HDR, and as netCDF attributes."""
