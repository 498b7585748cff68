"""Simulated waveforms processed by ipf2, against the true surface."""

import atexit
import shutil
from collections.abc import Iterator
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

import ipf2
from ipf2.core.flags import Ambiguity, Mode, Surface, has
from ipf2.core.track import Track
from ipf2.simulate.dataset import (
    Simulation,
    TruthResiduals,
    group_by_surface,
    truth_residuals,
    write_dem,
    write_simulation,
)
from ipf2.simulate.ground import tilted_sheet
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.scenes import orbit_passes
from ipf2.simulate.segment import Segment, simulate_segment
from validation.figures import Figure, coverage, median, median_absolute, nmad

# Seconds after the node, at about 70 degrees of latitude.
PASSES = {"north, ascending": 1170, "north, descending": 1800, "south, descending": 4150, "south, ascending": 4780}
_WRAPPING_SLOPE_DEG = 0.8  # the phase wraps from about 0.6
# Their biases are outside the uncertainty, which is random only: see docs/validation/simulated-pass.md.
_KNOWN_MISSES = ("SAR lead", "LRM land ice")


@cache
def demo_pass() -> Simulation:
    """Simulate the demo's pass and its auxiliary data, once for all callers. Do not change its folder."""
    folder = mkdtemp()
    atexit.register(shutil.rmtree, folder)
    return write_simulation(Path(folder), orbit_passes())


def short_pass() -> Iterator[Figure]:
    """The demo's pass against its simulated truth"""
    simulation = demo_pass()
    with TemporaryDirectory() as folder:
        track, by_tfmra = (
            ipf2.read_l2(
                ipf2.process_files(simulation.l1b, folder, preset, aux=simulation.grids, gdr=True).products[-1].files[0]
            )
            for preset in ("default", "sea-ice")
        )
    errors = truth_residuals(track, simulation.truth)
    yield Figure("Freeboard error, mean", 100 * np.nanmean(errors.freeboard), "cm", -3, 3, 100 * errors.freeboard, "cm")
    yield Figure("Freeboard error, NMAD", 100 * nmad(errors.freeboard), "cm")
    yield Figure(
        "Freeboard error with `sea-ice`, mean",
        100 * np.nanmean(truth_residuals(by_tfmra, simulation.truth).freeboard),
        "cm",
    )
    yield Figure("SWH of a 2 m sea, median", np.nanmedian(track.wave_height), "m", 1.9, 2.1)
    yield coverage("Freeboard errors", errors.freeboard, track.freeboard_uncertainty)
    at_sea = track.surface == Surface.OCEAN
    yield coverage(
        "Sea, leads and floes together: height errors", errors.height[at_sea], track.height_uncertainty[at_sea]
    )
    for name, rows in group_by_surface(track, errors).items():
        yield median(f"{name}: height error", 100 * errors.height[rows], "cm")
        yield Figure(f"{name}: height error, NMAD", 100 * nmad(errors.height[rows]), "cm")
        figure = coverage(f"{name}: height errors", errors.height[rows], track.height_uncertainty[rows])
        yield figure._replace(errors=None, is_known_miss=name in _KNOWN_MISSES)


def cross_slopes() -> Iterator[Figure]:
    """SARin on across-track slopes of 0°, ±0.25° and ±0.5°, ascending and descending in both hemispheres"""
    runs = [_on_slope(start, slope)[1] for start, slope in product(PASSES.values(), (-0.5, -0.25, 0, 0.25, 0.5))]
    for name, column, most in (("POCA position", "distance", 50), ("Height", "height", 0.3)):
        errors = [getattr(run, column) for run in runs]
        yield median_absolute(f"{name} error", np.concatenate(errors), "m", most)
        yield Figure(
            f"{name} error on the worst of the 20 slopes, median absolute value",
            np.median(np.abs(errors), axis=1).max(),
            "m",
            most=most,
        )
    resolved, as_esa = (
        [_on_slope(PASSES["north, ascending"], side * _WRAPPING_SLOPE_DEG, preset) for side in (1, -1)]
        for preset in ("default", "esa")
    )
    valid = np.concatenate([track.height_valid for track, _ in resolved])
    yield Figure(f"At ±{_WRAPPING_SLOPE_DEG}°: valid heights", 100 * valid.mean(), "%", 100)
    yield median_absolute(
        f"At ±{_WRAPPING_SLOPE_DEG}°: height error", np.concatenate([errors.height for _, errors in resolved]), "m", 0.3
    )
    flagged = np.concatenate([has(track.ambiguity, Ambiguity.AMBIGUOUS) for track, _ in as_esa])
    yield Figure(f"At ±{_WRAPPING_SLOPE_DEG}° with `esa`: flagged as ambiguous", 100 * flagged.mean(), "%", 100)


def _on_slope(start_s: float, across_deg: float, preset: str = "default") -> tuple[Track, TruthResiduals]:
    orbit = SimulatedOrbit()
    sheet = tilted_sheet(orbit.states(start_s + np.arange(3.0)), across_deg)
    echoes, truth = simulate_segment(orbit, Segment(Mode.SARIN, start_s, start_s + 2, sheet, sums=2), round(start_s))
    with TemporaryDirectory() as folder:
        track = ipf2.process(echoes, preset, aux={"dem": write_dem(Path(folder) / "dem.tif", sheet, truth)})
    return track, truth_residuals(track, truth)


STUDIES = (short_pass, cross_slopes)
