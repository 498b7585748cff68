"""`change`, `series` and `crossovers` against published series, planted errors and simulation; and their cost."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely
import xarray

import ipf2
from ipf2.analysis.crossing.statistics import Agreement
from ipf2.core.table import Floats
from ipf2.simulate.repeats import evenly, write_repeats
from scripts.studies.data import LAKES_UNDER_ICE, lake_points
from scripts.studies.figures import Figure
from scripts.studies.surveys import START, YEAR, saved, survey
from scripts.studies.timing import IPF2, Command, costs, peak_mb

_LAKES = {"conway": "Conway", "mac1": "Mac1"}
_BY_QUARTER = {"spacing": 2000, "period": "quarter"}
_MAP = "EPSG:3031"
_PLANTED_M = 0.25


def lakes_under_ice() -> Iterator[Figure]:
    """Inside each outline less outside it, against the published series"""
    for name, label in _LAKES.items():
        published = np.loadtxt(LAKES_UNDER_ICE / f"{name}_published.csv", delimiter=",", skiprows=1)
        for map_name, crs in (("EASE2", None), (_MAP, _MAP)):
            with TemporaryDirectory() as folder:
                rates = ipf2.change(LAKES_UNDER_ICE / f"{name}.csv.gz", f"{folder}/rates.nc", crs=crs, **_BY_QUARTER)
                years, ours = _inside_less_outside(rates.path, LAKES_UNDER_ICE / f"{name}.geojson")
            theirs = np.interp(years, *published.T)
            yield Figure(f"{label}, {map_name}: correlation", np.corrcoef(ours, theirs)[0, 1], "", least=0.98)
            yield Figure(f"{label}, {map_name}: r.m.s. difference", np.std(ours - theirs), "m", most=0.35)


def _inside_less_outside(rates: Path, lake: Path) -> tuple[Floats, Floats]:
    """By `series`, for the lake and for a box with the lake cut out; in the quarters in which both have data."""
    outline = shapely.union_all(shapely.get_parts(shapely.from_geojson(lake.read_text())))
    around = shapely.box(-180, -89, -100, -70).difference(outline)
    (outside := rates.with_name("outside.geojson")).write_text(json.dumps(shapely.geometry.mapping(around)))

    one, other = (ipf2.series(rates, region=region).columns for region in (lake, outside))
    years, difference = 2015 + (one["time"] - START) / YEAR, one["height_change"] - other["height_change"]
    return years[np.isfinite(difference)], difference[np.isfinite(difference)]


def halves_of_passes() -> Iterator[Figure]:
    """One random half of the real passes less the other"""
    for lake, label in _LAKES.items():
        points = lake_points(lake)
        passes = np.cumsum(np.diff(_years(points), prepend=0) > 1e-4)
        is_first = (np.random.default_rng(0).random(passes.max() + 1) < 0.5)[passes]
        grids, means = [], []
        for half in (is_first, ~is_first):
            with TemporaryDirectory() as folder:
                table = saved({key: column[half] for key, column in points.items()}, f"{folder}/half.csv")
                rates = ipf2.change(table, f"{folder}/rates.nc", **_BY_QUARTER).path
                grids.append(xarray.load_dataset(rates))
                columns = ipf2.series(rates, region=LAKES_UNDER_ICE / f"{lake}.geojson").columns
            means.append(xarray.Dataset({key: ("time", column) for key, column in columns.items()}))

        for what, name in (("rates of cells", "height_rate"), ("changes of cells by quarter", "height_change")):
            yield Figure(f"{label}: {what} within one sigma", _within_one_sigma(_sigmas(*grids, name)), "%", 55, 85)
        ratio = np.nanstd(_sigmas(*means, "height_change"))
        yield Figure(f"{label}: the lake's `series`, s.d. over its stated error", ratio, "", most=1)


def _sigmas(one: xarray.Dataset, other: xarray.Dataset, name: str) -> Floats:
    error = np.sqrt(one[f"{name}_uncertainty"] ** 2 + other[f"{name}_uncertainty"] ** 2)
    return ((one[name] - other[name]) / error).values


def _within_one_sigma(sigmas: Floats) -> float:
    return float(100 * np.mean(np.abs(sigmas[np.isfinite(sigmas)]) <= 1))


def _years(points: dict[str, np.ndarray]) -> Floats:
    return (np.strings.rstrip(points["time_utc"], "Z").astype("datetime64[ms]") - START) / YEAR


def planted_bias() -> Iterator[Figure]:
    """Ascending less descending, before and after 25 cm are added to the ascending passes"""
    real, invented = lake_points("conway"), survey(passes=600, width_m=40e3, noise_m=0.3, pass_error_m=0.03).columns()
    (found, offset), (moved, moved_offset), (planted, planted_offset) = (
        _by_direction(points | {"height_m": points["height_m"] + bias * points["ascending"]})
        for points, bias in ((real, 0), (real, _PLANTED_M), (invented, _PLANTED_M))
    )
    yield Figure("Conway as it is: pairs", found.pairs, "")
    yield Figure("Their median", 100 * found.median, "cm")
    yield Figure("The precision of one height, with no DEM", found.precision, "m")
    yield Figure("The median `ascending_offset` of `change`", 100 * offset, "cm")
    for label, bias_m in (
        ("Conway: the rise of the median of `crossovers`", moved.median - found.median),
        ("Conway: the rise of the median `ascending_offset`", moved_offset - offset),
        ("Invented passes with 30 cm of noise: `crossovers`", planted.median),
        ("Invented passes with 30 cm of noise: `ascending_offset`", planted_offset),
    ):
        yield Figure(label, 100 * bias_m, "cm", 100 * _PLANTED_M - 3, 100 * _PLANTED_M + 3)


def _by_direction(points: dict[str, np.ndarray]) -> tuple[Agreement, float]:
    with TemporaryDirectory() as folder:
        table = saved(points, f"{folder}/points.csv")
        rates = xarray.load_dataset(ipf2.change(table, f"{folder}/rates.nc", **_BY_QUARTER).path)
        return *ipf2.crossovers(table).agreements, rates.ascending_offset.median().item()


def simulated_rates(seeds: int = 6) -> Iterator[Figure]:
    """From two years of simulated SARin L1b, in cells of 5 km"""
    for first_seed, rate in ((0, -0.2), (seeds, -3.0)):
        misses, errors = np.hstack([_simulated(rate, first_seed + seed) for seed in range(seeds)])
        yield Figure(f"{rate:g} m/yr: cells", len(misses), "")
        yield Figure(f"{rate:g} m/yr: mean error", 100 * misses.mean(), "cm/yr", -2, 2)
        yield Figure(f"{rate:g} m/yr: stated error, median", 100 * np.median(errors), "cm/yr")
        yield Figure(f"{rate:g} m/yr: within one sigma", _within_one_sigma(misses / errors), "%", 58, 78)


def _simulated(rate: float, seed: int) -> Floats:
    """The true error and the stated one of each fitted cell."""
    with TemporaryDirectory() as name:
        simulation = write_repeats(folder := Path(name), 2, evenly(rate), seed)
        ipf2.process_files(simulation.l1b, folder / "l2", aux=simulation.grids)
        grid = xarray.load_dataset(ipf2.change(folder / "l2", folder / "rates.nc").path)
    cells = np.stack([grid.height_rate - rate, grid.height_rate_uncertainty])
    return cells[:, np.isfinite(cells[0])]


def change_speed(folder: Path) -> Iterator[Figure]:
    """From a table of points over five years, with start-up and writing"""
    tables = []
    for millions in (1, 10):  # a larger area, with the same 800 heights in each cell of 5 km
        tables.append(path := folder / f"{millions}-million.csv")
        if not path.exists():
            width_m, passes = 177e3 * millions**0.5, round(2300 * millions**0.5)
            points = survey(np.negative, passes, width_m, years=5, noise_m=0.5, pass_error_m=0.1, scatter_m=500)
            columns = points.columns() | {"sigma0_db": np.random.default_rng(0).normal(10, 2, len(points.x)).round(2)}
            assert len(points.x) >= millions * 10**6
            saved({name: column[: millions * 10**6] for name, column in columns.items()}, path)

    for words in (("change", "-o", "rates.nc"), ("crossovers",)):
        few, many = (Command((*IPF2, *words, table), folder) for table in tables)
        of_few, of_many = costs([few, many], 3)
        yield Figure(f"`{words[0]}`: a million points", of_few.seconds, "s")
        yield Figure(f"`{words[0]}`: ten million, over that time", of_many.seconds / of_few.seconds, "")
        yield Figure(f"`{words[0]}`: cores busy on ten million, of two", of_many.busy_cores, "")
        yield Figure(f"`{words[0]}`: peak memory of all its processes, on ten million", peak_mb(many), "MB")


STUDIES = (lakes_under_ice, halves_of_passes, planted_bias)
