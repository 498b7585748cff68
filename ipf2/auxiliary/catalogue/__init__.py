"""From the paths that a user gives to the grids that serve a place and a date. `library` holds those of a job."""
