"""Joining stored products changes only the counter, and a second pass over one changes only its own fields."""

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.simulate.ground import Sea
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import order, products
from tests.support.scheduler import stored
from tests.support.specification import OFFSETS, patch_record
from validation import data

COUNTER = {6, "rec_count_20_ku"}
SECOND_PASS = {36, 37, *range(39, 46), 50}  # by the IODD
PLACING_OR_REPEATED = {"time", "block_time", "nadir_latitude", "height", "sigma0"}
L2 = "SIR_LRM_2_ SIR_SAR_2A SIR_SIN_2_"


def changed(before, after):
    (_, these), (_, those) = stored(before), stored(after)
    return {name for name in these.keys() | those.keys() if not np.array_equal(these.get(name), those.get(name))}


def joined(cli, path, form, kind="SIR_GDR_2A"):
    file_type = str(ipf2.read_l2(path).header.product_type)
    assert cli(order([(file_type, path)], kind, {"format": form}, folder=kind)).code == 0
    return products(folder=kind)[0]


@pytest.mark.real
@pytest.mark.parametrize("form", ["iodd", "netcdf"])
@pytest.mark.parametrize("path", [data.BERING, data.BARENTS, data.REBUILT_SARIN], ids=["SAR", "LRM", "SARin"])
def test_a_real_l2_is_joined_as_it_is(cli, path, form):
    assert cli(order([path], L2, {"format": form})).code == 0
    assert changed(products()[0], joined(cli, products()[0], form)) <= COUNTER


@pytest.mark.real
def test_the_second_pass_over_the_bering_sea_changes_only_its_own_fields(cli):
    assert cli(order([data.BERING, ("AUX_SEA_IC", data.BERING_SIC)], L2)).code == 0
    assert {36, 39} < changed(products()[0], joined(cli, products()[0], "iodd", "SIR_SAR_2B")) <= SECOND_PASS


@pytest.mark.parametrize("mode", Mode)
def test_a_zero_in_any_field_of_iodd_stays(cli, mode):
    assert cli(order([l1b.saved(l1b.echoes(mode, seconds=5.0))], L2)).code == 0
    for row, field in enumerate([*range(15, 33), 34, 35, 38, 52, 53, *range(55, 65), 66, 67, *range(71, 86), 90]):
        patch_record(products()[0], row, OFFSETS[field], 0)
    assert changed(products()[0], joined(cli, products()[0], "iodd")) <= COUNTER
    if mode == Mode.SAR:
        assert changed(products()[0], joined(cli, products()[0], "iodd", "SIR_SAR_2B")) <= SECOND_PASS


@pytest.mark.parametrize("mode", Mode)
def test_a_zero_in_any_variable_of_netcdf_stays(mode, cli):
    track = ipf2.process(l1b.echoes(mode, seconds=7.0))
    measured = [name for name, column in track.columns().items() if column.unit and not column.width]
    for row, name in enumerate(name for name in measured if name not in PLACING_OR_REPEATED):
        track = l1b.changed(track, row, **{name: getattr(track, name)[row] * 0})
    path = ipf2.write(track, "l2")
    with netCDF4.Dataset(path) as dataset:
        assert (dataset["mean_sea_surf_sea_ice_20_ku"][:] == 0).any()
    assert changed(path, joined(cli, path, "netcdf", "SIR_GDR_2B")) <= COUNTER


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_a_surface_at_0_mm_is_read_as_one(form):
    sea = ipf2.process(l1b.echoes(Mode.SAR, ground=Sea()), aux={"geoid": 0.0})
    assert ipf2.read_l2(ipf2.write(sea, "sea", form)).mss.tolist() == [0] * len(sea)

    land = ipf2.process(l1b.echoes(ground=l1b.slope(0.0)), aux={"dem": netcdf_grid("dem.nc", 0.0, "dem")})
    assert ipf2.read_l2(ipf2.write(land, "land", form)).dem_height.tolist() == [0] * len(land)
