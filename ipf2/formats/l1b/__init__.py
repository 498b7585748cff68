"""Read the binary or netCDF L1b of any baseline into `Echoes`, and write simulated L1b."""
