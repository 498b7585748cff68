"""Simulated seas in every mode, and real passes on which the echoes alone must tell the sea from ice."""

from collections.abc import Iterator
from functools import cache

import numpy as np

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.table import Floats
from ipf2.simulate.dataset import MODE_NAMES, errors_of
from ipf2.simulate.ground import Sea
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, Truth, simulate_segment
from validation import data
from validation.against_truth import covered
from validation.figures import Figure, robust_sd

OPEN_SEA = slice(1750, 2400)  # of the Bering Sea pass; the ice edge lies before these records, and a coast after them
_WAVES_M = (1.0, 2.0, 4.0, 8.0)


@cache
def _simulated(mode: Mode, waves_m: float) -> tuple[ipf2.Echoes, Truth]:
    return simulate_segment(SimulatedOrbit(), Segment(mode, 500, 514, Sea(waves_m), sums=2), int(waves_m))


def flown(mode: Mode, waves_m: float, preset: str = "default") -> tuple[ipf2.Track, Floats]:
    """Some 300 echoes of a simulated sea, and the errors of their heights in cm."""
    echoes, truth = _simulated(mode, waves_m)
    track = ipf2.process(echoes, preset)
    return track, 100 * errors_of(track, truth).height


def default_seas() -> Iterator[Figure]:
    """Simulated seas with the default settings"""
    seas = {(mode, waves_m): flown(mode, waves_m) for mode in MODE_NAMES for waves_m in _WAVES_M}
    means = {key: errors[track.height_valid].mean() for key, (track, errors) in seas.items()}
    for mode, name in MODE_NAMES.items():
        for waves_m in _WAVES_M:
            yield Figure(f"{name}, SWH {waves_m:g} m: height error, mean", means[mode, waves_m], "cm", -5, 5)
        tracks, errors = zip(*(seas[mode, waves_m] for waves_m in _WAVES_M), strict=True)
        yield Figure(f"{name}, SWH 2 m: height error, NMAD", robust_sd(errors[1]), "cm")
        yield Figure(f"{name}, SWH 8 m: height error, NMAD", robust_sd(errors[3]), "cm")
        yield Figure(
            f"{name}: valid heights on the worst sea", min(100 * track.height_valid.mean() for track in tracks), "%", 95
        )
        waves = np.array([np.nanmean(track.wave_height) for track in tracks]) - _WAVES_M
        yield Figure(f"{name}: mean SWH error on the worst sea", np.abs(waves).max(), "m")
        stated = np.concatenate([100 * track.height_uncertainty for track in tracks])
        yield covered(f"{name}: height errors", np.concatenate(errors), stated)

    steps = [np.ptp([means[mode, waves_m] for mode in MODE_NAMES]) for waves_m in _WAVES_M]
    yield Figure("Largest step in height between two modes", max(steps), "cm", most=3)


def esa_seas() -> Iterator[Figure]:
    """The same seas with `esa`"""
    for mode in (Mode.SAR, Mode.SARIN):
        for waves_m in _WAVES_M:
            (track, errors), label = flown(mode, waves_m, "esa"), f"{MODE_NAMES[mode]}, {waves_m:g} m"
            yield Figure(f"{label}: error of all heights, mean", np.nanmean(errors), "cm")
            yield Figure(
                f"{label}: valid heights", 100 * track.height_valid.mean(), "%", most=0 if waves_m > 3 else np.inf
            )


def sea_or_ice() -> Iterator[Figure]:
    """Real SAR passes without auxiliary data"""
    ice = ipf2.Track.concatenate([ipf2.process(path) for path in (data.SAR_2014, data.SAR_2016)])
    water = ice.select(ice.surface_class == SurfaceClass.SAR_OCEAN)
    yield Figure("Antarctic pack ice of 2014 and 2016: waveforms classed as ocean", len(water), "")
    yield Figure("Pack ice classed as ocean: valid heights", water.height_valid.sum(), "", most=2)
    yield Figure("Pack ice classed as ocean: valid SWH values", water.wave_height_valid.sum(), "", most=2)

    sea = ipf2.process(data.BERING).select(OPEN_SEA)
    yield Figure("Open Bering Sea: records with a valid height and SWH", 100 * sea.wave_height_valid.mean(), "%", 90)


STUDIES = (default_seas, esa_seas, sea_or_ice)
