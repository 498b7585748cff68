"""Boxes and polygons."""

import json
from pathlib import Path

import numpy as np
import pytest

from ipf2.core.errors import ConfigError
from ipf2.products.regions import region_of

# Longitude and latitude.
PLACES = {"greenwich": (0, 75), "east": (175, 75), "west": (-175, 75), "pole": (60, 89), "south": (0, -80)}


def inside(given, margin_m=0.0):
    longitude, latitude = np.array(list(PLACES.values()), float).T
    return " ".join(np.array(list(PLACES))[region_of(given).reaches(latitude, longitude, margin_m)])


def geojson(*rings, **members):
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature], **members}))
    return "a.geojson"


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


@pytest.mark.parametrize(
    ("box", "expected"),
    [
        ("-10,70,10,80", "greenwich"),
        ("170, 70, -170, 80", "east west"),
        ((170, 70, 190, 80), "east west"),
        ("350,70,10,80", "greenwich"),
        ("-180,80,180,90", "pole"),
        ("0,-90,360,-60", "south"),
    ],
)
def test_a_box_may_cross_the_date_line_or_cover_a_pole(box, expected):
    assert inside(box) == expected


@pytest.mark.parametrize(
    ("rings", "expected"),
    [
        ([ring(-100, 70, 100, 80)], "greenwich"),
        ([ring(170, 70, -170, 80)], "east west"),
        ([ring(170, 70, 190, 80), ring(-178, 74, -172, 76)], "east"),
        ([ring(-180, 80, 180, 90)], "pole"),
        ([ring(-180, 70, 180, 80)], "greenwich east west"),
        ([[[0, 85], [120, 85], [-120, 85], [0, 85]]], "pole"),
        ([[[-135, -70], [-45, -70], [45, -70], [135, -70], [-135, -70]]], "south"),
        ([[[-180, -70], [0, -65], [180, -70], [180, -90], [-180, -90], [-180, -70]]], "south"),
    ],
)
def test_a_polygon_may_cross_the_date_line_go_round_a_pole_or_have_holes(rings, expected):
    assert inside(geojson(*rings)) == expected


def test_a_margin_is_in_metres_at_any_latitude():
    for given in ("1,74,2,76", geojson(ring(1, 74, 2, 76))):  # a degree is 29 km here
        assert (inside(given, 20e3), inside(given, 30e3)) == ("", "greenwich")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "1,2,3", "four numbers"),
        (lambda: "0,80,10,70", "south must lie below north"),
        (lambda: "0,70,nan,80", "west and east"),
        (lambda: "absent.geojson", "absent.geojson"),
        (lambda: geojson(ring(0, 0, 5e5, 5e5)), "longitude and then a latitude"),
        (lambda: geojson(ring(0, 0, 5, 5), crs={"properties": {"name": "EPSG:3413"}}), "EPSG:4326"),
        (lambda: geojson(ring(0, 0, 5, 5), features=[]), "no polygon"),
        (lambda: geojson(ring(0, 0, 5, 5), type="polygon"), "'polygon' is not a type"),
    ],
)
def test_a_region_that_is_not_one_is_refused_with_the_cause(make, cause):
    with pytest.raises(ConfigError, match=cause):
        region_of(make())
