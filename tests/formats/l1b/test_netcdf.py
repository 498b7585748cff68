"""The netCDF L1b."""

import shutil

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, Model, has
from tests.support import l1b
from tests.support.running import products
from validation import data


@pytest.mark.parametrize("mode", Mode)
def test_a_waveform_that_peaks_at_65535_reads_the_same_from_both_formats(mode):
    echoes = l1b.echoes(mode)
    assert (echoes.power.max(axis=1) == 65_535).all()
    binary, netcdf = ipf2.process(l1b.saved(echoes)), ipf2.process(l1b.saved_as_netcdf(echoes))
    assert np.isfinite(binary.height).all()
    np.testing.assert_array_equal(netcdf.peakiness, binary.peakiness)
    assert netcdf.range_correction == pytest.approx(binary.range_correction, abs=1e-6)
    assert netcdf.height == pytest.approx(binary.height, abs=1e-3)


def test_corrections_follow_the_index_of_uneven_blocks(cli):
    sizes, dry = [20, 7, 20], [-2.1, -2.2, -2.3]
    echoes = l1b.echoes(seconds=5.0)
    first = l1b.changed(echoes.select(slice(47)), dry_troposphere=np.repeat(dry, sizes))
    paths = l1b.saved_as_netcdf(first, [0, 20, 27]), l1b.saved_as_netcdf(echoes.select(slice(47, 72)))
    assert cli("process", *paths, "-o", "out", "--gdr").code == 0
    with netCDF4.Dataset(products("GDR")[0]) as gdr:
        assert gdr["ind_first_meas_20hz_01"][:].tolist() == [0, 20, 27, 47, 67]
        assert gdr["ind_meas_1hz_20_ku"][:].tolist() == np.repeat(range(5), [*sizes, 20, 5]).tolist()
        assert gdr["mod_dry_tropo_cor_01"][:3].tolist() == pytest.approx(dry)
        moved = gdr["height_1_20_ku"][:47] - ipf2.process(echoes).height[:47]
    assert moved.tolist() == pytest.approx((echoes.dry_troposphere[:47] - first.dry_troposphere), abs=0.004)


def test_a_netcdf_l1b_needs_no_averaged_waveforms_and_names_what_it_does_need(cli):
    assert cli("process", l1b.saved_as_netcdf(l1b.echoes(Mode.SAR)), "-o", "out").code == 0
    for variable in ("window_del_20_ku", "pwr_waveform_20_ku", "stack_std_20_ku", "pole_tide_01"):
        path = l1b.saved_as_netcdf(l1b.echoes(Mode.SAR), without=variable)
        ran = cli("process", path, "-o", "out")
        assert ran.code == 1
        assert f"{path}: the variable {variable} is missing" in ran.err


@pytest.mark.parametrize("save", [l1b.saved, l1b.saved_as_netcdf])
def test_seven_picoseconds_are_a_millimetre(save):
    echoes = l1b.echoes().select(np.zeros(2, int))
    track = ipf2.process(
        save(l1b.changed(echoes, 1, time=echoes.time[0] + 0.05, window_delay=echoes.window_delay[0] + 7e-12))
    )
    assert track.height[0] - track.height[1] == pytest.approx(7e-12 * 299_792_458 / 2, abs=2e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("version", "warned"), [("F001", False), ("G001", True)])
@pytest.mark.parametrize("mode", Mode)
def test_a_later_baseline_is_read_as_the_newest(mode, version, warned, caplog):
    newest, later = (ipf2.process(l1b.saved_as_netcdf(l1b.echoes(mode), version=v)) for v in ("E001", version))
    np.testing.assert_array_equal(later.height, newest.height)
    np.testing.assert_array_equal(later.surface_class, newest.surface_class)
    assert ("is newer than ipf2 knows" in caplog.text) == warned


@pytest.mark.real
def test_a_fill_in_the_surface_type_is_not_the_ocean():
    with netCDF4.Dataset(shutil.copyfile(data.GREENLAND, "a.nc"), "a") as dataset:
        dataset["surf_type_01"][3] = np.ma.masked
    track, sound = ipf2.process("a.nc"), ipf2.process(data.GREENLAND)
    assert np.flatnonzero(has(track.model_errors, Model.SURFACE_TYPE)).tolist() == list(range(60, 80))
    np.testing.assert_array_equal(track.height, sound.height)
