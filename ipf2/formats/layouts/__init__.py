"""Table-driven encoding of binary records and netCDF variables, and the fields that the L1b and L2 share."""
