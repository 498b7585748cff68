"""Holes that a file fills with a number, and does not declare."""

import numpy as np
import pytest
import rasterio

import ipf2
from tests.support.grids import geotiff, hills, models, netcdf_grid
from validation.data import DATA

ROW, COLUMN = np.ogrid[:331, :331]
HOLES = {
    "a disc": np.hypot(ROW - 170, COLUMN - 160) < 9,
    "single cells": (ROW % 7 == 0) & (COLUMN % 5 == 0),
    "most of it": (ROW >= 0) & (COLUMN < 320),
}


@pytest.mark.slow
@pytest.mark.parametrize(("hole", "filling"), [*((hole, 0) for hole in HOLES), ("a disc", -99), ("most of it", -999)])
def test_they_give_what_declared_holes_give(hole, filling):
    echoes, cells, *corner = hills()
    cells = np.where(HOLES[hole], filling, cells)
    declared, undeclared = (
        ipf2.process(echoes, aux={"dem": geotiff(f"{number}.tif", cells, *corner, 200, nodata=nodata)})
        for number, nodata in enumerate((filling, None))
    )
    assert np.isnan(declared.dem_height).any()
    for column in ("height", "dem_height", "height_valid"):
        np.testing.assert_array_equal(getattr(undeclared, column), getattr(declared, column), column)


def test_so_does_land_that_a_mean_sea_surface_fills_with_zero():
    path = netcdf_grid("a.nc", lambda lat, lon: np.where((lat > 60) & (lat < 70) & (abs(lon) < 9), 0, lat / 2))
    found = models("mss", path).sample("mss", np.array([65, 60.5, 0, 0.5]), np.zeros(4)).values
    np.testing.assert_array_equal(found, [np.nan, np.nan, 0, 0.25])


def test_a_sea_at_zero_is_no_hole_and_a_setting_decides():
    path = netcdf_grid("a.nc", lambda lat, _: np.maximum(20 * lat, 0), "elevation")
    at = np.array([-3.0, 3]), np.zeros(2)
    np.testing.assert_array_equal(models("dem", path).sample("dem", *at).values, [0, 60])
    np.testing.assert_array_equal(models("dem", path, nodata=0).sample("dem", *at).values, [np.nan, 60])


@pytest.mark.real
def test_real_dems_lose_no_cell_and_a_hole_in_one_is_seen():
    for path in (DATA / "dem").iterdir():
        with rasterio.open(path) as file:
            cells, profile = file.read(1, masked=True).filled(np.nan), file.profile
        row, column = np.unravel_index(np.nanargmax(cells[9:-9, 9:-9]), np.subtract(cells.shape, 18))
        hole = np.s_[row + 5 : row + 12, column + 5 : column + 12]
        cells[hole] = 0
        with rasterio.open(path.name, "w", **profile) as file:
            file.write(cells, 1)
        cells[hole] = np.nan

        grid = models("dem", path.name)._library.layers["dem"][0].grid
        for top, left in np.ndindex(*(-(-size // 128) for size in cells.shape)):
            expected = cells[128 * top : 128 * top + 129, 128 * left : 128 * left + 129]
            np.testing.assert_array_equal(grid.window(128 * top, 128 * left, *expected.shape), expected)
