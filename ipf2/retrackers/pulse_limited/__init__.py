"""Fits of the Brown model to LRM echoes: ours, and ESA's two."""
