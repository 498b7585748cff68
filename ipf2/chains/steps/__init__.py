"""The steps that the LRM, SAR and SARin chains are made of, by subject."""
