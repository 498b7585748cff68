"""Find, read and de-duplicate the inputs of `grid`, `crossovers` and `change`."""
