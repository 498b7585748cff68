"""Simulated seas in every mode, and real passes on which the waveforms alone must tell sea from ice."""

from collections.abc import Iterator
from functools import cache

import numpy as np

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.header import MODE_NAMES
from ipf2.core.table import Floats
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import Sea
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, Truth, simulate_segment
from validation import data
from validation.figures import Figure, coverage, nmad

OPEN_SEA = slice(1750, 2400)  # of the Bering Sea pass; the ice edge lies before these records, and a coast after them
_SWH_M = (1.0, 2.0, 4.0, 8.0)


@cache
def _simulated(mode: Mode, swh_m: float) -> tuple[ipf2.Echoes, Truth]:
    return simulate_segment(SimulatedOrbit(), Segment(mode, 500, 514, Sea(swh_m), sums=2), int(swh_m))


def processed_sea(mode: Mode, swh_m: float, preset: str = "default") -> tuple[ipf2.Track, Floats]:
    """Process about 300 waveforms of a simulated sea. Return the track and its height errors in cm."""
    echoes, truth = _simulated(mode, swh_m)
    track = ipf2.process(echoes, preset)
    return track, 100 * truth_residuals(track, truth).height


def default_seas() -> Iterator[Figure]:
    """Simulated seas with the default settings"""
    seas = {(mode, swh_m): processed_sea(mode, swh_m) for mode in MODE_NAMES for swh_m in _SWH_M}
    means = {key: errors[track.height_valid].mean() for key, (track, errors) in seas.items()}
    for mode, name in MODE_NAMES.items():
        for swh_m in _SWH_M:
            yield Figure(f"{name}, SWH {swh_m:g} m: height error, mean", means[mode, swh_m], "cm", -5, 5)
        tracks, errors = zip(*(seas[mode, swh_m] for swh_m in _SWH_M), strict=True)
        yield Figure(f"{name}, SWH 2 m: height error, NMAD", nmad(errors[1]), "cm")
        yield Figure(f"{name}, SWH 8 m: height error, NMAD", nmad(errors[3]), "cm")
        yield Figure(
            f"{name}: valid heights on the worst sea", min(100 * track.height_valid.mean() for track in tracks), "%", 95
        )
        waves = np.array([np.nanmean(track.wave_height) for track in tracks]) - _SWH_M
        yield Figure(f"{name}: mean SWH error on the worst sea", np.abs(waves).max(), "m")
        uncertainty = np.concatenate([100 * track.height_uncertainty for track in tracks])
        yield coverage(f"{name}: height errors", np.concatenate(errors), uncertainty)

    steps = [np.ptp([means[mode, swh_m] for mode in MODE_NAMES]) for swh_m in _SWH_M]
    yield Figure("Largest step in height between two modes", max(steps), "cm", most=3)


def esa_seas() -> Iterator[Figure]:
    """The same seas with `esa`"""
    for mode in (Mode.SAR, Mode.SARIN):
        for swh_m in _SWH_M:
            (track, errors), label = processed_sea(mode, swh_m, "esa"), f"{MODE_NAMES[mode]}, SWH {swh_m:g} m"
            yield Figure(f"{label}: error of all heights, mean", np.nanmean(errors), "cm")
            yield Figure(
                f"{label}: valid heights", 100 * track.height_valid.mean(), "%", most=0 if swh_m > 3 else np.inf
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
