"""What runs in the helper process: every call into HDF5, netCDF or GDAL that reads a file from outside."""
