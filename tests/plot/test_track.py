"""What the plot of a track shows."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Invalid, Surface, SurfaceClass
from ipf2.plot import plot_track
from ipf2.plot.figure import surfaces_of
from tests.support import l1b


@pytest.fixture(scope="module")
def sea():
    return ipf2.process(l1b.echoes())


def panel(track, label):
    (axes,) = (axes for axes in plot_track(track).axes if axes.get_ylabel().replace("\n", " ").startswith(label))
    return axes, {line.get_label(): line.get_ydata() for line in axes.lines}


def test_each_value_is_drawn_as_valid_as_rejected_or_as_off_the_axis(sea):
    track = sea.replace(wave_height=np.linspace(1, 3, len(sea)), wave_height_valid=np.ones(len(sea), bool))
    track = l1b.changed(track, [5, 6, 7], wave_height_valid=False, invalid_reasons=Invalid.POOR_FIT)
    axes, drawn = panel(l1b.changed(track, 20, wave_height=40.0), "SWH")
    assert drawn["rejected"].tolist() == track.wave_height[5:8].tolist()
    assert len(drawn["open water"]) == len(track) - 4
    assert drawn["off the axis"].tolist() == [axes.get_ylim()[1]] and axes.get_ylim()[1] < 4
    assert axes.get_title("right").endswith("3 rejected (3 poor_fit); 1 off the axis, as far as 40.0")


def test_a_lake_is_drawn_above_the_geoid(sea):
    track = l1b.changed(sea, slice(10), surface=Surface.LAKE, geoid=sea.height[:10] - 500)
    np.testing.assert_allclose(panel(track, "Lake above the geoid")[1]["lake"], [500] * 10)


def test_over_land_the_dem_is_subtracted_from_the_height(sea):
    track = l1b.changed(sea, surface=Surface.ICE, surface_class=SurfaceClass.LRM_LAND_ICE, dem_height=sea.height - 2)
    np.testing.assert_allclose(panel(track, "Height minus DEM")[1]["land ice"], 2)


@pytest.mark.parametrize(
    ("found", "mask", "name"),
    [
        (SurfaceClass.LRM_UNDEFINED, Surface.LAKE, "lake"),
        (SurfaceClass.LRM_UNDEFINED, Surface.LAND, "land"),
        (SurfaceClass.SAR_UNDEFINED, Surface.ICE, "land ice"),
        (SurfaceClass.SARIN_VALID, Surface.ICE, "land ice"),
        (SurfaceClass.SAR_UNDEFINED, Surface.OCEAN, "unclassified sea"),
        (SurfaceClass.SAR_OCEAN, Surface.OCEAN, "open water"),
        (SurfaceClass.LEAD, Surface.OCEAN, "lead"),
    ],
)
def test_surfaces_have_plain_names(sea, found, mask, name):
    assert list(surfaces_of(l1b.changed(sea, surface_class=found, surface=mask))) == [name]


def test_one_record_with_no_height_and_no_position_is_drawn(sea):
    track = l1b.changed(sea.select(slice(1)), height=np.nan, latitude=np.nan, height_valid=False)
    assert panel(track, "Height above WGS84")[0].get_title("right") == "0 valid"
