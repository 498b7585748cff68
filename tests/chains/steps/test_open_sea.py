"""The sea is right by default, and what is not shown to be sea gives no sea level."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Applied, Confidence, Invalid, Mode, SurfaceClass, has
from ipf2.core.track import Track
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import Sea, SeaIce
from tests.support import l1b
from validation import data

DOPPLER_MODES = [Mode.SAR, Mode.SARIN]


def sea(mode, waves_m=2.0):
    return l1b.simulated(mode, seconds=3.0, ground=Sea(waves_m), draws=70)


def dark(echoes):
    return echoes.replace(watts_per_count=echoes.watts_per_count / 10)


def flickering(echoes):
    return echoes.replace(watts_per_count=echoes.watts_per_count * np.resize([1, 1.2, 0.9], len(echoes)))


def ridged(echoes):
    return echoes.replace(power=echoes.power + np.float32(0.5) * np.roll(echoes.power, 40, axis=1))


def among_leads(echoes):
    leads = l1b.echoes(echoes.echo_mode, seconds=3.0, ground=SeaIce(lead_share=1.0))
    rows = slice(None, None, 3)
    return l1b.changed(echoes, rows, power=leads.power[rows], stack_std=leads.stack_std[rows])


@pytest.mark.slow
@pytest.mark.parametrize("mode", DOPPLER_MODES)
@pytest.mark.parametrize("preset", ["default", "sea-ice", "land-ice"])
def test_a_high_sea_has_its_true_level_and_swh(mode, preset):
    echoes, truth = sea(mode, 6.0)
    track = ipf2.process(echoes, preset)
    assert truth_residuals(track, truth).height.mean() == pytest.approx(0, abs=0.04)
    assert track.wave_height.mean() == pytest.approx(6, abs=0.3) and track.wave_height_valid.mean() > 0.95
    assert (track.surface_class == SurfaceClass.SAR_OCEAN).all() and has(track.applied, Applied.SEA_STATE_BIAS).all()


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "low_m"), [(Mode.SAR, 2.0), (Mode.SARIN, 0.5)])
def test_esas_threshold_keeps_its_range_and_is_valid_only_in_low_swh(mode, low_m):
    retracker = {Mode.SAR: ipf2.retrackers.diffuse, Mode.SARIN: ipf2.retrackers.first_edge}[mode]
    low, high = (ipf2.process(sea(mode, waves_m)[0], "esa") for waves_m in (low_m, 6.0))
    assert low.height_valid.mean() > 0.9 and not high.height_valid.any()
    assert has(high.invalid_reasons, Invalid.BIASED_RANGE).all() and np.isnan(high.wave_height).all()
    found = np.isfinite(high.height)
    assert high.retracked_bin[found] == pytest.approx(retracker(sea(mode, 6.0)[0].power).position[found])


def test_a_waveform_that_is_taken_for_a_floe_amid_high_swh_is_not_valid():
    track = ipf2.process(l1b.changed(sea(Mode.SAR, 6.0)[0], 30, stack_std=20.0))
    assert track.surface_class[30] == SurfaceClass.FLOE and track.invalid_reasons[30] & Invalid.BIASED_RANGE
    assert np.flatnonzero(has(track.invalid_reasons, Invalid.BIASED_RANGE)).tolist() == [30]


@pytest.mark.slow
@pytest.mark.parametrize("spoil", [dark, flickering, ridged, among_leads])
@pytest.mark.parametrize("mode", DOPPLER_MODES)
def test_any_one_sign_of_ice_leaves_the_threshold_s_range_and_no_sea_level(mode, spoil):
    echoes = spoil(sea(mode)[0])
    settings = {"validity.max_sea_anomaly_m": 100, "sar.follow_baseline": False}  # the simulated sea is off the geoid
    track, as_esa = (ipf2.process(echoes, preset, settings=settings) for preset in ("default", "esa"))
    diffuse = echoes.stack_std > 7
    assert not track.height_valid[diffuse].any() and np.isnan(track.wave_height).all()
    assert has(track.invalid_reasons, Invalid.NOT_OPEN_WATER)[diffuse].all()
    np.testing.assert_array_equal(track.height, as_esa.height)
    np.testing.assert_array_equal(track.height_valid, as_esa.height_valid)


@pytest.mark.parametrize("spoil", [dark, flickering, among_leads])
def test_ice_gives_no_sea_level_or_swh_in_lrm(spoil):
    track = ipf2.process(spoil(sea(Mode.LRM)[0]))
    assert np.isfinite(track.height).all() and not track.height_valid.any() and not track.wave_height_valid.any()


@pytest.mark.parametrize("mode", Mode)
def test_a_concentration_outranks_the_waveforms(mode):
    assert ipf2.process(dark(sea(mode)[0]), aux={"sic": 0.0}).wave_height_valid.mean() > 0.95


def test_a_few_waveforms_cannot_show_that_they_are_sea():
    assert not ipf2.process(sea(Mode.SAR)[0].select(slice(4))).height_valid.any()


def test_an_ice_shelf_that_the_mask_calls_sea_keeps_its_sarin_height():
    echoes = dark(sea(Mode.SARIN)[0])
    level = np.median(ipf2.process(echoes).height)
    shelf, floe = (ipf2.process(echoes, aux={"mss": level - metres}) for metres in (40, 0.3))
    assert shelf.height_valid.all() and not floe.height_valid.any()


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
@pytest.mark.parametrize("mode", DOPPLER_MODES)
def test_a_product_tells_the_sea_from_the_ice_beside_it(mode, form):
    echoes, settings = sea(mode)[0], {"validity.max_sea_anomaly_m": 100, "sarin.sea_ice": True}
    ice = slice(40, None)
    track = ipf2.process(l1b.changed(echoes, ice, watts_per_count=dark(echoes).watts_per_count[ice]), settings=settings)
    assert track.wave_height_valid[:35].mean() > 0.9 and not track.height_valid[ice].any()
    stored = ipf2.read_l2(ipf2.write(track, "out", form))
    told = track.wave_height != 0  # a binary format cannot tell a flagged 0 from a missing value
    np.testing.assert_allclose(stored.wave_height[told], track.wave_height[told], atol=1e-3)
    for verdict in ("height_valid", "wave_height_valid"):
        np.testing.assert_array_equal(getattr(stored, verdict), getattr(track, verdict))


@pytest.mark.slow
@pytest.mark.real
@pytest.mark.parametrize("preset", ["default", "esa", "ocean", "sea-ice"])
def test_real_pack_ice_gives_no_sea_level_even_if_it_is_as_bright_as_the_sea(preset):
    passes = [ipf2.read_l1b(path) for path in (data.SAR_2014, data.SAR_2016)]
    passes.append(passes[0].replace(watts_per_count=8 * passes[0].watts_per_count))
    track = Track.concatenate([ipf2.process(echoes, preset) for echoes in passes])
    water = track.surface_class == SurfaceClass.SAR_OCEAN
    assert water.sum() > 300 and not track.height_valid[water].any() and not track.wave_height_valid.any()


def test_a_concentration_tells_sarin_where_the_sea_is_but_a_shore_stays_unfitted():
    echoes = sea(Mode.SARIN)[0]
    assert np.isnan(ipf2.process(echoes, aux={"sic": 1.0}).wave_height).all()
    assert np.isnan(ipf2.process(ridged(echoes), aux={"sic": 0.0}).wave_height).all()


@pytest.mark.parametrize("mode", Mode)
def test_records_that_the_l1b_flags_do_not_make_their_neighbours_ice(mode):
    echoes = sea(mode)[0]
    flagged = np.arange(len(echoes)) >= 20
    spoiled = l1b.changed(echoes, flagged, watts_per_count=1e-30, confidence=Confidence.POWER_SCALING_ERROR)
    assert ipf2.process(spoiled).wave_height_valid[:20].mean() >= 0.9


@pytest.mark.parametrize("mode", DOPPLER_MODES)
@pytest.mark.parametrize(
    ("preset", "concentration"), [("default", 0.12), ("esa", 0.5), ("sea-ice", 0.3), ("default", 1.0)]
)
def test_high_swh_spoils_a_threshold_whatever_the_concentration_says(mode, preset, concentration):
    track = ipf2.process(sea(mode, 6.0)[0], preset, aux={"sic": concentration})
    assert has(track.invalid_reasons, Invalid.BIASED_RANGE).all() and not track.freeboard_valid.any()


@pytest.mark.parametrize("mode", DOPPLER_MODES)
def test_high_swh_spoils_a_threshold_where_no_stack_gives_a_class(mode):
    assert not ipf2.process(l1b.changed(sea(mode, 6.0)[0], stack_std=np.nan)).height_valid.any()


def test_speckle_does_not_make_floes_of_a_calm_sea_in_sarin():
    echoes = sea(Mode.SARIN, 0.5)[0]
    power = echoes.power.copy()
    power[np.arange(0, 60, 10), power[:60:10].argmax(axis=1)] *= 1.4
    track = ipf2.process(echoes.replace(power=power))
    assert (track.sea_ice_peakiness > 9).sum() >= 5 and np.isfinite(track.wave_height).all()


def test_a_rough_sea_gives_no_freeboard_right_up_to_the_ice():
    floes = l1b.echoes(Mode.SAR, 1203, seconds=3.0)
    track = ipf2.process(ipf2.Echoes.concatenate([water := sea(Mode.SAR, 6.0)[0], floes]), "sea-ice", aux={"sic": 0.3})
    assert not track.height_valid[: len(water)].any() and track.height_valid[len(water) :].mean() > 0.9
