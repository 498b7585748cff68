"""The configuration as text: parse it, lay it over the defaults, check it, and print it."""
