"""`compare --all`, and what both comparisons leave out."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray

import ipf2
from ipf2.core.flags import Mode, Quality
from tests.support import l1b
from validation import data

pytestmark = pytest.mark.slow


def differing(result):
    names = [name for name, found in (result.variables | result.flags).items() if not found.agrees]
    return {*names, *(name for name, (a, b) in result.header.items() if a != b)}


def test_each_change_to_a_stored_variable_is_found_and_nothing_else(cli, made):
    with netCDF4.Dataset(shutil.copy(made, "changed.nc"), "a") as file:
        file.set_auto_maskandscale(False)
        file["range_1_20_ku"][3] += 7
        file["range_1_20_ku"][4:6] = file["range_1_20_ku"]._FillValue
        file["pole_tide_01"][1] -= 2
        file["sat_vel_vec_20_ku"][0, 2] += 1
        file["flag_mcd_20_ku"][:3] |= np.int32(-(2**31))
        file.cycle_number += 1
    result = ipf2.compare_all("changed.nc", made)
    changed = {"range_1_20_ku", "pole_tide_01", "sat_vel_vec_20_ku", "flag_mcd_20_ku.block_degraded", "cycle_number"}
    assert differing(result) == changed
    found = result.variables["range_1_20_ku"]
    assert (found.records, found.equal, found.only_in_a, found.only_in_b, found.unit) == (41, 40, 0, 2, "m")
    assert (found.median, found.largest) == pytest.approx((0, 0.007), abs=1e-6)
    tide, bit = result.variables["pole_tide_01"], result.flags["flag_mcd_20_ku.block_degraded"]
    assert (tide.records, tide.equal, tide.largest) == pytest.approx((3, 2, -0.002))
    assert (bit.only_in_a, bit.only_in_b) == (3, 0)
    first, _, rest = cli("compare", "--all", "changed.nc", made).out.partition("agree exactly")
    assert all(name in first for name in changed) and "alt_20_ku" in rest and "alt_20_ku" not in first


def test_a_variable_that_ipf2_does_not_know_is_compared_in_any_netcdf(made):
    with xarray.open_dataset(made, decode_cf=False) as product:
        for name, value, form in (("a.nc", 2.5, "NETCDF4"), ("b.nc", 2.0, "NETCDF3_64BIT")):
            more = product.assign(new_20_ku=("time_20_ku", np.full(43, value), {"units": "K"}))
            more.to_netcdf(name, format=form)
    result = ipf2.compare_all("a.nc", "b.nc")
    assert differing(result) == {"new_20_ku"} and result.variables["new_20_ku"].median == pytest.approx(0.5)


@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR, Mode.SARIN])
def test_an_l1b_agrees_with_its_own_product_in_every_format(mode, form):
    source = l1b.saved(l1b.echoes(mode))
    result = ipf2.compare_all(source, ipf2.write(ipf2.process(source), "out", form))
    assert {"alt_20_ku", "pole_tide_01", "height_20_ku" if form == "iodd" else "height_1_20_ku"} <= set(
        result.variables
    )
    assert [name for name, v in result.variables.items() if v.equal < v.records] == []
    assert form != "netcdf" or not differing(result)


@pytest.mark.parametrize("options", [(), ("--all",)])
def test_an_l1b_is_processed_with_the_settings(cli, made, options):
    part = l1b.saved(l1b.echoes(Mode.SAR).select(slice(20, None)), folder="part")
    text = cli("compare", *options, part, made, "--set", "sar.diffuse_bias_m=0.062").out
    assert "23 records matched; 0 only in A, 20 only in B" in text and " 0.1" in text


def test_products_of_different_times_are_refused(cli, made):
    track = ipf2.read_l2(made)
    ran = cli(
        "compare", "--all", ipf2.write(track.select(slice(5)), "a.nc"), ipf2.write(track.select(slice(9, 20)), "b.nc")
    )
    assert ran.code == 1 and "no record at the time" in ran.err


@pytest.mark.parametrize("surface", [0, 2])
def test_waves_are_compared_at_sea_only(path, surface):
    a = ipf2.process(path)
    a = a.replace(surface=np.full(len(a), surface), wave_height=np.full(len(a), 2.0), quality=np.zeros(len(a), int))
    b = a.replace(wave_height=a.wave_height + 1, quality=a.quality | int(Quality.WAVE_HEIGHT))
    plain = ipf2.compare(a, b)
    found = ["wave_height" in plain.groups["all"].differences, "quality.wave_height" in plain.flags]
    assert [*found, "swh_ocean_20_ku" in ipf2.compare_all(a, b).variables] == [surface == 0] * 3


@pytest.mark.real
@pytest.mark.parametrize(
    ("path", "present", "absent"),
    [
        (data.GREENLAND_L2, "range_2_20_ku", "swh_ocean_20_ku"),
        (data.SAR_2016_L2, "retracker_output_10_20_ku", "height_2_20_ku"),
        (data.SARIN_L2, "sarin_output_1_20_ku", "sig0_3_20_ku"),
        (data.SAR_2019_L2, "alt_01", "geoid_20_ku"),
    ],
)
def test_esas_products_agree_with_themselves_and_their_heights_with_our_copies(path, present, absent):
    result = ipf2.compare_all(path, path)
    assert not differing(result) and result.flags and present in result.variables and absent not in result.variables
    copy = ipf2.compare_all(ipf2.convert(path, "copy.nc"), path)
    assert ("range_3_20_ku" in copy.variables) == (path == data.GREENLAND_L2)
    for name in ("height_1_20_ku", "sig0_1_20_ku", "lat_poca_20_ku", "mod_dry_tropo_cor_01"):
        assert copy.variables[name].equal == copy.variables[name].records > 0


@pytest.mark.real
@pytest.mark.parametrize(("source", "esa"), [(data.GREENLAND, data.GREENLAND_L2), (data.SAR_2016, data.SAR_2016_L2)])
def test_what_we_pass_through_agrees_with_esa(source, esa):
    result = ipf2.compare_all(source, esa)
    assert (result.only_in_a, result.only_in_b) == (0, 0) and "abs_orbit_number" in result.header
    assert all(result.variables[name].agrees for name in ("alt_20_ku", "peakiness_20_ku", "iono_cor_gim_01"))
    assert not result.variables["geoid_20_ku"].agrees
