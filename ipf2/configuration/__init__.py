"""Build a validated configuration from presets, files and settings, or from the headers of a stored product."""
