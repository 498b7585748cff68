"""Lakes: the retracker for each kind of waveform, and the level that each height is checked against."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Applied, Invalid, Mode, Surface, has
from ipf2.simulate.ground import Lake
from tests.support import l1b
from validation import data

CALM, WINDY = Lake(), Lake(1.5, 0.03)


def lake(mode=Mode.LRM, ground=CALM):
    return l1b.echoes(mode, seconds=3.0, ground=ground, draws=30)


def raised(echoes, rows, metres):
    return l1b.changed(echoes, rows, window_delay=echoes.window_delay[rows] - 2 * metres / 299_792_458)


def not_valid(track):
    return np.flatnonzero(~track.height_valid).tolist()


@pytest.mark.parametrize("mode", Mode)
def test_an_exact_pulse_is_retracked_at_its_peak(mode):
    echoes = lake(mode)
    peaks, cell = 50 + np.arange(len(echoes)) / 50, 1 if mode == Mode.LRM else 2
    pulses = 65_535 * np.sinc((np.arange(echoes.bins) - peaks[:, None]) / cell) ** 2
    track = ipf2.process(echoes.replace(power=pulses.astype(np.float32)))
    assert track.retracked_bin == pytest.approx(peaks, abs=0.05 * cell)  # 2.3 cm


@pytest.mark.slow
@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
@pytest.mark.parametrize("ground", [CALM, WINDY], ids=["calm", "windy"])
def test_a_product_keeps_the_lake_s_height_and_gives_it_no_swh(mode, form, ground):
    track = ipf2.process(lake(mode, ground))
    assert np.median(track.lake_level) == pytest.approx(500, abs=0.05)
    assert has(track.applied, Applied.SEA_STATE_BIAS).mean() == pytest.approx(float(ground == WINDY), abs=0.05)
    assert not has(track.applied, Applied.OCEAN_TIDE | Applied.CORRECTION_MISSING).any()
    stored = ipf2.read_l2(ipf2.write(track, "out", form))
    assert stored.height == pytest.approx(track.height, abs=1e-3, nan_ok=True) and not_valid(stored) == not_valid(track)
    assert np.isnan(stored.wave_height).all() and not has(stored.invalid_reasons, Invalid.NO_WAVE_HEIGHT).any()


@pytest.mark.parametrize("mode", Mode)
def test_esa_keeps_its_threshold_on_a_lake_and_says_that_it_is_biased(mode):
    track, right = ipf2.process(lake(mode), "esa", settings={"sar.follow_baseline": False}), ipf2.process(lake(mode))
    assert np.nanmedian(track.height - right.height) > 0.05 and np.isnan(track.lake_level).all()
    assert has(track.invalid_reasons, Invalid.BIASED_RANGE).all() and not track.height_valid.any()


def test_land_in_the_footprint_is_not_taken_for_waves():
    def with_shore(echoes, bins):
        return echoes.replace(power=echoes.power + np.float32(0.4) * np.roll(echoes.power, bins, axis=1))

    in_sar = ipf2.process(with_shore(lake(Mode.SAR, WINDY), 25))
    assert has(in_sar.invalid_reasons, Invalid.BIASED_RANGE).all()
    in_lrm = ipf2.process(with_shore(lake(Mode.LRM, Lake(0.2, 0.03)), 12))
    assert in_lrm.lake_level == pytest.approx(500, abs=0.05)


@pytest.mark.parametrize(("mode", "bins"), [(Mode.LRM, 6), (Mode.SARIN, 13)])
def test_a_shore_above_the_water_is_not_taken_for_high_swh(mode, bins):
    echoes = lake(mode, Lake(0.3, 0.03))
    track = ipf2.process(echoes.replace(power=echoes.power + np.float32(0.3) * np.roll(echoes.power, -bins, axis=1)))
    assert not track.height_valid.any()


def test_the_third_slot_keeps_esas_range_on_a_lake():
    ours, esas = (ipf2.process(lake(), preset).slot_correction[:, 2] for preset in ("default", "esa"))
    np.testing.assert_array_equal(ours, esas)


@pytest.mark.real
@pytest.mark.parametrize(
    ("rows", "metres"), [(range(25), 20), (range(40), 20), (range(90, 95), 4.5), (range(110, 180), -1)]
)
def test_the_shore_of_a_real_lake_is_not_valid(rows, metres):
    echoes = ipf2.read_l1b(data.BASELINE_B)
    track = ipf2.process(raised(echoes.select(echoes.surface == Surface.LAKE), list(rows), metres))
    assert has(track.invalid_reasons[rows], Invalid.OFF_LAKE_LEVEL).all()
    assert np.delete(track.height_valid, rows).mean() > 0.95 and track.lake_level == pytest.approx(3195.06, abs=0.1)


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR])
def test_each_crossing_has_its_own_level(mode):
    echoes = raised(raised(lake(mode), slice(40, None), 7.0), [3, 50], 1.0)
    track = ipf2.process(l1b.changed(echoes, slice(30, 40), surface=Surface.LAND))
    assert not_valid(track) == [3, *range(30, 40), 50]
    assert track.lake_level[[0, 3, 35, 45]] == pytest.approx([500, 500, np.nan, 507], abs=0.05, nan_ok=True)


def test_a_gap_in_time_ends_a_crossing():
    echoes = raised(lake(), slice(45, None), 7.0)
    assert ipf2.process(echoes.select(np.r_[:20, 45 : len(echoes)])).height_valid.all()


@pytest.mark.parametrize(
    "heights", [np.linspace(0, 15, 60), np.resize([0, 9], 60), np.zeros(3)], ids=["slope", "two", "few"]
)
def test_a_crossing_that_shows_no_level_has_no_valid_height(heights):
    track = ipf2.process(raised(lake().select(slice(len(heights))), slice(None), heights))
    assert has(track.invalid_reasons, Invalid.NO_LAKE_LEVEL).all() and np.isnan(track.lake_level).all()


def test_a_binary_product_s_flags_on_a_lake_are_not_explained_anew():
    track = ipf2.process(raised(lake(), 3, 1.0))
    assert ipf2.read_l2(ipf2.write(track, "out", "iodd")).invalid_reasons[3] == Invalid.HEIGHT_FLAGGED
