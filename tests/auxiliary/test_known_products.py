"""The products that the manual names need no settings."""

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.auxiliary.known_products import KNOWN_PRODUCTS
from scripts.studies import data
from tests.support.grids import LAT, LON, concentration, models, netcdf_grid
from tests.support.running import ROOT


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
