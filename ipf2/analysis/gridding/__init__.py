"""The means of many tracks on a map: `quantities` → `sums` → `layers` → `means_file`, run by `job`."""
