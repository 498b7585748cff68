"""The products that the manual names need no settings."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.auxiliary.catalogue.descriptions import origins_in
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.metadata.known_products import KNOWN_PRODUCTS
from tests.support.grids import LAT, LON, concentration, models, netcdf_grid
from tests.support.running import ROOT
from validation import data


@pytest.mark.slow
@pytest.mark.real
@pytest.mark.parametrize(
    ("pattern", "day"), [("NSIDC*", "2023-06-27"), ("N_*", "2025-09-20"), ("seaice*", "2021-12-05")]
)
def test_concentration_as_downloaded(pattern, day):
    (path,) = (data.DATA / "sic-as-downloaded").glob(pattern)
    for paths in ([path], [path.parent]):
        assert 0.7 < concentration(paths, day, 85, -60) <= 1 and concentration(paths, day, 68, 5) < 0.1
        assert np.isnan(concentration(paths, day, 75, -40))  # the middle of Greenland


@pytest.mark.real
def test_tenths_of_a_per_cent_are_not_taken_for_per_cent():
    with pytest.raises(ipf2.InputError, match="is its unit right"):
        models("sic", *(data.DATA / "sic-as-downloaded").glob("N_*"), units="percent")


def test_bedmachine_is_lifted_by_its_own_geoid():
    with netCDF4.Dataset(netcdf_grid("ice.nc", 1000.0, "surface"), "a") as dataset:
        for name, value in (("bed", -5), ("geoid", 33), ("mask", 3)):
            dataset.createVariable(name, "i2", ("lat", "lon"))[:] = value
            dataset[name].setncatts({"flag_values": [0, 1, 2, 3]} if name == "mask" else {"units": "meters"})
    assert models("dem", "ice.nc").sample("dem", LAT, LON).values == pytest.approx(1033)
    assert models("mask", "ice.nc").sample("mask", LAT, LON).values == pytest.approx(1)  # floating


@pytest.mark.parametrize(("name", "height"), [("DTU21MSS_1min.nc", 9.293), ("DTU21MSS_1min_WGS84.nc", 10)])
def test_dtus_mean_sea_surface_is_on_the_topex_ellipsoid_unless_it_says_not(name, height):
    assert models("mss", netcdf_grid(name, 10.0)).sample("mss", LAT, LON).values == pytest.approx(height, abs=0.008)


def test_the_manual_lists_them_all():
    manual = (ROOT / "docs/auxiliary-data.md").read_text()
    assert [product.name for product in KNOWN_PRODUCTS if product.name not in manual] == []


def bedmachine(path, latitude, title="", **layers):
    """1000 m of surface, around this latitude."""
    axes = {"lat": latitude + np.arange(-4.0, 5), "lon": np.arange(-180.0, 180, 30)}
    with netCDF4.Dataset(netcdf_grid(path, 1000.0, "surface", "meters", **axes), "a") as dataset:
        dataset.Title = title
        for name, value in layers.items():
            dataset.createVariable(name, "f4", ("lat", "lon"), fill_value=-9999)[:] = value
            dataset[name].units = "meters"
    return path


def read_at(latitude, path, **settings):
    given = models("dem", path, **settings)
    return given.sample("dem", np.array([latitude]), np.zeros(1)).values[0], given.ledger.advice


@pytest.mark.parametrize(
    ("layers", "settings", "height"),
    [
        ({"bed": -5, "mask": 2, "geoid": -20, "firn": 30}, {}, 1010),
        ({"geoid": -20, "firn": 30}, {}, 1010),
        ({"firn": 30}, {"reference": "wgs84", "variable": "surface"}, 1030),
        ({"bed": -5, "mask": 1, "geoid": -20, "firn": -9999}, {}, 980),
        ({"bed": -5, "mask": 2, "geoid": -20, "firn": 30}, {"variable": "bed"}, -25),
    ],
    ids=["whole", "cut", "set", "no firn on rock", "bed"],
)
def test_the_air_in_the_firn_is_added_to_a_surface_in_ice_equivalent(layers, settings, height):
    assert read_at(-75.0, bedmachine("a.nc", -75, **layers), **settings) == (pytest.approx(height), [])


def test_the_grids_line_says_so():
    path = bedmachine("a.nc", 72, geoid=-20, firn=30)
    with GridLibrary([Auxiliary("dem", Path(path))], ipf2.load_config()) as library:
        assert origins_in(library)[0].reading == "surface plus firn in meters, above its own geoid"


@pytest.mark.parametrize(
    "labels", [{"bed": -5, "mask": 2, "geoid": -20}, {"title": "BedMachine Antarctica"}], ids=["renamed", "cut"]
)
def test_an_antarctic_bedmachine_without_its_firn_is_a_warning(cli, labels):
    (warning,) = read_at(-75.0, bedmachine("a.nc", -75, **labels))[1]
    assert "a.nc: " in warning and "has no firn" in warning and "has no firn" in cli("aux", "info", "dem=a.nc").out


def test_greenlands_has_no_firn_and_needs_none():
    assert read_at(72.0, bedmachine("a.nc", 72, "BedMachine Greenland", bed=-5, mask=2, geoid=33)) == (1033, [])
