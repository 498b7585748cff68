"""A product alone tells which DEM each record used: its number is the DEM's place among the header's."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import order, products
from tests.support.scheduler import stored

FORMATS = "iodd", "netcdf"


def over_ice(start, mode=Mode.LRM):
    return l1b.saved(l1b.echoes(mode, start, 4.0, l1b.slope(0.0, start), draws=2))


def band(number, south, north):
    """A flat DEM around the pole, whose height is its number. Each has cells of its own."""
    latitudes = np.linspace(south, north, 5 + number)
    return "AUX_DEMMSL", netcdf_grid(f"{number}.nc", 2000 + number, "dem", lat=latitudes)


def slope_model():
    with netCDF4.Dataset(path := netcdf_grid("slopes.nc", 0.0, "slope_east", "1"), "a") as dataset:
        dataset.createVariable("slope_north", "f4", ("lat", "lon")).units = "1"
        dataset["slope_north"][:] = 0
    return "AUX_SLPMSL", path


def assert_each_record_names_its_dem(path, expected):
    track = ipf2.read_l2(path)
    names = [name for role, name, _ in track.header.references if role == "DEM_MODEL_FILE"]
    assert not track.dem_id[np.isnan(track.dem_height)].any()
    track = track.select(np.isfinite(track.dem_height))
    used = [int(Path(names[number - 1]).stem) for number in track.dem_id]
    assert track.dem_id.min() > 0 and used == np.rint(track.dem_height - 2000).tolist() and set(used) == expected


@pytest.mark.parametrize("form", [*FORMATS, "esa-c"])
@pytest.mark.parametrize("mode", Mode)
def test_the_third_of_three(cli, form, mode):
    inputs = [over_ice(1200, mode), slope_model(), band(1, 10, 20), band(2, -80, -70), band(3, 70, 80)]
    assert cli(order(inputs, "SIR_LRM_2_ SIR_SAR_2B SIR_SIN_2_", {"format": form})).code == 0
    assert_each_record_names_its_dem(products()[0], {3})


@pytest.mark.parametrize("form", FORMATS)
def test_a_gdr_of_one_orders_dems_keeps_the_numbers_of_its_l2(cli, form):
    inputs = [over_ice(1200), over_ice(4200), band(1, -80, -70), band(2, 10, 20), band(3, 70, 80)]
    assert cli(order(inputs, "SIR_LRM_2_ SIR_GDR_2B", {"format": form})).code == 0
    assert_each_record_names_its_dem(products("GDR")[0], {1, 3})
    key = 74 if form == "iodd" else "dem_identifier_20_ku"
    assert [set(stored(path)[1][key]) for path in (*products("LRM"), *products("GDR"))] == [{3}, {1}, {1, 3}]


@pytest.mark.parametrize("form", FORMATS)
def test_a_gdr_of_tasks_that_had_different_dems_numbers_them_anew(cli, form):
    for start, grid in ((1200, band(1, 70, 80)), (1300, slope_model()), (4200, band(2, -80, -70))):
        inputs = [over_ice(start), grid]
        assert cli(order(inputs, "SIR_LRM_2_", {"format": form})).code == 0
    assert cli(order([("SIR_LRM_2_", "out")], "SIR_GDR_2B", {"format": form}, folder="gdr")).code == 0
    assert_each_record_names_its_dem(products(folder="gdr")[0], {1, 2})


@pytest.mark.parametrize("form", FORMATS)
def test_of_many_tiles_on_one_lattice_only_those_along_the_track_are_named(cli, form):
    for south in range(60, 85):
        netcdf_grid(f"tiles/{south}.nc", 2000 + south, "dem", lat=south + np.arange(0.005, 1, 0.01))
    inputs = [over_ice(1170), over_ice(1220), ("AUX_DEMMSL", "tiles")]
    assert cli(order(inputs, "SIR_GDR_2B", {"format": form})).code == 0
    track = ipf2.read_l2(products()[0])
    assert_each_record_names_its_dem(products()[0], {70, 73})
    assert sum(role == "DEM_MODEL_FILE" for role, _, _ in track.header.references) == 2
