"""netCDF-4 products as bytes, by the HDF5 file format of release 1.8.

The netCDF library takes 100 ms to read a product and 80 ms to define its 164 variables, under one lock for the whole
process. Products need little of the format: one group, and numbers that are shuffled and deflated. Any other file,
and a damaged one, is left to the library.
"""
