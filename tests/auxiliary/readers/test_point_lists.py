"""A mean sea surface or a month's snow as a text file of latitude, longitude and value."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from pyproj import Proj

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import models, netcdf_grid
from tests.support.running import order, products
from tests.support.specification import fields

AT = np.array([71.23, 72.9, 74.01]), np.array([179.99, -176.3, 172.4])


def surface(latitude, longitude):
    return 20 * np.cos(np.radians(latitude)) * np.sin(np.radians(longitude)) + 7 * np.sin(np.radians(latitude))


def lattice(latitudes=(70, 75), longitudes=(170, 190), step=0.0625):
    latitude, longitude = np.meshgrid(
        *(np.arange(first, last + step / 2, step) for first, last in (latitudes, longitudes))
    )
    return latitude.ravel(), (longitude.ravel() + 180) % 360 - 180


def text_of(*columns, row="{:.4f} {:.4f} {:.4f}"):
    return "".join(row.format(*values) + "\n" for values in zip(*columns, strict=True))


def sampled(path, at=AT, **settings):
    return models("mss", path, **settings).sample("mss", *at).values


def test_an_order_takes_an_mss_and_a_months_snow_as_points(cli):
    path, (latitude, longitude) = l1b.saved(l1b.echoes(Mode.SAR)), lattice((68, 76), (0, 359.5), 0.5)
    Path("mss.txt").write_text(text_of(latitude, longitude, surface(latitude, longitude) / 10))
    Path("CS_OPER_AUX_SDC_03.DBL").write_text(text_of(latitude, longitude, latitude / 200))
    inputs = [path, ("AUX_MSSURF", "mss.txt"), ("AUX_SDC_03", "CS_OPER_AUX_SDC_03.DBL")]
    assert cli(order(inputs, "SIR_SAR_2B")).code == 0
    record, echoes = fields(products()[0]), ipf2.read(path)
    assert record[71] == pytest.approx(100 * surface(echoes.nadir_latitude, echoes.nadir_longitude), abs=1)
    assert record[53] == pytest.approx(5 * echoes.nadir_latitude, abs=1)


SAVED_AS = {
    "plain": lambda text: text,
    "shuffled": lambda text: "".join(np.random.default_rng(0).permutation(text.splitlines(keepends=True))),
    "CSV": lambda text: "\ufefflatitude,longitude,mss_m\r\n" + text.replace(" ", ",").replace("\n", "\r\n") + ",,\r\n",
    "CSV with blanks": lambda text: text.replace(" ", ", "),
    "quoted": lambda text: '"lat","lon","mss"\n"' + text.replace(" ", '","').replace("\n", '"\n"')[:-1],
    "decimal commas": lambda text: "Lat;Lon;MSS\n" + text.replace(" ", ";").replace(".", ","),
    "tabs and a title": lambda text: "UCL MSS, cycles 0 to 41\n\n# 1995 1999\n" + text.replace(" ", "\t") + "\n\n",
    "Fortran's columns": lambda text: "  " + text.replace(" ", "    ").replace("\n", "\n  "),
    "under ESA's headers": lambda text: 'PRODUCT="CS_OPER_AUX_MSSURF"\nDS_OFFSET=+00001\n' + " " * 2000 + "\n" + text,
}


@pytest.mark.slow
@pytest.mark.parametrize("way", SAVED_AS)
def test_a_lattice_across_the_date_line_however_it_is_saved(way):
    Path("mss.txt").write_text(SAVED_AS[way](text_of(*lattice(), surface(*lattice()))), newline="")
    assert sampled("mss.txt") == pytest.approx(surface(*AT), abs=2e-4)


def test_positions_with_few_digits_in_a_gzipped_file_in_a_folder():
    Path("mss").mkdir()
    text = text_of(*lattice(), surface(*lattice()), row="{:.2f} {:.2f} {:.3f}")
    Path("mss/mss.xyz.gz").write_bytes(gzip.compress(text.encode()))
    Path("mss/README.txt").write_text("A mean sea surface.\n")
    assert sampled("mss") == pytest.approx(surface(*AT), abs=1e-3)


@pytest.mark.parametrize(
    "heading", ["lon lat mss(cm)", "# Units: cm\nX,Y,Z", "# Longitude [deg], Latitude [deg], Height\ndeg, deg, cm"]
)
def test_a_heading_gives_the_order_of_the_axes_and_the_unit(heading):
    Path("mss.txt").write_text(f"{heading}\n" + text_of(*lattice()[::-1], 100 * surface(*lattice())))
    assert sampled("mss.txt") == pytest.approx(surface(*AT), abs=2e-4)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("mss,lat,lon", "{2},{0},{1}"),
        ("lat;lon;error;mss;note", "{};{};;{};checked"),
        ("lat lon count MSS [m]", "{} {} 7 {}"),
        ("Columns: lat, lon, mean sea surface in metres", "{}\t{}\t{}\t"),
    ],
)
def test_a_heading_tells_the_value_from_other_columns(heading, row):
    Path("mss.txt").write_text(f"{heading}\n" + text_of(*lattice(), surface(*lattice()), row=row))
    assert sampled("mss.txt") == pytest.approx(surface(*AT), abs=2e-4)


@pytest.mark.parametrize("fill", ["-9999", "NaN", "", None])
def test_a_hole_stays_one(fill):
    latitude, longitude = lattice()
    rows = text_of(latitude, longitude, surface(latitude, longitude), row="{},{},{}").splitlines()
    for row in np.flatnonzero(np.abs(latitude - 72.9) < 0.3):
        rows[row] = "" if fill is None else f"{rows[row].rpartition(',')[0]},{fill}"
    Path("mss.csv").write_text("\n".join(rows))
    assert sampled("mss.csv") == pytest.approx(surface(*AT) * [1, np.nan, 1], abs=2e-4, nan_ok=True)


@pytest.mark.slow
def test_points_of_polar_maps_are_interpolated_up_to_the_pole_and_not_between_the_hemispheres():
    x, y = (axis.ravel() * 25e3 for axis in np.meshgrid(*[np.arange(-99.5, 100)] * 2))
    longitude, latitude = np.concatenate([Proj(crs)(x, y, inverse=True) for crs in ("EPSG:3413", "EPSG:3976")], axis=1)
    Path("mss.txt").write_text(text_of(latitude, longitude, surface(latitude, longitude)))
    at = np.array([71.23, 89.99, 88, -70.5, -76, 30]), np.array([179.99, 20, -120, -40, 175, 0])
    expected = surface(*at) * [1, 1, 1, 1, 1, np.nan]
    assert sampled("mss.txt", at) == pytest.approx(expected, abs=1e-3, nan_ok=True)


@pytest.mark.parametrize("fill", [0, -99, -9999])
def test_an_undeclared_hole_among_scattered_points_stays_one(fill):
    latitude, longitude = np.random.default_rng(0).uniform((70, 170), (75, 190), (5000, 2)).T
    values = np.where(np.abs(latitude - 72.9) < 0.3, fill, surface(latitude, longitude))
    Path("mss.txt").write_text(text_of(latitude, longitude, values))
    assert sampled("mss.txt") == pytest.approx(surface(*AT) * [1, np.nan, 1], abs=2e-3, nan_ok=True)


@pytest.mark.parametrize("heading", ["", "# Mean sea surface above the TOPEX/Poseidon ellipsoid", "ellipsoid: T/P"])
def test_scattered_points_follow_the_datum_that_is_declared_or_set(heading):
    latitude, longitude = np.random.default_rng(0).uniform((70, 170), (75, 190), (5000, 2)).T
    Path("mss.txt").write_text(f"{heading}\n" + text_of(latitude, longitude, surface(latitude, longitude)))
    of_netcdf = sampled(netcdf_grid("mss.nc", surface), reference="topex")
    assert sampled("mss.txt", **{} if heading else {"reference": "topex"}) == pytest.approx(of_netcdf, abs=2e-3)


REFUSED = {
    "line 1001 is not": lambda rows: [*rows[:1000], "70.5 171.25", *rows[1000:]],
    "line 2 is not": lambda rows: ["lat lon snow", "n/a 171.25 0.3", *rows],
    "it has 4 columns": lambda rows: [f"{row} 3" for row in rows],
    "start the file with the line `lon lat value`": lambda rows: [
        " ".join(np.array(row.split())[[1, 0, 2]]) for row in rows
    ],
    "variable to one of its variables: a, b": lambda rows: ["lat lon a b", *(f"{row} 3" for row in rows)],
    "set auxiliary.grids.snow.units": lambda rows: [f"{row[:-1]}e2" for row in rows],
    "which is no snow grid": lambda rows: ["lat lon snow_density", *rows],
    "several values for one place": lambda rows: [*rows, *(f"{row}e-1" for row in rows)],
    "cover no area": lambda rows: rows[:2],
    "nor text with rows": lambda rows: ["<html>", "Please log in"],
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_is_bad_or_ambiguous_is_refused_with_the_cause(cause):
    latitude, longitude = lattice()
    Path("snow.txt").write_text("\n".join(REFUSED[cause](text_of(latitude, longitude, latitude / 200).splitlines())))
    with pytest.raises(ipf2.InputError, match=f"snow.txt: .*{cause}"):
        models("snow", "snow.txt")
