"""The heights that `crossovers` and `change` work on: finding them, reading them, and sorting them into tiles."""
