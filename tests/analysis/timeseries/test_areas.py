"""The share of each cell that lies in a region, beside a count of points."""

import numpy as np
import pytest
import shapely
from pyproj import Proj

from ipf2.analysis.timeseries.area_means import MapCells
from ipf2.auxiliary.grid import Axis, Grid
from ipf2.auxiliary.projection import projection_of
from ipf2.products.region_shapes import MapSheet, Polygons
from ipf2.products.regions import region_of

GRIDS = {
    "around the pole": ("EPSG:6932", Axis(-1950e3, 1e5, 40), Axis(1950e3, -1e5, 40)),
    "a corner at the pole": ("EPSG:3031", Axis(-1950e3, 1e5, 20), Axis(-50e3, -1e5, 20)),
    "across the date line": ("EPSG:3031", Axis(-450e3, 1e5, 10), Axis(-1850e3, 1e5, 12)),
    "degrees": ("EPSG:4326", Axis(-177.5, 5, 72), Axis(-61, -2, 15)),
    "degrees from 0": ("EPSG:4326", Axis(2.5, 5, 72), Axis(-89, 2, 15)),
    "UTM": ("EPSG:32701", Axis(1e5, 5e4, 16), Axis(2e6, -5e4, 20)),
    "cylindrical": ("EPSG:6933", Axis(16.5e6, 1e5, 9), Axis(-7.0e6, -2e4, 15)),
}


def on_a_map(shape):
    return Polygons((MapSheet(shape.wkb, Proj("EPSG:3031").crs.to_wkt()),))


REGIONS = {
    "the globe": (-180, -90, 180, 90),
    "a cap": (-180, -90, 180, -77),
    "a sector over the date line": (172, -90, -101, -73),
    "the north": (-50, 60, -40, 70),
    "a ring around the pole": on_a_map(shapely.Point(1e5, -2e5).buffer(15e5) - shapely.Point(0, 1e5).buffer(4e5)),
    "a wedge from the pole": on_a_map(shapely.Polygon([(0, 0), (3e5, -17e5), (-9e5, -15e5)])),
    "islands": shapely.MultiPolygon([shapely.box(175, -79, 186, -74), shapely.box(-140, -84, -120, -80, ccw=False)]),
}


@pytest.mark.parametrize("grid_name", GRIDS)
def test_shares_and_centroids_are_those_of_the_points_inside(grid_name):
    crs, x, y = GRIDS[grid_name]
    grid, regions = Grid(x, y, projection_of(crs), None), [region_of(each) for each in REGIONS.values()]
    cells = MapCells(grid, np.arange(x.size * y.size))
    down, right = (np.indices((10, 10)).reshape(2, -1) + 0.5) / 10 - 0.5
    points = grid.projection.inverse(
        x.at(cells.columns[:, None] + right).ravel(), y.at(cells.rows[:, None] + down).ravel()
    )
    is_whole = (cells.columns < x.size - 1) | (grid_name != "cylindrical")  # that map ends within its last column

    areas = cells.areas_of(regions)
    for number, (name, region) in enumerate(zip(REGIONS, regions, strict=True)):
        inside = region.reaches(*points).reshape(-1, 100)
        for found, weights in zip((areas.km2, *areas.moments), (1, right, down), strict=True):
            misses = (found.toarray()[number] / cells.km2 - (inside * weights).mean(axis=1))[is_whole]
            assert np.abs(misses).max() < 0.07 and abs(misses.mean()) < 0.007, name
