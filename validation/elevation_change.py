"""Elevation change and dh/dt against published series, an added bias and simulation."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray

import ipf2
from ipf2.analysis.crossovers.statistics import Agreement
from ipf2.analysis.elevation_change import Changed
from ipf2.core.table import Floats
from ipf2.simulate.scenes import uniform_dhdt, write_repeats
from validation.data import LAKES_UNDER_ICE, lake_points
from validation.figures import Figure
from validation.surveys import START, YEAR, saved, survey
from validation.synthetic import LAKES, sampling

_BY_QUARTER = {"spacing": 2000, "period": "quarter"}
_MAP = "EPSG:3031"
_BIAS_M = 0.25
_SPLITS = 3  # one split has only 41 quarters, so its coverage scatters by 7 %


def lakes_under_ice() -> Iterator[Figure]:
    """Elevation change inside minus outside each lake, against the published series"""
    for name, label in LAKES.items():
        published = np.loadtxt(LAKES_UNDER_ICE / f"{name}_published.csv", delimiter=",", skiprows=1)
        for map_name, crs in (("EASE2", None), (_MAP, _MAP)):
            rates = ipf2.change(LAKES_UNDER_ICE / f"{name}.csv.gz", crs=crs, **_BY_QUARTER)
            years, ours = _inside_minus_outside(rates, LAKES_UNDER_ICE / f"{name}.geojson")
            theirs = np.interp(years, *published.T)
            yield Figure(f"{label}, {map_name}: correlation", np.corrcoef(ours, theirs)[0, 1], "", least=0.98, digits=3)
            yield Figure(f"{label}, {map_name}: r.m.s. difference", np.std(ours - theirs), "m", most=0.35)

        coarse = ipf2.change(LAKES_UNDER_ICE / f"{name}.csv.gz", period="quarter")
        years, ours = _inside_minus_outside(coarse, LAKES_UNDER_ICE / f"{name}.geojson")
        share = 100 * np.polyfit(np.interp(years, *published.T), ours, 1)[0]
        yield Figure(f"{label}, default 5 km cells: fraction of the published change", share, "%")


def _around(lake: Path) -> Any:
    """Return a box with the lake cut out."""
    outline = shapely.union_all(shapely.get_parts(shapely.from_geojson(lake.read_text())))
    return shapely.box(-180, -89, -100, -70).difference(outline)


def _inside_minus_outside(rates: Changed, lake: Path) -> tuple[Floats, Floats]:
    """Return the years and the difference of the two series, in the quarters in which both have data."""
    one, other = (ipf2.series(rates, region=region).columns for region in (lake, _around(lake)))
    years, difference = 2015 + (one["time"] - START) / YEAR, one["height_change"] - other["height_change"]
    return years[np.isfinite(difference)], difference[np.isfinite(difference)]


def halves_of_passes() -> Iterator[Figure]:
    """Differences between two random halves of the real passes"""
    for lake, label in LAKES.items():
        points, number = pd.DataFrame(lake_points(lake)), sampling(lake).number
        points["time_utc"] = sampling(lake).table["time_utc"]  # read once
        splits = (np.random.default_rng(0).random((_SPLITS, number.max() + 1)) < 0.5)[:, number]
        for period in ("month", "quarter"):
            sigmas = []
            for is_first in splits:
                halves = [ipf2.change(points[half], spacing=2000, period=period) for half in (is_first, ~is_first)]
                tables = (
                    ipf2.series(half, region=LAKES_UNDER_ICE / f"{lake}.geojson").to_dataframe() for half in halves
                )
                sigmas += list(_sigmas(*(table.set_index("time") for table in tables), "height_change"))
            within = _within_one_sigma(np.array(sigmas))
            yield Figure(f"{label}: the lake's series by {period} within one sigma", within, "%", 55, 85)

        grids = [half.to_xarray() for half in halves]  # of the last split
        yield Figure(f"{label}: `pass_correlation`", np.mean([grid.pass_correlation for grid in grids]), "")
        for what, name in (("dh/dt of cells", "height_rate"), ("quarterly elevation change of cells", "height_change")):
            yield Figure(f"{label}: {what} within one sigma", _within_one_sigma(_sigmas(*grids, name)), "%", 55, 85)


def _sigmas(one: Any, other: Any, name: str) -> Floats:
    error = np.sqrt(one[f"{name}_uncertainty"] ** 2 + other[f"{name}_uncertainty"] ** 2)
    return ((one[name] - other[name]) / error).values


def _within_one_sigma(sigmas: Floats) -> float:
    return float(100 * np.mean(np.abs(sigmas[np.isfinite(sigmas)]) <= 1))


def backscatter_step() -> Iterator[Figure]:
    """The cells around Conway: the first quarter of 2016 minus the quarter before"""
    for label, is_on in (("with", True), ("without", False)):
        rates = ipf2.change(
            LAKES_UNDER_ICE / "conway.csv.gz", settings={"change.backscatter_correction": is_on}, **_BY_QUARTER
        )
        series = ipf2.series(rates, region=_around(LAKES_UNDER_ICE / "conway.geojson")).to_dataframe()
        step = series.set_index("period_start").select_dtypes(float).diff().loc["2016-01-01"]
        yield Figure(f"Step in height {label} the correction", step["height_change"], "m")
        if is_on:
            yield Figure("Step in `backscatter_correction`", step["backscatter_correction"], "m")


def planted_bias() -> Iterator[Figure]:
    """Ascending minus descending heights, before and after adding 25 cm to the ascending passes"""
    real, synthetic = lake_points("conway"), survey(passes=600, width_m=40e3, noise_m=0.3, pass_error_m=0.03).columns()
    (before, offset), (after, after_offset), (recovered, recovered_offset) = (
        _by_direction(points | {"height_m": points["height_m"] + bias * points["ascending"]})
        for points, bias in ((real, 0), (real, _BIAS_M), (synthetic, _BIAS_M))
    )
    yield Figure("Conway before: crossover pairs", before.pairs, "")
    yield Figure("Conway before: median crossover difference", 100 * before.median, "cm")
    yield Figure("Conway before: precision of one height, without a DEM", before.precision, "m")
    yield Figure("Conway before: median `ascending_offset` of `ipf2 change`", 100 * offset, "cm")
    for label, bias_m in (
        ("Conway after: increase in the median crossover difference", after.median - before.median),
        ("Conway after: increase in the median `ascending_offset`", after_offset - offset),
        ("Synthetic passes after: median crossover difference", recovered.median),
        ("Synthetic passes after: median `ascending_offset`", recovered_offset),
    ):
        yield Figure(label, 100 * bias_m, "cm", 100 * _BIAS_M - 3, 100 * _BIAS_M + 3)


def _by_direction(points: dict[str, np.ndarray]) -> tuple[Agreement, float]:
    with TemporaryDirectory() as folder:
        table = saved(points, f"{folder}/points.csv")
        rates = xarray.load_dataset(ipf2.change(table, f"{folder}/rates.nc", **_BY_QUARTER).path)
        return *ipf2.crossovers(table).agreements, rates.ascending_offset.median().item()


def simulated_rates(seeds: int = 6) -> Iterator[Figure]:
    """dh/dt from two years of simulated SARin L1b, in 5 km cells"""
    for first_seed, rate in ((0, -0.2), (seeds, -3.0)):
        errors, uncertainty = np.hstack([_simulated(rate, first_seed + seed) for seed in range(seeds)])
        label = f"Thinning of {-rate:g} m/yr"
        yield Figure(f"{label}: cells", len(errors), "")
        yield Figure(f"{label}: error, mean", 100 * errors.mean(), "cm/yr", -2, 2)
        yield Figure(f"{label}: uncertainty, median", 100 * np.median(uncertainty), "cm/yr")
        yield Figure(f"{label}: errors within one sigma", _within_one_sigma(errors / uncertainty), "%", 58, 78)


def _simulated(rate: float, seed: int) -> Floats:
    """Return the error and the uncertainty of dh/dt in each fitted cell."""
    with TemporaryDirectory() as name:
        simulation = write_repeats(folder := Path(name), 2, uniform_dhdt(rate), seed)
        ipf2.process_files(simulation.l1b, folder / "l2", aux=simulation.grids)
        grid = xarray.load_dataset(ipf2.change(folder / "l2", folder / "rates.nc").path)
    cells = np.stack([grid.height_rate - rate, grid.height_rate_uncertainty])
    return cells[:, np.isfinite(cells[0])]


def swath_added(folder: Path | None = None) -> Iterator[Figure]:
    """The tutorial's two years, with swath heights added to the POCA heights"""
    with TemporaryDirectory() as name:
        if not folder:
            write_repeats(folder := Path(name), 2)
        ipf2.process_files(folder / "l1b", name + "/l2", aux={"dem": folder / "aux/dem.tif"}, swath=True)
        alone, both = (ipf2.change(name + inputs, period="quarter").to_xarray() for inputs in ("/l2/*SINI2*", "/l2"))

    yield Figure("Cells fitted without swath", cells := alone.height_rate.count().item(), "")
    yield Figure("Cells fitted with swath", both.height_rate.count().item(), "", least=cells)
    for what, name in (("dh/dt", "height_rate_uncertainty"), ("elevation change", "height_change_uncertainty")):
        yield Figure(
            f"Uncertainty of {what}: largest ratio of with swath to without",
            (both[name] / alone[name]).max().item(),
            "",
            most=1,
        )


STUDIES = (lakes_under_ice, halves_of_passes, backscatter_step, planted_bias)
