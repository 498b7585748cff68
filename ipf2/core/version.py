"""The release number."""

__version__ = "1.3.0"

# The main product header has 14 characters for this, as name/VV.rr.
SOFTWARE = "IPF2/{:0>2}.{:0>2}".format(*__version__.split(".")[:2])
