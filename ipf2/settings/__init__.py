"""The configuration: its types and ranges, its layering over the defaults, and its presets."""
