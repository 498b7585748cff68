"""The code that calls the netCDF library and GDAL to read a file. Plain values go in and come out."""
