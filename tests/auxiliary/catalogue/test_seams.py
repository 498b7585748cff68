"""Tiles that abut on different lattices."""

import numpy as np
import pytest
import rasterio

import ipf2
from tests.support import l1b
from tests.support.grids import models

ECHOES = l1b.echoes(ground=l1b.slope(0.2))
LATITUDE, LONGITUDE = round(ECHOES.nadir_latitude[20], 3), round(ECHOES.nadir_longitude[20], 2)


def ground(latitude, longitude):
    return 2000 + 120 * (longitude - LONGITUDE) + 150 * (latitude - LATITUDE) + 3 * np.sin(20 * latitude)


def tile(name, south, north, lon_step, lat_step=0.005, shift=0.0):
    """From so many degrees north of the middle of the track to so many."""
    rows, columns, west = round((north - south) / lat_step), round(2 / lon_step), LONGITUDE - 1 + shift
    row, column = np.ogrid[:rows, :columns]
    cells = ground(LATITUDE + north - (row + 0.5) * lat_step, west + (column + 0.5) * lon_step)
    corner = rasterio.Affine(lon_step, 0, west, 0, -lat_step, LATITUDE + north)
    with rasterio.open(name, "w", "GTiff", columns, rows, 1, "EPSG:4326", corner, "float32") as file:
        file.write(cells.astype("float32"), 1)
    return name


@pytest.mark.slow
@pytest.mark.parametrize(
    "north",
    [{"lon_step": 0.02}, {"lon_step": 0.015, "lat_step": 0.01}, {"lon_step": 0.01, "shift": 0.004}],
    ids=str,
)
@pytest.mark.parametrize("method", ["slope", "roemer"])
def test_they_give_the_heights_of_one_dem(north, method, here):
    (here / "tiles").mkdir()
    tiles = [tile("tiles/north.tif", 0, 0.4, **north), tile("tiles/south.tif", -0.4, 0, 0.01)]
    whole, *joined = (
        ipf2.process(ECHOES, settings={"relocation.method": method}, aux={"dem": dem})
        for dem in (tile("whole.tif", -0.4, 0.4, 0.01), "tiles", tiles)
    )
    for track in joined:
        # A search may end a little further along the slope, where the ground itself has another height.
        assert track.height - track.dem_height == pytest.approx(whole.height - whole.dem_height, abs=0.03)
        assert method != "slope" or track.height == pytest.approx(whole.height, abs=0.01)


def test_one_that_overlaps_or_is_far_coarser_stays_a_dem_of_its_own():
    paths = tile("a.tif", -0.4, 0, 0.01), tile("b.tif", -0.2, 0.2, 0.02), tile("c.tif", -1.4, -0.4, 0.1, 0.1)
    found = models("dem", *paths).sample("dem", LATITUDE + np.array([-0.1, 0.1, -1]), np.full(3, LONGITUDE))
    assert found.model.tolist() == [1, 2, 3]
