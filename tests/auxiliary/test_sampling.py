"""What a chain gets from the grids: the right one, for the right place and day."""

import numpy as np
import pytest
from pyproj import Proj

import ipf2
from ipf2.core.flags import Discrimination, Mode, Model, Quality, SurfaceClass, has
from ipf2.core.time import parse_time
from ipf2.storage.files import GEOID
from tests.support import l1b
from tests.support.grids import concentration, models, netcdf_grid, nsidc_north


def test_the_first_of_many_dems_that_covers_a_point_wins():
    paths = [netcdf_grid(f"{n}.nc", 100.0 * n, "dem", lat=np.linspace(80 - 5 * n, 85, 9)) for n in range(1, 13)]
    values, number = models("dem", *paths).sample("dem", np.array([78.0, 22, 52, 0]), np.zeros(4))
    np.testing.assert_allclose(values, [100, 1200, 600, np.nan])
    assert number.tolist() == [1, 12, 6, 0]


def test_concentration_has_a_greatest_age():
    folder = nsidc_north("sic/nt_20160310_n.bin", 200).parent
    assert concentration([folder], "2016-03-13", 80, 0) == pytest.approx(0.8)
    assert np.isnan(concentration([folder], "2016-03-15", 80, 0))
    assert np.isnan(concentration([folder], "2016-03-10", -70, 0))


def test_snow_comes_from_the_grid_of_the_month_or_else_from_warren():
    grids = [
        netcdf_grid(f"CS_OPER_AUX_SDC_{m:02}.nc", m / 10, "snow_depth", lat=np.arange(60.0, 81)) for m in (2, 3, 4)
    ]
    time = np.full(3, parse_time("2016-03-15T00:00:00"))
    snow = models("snow", *grids).snow(time, np.array([75, 90.0, -70]), np.zeros(3))
    np.testing.assert_allclose(snow.depth, [0.3, 0.3389, np.nan], 1e-6)  # Warren's constant term for March
    assert snow.warren_density[1] == pytest.approx(1000 * 10.74 / 33.89)


def test_the_built_in_geoid_has_the_known_lows_and_highs():
    places = np.array([4.7, -8.4]), np.array([78.8, 147.4])  # south of India, and New Guinea
    assert models("geoid").sample("geoid", *places).values == pytest.approx([-106, 85], abs=1.5)
    assert GEOID.stat().st_size <= 10**7


def test_a_missing_model_is_flagged_and_gives_no_number(caplog):
    track = ipf2.process(l1b.echoes(ground=l1b.slope(0.2)))
    assert has(track.model_errors, Model.SLOPE).all() and has(track.quality, Quality.SLOPE).all()
    assert np.isnan(track.look_angle).all() and (track.latitude == track.nadir_latitude).all()
    assert [message[:13] for message in caplog.messages] == ["no slope grid"]
    sea = ipf2.process(l1b.echoes(Mode.SAR))
    assert has(sea.model_errors, Model.MSS).all() and (sea.mss == sea.geoid).all() and np.isnan(sea.concentration).all()
    assert np.isfinite(sea.freeboard).sum() > 20


def test_floes_in_the_pole_hole_keep_their_freeboard():
    row, column = np.ogrid[:448, :304]
    hole = np.hypot(row - 233.5, column - 153.5) < 14  # out to 86.8 degrees north
    grid = nsidc_north("nt_20160315_n.bin", np.where(hole, 251, 245))
    track = ipf2.process(l1b.echoes(Mode.SAR, 1487, 4.0), aux={"sic": grid})
    floe = track.surface_class == SurfaceClass.FLOE
    assert track.latitude.min() > 87.9
    assert track.concentration == pytest.approx(0.98)
    assert floe.sum() > 40 and np.isfinite(track.freeboard[floe]).all()
    assert has(track.discrimination, Discrimination.CONCENTRATION_UNRELIABLE).all()


def test_concentration_comes_from_the_right_cell_and_day():
    longitude, latitude = Proj("EPSG:3411")(-3850e3 + 25e3 * 100.5, 5850e3 - 25e3 * 200.5, inverse=True)
    for day, value in ((14, 50), (15, 200), (16, 100)):
        cells = np.zeros((448, 304))
        cells[200, 100] = value
        nsidc_north(f"sic/nt_201603{day}_n.bin", cells)
    echoes = l1b.echoes(Mode.SAR).select(slice(2))
    placed = l1b.changed(echoes, nadir_latitude=[latitude, latitude + 0.5], nadir_longitude=longitude)
    assert ipf2.process(placed, aux={"sic": "sic"}).concentration == pytest.approx([0.8, 0], abs=1e-3)
