"""An ice type or a mask means what it says that it means."""

import numpy as np
import pytest
import rasterio

import ipf2
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.sampling import Models
from ipf2.core.flags import IceType, Mode
from tests.support import l1b
from tests.support.grids import arctic, at_80_north, geotiff, models, netcdf_grid


def flags(meanings, first=1):
    return {"flag_values": np.arange(first, first + len(meanings.split())), "flag_meanings": meanings}


def floes(ice_type):
    return ipf2.process(l1b.echoes(Mode.SAR), "sea-ice", aux={"ice_type": ice_type}).valid("thickness")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "labels"),
    [
        ("ice_type", 2, flags("first_year_ice multi_year_ice")),
        ("age_of_sea_ice", 2, {"standard_name": "age_of_sea_ice", "units": "years"}),
        ("myi", 1, {"long_name": "multi-year ice fraction", "units": "1"}),
    ],
)
def test_multi_year_ice_gives_one_thickness_however_it_is_written(name, value, labels):
    found, expected = floes(arctic("a.nc", name, value, labels)), floes(IceType.MULTI_YEAR)
    assert len(found) > 10 and set(found.ice_type) == {IceType.MULTI_YEAR}
    assert found.thickness == pytest.approx(expected.thickness) != floes(IceType.FIRST_YEAR).thickness


def test_a_share_between_the_types_is_kept():
    found = floes(arctic("a.nc", "c", 90, {"long_name": "Concentration of multiyear ice", "units": "%"}))
    assert found.multi_year_share == pytest.approx(0.9) and set(found.ice_type) == {IceType.MULTI_YEAR}
    assert found.ice_density == pytest.approx(916.7 - 0.9 * (916.7 - 882))


def share(path, **settings):
    return models("ice_type", path, **settings).ice_type(*at_80_north())[0][0]


@pytest.mark.parametrize(
    ("name", "value", "labels", "expected"),
    [
        ("ice_type", 3, flags("MYI SYI FYI water"), 0),
        ("class", 0, flags("old_ice seasonal_ice", first=0), 1),
        ("class", 3, flags("FYI MYI land"), np.nan),
        ("class", 1, flags("ice_free young_ice mixed multiyear"), -1),
        ("class", 1, {"comment": "0: first-year ice, 1: multi-year ice"}, 1),
        ("ice_type", 2, {"comment": "first-year ice = 1, multi-year ice = 2"}, 1),
        ("ice_type", 2, {"long_name": "ice type (FYI: 1, MYI: 2)"}, 1),
        ("siage", 6e7, {"standard_name": "age_of_sea_ice", "units": "s"}, 1),
        ("ice_type", 2, {"units": "1"}, 0),
        ("ice_type", 2, {"units": "years"}, 1),
        ("ice_age", 1, {"units": "year"}, 0),
        ("siage", 300, {"long_name": "Age of sea ice", "units": "days"}, 0),
        ("age", 20, {"units": "years", "flag_values": [20, 21], "flag_meanings": "land near_coast"}, np.nan),
        ("my", 0.4, {"standard_name": "sea_ice_area_fraction", "long_name": "Multi-year ice area fraction"}, 0.4),
    ],
)
def test_codes_ages_and_shares(name, value, labels, expected):
    assert share(arctic("a.nc", name, value, labels)) == pytest.approx(expected, nan_ok=True)


def test_the_file_may_list_the_codes_for_its_variable():
    assert share(arctic("a.nc", "ice_type", 2, {}, comment="1 = first-year ice, 2 = multi-year ice")) == 1


def test_a_geotiff_may_declare_its_codes_too():
    with rasterio.open(geotiff("a.tif", np.full((9, 9), 2), -5, 85, 1, "EPSG:4326", "uint8"), "r+") as file:
        file.update_tags(1, flag_values="{1,2}", flag_meanings="first_year multi_year")
    assert share("a.tif") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value", "labels", "cause"),
    [
        ("band", 2, {}, "does not say whether it holds codes, an age or a share"),
        ("ice_type", 2, flags("open_water open_ice close_ice"), "do not give the codes"),
        ("ice_type", 2, {"comment": "1 and 2 stand for FYI and MYI"}, "in words that are not understood"),
        ("ice_type", 7, {}, "holds the codes 7"),
        ("ice_type", 3, flags("first_year multi_year"), "holds the codes 3"),
        ("ice_type", 1, {}, "does not say what 1 means"),
        ("ice_type", 0.6, {}, "not whole numbers"),
    ],
)
def test_what_is_in_doubt_is_refused_until_a_setting_decides(name, value, labels, cause):
    path = arctic("a.nc", name, value, labels)
    with pytest.raises(ipf2.InputError, match=f"{cause}.*set auxiliary.grids.ice_type.codes"):
        share(path)
    if value % 1:
        assert share(path, units="fraction") == pytest.approx(value)
    else:
        assert share(path, codes={value: "multi_year"}) == 1


@pytest.mark.parametrize(
    ("labels", "settings", "floating"),
    [
        ({}, {}, 3),
        (flags("grounded_ice floating_ice_shelf rock"), {}, 2),
        ({"long_name": "mask (1 = ice shelf, 2 = grounded, 3 = ocean)"}, {}, 1),
        (flags("grounded_ice floating_ice_shelf rock"), {"floating_ice_values": [1]}, 1),
        (flags("ice rock lake"), {"grids": {"mask": {"codes": {3: "floating"}}}}, 3),
    ],
)
def test_which_ice_floats(labels, settings, floating):
    path = netcdf_grid("a.nc", lambda latitude, _: np.clip(latitude, 1, 3), "mask", "", **labels)
    with GridLibrary([Auxiliary("mask", path)], ipf2.load_config({"auxiliary": settings})) as library:
        found = Models(library).sample("mask", np.array([1.0, 2, 3]), np.zeros(3)).values
    assert found.tolist() == [code == floating for code in (1, 2, 3)]


def test_a_mask_with_no_floating_ice_among_its_meanings_is_refused():
    with pytest.raises(ipf2.InputError, match=r"set auxiliary.grids.mask.codes"):
        models("mask", netcdf_grid("a.nc", 3, "mask", "", **flags("sea land lake")))
