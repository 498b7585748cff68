"""Resolve the paths that a user gives into the grids for each place and date. `grids` holds those of a job."""
