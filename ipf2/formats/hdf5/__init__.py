"""A fast reader and writer of netCDF-4 products, after the HDF5 File Format Specification as of HDF5 1.8.

The netCDF library takes 100 ms to read a product and 80 ms to define its 164 variables, under one lock for the whole
process. Products need little of the format: one group, and numbers that are shuffled and deflated. Any other file,
or a corrupt one, is left to the library.
"""
