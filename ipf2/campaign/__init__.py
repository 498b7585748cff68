"""Reprocess many orbits on dask.distributed, and resume where a run stopped."""
