"""The netCDF L2 beside ESA's, and in other people's tools."""

from enum import IntFlag

import netCDF4
import numpy as np
import pytest
import xarray

import ipf2
from ipf2.core.flags import Mode, Quality
from ipf2.core.missing import flag_missing
from ipf2.core.track import MEANINGS
from tests.support import l1b
from tests.support.conventions import cf_findings
from tests.support.running import order, products
from validation import data

pytestmark = pytest.mark.slow

# ESA's attribute contradicts its own values, is out of date in one bit, and describes what we leave empty.
OTHER_MEANINGS = ("flag_ssha_interp_20_ku", "flag_mcd_20_ku", "flag_sea_ice_type_20_ku")


@pytest.mark.real
def test_netcdf_has_esas_names_types_scales_and_flag_meanings(cli):
    assert cli("process", data.GREENLAND, "-o", "out").code == 0
    with netCDF4.Dataset(products()[0]) as ours, netCDF4.Dataset(data.GREENLAND_L2) as esa:
        assert {name: len(size) for name, size in ours.dimensions.items()} == {
            n: len(s) for n, s in esa.dimensions.items()
        }
        for name, theirs in esa.variables.items():
            assert (ours[name].dimensions, ours[name].dtype) == (theirs.dimensions, theirs.dtype), name
            assert getattr(ours[name], "scale_factor", 1) == pytest.approx(getattr(theirs, "scale_factor", 1)), name
            if "flag_meanings" in theirs.ncattrs() and name not in OTHER_MEANINGS:
                assert meanings(ours[name]) == meanings(theirs), name
        for name in ("time_20_ku", "lat_20_ku", "alt_20_ku", "flag_mcd_20_ku", "iono_cor_gim_01", "ind_meas_1hz_20_ku"):
            np.testing.assert_allclose(ours[name][:], esa[name][:], 0, 1e-6, err_msg=name)
        for name in ("abs_orbit_number", "first_record_time", "equator_cross_time", "vector_source", "sir_op_mode"):
            assert ours.getncattr(name) == esa.getncattr(name)


def meanings(variable):
    key = next(name for name in ("flag_masks", "flag_mask", "flag_values") if name in variable.ncattrs())
    return dict(zip(np.ravel(variable.getncattr(key)).tolist(), variable.flag_meanings.split(), strict=True))


def test_the_cf_checker_leaves_only_what_esas_variables_force(cli):
    parameters = {"format": "netcdf", "config": "sea-ice", "lrm.averages": "true"}
    inputs = [l1b.saved(l1b.echoes(mode, 1200 + 2 * mode)) for mode in Mode]
    assert cli(order(inputs, "SIR_GDR_2B", parameters)).code == 0
    findings = cf_findings(*products(), least_points=500)
    assert [text for text in findings if '"dB" are not' not in text and "_vec_20_ku's spatio" not in text] == []
    assert len(findings) == 8  # as docs/formats.md lists them


def test_xarray_decodes_both_times():
    track = ipf2.process(l1b.echoes(Mode.SAR))
    with xarray.open_dataset(ipf2.write(track, "a.nc")) as dataset:
        assert str(dataset.time_utc_20_ku.values[0]).startswith("2016-03-15T12:20:00.000")
        assert str(dataset.time_20_ku.values[0]).startswith("2016-03-15T12:20:36.000")
        assert "TAI, not UTC" in dataset.time_20_ku.comment
        np.testing.assert_allclose(dataset.radar_freeboard_20_ku, track.freeboard, 0, 5.1e-4)


@pytest.mark.parametrize("resaved", [False, True])
@pytest.mark.parametrize("column", [name for name, kind in MEANINGS.items() if issubclass(kind, IntFlag)])
def test_every_flag_survives_netcdf(column, resaved):
    """Each alone, none, and all together. Writing adds the flags of the values that are missing."""
    flags, track = [int(flag) for flag in MEANINGS[column]], ipf2.process(l1b.echoes())
    assert len(track) >= len(flags) + 2
    track = track.replace(**{column: np.resize([0, sum(flags), *flags], len(track))})
    path = ipf2.write(track, "a.nc")
    if resaved:
        with xarray.open_dataset(path, decode_times=False) as dataset:
            dataset.drop_encoding().to_netcdf(path := "b.nc")
    assert getattr(ipf2.read_l2(path), column).tolist() == getattr(flag_missing(track), column).tolist()


def test_a_flag_that_esa_lacks_has_a_name_and_leaves_esas_word_alone():
    track = ipf2.process(l1b.echoes())
    with netCDF4.Dataset(ipf2.write(l1b.changed(track, 3, quality=Quality.SLOPE), "a.nc")) as dataset:
        extra = dataset["flag_quality_extra_20_ku"]
        assert meanings(extra)[int(extra[3])] == "slope" and dataset["flag_quality_20_ku"][3] == 0
