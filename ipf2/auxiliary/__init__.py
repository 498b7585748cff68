"""Auxiliary data: the `catalogue` of files, their `readers` and `metadata`, and `sampling` along a track."""
