"""Grids in CF netCDF."""

import numpy as np
import pytest

from tests.support.grids import LAT, LATITUDES, LON, LONGITUDES, models, netcdf_grid


def plane(latitude, longitude):
    return latitude / 2 + (longitude + 180) % 360 / 10


@pytest.mark.parametrize(
    "layout",
    [{}, {"swapped": True}, {"lat": LATITUDES[::-1]}, {"lon": LONGITUDES + 180}, {"lon": LONGITUDES + 0.5}],
    ids=["plain", "longitude first", "north first", "0 to 360", "cell centres"],
)
def test_netcdf_in_any_layout(layout):
    assert models("mss", netcdf_grid("a.nc", plane, **layout)).sample("mss", LAT, LON).values == pytest.approx(
        plane(LAT, LON)
    )


def test_units_scales_and_flag_values_are_applied():
    grid = netcdf_grid(
        "a.nc", lambda lat, _: np.where(lat < 0, 254, 120), units="cm", scale_factor=0.5, flag_values=254
    )
    np.testing.assert_allclose(models("mss", grid).sample("mss", LAT, LON).values, [0.6, np.nan, 0.6], 1e-6)
