"""Compare two products of one pass: `by_class` of surface, or in `all_variables`."""
