"""The L1b of every baseline, binary and netCDF, as `Echoes`."""
