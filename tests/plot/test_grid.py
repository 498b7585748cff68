"""The maps of a grid."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import ipf2
from ipf2.auxiliary.projection import projection_of
from ipf2.core.flags import Surface, SurfaceClass
from ipf2.plot import plot_grid
from ipf2.plot.basemap import view_of
from ipf2.plot.choosing import with_dem
from tests.support import l1b
from tests.support.grids import netcdf_grid

pytestmark = pytest.mark.slow

DAY_S = 86_400


def gridded(*tracks, **options):
    for track in tracks:
        ipf2.write(track, "l2")
    return ipf2.grid("l2", "grid.nc", **options).path


@pytest.fixture(scope="module")
def sea():
    return ipf2.process(l1b.echoes())


def waves(track, metres, days=0, **values):
    return l1b.changed(track, wave_height=metres, wave_height_valid=True, time=track.time + days * DAY_S, **values)


def labels(figure):
    return [axes.get_xlabel() for axes in figure.axes if axes.get_xlabel()]


@pytest.mark.parametrize("options", [{}, {"crs": "EPSG:3413", "spacing": 200}, {"crs": "EPSG:4326", "spacing": 0.25}])
def test_each_mean_is_drawn_where_it_was_measured(sea, options):
    north = np.arange(len(sea)) % 2 == 0
    latitude, longitude = np.where(north, 75.1, 71.1), np.where(north, 178.1, -177.1)
    track = waves(sea, np.where(north, 1.0, 3.0), latitude=latitude, longitude=longitude)
    image = plot_grid(gridded(track, **options), "wave_height").axes[0].images[-1]
    left, right, bottom, top = image.get_extent()
    crs = options.get("crs", "EPSG:6931")
    view = view_of(latitude[:2], longitude[:2], projection=None if crs == "EPSG:4326" else projection_of(crs))
    pixels = image.get_array().filled(np.nan)
    for metres, x, y in zip((1, 3), *view.projection.forward(latitude[:2], longitude[:2]), strict=True):
        rows, columns = (index.mean() / len(pixels) for index in np.nonzero(np.isclose(pixels, metres)))
        assert np.hypot(left + columns * (right - left) - x, bottom + rows * (top - bottom) - y) < 20e3


def test_the_last_month_is_drawn_unless_another_is_chosen(sea):
    path = gridded(waves(sea, 1.0), waves(sea, 3.0, days=31))
    for month, title, metres in ((None, "2016-04 (one of 2", 3), ("2016-03", "2016-03", 1)):
        figure = plot_grid(path, "wave_height", month)
        assert title in figure.get_suptitle() and figure.axes[0].images[-1].get_array().max() == metres
    assert labels(plot_grid(path)) == ["Sea level above the geoid (m)", "Significant wave height (m)"]


def test_lrm_over_land_ice_is_gridded_and_drawn_about_zero(sea):
    ice = l1b.changed(sea, surface=Surface.ICE, surface_class=SurfaceClass.LRM_LAND_ICE, dem_height=sea.height - 2)
    ice = l1b.changed(ice, slot_height=sea.height[:, None], height_valid=True)
    image = plot_grid(gridded(ice), "height_less_dem").axes[0].images[-1]
    assert image.get_clim() == pytest.approx((-2, 2), abs=0.01)


def test_the_colours_of_a_lake_span_its_level_and_not_zero(sea):
    lake = l1b.changed(sea, surface=Surface.LAKE, geoid=sea.height - 3000)
    assert plot_grid(gridded(lake), "lake_level").axes[0].images[-1].get_clim() == pytest.approx((3000, 3000), abs=0.02)


def test_the_command_draws_a_grid_and_says_what_it_lacks(cli, sea):
    path = gridded(sea)
    assert cli("plot", path, "--variable", "wave_height_count").code == 0 and imread("grid.png").std() > 0.05
    assert "grid.nc: it has no month 2011-01; it holds 2016-03" in cli("plot", path, "--month", "2011-01").err
    assert "no variable waves; choose from radar_freeboard" in cli("plot", path, "--variable", "waves").err
    assert "no cell has a value of radar_freeboard" in cli("plot", path, "--variable", "radar_freeboard").err
    (track,) = Path("l2").glob("*.nc")
    assert "are for a file of `ipf2 grid`" in cli("plot", track, "--month", "2016-03").err


def test_a_dem_is_sampled_for_a_track(sea):
    dem = netcdf_grid(Path("dem.nc"), 120.0, name="dem")
    np.testing.assert_allclose(with_dem(sea, [dem], ipf2.load_config()).dem_height, 120)
    with pytest.raises(ipf2.ConfigError, match="a constant can stand only for"):
        with_dem(sea, [120.0], ipf2.load_config())


def test_one_mean_over_several_years_is_drawn(sea):
    figure = plot_grid(gridded(waves(sea, 1.0), waves(sea, 3.0, days=800), period="all"), "wave_height")
    assert "2016-03-15 to 2018-05-24" in figure.get_suptitle()


def test_a_month_chooses_the_quarter_that_holds_it(sea):
    figure = plot_grid(gridded(waves(sea, 1.0), waves(sea, 3.0, days=31), period="quarter"), "wave_height", "2016-02")
    assert "2016-01-01 to 2016-03-31" in figure.get_suptitle() and figure.axes[0].images[-1].get_array().max() == 1
