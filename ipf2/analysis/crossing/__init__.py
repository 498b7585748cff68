"""Crossovers: pairs of heights of one place, from two passes or from a pass and a reference."""
