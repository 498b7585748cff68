"""Write a netCDF-4 file as bytes, by the HDF5 file format of release 1.8.

The netCDF library takes 80 ms to define the 164 variables of a product, under one lock for the whole process.
Products need little of the format: one group, fixed dimensions, and one chunk for each variable.
"""
