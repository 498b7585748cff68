"""Analysis of finished L2 products.

`inspection` and `compare` examine one or two products. `grid`, `crossovers` and `elevation_change` combine many,
which they read through `inputs`. `timeseries` averages a gridded product over regions.
"""

from ipf2.core.moved import keep_old_paths

keep_old_paths(__name__)
