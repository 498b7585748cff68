"""Waves and wind, the sea surface between leads, and the thickness of sea ice."""
