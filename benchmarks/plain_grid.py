"""Map freeboard as a user would without ipf2, with no uncertainties: `plain_grid.py GDR...`."""

import sys

import numpy as np
import xarray
from pyproj import Transformer
from scipy.stats import binned_statistic_2d

EDGES_M = np.linspace(-5400e3, 5400e3, 433)


def binned(latitude, longitude, values, statistic):
    """Bin the values on EASE2 north, with the rows from the top."""
    x, y = Transformer.from_crs(4326, 6931, always_xy=True).transform(longitude, latitude)
    return binned_statistic_2d(y, x, values, statistic, [EDGES_M, EDGES_M]).statistic[::-1]


def floes(path):
    with xarray.open_dataset(path, decode_times=False) as product:
        rows = (product.freeboard_valid_20_ku.values == 1) & (product.lat_poca_20_ku.values > 0)
        return [product[f"{name}_20_ku"].values[rows] for name in ("lat_poca", "lon_poca", "radar_freeboard")]


if __name__ == "__main__":
    mean = binned(*np.concatenate([floes(path) for path in sys.argv[1:]], axis=1), "mean")
    xarray.DataArray(mean, dims=("y", "x"), name="radar_freeboard").to_netcdf("plain.nc")
