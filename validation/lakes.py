"""A real lake against the peaks of its own waveforms, and simulated lakes from specular to windy."""

from collections.abc import Iterator

import numpy as np

import ipf2
from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import Surface
from ipf2.core.header import MODE_NAMES
from ipf2.simulate.ground import Lake
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, simulate_segment
from validation.data import BASELINE_B
from validation.figures import Figure, noise

_LRM_BIN_M = SPEED_OF_LIGHT / (2 * 320e6)
_LAKES = {"specular": Lake(0, 1e-7), "ruffled": Lake(0.1, 1e-5), "breezy": Lake(0.3, 0.03), "windy": Lake(1.5, 0.03)}


def lake() -> Iterator[Figure]:
    """LRM over Lake Qinghai, 9 February 2011, without auxiliary data"""
    echoes = ipf2.read_l1b(BASELINE_B)
    rows = echoes.surface == Surface.LAKE
    water, as_esa = (ipf2.process(echoes, preset).select(rows) for preset in ("default", "esa"))
    yield Figure("Valid heights", 100 * water.height_valid.mean(), "%", 95)
    yield Figure("20 Hz height noise", 100 * noise(water.height), "cm")
    uncertainty = np.median(water.height_uncertainty)
    yield Figure("Ratio of uncertainty to noise", uncertainty / noise(water.height), "", 0.67, 1.33)

    top = echoes.power[rows].argmax(axis=1)[:, None] + [-1, 0, 1]
    peak = np.average(top, axis=1, weights=np.take_along_axis(echoes.power[rows], top, axis=1))
    smooth = ipf2.process(echoes, settings={"retrackers.calm.max_mirror_residual": 0}).select(rows)
    runs = [
        ("Level minus that of the waveform peaks", water, 10),
        ("Level minus that of the peaks, without the model's specular pulse", smooth, np.inf),
        ("Level minus that of the peaks, with `esa`", as_esa, np.inf),
    ]
    for label, track, most in runs:
        heights = track.height - track.geoid
        at_peaks = heights - _LRM_BIN_M * (peak - track.retracked_bin)
        level = 100 * (np.median(heights) - np.median(at_peaks))
        yield Figure(label, level, "cm", -most, most, 100 * (heights - at_peaks), "cm")


def simulated_lakes() -> Iterator[Figure]:
    """Error of the level of simulated lakes"""
    valid = []
    for mode, name in MODE_NAMES.items():
        for kind, ground in _LAKES.items():
            track = ipf2.process(simulate_segment(SimulatedOrbit(), Segment(mode, 600, 604, ground, sums=4))[0])
            yield Figure(f"{name}, {kind} lake", 100 * (track.lake_level[0] - ground.level_m), "cm", -5, 5)
            valid.append(100 * track.height_valid.mean())
    yield Figure("Valid heights in the worst case", min(valid), "%", 95)


STUDIES = (lake, simulated_lakes)
