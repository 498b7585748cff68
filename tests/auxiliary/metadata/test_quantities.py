"""A variable is used only as what it says that it is."""

import numpy as np
import pytest
import rasterio

import ipf2
from tests.support.grids import arctic, geotiff, models, snow_on

CELLS = (("lat", "lon"), np.full((31, 360), 0.7))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name", "labels"),
    [
        ("snow", "h", {"standard_name": "sea_ice_thickness"}),
        ("snow", "snow_depth", {"standard_name": "lwe_thickness_of_surface_snow_amount"}),
        ("snow", "h", {"standard_name": "ocean_mixed_layer_extent"}),
        ("snow", "h", {"long_name": "Radar freeboard"}),
        ("snow", "snow_depth_uncertainty", {}),
        ("snow", "h", {"standard_name": "surface_snow_thickness standard_error"}),
        ("mss", "z", {"standard_name": "geoid_height_above_reference_ellipsoid"}),
        ("mss", "z", {"standard_name": "sea_surface_height_above_mean_sea_level"}),
        ("snow", "snow_depth_sd", {}),
        ("snow", "snow_depth", {"cell_methods": "time: standard_deviation"}),
        ("snow", "sd", {"long_name": "Snow depth", "units": "m of water equivalent"}),
        ("snow", "sit", {}),
        ("sic", "f", {"long_name": "open water fraction", "units": "1"}),
        ("mask", "m", {"long_name": "drainage basin mask"}),
        ("mss", "elevation", {"standard_name": "height_above_mean_sea_level"}),
        ("mss", "mdt", {}),
        ("dem", "z", {"standard_name": "bedrock_altitude"}),
        ("dem", "dhdt", {}),
        ("geoid", "z", {"long_name": "Mean sea surface height above the geoid"}),
        ("sic", "c", {"standard_name": "sea_ice_area_fraction", "long_name": "first-year ice fraction", "units": "1"}),
        ("sic", "c", {"standard_name": "land_area_fraction", "units": "1"}),
    ],
)
def test_the_only_variable_is_refused_if_it_is_something_else_unless_a_setting_names_it(kind, name, labels):
    path = arctic("a.nc", name, 0.5, {"units": "m"} | labels)
    with pytest.raises(ipf2.InputError, match=f"which is no {kind} grid.*auxiliary.grids.{kind}.variable to {name}"):
        models(kind, path)
    models(kind, path, variable=name, units=labels.get("units", "m")[0], codes={1: "floating"}, nodata=0.5)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Band1", {}),
        ("depth", {}),
        ("hs", {"standard_name": "hs"}),
        ("h", {"standard_name": "surface_snow_thickness_where_sea_ice"}),
        ("h", {"long_name": "Thickness of snow on sea ice, corrected for the error of the density"}),
    ],
)
def test_one_that_does_not_say_otherwise_is_used(name, labels):
    assert snow_on("2016-03-15", arctic("a.nc", name, 0.5, {"units": "m"} | labels)) == 0.5


def test_among_several_the_one_that_says_so_is_used_and_none_is_guessed():
    others = {"snow_depth": (*CELLS, {"standard_name": "sea_ice_thickness", "units": "m"}), "foo": CELLS}
    assert snow_on("2016-03-15", arctic("a.nc", "snowDepth", 0.5, {"units": "m"}, **others)) == 0.5
    with pytest.raises(ipf2.InputError, match="variable to one of its variables"):
        models("snow", arctic("b.nc", "ice_thickness", 0.5, {"units": "m"}, foo=(*CELLS, {"units": "m"})))


def test_a_band_says_what_it_is_too():
    with rasterio.open(geotiff("a.tif", np.full((9, 9), 500), 0, 0, 100), "r+") as file:
        file.set_band_description(1, "Ice thickness")
    with pytest.raises(ipf2.InputError, match="holds Ice thickness, which is no dem grid"):
        models("dem", "a.tif")


def test_a_folder_may_hold_other_quantities_beside_its_grids(cli):
    arctic("snow/a_20160315.nc", "sea_ice_thickness", 2.0, {"units": "m"})
    arctic("snow/b_20160315.nc", "snow_depth", 0.5, {"units": "m"})
    assert snow_on("2016-03-15", "snow") == 0.5
    ran = cli("aux", "info", "snow=snow")
    assert ran.code == 0 and "a_20160315.nc: passed over: it says that it holds sea_ice_thickness" in ran.out


@pytest.mark.parametrize(("kind", "name", "unit"), [("sic", "ice_conc", "%"), ("snow", "snow_depth", "cm")])
def test_values_far_too_small_for_their_unit_are_refused(kind, name, unit):
    path = arctic("a.nc", name, 0.4, {"units": unit})
    with pytest.raises(ipf2.InputError, match=f"from 0.4 to 0.4 in the unit {unit}.*auxiliary.grids.{kind}.units"):
        models(kind, path)
    models(kind, path, units=unit)
