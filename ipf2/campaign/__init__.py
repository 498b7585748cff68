"""Reprocess many orbits on dask.distributed, and resume from the journal where a run stopped."""
