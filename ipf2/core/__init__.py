"""The data model, time, flags, configuration and errors. Imports nothing else of ipf2."""
