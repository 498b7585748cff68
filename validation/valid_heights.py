"""How many heights over land are valid, and how many of those have gross errors."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import ipf2
from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode
from ipf2.core.header import MODE_NAMES
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.simulate.dataset import truth_residuals, write_dem
from ipf2.simulate.ground import tilted_sheet
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, simulate_segment
from validation.against_truth import PASSES, demo_pass
from validation.data import (
    ANTARCTIC_DEM,
    GREENLAND,
    GREENLAND_DEM,
    REBUILT_DEM,
    REBUILT_SARIN,
    ROUGH_DEMS,
    SAR_2014,
)
from validation.figures import Figure, median_absolute
from validation.rough_ground import rough_flights

_PRESETS = ("default", "land-ice")
_OFFSETS_M = (-200, -60, 60, 200)
_STRETCH = 100  # records


class _Heights(NamedTuple):
    """The validity flag, error and uncertainty of each height."""

    valid: Bools
    error: Floats
    uncertainty: Floats

    @classmethod
    def of(cls, track: Track, error: Floats) -> "_Heights":
        return cls(track.height_valid.astype(bool), error, track.height_uncertainty)

    @classmethod
    def joined(cls, parts: list["_Heights"]) -> "_Heights":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def figures(self, label: str, most: float = np.inf) -> Iterator[Figure]:
        right = np.abs(self.error) <= np.fmax(1, 5 * self.uncertainty)
        yield Figure(f"{label}: valid heights", 100 * self.valid.mean(), "%")
        yield Figure(
            f"{label}: gross errors among the valid heights",
            100 * (self.valid & ~right).sum() / max(self.valid.sum(), 1),
            "%",
            most=most,
        )


def lowered(echoes: Echoes, metres: Floats | float) -> Echoes:
    """Return the same waveforms with the surface lowered by `metres`."""
    return echoes.replace(window_delay=echoes.window_delay + 2 * metres / SPEED_OF_LIGHT)


def real_land() -> Iterator[Figure]:
    """Real LRM over Greenland, with a 3 km DEM"""
    echoes, aux = ipf2.read_l1b(GREENLAND), {"dem": GREENLAND_DEM}
    stretch = np.arange(len(echoes)) // _STRETCH % 3
    for preset in _PRESETS:
        yield Figure(
            f"`{preset}`: valid heights in the original pass",
            100 * ipf2.process(echoes, preset, aux=aux).height_valid.mean(),
            "%",
            90,
        )
        kept = 0
        for metres, group in product(_OFFSETS_M, range(3)):
            is_shifted = stretch == group
            kept += ipf2.process(lowered(echoes, is_shifted * metres), preset, aux=aux).height_valid[is_shifted].sum()
        yield Figure(f"`{preset}`: valid heights among those with an added error", kept, "", most=0)


def sar_slopes() -> Iterator[Figure]:
    """SAR on across-track slopes of ±0.1° to ±0.5°, ascending and descending in both hemispheres"""
    slopes = [side * degrees for degrees, side in product((0.1, 0.2, 0.3, 0.4, 0.5), (1, -1))]
    starts = list(PASSES.values())
    runs = [_on_slope(Mode.SAR, starts[(number + number // 4) % 4], slope) for number, slope in enumerate(slopes)]
    at_nadir, moved = (_Heights.joined([run[preset] for run in runs]) for preset in _PRESETS)
    worst = max(np.median(np.abs(run["land-ice"].error)) for run in runs)
    yield median_absolute("`land-ice`: height error", moved.error, "m", 0.5)
    yield Figure("`land-ice`: height error on the worst of the 10 slopes, median absolute value", worst, "m", most=0.5)
    yield Figure("`land-ice`: valid heights", 100 * moved.valid.mean(), "%", 95)
    yield median_absolute("At nadir: height error", at_nadir.error, "m")
    yield Figure(
        "At nadir: ratio of uncertainty to error, median",
        np.median(at_nadir.uncertainty / at_nadir.error),
        "",
        0.75,
        1.25,
    )
    yield Figure("At nadir: valid heights", 100 * at_nadir.valid.mean(), "%", most=0)


def all_scenes(places: int = 50) -> Iterator[Figure]:
    """Valid heights and gross errors in the simulated scenes"""
    scenes = {"The demo's pass": _short_pass(), "Uniform slopes": _even_slopes()}
    scenes |= {f"Rough ground, {name}": _rough(mode, places) for mode, name in MODE_NAMES.items()}
    for name, heights in scenes.items():
        yield from heights.figures(name)
    rough = _Heights.joined([heights for name, heights in scenes.items() if name.startswith("Rough")])
    yield from rough.figures("Rough ground, all modes")
    yield from _Heights.joined(list(scenes.values())).figures("All scenes", most=1)


def moved_surface(places: int = 4) -> Iterator[Figure]:
    """The surface moved 20 m above and below its DEM, with `land-ice`"""
    scenes = {
        "Real LRM, Greenland": [(ipf2.read_l1b(GREENLAND), GREENLAND_DEM)],
        "Real SAR, Antarctica": [(ipf2.read_l1b(SAR_2014), ANTARCTIC_DEM)],
        "Rebuilt SARin": [(ipf2.read_l1b(REBUILT_SARIN), REBUILT_DEM)],
    }
    for mode, name in MODE_NAMES.items():
        scenes[f"Rough ground, {name}"] = [
            (simulate_segment(*flight, seed)[0], dem)
            for dem in ROUGH_DEMS.values()
            for seed, flight in enumerate(rough_flights(dem, mode, places, seconds=1.0)[1])
        ]

    for name, passes in scenes.items():
        before, after = _tracks(passes, (0, 0)), _tracks(passes, (-20, 20))
        is_different = ~np.isclose(before.height_uncertainty, after.height_uncertainty, rtol=0.05)[before.height_valid]
        yield Figure(
            f"{name}: validity flags that change", 100 * np.mean(before.height_valid != after.height_valid), "%", most=1
        )
        yield Figure(
            f"{name}: valid heights whose uncertainty changes by over 5 %", 100 * is_different.mean(), "%", most=1
        )


def _tracks(passes: list[tuple[Echoes, Path]], falls_m: tuple[float, float]) -> Track:
    runs = product(passes, falls_m)
    return Track.concatenate([ipf2.process(lowered(one, m), "land-ice", aux={"dem": dem}) for (one, dem), m in runs])


def _short_pass() -> _Heights:
    simulation = demo_pass()
    with TemporaryDirectory() as folder:
        job = ipf2.process_files(simulation.l1b, folder, aux=simulation.grids, gdr=True)
        track = ipf2.read_l2(job.products[-1].files[0])
    return _Heights.of(track, truth_residuals(track, simulation.truth).height)


def _even_slopes() -> _Heights:
    start = PASSES["north, ascending"]
    runs = [_on_slope(mode, start, slope) for mode, slope in product(MODE_NAMES, (0, 0.25, -0.5, 0.8))]
    return _Heights.joined([heights for run in runs for heights in run.values()])


def _on_slope(mode: Mode, start_s: float, across_deg: float) -> dict[str, _Heights]:
    orbit = SimulatedOrbit()
    sheet = tilted_sheet(orbit.states(start_s + np.arange(3.0)), across_deg)
    echoes, truth = simulate_segment(orbit, Segment(mode, start_s, start_s + 2, sheet, sums=1), round(start_s))
    with TemporaryDirectory() as folder:
        aux = {"dem": write_dem(Path(folder) / "dem.tif", sheet, truth)}
        tracks = {preset: ipf2.process(echoes, preset, aux=aux) for preset in _PRESETS}
    return {name: _Heights.of(t, t.height - sheet.height_at(t.latitude, t.longitude)) for name, t in tracks.items()}


def _rough(mode: Mode, places: int) -> _Heights:
    parts = []
    for dem in ROUGH_DEMS.values():
        sheet, over = rough_flights(dem, mode, places)
        passes = [simulate_segment(*flight, seed)[0] for seed, flight in enumerate(over)]
        for echoes, config in product(passes, [ipf2.load_config(preset) for preset in _PRESETS]):
            track = ipf2.process(echoes, config, aux={"dem": dem})
            parts.append(_Heights.of(track, track.height - sheet.height_at(track.latitude, track.longitude)))
    return _Heights.joined(parts)


STUDIES = (real_land, sar_slopes, all_scenes, moved_surface)
