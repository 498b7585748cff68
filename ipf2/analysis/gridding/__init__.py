"""The means of many tracks on a map: `values` of the `quantities` → `sums` → `layers` → `means_file`, run by `job`."""
