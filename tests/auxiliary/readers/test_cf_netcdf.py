"""Grids in CF netCDF."""

from pathlib import Path

import numpy as np
import pytest

from ipf2.auxiliary.readers.cf_netcdf import open_variable
from ipf2.storage.netcdf import Dataset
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


def test_a_variable_of_no_kind_is_read_as_it_is_stored():
    path = netcdf_grid("a.nc", 254.0, name="wind_speed", units="cm/s", flag_values=254)
    with Dataset(Path(path)) as dataset:
        (grid,) = open_variable(dataset, "wind_speed")
        assert grid.sample(LAT, LON) == pytest.approx([254] * 3)
        with pytest.raises(ValueError, match="its variable lat does not hold numbers on a grid"):
            open_variable(dataset, "lat")
