"""The steps of the LRM, SAR and SARin chains, grouped by subject."""
