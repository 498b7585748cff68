"""Boxes and polygons."""

import json
import os
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import CRS, Proj

import ipf2
from ipf2.core.errors import ConfigError
from ipf2.products.regions import region_of, regions_of
from tests.support import l1b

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
        (np.array([170, 70, 190, 80]), "east west"),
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
        ([ring(170, 70, 190, 80)], "east west"),
        ([ring(170, 70, -170, 80), ring(174, 74, 176, 76)], "west"),
        ([ring(170, 70, 190, 80), ring(174, 74, -174, 76)], ""),
        ([[[170, 70], [180, 70], [-180, 70], [-170, 70], [-170, 80], [-180, 80], [180, 80], [170, 80]]], "east west"),
        ([[[170, 70], [179, 71], [-179, 69], [-170, 70], [-170, 80], [170, 80]]], "east west"),
        ([ring(170, 70, 190, 80), ring(-178, 74, -172, 76)], "east"),
        ([ring(-180, 80, 180, 90)], "pole"),
        ([ring(-180, 70, 180, 80)], "greenwich east west"),
        ([[[0, 85], [120, 85], [-120, 85], [0, 85]]], "pole"),
        ([[[-135, -70], [-45, -70], [45, -70], [135, -70], [-135, -70]]], "south"),
        ([[[-180, -70], [0, -65], [180, -70], [180, -90], [-180, -90], [-180, -70]]], "south"),
    ],
)
def test_a_polygon_may_cross_the_date_line_go_round_a_pole_or_have_holes(rings, expected):
    assert inside(geojson(*rings)) == inside(shapely.Polygon(rings[0], rings[1:])) == expected


def test_a_margin_is_in_metres_at_any_latitude():
    for given in ("1,74,2,76", geojson(ring(1, 74, 2, 76))):  # a degree is 29 km here
        assert (inside(given, 20e3), inside(given, 30e3)) == ("", "greenwich")


COAST = [(east, -70 + 3 * np.sin(np.radians(3 * east))) for east in range(-180, 181, 10)]
SOUTHERN_OCEAN = shapely.box(-180, -90, 180, -50).difference(shapely.Polygon([*COAST, (180, -90), (-180, -90)]))
LONGITUDE, LATITUDE = np.random.default_rng(0).uniform((-180, -90), (180, 90), (20_000, 2)).T


@pytest.mark.parametrize(
    "polygon",
    [
        SOUTHERN_OCEAN,
        shapely.box(-179.99999, 80, 179.99999, 90),
        shapely.box(-179.5, -90, 179.5, -60),
        shapely.Polygon([(170, 60), (180, 50), (-180, 50), (-170, 60), (-180, 70), (180, 70)]),
        shapely.Polygon([(-150, 0), (150, 10), (0, 60)], [[(-100, 10), (100, 15), (0, 30)]]),
        shapely.box(-170, 70, 170, 80),
    ],
    ids=range(6),
)
def test_a_valid_polygon_selects_what_it_does_in_shapely(polygon):
    Path("a.json").write_text(shapely.to_geojson(polygon))
    expected = shapely.intersects_xy(polygon, LONGITUDE, LATITUDE)
    assert polygon.is_valid and expected.any()
    for given in (polygon, "a.json", saved("a.shp", polygon, "EPSG:4326")):
        np.testing.assert_array_equal(region_of(given).reaches(LATITUDE, LONGITUDE), expected)


def test_a_small_fault_does_not_turn_a_wide_polygon_inside_out():
    looped = [*COAST[:9], (-92, -66), (-95, -64), (-96, -68), *COAST[9:], (180, -50), (-180, -50)]
    assert not shapely.Polygon(looped).is_valid
    found = region_of(geojson(looped)).reaches(LATITUDE, LONGITUDE)
    assert (found != shapely.intersects_xy(SOUTHERN_OCEAN, LONGITUDE, LATITUDE)).mean() < 0.002


def test_a_rectangle_that_goes_the_long_way_is_a_warning(caplog):
    assert inside(geojson(ring(-179.99999, 80, 179.99999, 90))) == "pole" and not caplog.messages
    assert inside(geojson(ring(170, 70, -170, 80))) == "greenwich" and "the long way round" in caplog.text


BASIN = shapely.box(-2e5, 9e5, 2e5, 13e5)  # in EPSG:3031, around 80°S on the Greenwich meridian


def saved(name, shape=BASIN, crs="EPSG:3031", **options):
    kind = shape.geom_type + " Z" * shape.has_z
    pyogrio.raw.write(name, np.array([shape.wkb], object), [], [], geometry_type=kind, crs=crs, **options)
    return Path(name)


def zipped(path):
    with zipfile.ZipFile("basins.zip", "w") as archive:
        for part in Path().glob(f"{path.stem}.*"):
            archive.write(part, f"basins/{part.name.upper()}")
            archive.writestr(f"__MACOSX/basins/._{part.name}", "a twin")
    return Path("basins.zip")


def without(suffix, path):
    path.with_suffix(suffix).unlink()
    return path.with_suffix(".dbf")


def cut_short(path):
    os.truncate(path, path.stat().st_size * 2 // 3)
    return path


@pytest.mark.parametrize(
    "make",
    [
        lambda: saved("a.shp"),
        lambda: saved("a.shp").parent,
        lambda: without(".shx", saved("a.shp")),
        lambda: zipped(saved("a.shp")),
        lambda: saved("a.gpkg"),
        lambda: saved("a.gpkg").rename(os.fsdecode(b"b\xe9, c!.db")),
        lambda: zipped(saved("a.gpkg")),
        lambda: saved("a.geojson"),
        lambda: saved("a.gpkg", shapely.force_3d(shapely.MultiPolygon([BASIN]), 100)),
    ],
)
def test_polygons_are_read_in_their_own_crs(make):
    region = region_of(make())
    expected = shapely.intersects_xy(BASIN, *Proj("EPSG:3031")(LONGITUDE, LATITUDE))
    assert expected.sum() > 10
    np.testing.assert_array_equal(region.reaches(LATITUDE, LONGITUDE), expected)


@pytest.mark.parametrize(
    ("shape", "crs", "expected"),
    [
        (shapely.box(-3e5, -3e5, 3e5, 3e5), "EPSG:3413", "pole"),
        (shapely.box(4e5, 8.2e6, 6e5, 8.4e6), "EPSG:32660", "east"),
        (shapely.box(-1e5, 12e6, 1e5, 14e6), "EPSG:3857", "greenwich"),
        (shapely.box(-3, 83, -2, 84), "EPSG:4807", "greenwich"),  # grads from Paris
        (shapely.box(170, 70, 190, 80), "EPSG:4269", "east west"),
    ],
)
def test_any_crs_will_do(shape, crs, expected):
    assert inside(saved("a.gpkg", shape, crs)) == expected


def named(name, encoding, cpg="", language=0, field="name"):
    """A shapefile whose text is in `encoding`, whatever its .cpg and the language byte of its .dbf say."""
    shapes, names = np.array([BASIN.wkb], object), [np.array([name], object)]
    pyogrio.raw.write("a.shp", shapes, names, [field], geometry_type="Polygon", crs="EPSG:3031", encoding=encoding)
    table = Path("a.dbf").read_bytes()
    assert name.encode(encoding) in table
    Path("a.dbf").write_bytes(table[:29] + bytes([language]) + table[30:])
    Path("a.cpg").unlink()
    if cpg:
        Path("a.cpg").write_text(cpg)
    return Path("a.shp")


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: named("Isbræ", "UTF-8"), "Isbræ"),
        (lambda: zipped(named("Ледник Вавилова", "UTF-8")), "Ледник Вавилова"),
        (lambda: named("Isbræ", "ISO-8859-1"), "Isbræ"),
        (lambda: named("Nord", "ISO-8859-1", field="område"), "Nord"),
        (lambda: named("Ледник", "CP1251", cpg="1251"), "Ледник"),
        (lambda: named("Ледник", "CP1251", language=0xC9), "Ледник"),
        (lambda: named("Ã¦", "ISO-8859-1", cpg="ISO-8859-1"), "Ã¦"),  # these bytes are also UTF-8
        (lambda: named("Ã¦", "ISO-8859-1", language=0x57), "Ã¦"),
    ],
)
def test_a_shapefile_that_names_no_encoding_is_utf8_or_else_latin1(make, expected):
    assert list(regions_of(make())) == [expected]


def test_all_layers_count_each_in_its_crs():
    saved("a.gpkg", shapely.Point(0, 0), layer="stations")
    saved("a.gpkg", shapely.box(-5, 70, 5, 80), "EPSG:4326", layer="north")
    assert inside(saved("a.gpkg", layer="south")) == "greenwich south"


def test_a_multipolygon_is_one_region():
    both = shapely.MultiPolygon([shapely.box(-5, 70, 5, 80), shapely.box(-5, -85, 5, -75)])
    assert {name: inside(region) for name, region in regions_of(both).items()} == {"region": "greenwich south"}


def test_a_frame_of_geometries_keeps_its_crs_and_its_names():
    class Frame:  # as in GeoPandas
        crs = CRS(3031)

        @property
        def __geo_interface__(self):
            feature = {"type": "Feature", "properties": {"name": "Basin"}, "geometry": BASIN.__geo_interface__}
            return {"type": "FeatureCollection", "features": [feature]}

    assert inside(Frame()) == inside(regions_of(Frame())["Basin"]) == "south"


def test_a_geometry_selects_records():
    echoes = l1b.echoes()
    north = echoes.nadir_latitude[9:11].mean()
    track = ipf2.process(echoes, region=shapely.box(-180, 0, 180, north))
    np.testing.assert_array_equal(track.time, echoes.time[:10])


def test_a_margin_on_a_map_is_in_metres_on_the_ground():
    path = saved("a.gpkg", shapely.box(111_320, 12e6, 2e5, 14e6), "EPSG:3857")  # from 1°E, which is 29 km here
    assert (inside(path, 15e3), inside(path, 30e3)) == ("", "greenwich")


@pytest.mark.parametrize(
    ("make", "bounds", "area_km2"),
    [
        (lambda: "-180,-90,180,90", "-90.00 to 90.00, longitude -180.00 eastwards to 180.00", 510_065_622),
        (lambda: "170,0,-170,90", "0.00 to 90.00, longitude 170.00 eastwards to -170.00", 510_065_622 / 36),
        (lambda: geojson(ring(170, 0, -170, 90)), "-170.00 eastwards to 170.00", 510_065_622 * 17 / 36),
        (
            lambda: saved("a.shp", shapely.box(-1e6, -1e6, 1e6, 1e6) - shapely.box(1e5, 0, 2e5, 1e5), "EPSG:6932"),
            "-90.00 to -77.31, longitude -180.00 eastwards to 180.00",
            4e6 - 1e4,
        ),
    ],
)
def test_the_commands_say_its_bounds_and_area(cli, path, make, bounds, area_km2):
    line = cli("process", path, "-o", "out", f"--region={make()}").out.splitlines()[0]
    assert line.startswith("Region: latitude ") and bounds in line
    assert float(re.search(r"; ([\d ]+) km²", line)[1].replace(" ", "")) == pytest.approx(area_km2, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: "1,2,3", "four numbers"),
        (lambda: "0,80,10,70", "south must lie below north"),
        (lambda: "0,70,nan,80", "west and east"),
        (lambda: "absent.geojson", "absent.geojson"),
        (lambda: geojson(ring(0, 0, 5e5, 5e5)), "longitude and then a latitude"),
        (
            lambda: geojson(ring(0, 0, 5, 5), crs={"properties": {"name": "EPSG:43260"}}),
            "'EPSG:43260' is not understood",
        ),
        (lambda: geojson(ring(0, 0, 5, 5), crs={"type": "link", "properties": {"href": "a"}}), "crs gives no name"),
        (lambda: geojson(ring(0, 0, 5e7, 5e7), crs="EPSG:6931"), "nowhere on the Earth"),
        (lambda: without(".prj", saved("a.shp")), "layer a does not give its CRS"),
        (lambda: without(".shp", saved("a.shp")), "holds no .shp"),
        (lambda: saved("a.gpkg", shapely.Point(0, 0)), "no polygon"),
        (lambda: cut_short(saved("a.gpkg")), "damaged or truncated"),
        (lambda: cut_short(saved("a.shp")), "damaged or truncated"),
        (lambda: cut_short(zipped(saved("a.shp"))), "archive"),
        (lambda: Path(geojson(ring(0, 0, 5, 5))).rename("a.shp"), "a.shp is not a shapefile"),
        (lambda: geojson(ring(0, 0, 5, 5), features=[]), "no polygon"),
        (lambda: geojson(ring(0, 0, 5, 5), type="polygon"), "'polygon' is not a type"),
        (lambda: shapely.Point(0, 75), r"^region \(Point\): it holds no polygon"),
        (lambda: shapely.LineString([(0, 70), (5, 75)]), r"^region \(LineString\): it holds no polygon"),
        (lambda: shapely.box(0, 70, 5, 75).exterior, r"^region \(LinearRing\): it holds no polygon"),
        (shapely.Polygon, r"^region \(Polygon\): it holds no polygon"),
        (lambda: BASIN, r"^region \(Polygon\): .* in degrees, not metres"),
        (lambda: 5, r"^region \(int\): give four numbers .* or a shapely polygon"),
        (lambda: pd.DataFrame([[-50, 70, -40, 80]]), r"^region \(DataFrame\): give four numbers"),
    ],
)
def test_a_region_that_is_not_one_is_refused_with_the_cause(make, cause):
    with pytest.raises(ConfigError, match=cause):
        region_of(make())
