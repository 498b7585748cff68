"""The configuration: its types and ranges, and how to parse it, lay it over the defaults and print it."""
