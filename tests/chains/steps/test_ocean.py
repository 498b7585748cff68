"""SWH and 1 Hz averages over open water."""

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.chains.second_pass import can_be_tie_point
from ipf2.core.flags import Applied, Invalid, Mode, Quality, has
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import Sea
from tests.support import l1b
from tests.support.grids import netcdf_grid
from validation import data, plain_sar


def test_the_ocean_preset_adds_averages_that_leave_out_a_spike():
    echoes = l1b.echoes(draws=100)
    track = ipf2.process(l1b.changed(echoes, 25, window_delay=echoes.window_delay[25] + 2e-8), "ocean")
    with netCDF4.Dataset(ipf2.write(track, "a.nc")) as dataset:
        assert dataset["height_ocean_numval_01_ku"][:].tolist() == [20, 19, 0]
        means, spreads = dataset["height_ocean_01_ku"][:], dataset["height_ocean_rms_01_ku"][:]
    kept = np.delete(track.height[20:40], 5)
    assert means.tolist() == [pytest.approx(value, abs=1e-3) for value in (track.height[:20].mean(), kept.mean())] + [
        None
    ]
    assert spreads[0] == pytest.approx(
        np.sqrt(np.polyfit(range(20), track.height[:20], 1, full=True)[1][0] / 18), abs=1e-3
    )


def sar_sea():
    return l1b.simulated(Mode.SAR, seconds=4.0, ground=Sea(), draws=100)


def test_sar_has_no_swh_without_an_ocean_retracker():
    track = ipf2.process(sar_sea()[0], settings={"lrm.averages": True, "sar.ocean_retracker": "none"})
    assert np.isnan(track.wave_height).all() and np.isnan(track.average_height).all()
    assert (
        not has(track.quality, Quality.WAVE_HEIGHT).any()
        and not has(track.invalid_reasons, Invalid.NO_WAVE_HEIGHT).any()
    )


@pytest.mark.parametrize("preset", ["default", "sea-ice", "ocean"])
def test_samosa_gives_sar_its_swh_and_sea_state_bias_and_no_floe_bias(preset):
    echoes, truth = sar_sea()
    aux = {"sic": netcdf_grid("sic.nc", lambda lat, _: 0 * lat, "ice_conc", "%", np.arange(65, 80.0), np.arange(360.0))}
    track = ipf2.process(echoes, preset, aux=aux)
    assert truth_residuals(track, truth).height.mean() == pytest.approx(0, abs=0.03)
    assert track.wave_height.mean() == pytest.approx(2, abs=0.15) and track.wave_height_valid.mean() > 0.97
    np.testing.assert_allclose(track.sea_state_bias, -0.035 * track.wave_height)
    assert has(track.applied, Applied.SEA_STATE_BIAS).all() and not has(track.applied, Applied.SAR_DIFFUSE_BIAS).any()
    assert (can_be_tie_point(track) == track.height_valid).all()


def test_a_spoiled_sar_waveform_stays_out_of_the_smoothed_swh_and_the_averages():
    echoes = sar_sea()[0]
    spoiled = l1b.changed(echoes, 25, power=echoes.power[25] + 0.7 * np.roll(echoes.power[25], 12))
    track, clean = ipf2.process(spoiled, "ocean"), ipf2.process(echoes, "ocean")
    assert np.flatnonzero(track.wave_height_valid != clean.wave_height_valid).tolist() == [25]
    assert np.delete(track.wave_height - clean.wave_height, 25) == pytest.approx(0, abs=0.02)
    assert track.average_count[[0, 20]].tolist() == [20, 19]
    assert track.average_wave_height[0] == pytest.approx(track.wave_height[:20].mean())


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_a_product_keeps_sars_swh_and_its_validity_flag(form):
    echoes = sar_sea()[0]
    glossy = plain_sar.samosa_model(100.0, 0, 0.4235, gloss=2e4, widening=1.4705)
    track = ipf2.process(l1b.changed(echoes, 9, power=100 + 6e4 * glossy), "ocean")
    assert np.flatnonzero(has(track.invalid_reasons, Invalid.NO_WAVE_HEIGHT)).tolist() == [9]
    stored = ipf2.read_l2(ipf2.write(track, "a.nc" if form == "netcdf" else "a.DBL", format=form))
    np.testing.assert_allclose(stored.wave_height, track.wave_height, atol=1e-3)
    np.testing.assert_array_equal(stored.wave_height_valid, track.wave_height_valid)
    assert has(stored.invalid_reasons, Invalid.NO_WAVE_HEIGHT)[9] and not has(stored.quality, Quality.SLOPE).any()
    if form != "iodd":  # whose field for it is unused in SAR
        np.testing.assert_allclose(stored.sea_state_bias, track.sea_state_bias, atol=1e-3)


@pytest.mark.real
@pytest.mark.parametrize("aux", [{}, {"sic": data.BERING_SIC}], ids=["alone", "with concentration"])
def test_the_open_bering_sea_has_swh_and_averages(aux):
    track = ipf2.process(data.BERING, "ocean", aux=aux).select(slice(1760, 2400))
    assert track.wave_height_valid.mean() > 0.95 and (track.average_count >= 10).all()
