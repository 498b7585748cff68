"""The one door to files. Whatever opens, locks, stages or closes a product or a grid is here."""
