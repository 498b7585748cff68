"""Heights from the whole of a SARin echo."""
