"""How far a value can be trusted: its stated error, and its verdict."""
