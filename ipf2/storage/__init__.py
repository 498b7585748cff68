"""All access to files. No other package opens, locks, stages or closes one.

- `atomic`: atomic writing, locks between processes, and the append-only file of a journal.
- `cache`: the disk cache of compiled kernels and of file metadata.
- `files`: plain reading and writing, the guard on inputs, digests, and the paths of shipped data.
- `finding`: finding products in folders and archives, and reading their bytes.
- `gdal`: GeoTIFFs, VRT mosaics, shapefiles and GeoPackages.
- `helper`: the separate process that calls HDF5, netCDF and GDAL.
- `netcdf`: netCDF files, and the unpacking of their variables.
- `tables`: splitting and parsing text tables with pyarrow.
- `temporary`: temporary files for arrays and for workers' results.
- `text`: large text files, and XML.
- `tide_model`: tide models, through pyTMD.
"""
