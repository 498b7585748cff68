"""A variable that has ESA's name holds ESA's quantity, whatever the configuration."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from tests.support import l1b
from validation import data


@pytest.mark.slow
@pytest.mark.real
@pytest.mark.parametrize("preset", ["default", "land-ice", "esa"])
def test_lrm_outputs_are_esas(preset):
    track = ipf2.process(data.GREENLAND, preset)
    ours, esa = data.netcdf_columns(ipf2.write(track, "a.nc")), data.netcdf_columns(data.GREENLAND_L2)
    for number in (5, 6, *range(7, 24)):
        mine, theirs = (columns[f"retracker_output_{number}"] for columns in (ours, esa))
        assert np.isclose(mine, theirs, rtol=0, atol=1, equal_nan=True).mean() > 0.985, number
    for number, tolerance in ((3, 0.1), (4, 0.6)):  # of the ocean fit, which only `esa` shares with ESA
        mine, theirs = (columns[f"retracker_output_{number}"] for columns in (ours, esa))
        ratio = np.nanmedian(mine[theirs > 0] / theirs[theirs > 0])
        assert ratio == pytest.approx(1, abs=1e-3 if preset == "esa" else tolerance)
    assert track.header.cycle == ipf2.read_l2(data.GREENLAND_L2).header.cycle
    if preset != "land-ice":
        assert np.nanmean(np.abs(ours["range_3"] - esa["range_3"]) > 5e-4) < 0.005


@pytest.mark.real
@pytest.mark.parametrize("preset", ["default", "esa"])
def test_sar_outputs_are_esas(preset):
    path = ipf2.write(ipf2.process(data.SAR_2016, preset), "a.DBL", "esa-c")
    ours, esa = (np.frombuffer(p.read_bytes()[-664 * 670 :], ">i4").reshape(670, -1) for p in (path, data.SAR_2016_L2))
    for number in (3, 7, 8, 10, 11, 12):
        mine, theirs = (words[:, 39 + number] for words in (ours, esa))
        assert ((mine == 0) == (theirs == 0)).all() and np.isclose(mine, theirs, 2e-3).mean() > 0.97, number


@pytest.mark.parametrize("mode", list(Mode))
def test_our_own_quantities_still_come_back_from_netcdf(mode):
    track = ipf2.process(l1b.echoes(mode))
    back = ipf2.read_l2(ipf2.write(track, "a.nc"))
    for name in ("amplitude", "retracked_bin", "edge_width", "noise_floor", "ocog_centre", "ocog_amplitude"):
        assert getattr(back, name) == pytest.approx(getattr(track, name), rel=1e-3, abs=0, nan_ok=True), name
    leads = track.surface_class == SurfaceClass.LEAD
    assert back.fit_over_peak[leads] == pytest.approx(track.fit_over_peak[leads])


@pytest.mark.real
def test_the_heights_of_floes_and_leads_are_filled_where_esa_fills_them():
    ours, esa = (data.netcdf_columns(path) for path in (ipf2.convert(data.SAR_2019_L2, "a.nc"), data.SAR_2019_L2))
    measured = np.isfinite(ours["height"])
    for name in ("height_sea_ice_floe", "height_sea_ice_lead"):
        np.testing.assert_allclose(ours[name][measured], esa[name][measured])
