"""Swath heights on simulated slopes and rough ground, and on real waveforms against cryoswath's points."""

from collections.abc import Iterator, Mapping
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.swath import Swath
from ipf2.core.table import Floats
from ipf2.simulate.dataset import write_dem
from ipf2.simulate.ground import IceSheet, tilted_sheet
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, simulate_segment
from validation.against_truth import PASSES
from validation.data import REBUILT_DEM, REBUILT_FIRST_ON_LAND, REBUILT_SARIN, ROUGH_DEMS, cryoswath_points
from validation.figures import Figure, median, median_absolute, nmad, within
from validation.rough_ground import rough_flights
from validation.valid_heights import lowered

_SMOOTHED = {"swath.smooth_phase": True}


def swath_slopes() -> Iterator[Figure]:
    """Swath on uniform slopes, rising to the right in the north and to the left in the south"""
    for degrees in (0, 0.25, 0.5, 1):
        (share, error, uncertainty), (_, smoothed, _) = _on_slopes(degrees)
        label, bound = f"{degrees:g}°", 0.3 if degrees == 1 else inf
        yield Figure(f"{label}: valid points", 100 * share, "%")
        yield median(f"{label}: height error", error, "m", bound)
        yield median_absolute(f"{label}: height error", error, "m", bound)._replace(errors=None)
        yield Figure(f"{label}: height error, NMAD", nmad(error), "m")
        yield Figure(f"{label}: height error with `swath.smooth_phase`, NMAD", nmad(smoothed), "m", most=bound)
        yield Figure(f"{label}: errors within one sigma", 100 * np.mean(np.abs(error) <= uncertainty), "%", 55, 85)


def _on_slopes(degrees: float) -> list[tuple[float, Floats, Floats]]:
    """Return the results of `_valid_errors` for the default settings and for the smoothed phase."""
    orbit, runs = SimulatedOrbit(), ([], [])
    for side, start in ((1, PASSES["north, ascending"]), (-1, PASSES["south, descending"])):
        sheet = tilted_sheet(orbit.states(start + np.arange(3.0)), side * degrees)
        echoes, truth = simulate_segment(orbit, Segment(Mode.SARIN, start, start + 1, sheet, sums=1), round(start))
        with TemporaryDirectory() as folder:
            aux = {"dem": write_dem(Path(folder) / "dem.tif", sheet, truth)}
            for run, settings in zip(runs, (None, _SMOOTHED), strict=True):
                run.append((ipf2.process_swath(echoes, settings=settings, aux=aux), sheet))
    return [_valid_errors(run) for run in runs]


def _valid_errors(swaths: list[tuple[Swath, IceSheet]]) -> tuple[float, Floats, Floats]:
    """Return the fraction of points that are valid, and their errors and uncertainties."""
    swath = Swath.concatenate([swath for swath, _ in swaths])
    error = swath.height - np.concatenate([sheet.height_at(each.latitude, each.longitude) for each, sheet in swaths])
    return swath.height_valid.mean(), error[swath.height_valid], swath.height_uncertainty[swath.height_valid]


def swath_rough(places: int = 16) -> Iterator[Figure]:
    """Swath simulated over rough DEMs"""
    for name, dem in ROUGH_DEMS.items():
        sheet, flights = rough_flights(dem, Mode.SARIN, places, seconds=0.5)
        passes = (simulate_segment(*flight, seed)[0] for seed, flight in enumerate(flights))
        share, error, uncertainty = _valid_errors(
            [(ipf2.process_swath(echoes, aux={"dem": dem}), sheet) for echoes in passes]
        )
        yield Figure(f"{name}: valid points", 100 * share, "%")
        yield median(f"{name}: height error", error, "m")
        yield median_absolute(f"{name}: height error", error, "m")._replace(errors=None)
        percent = 100 * np.mean(np.abs(error) <= uncertainty)
        yield Figure(f"{name}: errors within one sigma", percent, "%", 55, 85, is_known_miss=name == "East Greenland")
        yield Figure(
            f"{name}: gross errors among the valid points",
            100 * np.mean(~(np.abs(error) <= np.fmax(1, 5 * uncertainty))),
            "%",
            most=5,
        )


def rebuilt_swath() -> Iterator[Figure]:
    """Swath of the rebuilt SARin file, against cryoswath"""
    echoes, aux, theirs = ipf2.read_l1b(REBUILT_SARIN), {"dem": REBUILT_DEM}, cryoswath_points()
    swath = ipf2.process_swath(echoes, aux=aux)
    valid, smoothed = swath.valid(), ipf2.process_swath(echoes, settings=_SMOOTHED, aux=aux).valid()
    yield Figure("Points", len(swath), "")
    yield Figure("Valid points", len(valid), "", 120_000)
    yield Figure("Valid points on land", np.sum(valid.record >= REBUILT_FIRST_ON_LAND), "")
    yield Figure("Uncertainty of the valid points, median", np.median(valid.height_uncertainty), "m")
    yield within("Valid heights that match cryoswath's", minus_peer(valid, theirs), 0.5, "m", 95)
    yield within("With `swath.smooth_phase`: valid heights that match", minus_peer(smoothed, theirs), 0.5, "m")

    moved = [ipf2.process_swath(lowered(echoes, metres), aux=aux) for metres in (-20, 20)]
    changed = np.mean([each.height_valid != swath.height_valid for each in moved])
    is_different = [~np.isclose(each.height_uncertainty, swath.height_uncertainty, 0.05) for each in moved]
    yield Figure("Surface moved by ±20 m: validity flags that change", 100 * changed, "%", most=1)
    yield Figure(
        "Surface moved by ±20 m: valid points whose uncertainty changes by over 5 %",
        100 * np.mean(is_different, where=swath.height_valid),
        "%",
    )

    parts = Swath.concatenate([each.valid() for each in _on_quarters_of_the_dem(echoes)])
    yield Figure("With each quarter of the DEM alone: valid points", len(parts), "")
    yield within(
        "With each quarter of the DEM alone: valid heights that match", minus_peer(parts, theirs), 0.5, "m", 95
    )


def _on_quarters_of_the_dem(echoes: ipf2.Echoes) -> Iterator[Swath]:
    with rasterio.open(REBUILT_DEM) as whole, TemporaryDirectory() as folder:
        rows, columns = np.indices(whole.shape)
        quarter = 2 * (rows < whole.height // 2) + (columns < whole.width // 2)
        for kept in range(4):
            with rasterio.open(path := Path(folder, f"{kept}.tif"), "w", **whole.profile) as part:
                part.write(np.where(quarter == kept, whole.read(1), np.nan), 1)
            yield ipf2.process_swath(echoes, aux={"dem": path})


def minus_peer(swath: Swath, theirs: Mapping[str, np.ndarray]) -> Floats:
    """Return ipf2's heights minus the peer's of the same record and bin, or NaN where the peer has none."""
    heights = np.full((max(swath.record.max(), theirs["record"].max()) + 1, 1024), np.nan)
    heights[theirs["record"], theirs["bin"]] = theirs["height_m"]
    return swath.height - heights[swath.record, swath.bin]


STUDIES = (swath_slopes, swath_rough, rebuilt_swath)
