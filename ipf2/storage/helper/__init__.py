"""The helper process, which makes every call into HDF5, netCDF or GDAL that reads a user's file.

Those libraries can crash or hang on a corrupt file, and then only the helper is lost. `client` runs in the job, and
sends requests. `__main__` answers them in the helper, with the functions of the `*_reader` modules.
"""
