"""Slopes from a DEM."""

import numpy as np
import pytest
from pyproj import Geod, Proj

from tests.support.grids import geotiff, models


@pytest.mark.parametrize(("crs", "latitude", "longitude"), [("EPSG:3413", 85.0, 20.0), ("EPSG:3031", -66.0, -120.0)])
def test_slopes_are_per_metre_of_ground_towards_true_east_and_north(cli, crs, latitude, longitude):
    (x, y), steps = Proj(crs)(longitude, latitude), 1000 * (np.arange(60) - 29.5)
    there = Proj(crs)(*np.meshgrid(x + steps, y - steps), inverse=True)
    azimuth, _, distance = Geod(ellps="WGS84").inv(np.full((60, 60), longitude), np.full((60, 60), latitude), *there)
    heights = 2000 + distance * (0.003 * np.sin(np.radians(azimuth)) - 0.004 * np.cos(np.radians(azimuth)))
    dem = geotiff("dem.tif", heights, x - 30e3, y + 30e3, 1000, crs)
    assert cli("aux", "slope", dem, "-o", "slope.nc").code == 0
    for given in (models("dem", dem), models("slope", "slope.nc")):
        slope = given.sample("slope", np.array([latitude]), np.array([longitude])).values[0]
        assert slope == pytest.approx(0.003 - 0.004j, abs=5e-6)
