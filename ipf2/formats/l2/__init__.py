"""The L2 formats of a `Track`: `iodd`, `esa-c`, netCDF and CSV."""
