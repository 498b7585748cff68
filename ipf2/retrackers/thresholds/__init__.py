"""Retrackers that pick a point on the leading edge, without a model of the echo."""
