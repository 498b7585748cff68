"""A `Track` in each format: `iodd`, `esa-c`, netCDF and CSV."""
