"""The projection suits the place, and the coast lies where an atlas has it."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from ipf2.auxiliary.outlines import outlines
from ipf2.plot.basemap import FILLS, draw_basemap, view_of


def view(start, stop):
    latitude, longitude = np.linspace(start, stop, 200).T
    return view_of(latitude, (longitude + 180) % 360 - 180), latitude, longitude


@pytest.mark.parametrize(
    ("start", "stop", "title", "most_km"),
    [
        ((31, 16), (27, 16), "Local view around 29°N 16°E", 1000),
        ((-14, 179), (-20, 181), "Local view around 17°S 180°", 1000),
        ((3, -50), (-3, -50), "Local view around 0° 50°W", 1000),
        ((79, -48), (73, -48), "North polar view around 76°N 48°W", 1500),
        ((-80, 0), (-80, 300), "South polar view", 3000),
        ((30, 0), (30, 350), "North polar view", 16_000),
        ((-88, 0), (88, 30), "Global view", 40_000),
    ],
)
def test_the_view_holds_the_track_and_says_where_it_is(start, stop, title, most_km):
    chosen, latitude, longitude = view(start, stop)
    assert chosen.title == title and chosen.right - chosen.left < most_km * 1e3
    assert chosen.contains(*chosen.projection.forward(latitude, longitude)).all()


def test_records_with_no_position_are_passed_over():
    assert view_of(np.array([np.nan, 29]), np.array([np.nan, 16])).title == "Local view around 29°N 16°E"
    assert view_of(np.array([np.nan]), np.array([np.nan])).title == "Global view"


@pytest.mark.parametrize(
    ("start", "stop", "places"),
    [
        ((70, 176), (63, 184), {(67, 178): "land", (67, -178): "land", (64, -179): "sea"}),
        ((-75, 0), (-75, 350), {(-89.9, 10): "land", (-81, -175): "ice_shelves", (-73, -40): "sea"}),
        ((-80, 0), (80, 0), {(23, 10): "land", (0, -30): "sea", (-25, 135): "land", (-1, 33): "lakes"}),
    ],
    ids=["date line", "pole", "globe"],
)
def test_land_and_sea_are_in_their_places(start, stop, places):
    chosen, axes = view(start, stop)[0], Figure().subplots()
    draw_basemap(axes, chosen)
    cells = axes.images[0].get_array()
    x, y = chosen.projection.forward(*np.array(list(places), float).T)
    rows = ((y - chosen.bottom) / (chosen.top - chosen.bottom) * len(cells)).astype(int)
    columns = ((x - chosen.left) / (chosen.right - chosen.left) * len(cells)).astype(int)
    assert [["sea", *FILLS][int(code)] for code in cells[rows, columns]] == list(places.values())
    (coast,) = (line.get_xydata() for line in axes.lines if line.get_label() == "land")
    assert chosen.contains(*coast.T).sum() > 500
    assert np.nanmax(np.hypot(*np.diff(coast, axis=0).T)) < 100e3  # no line leaps across the map


def test_a_lake_far_inland_is_seen_from_close():
    qinghai, gobi = (view((north, 100.1), (north + 0.4, 100.2))[0] for north in (36.7, 43.5))
    assert qinghai.right - qinghai.left < 1000e3 < gobi.right - gobi.left


def test_the_coast_passes_known_capes_and_not_the_pole():
    land = outlines("land")
    latitude, longitude = land.latitude[land.is_shore], land.longitude[land.is_shore]
    for north, east in ((-34.833, 20.0), (77.72, 104.25), (-55.98, -67.27)):  # Agulhas, Chelyuskin and the Horn
        assert 111 * np.hypot(latitude - north, (longitude - east) * np.cos(np.radians(north))).min() < 10
    assert latitude.min() > -86
