"""The range bins that give swath points, and their waveform segments."""

import msgspec
import numpy as np
import pytest

import ipf2
from ipf2.physics.swath import find_segments, noise_floor

BINS = np.arange(256)
RAMP = 0.05 * BINS - 2  # it wraps twice


def segments_of(phase, usable=True, **settings):
    wrapped = np.atleast_2d(np.angle(np.exp(1j * phase)))
    chosen = msgspec.structs.replace(ipf2.load_config().swath, **settings)
    return find_segments(wrapped, np.broadcast_to(usable, wrapped.shape).copy(), chosen)


def firsts(segments):
    return segments.bin[segments.edges[:-1]].tolist()


def test_a_phase_that_wraps_is_one_segment_and_is_unwrapped():
    segments = segments_of(RAMP, (BINS >= 20) & (BINS < 230))
    assert firsts(segments) == [20] and segments.phase == pytest.approx(RAMP[20:230])


@pytest.mark.parametrize("corrupt", [0.2, -3, np.nan])
def test_an_outlying_bin_is_left_out_and_does_not_end_its_segment(corrupt):
    segments = segments_of(RAMP + np.where(BINS == 100, corrupt, 0), (BINS >= 20) & (BINS < 230))
    assert firsts(segments) == [20] and 100 not in segments.bin
    assert segments.phase == pytest.approx(RAMP[segments.bin]) and len(segments.bin) > 200


@pytest.mark.parametrize(("gap", "starts"), [(2, [0]), (3, [0, 103])])
def test_a_gap_of_three_bins_starts_a_segment(gap, starts):
    assert firsts(segments_of(0 * RAMP, (BINS < 100) | (100 + gap <= BINS))) == starts


def test_a_jump_of_the_phase_starts_a_segment():
    segments = segments_of(np.where(BINS < 100, -1.0, 1.5))
    assert [set(part.round(6)) for part in np.split(segments.phase, segments.edges[1:-1])] == [{-1}, {1.5}]


def test_short_segments_are_left_out_and_none_reaches_into_the_next_waveform():
    segments = segments_of(np.zeros((2, 256)), np.isin(BINS, [0, 1, 2, 50, 51, 100, 101, 102, 254, 255]))
    assert firsts(segments) == [0, 100, 0, 100] and segments.record.tolist() == [0] * 6 + [1] * 6


def test_smoothing_lowers_white_noise_as_a_gaussian_does():
    noisy = np.random.default_rng(1).normal(0, 0.02, (200, 256))
    assert segments_of(noisy).phase.std() == pytest.approx(0.02, rel=0.02)
    expected = 0.02 / np.sqrt(2 * np.sqrt(np.pi) * 5)
    assert segments_of(noisy, smooth_phase=True).phase.std() == pytest.approx(expected, rel=0.1)


def test_a_running_mean_keeps_to_its_segment_and_skips_missing_values():
    segments = segments_of(0 * RAMP, np.isin(BINS, [0, 1, 2, 3, 50, 51, 52]))
    assert segments.running_mean(np.array([1, 3, np.nan, 5, 10, 20, 60]), 1).tolist() == [2, 2, 4, 5, 15, 30, 40]


def test_the_noise_is_found_wherever_the_waveform_leaves_room():
    power = np.array([np.where(BINS < 64, 7, 900), np.where(BINS < 200, 900, 7), np.where(BINS < 32, 0, 7)])
    assert noise_floor(power).tolist() == [7, 7, 7]
