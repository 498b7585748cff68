"""Crossover analysis: the function behind `ipf2 crossovers`, and the table that it writes.

`pairs` has the rules of pairing, `search` applies them tile by tile, and `statistics` summarises the differences.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ipf2.analysis.crossovers.pairs import PairCriteria, Pairs, Sites, differences
from ipf2.analysis.crossovers.search import PairSearch
from ipf2.analysis.crossovers.statistics import Agreement, RunComparison, agreements, common_crossovers, compare_runs
from ipf2.analysis.inputs.dem import open_auxiliary, with_dem_heights
from ipf2.analysis.inputs.heights import (
    ColumnNames,
    ColumnOptions,
    HeightInputs,
    HeightSources,
    StageProgress,
    stage_progress,
)
from ipf2.analysis.inputs.tiles import Tiles
from ipf2.analysis.quantities import QUANTITY_NAMES, is_fraction
from ipf2.analysis.result_tables import Columns, checked_table_path, write_table
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import checking_types, import_optional
from ipf2.core.errors import ConfigError, InputError, OutputError, blaming
from ipf2.core.heights import HEIGHT, Heights, Sensor, SurfaceKind, mean_tide_minus_tide_free
from ipf2.core.table import Bools
from ipf2.core.time import DAY_S, utc_datetimes
from ipf2.products.regions import RegionLike
from ipf2.products.selection import TimeLike, selection_of
from ipf2.runtime.threads import limit_threads
from ipf2.storage.atomic import staged
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.temporary import open_spool

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_BATCH_ROWS = 50_000
_DECIMALS = {"latitude_deg": 7, "longitude_deg": 7, "distance_m": 1}
_PROGRESS_LABELS = {"inputs": "inputs", "versus": "inputs of versus", "against": "references"}
_SAME_SEA_HOURS = 6  # SWH pairs that are further apart give a warning


class PairTable(NamedTuple):
    """The output table, with a row for each pair. `versus` has the same crossovers in a second run, if any."""

    pairs: Pairs
    quantity: str = ""
    versus: Pairs | None = None

    def write(self, path: Path) -> None:
        firsts = range(0, max(len(self.pairs), 1), _BATCH_ROWS)
        write_table(path, (self.columns(slice(first, first + _BATCH_ROWS)) for first in firsts), _DECIMALS)

    def columns(self, rows: slice = slice(None)) -> Columns:
        second_run = {} if self.versus is None else {"versus_difference_m": differences(self.versus[rows])}
        return {**_pair_columns(self.pairs[rows], self.quantity or "height"), **second_run}


@dataclass
class Crossovers:
    """The result of `ipf2.crossovers`.

    Attributes
    ----------
    agreements
        For each surface and pair of modes: its `pairs`, `median`, `spread` (NMAD) and `precision` in metres, and in
        `stated_errors` whether the predicted uncertainties fit.
    too_different
        The number of pairs that were left out, because they differ by more than `crossovers.max_difference_m`.
    why_none
        If there is no pair, the reason.
    path
        The table that was written, if one was asked for.
    failures
        An error for each input that could not be used.
    tables
        For each table of points, a line that says how its columns were interpreted, and its first row as read.
    comparison
        With `versus`: which run is `better`, and a `sentence` that says by how much. The other results then cover
        only the common crossovers.
    """

    agreements: list[Agreement]
    too_different: int
    why_none: str
    path: Path | None
    failures: list[InputError]
    _pairs: PairTable = field(repr=False)
    tables: list[str] = field(default_factory=list)
    comparison: RunComparison | None = None

    @property
    def pairs(self) -> Columns:
        """The columns of the table by name, as NumPy arrays with a row for each pair."""
        return self._pairs.columns()

    def to_dataframe(self) -> "DataFrame":
        """Return the table of pairs, with UTC timestamps. This needs pandas, which the extra `xarray` installs.

        Examples
        --------
        >>> round(float(ipf2.crossovers("points.csv").to_dataframe().difference_m.std()), 1)
        0.1
        """
        pandas, columns = import_optional("pandas"), dict(self.pairs)
        times = {name: pandas.to_datetime(columns[name], utc=True) for name in ("time_utc", "other_time_utc")}
        return pandas.DataFrame(columns | times)


@guarding_inputs()
@checking_types
def crossovers(
    inputs: HeightSources,
    output: PathName | None = None,
    config: Layer | None = None,
    *,
    against: "HeightSources | None" = None,
    tide_free: bool = False,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    region: RegionLike | None = None,
    start: TimeLike | None = None,
    stop: TimeLike | None = None,
    progress: StageProgress | None = None,
    columns: ColumnNames | None = None,
    threads: int | None = None,
    versus: "HeightSources | None" = None,
    quantity: str | None = None,
) -> Crossovers:
    """Compare valid heights at crossovers, or with a reference, as `ipf2 crossovers` does.

    A difference is ascending minus descending, or input minus reference, in metres.

    Parameters
    ----------
    inputs
        As for `change`: products, tables of points and ATL06, as paths, tracks or DataFrames.
    output
        A CSV file for the pairs, which is written atomically. Without one, the heights are spooled in TMPDIR.
    config, settings
        As for `process`. The limits of time and distance are in the block `crossovers`.
    against
        The reference, of the same kinds as the inputs. Each height is then paired with the nearest of its points.
    tide_free
        Whether to convert ATL06, and a reference's GNSS tables, from the tide-free system to CryoSat's mean-tide one.
    aux
        `{"dem": path}`, to remove the slope between the two points of a pair. It replaces any DEM in the products.
    region, start, stop
        As for `grid`. They select from the reference too.
    progress
        Called with the number done, the number in all, and what is counted: `inputs`, `inputs of versus`,
        `references` or `tiles`.
    columns
        As for `change`. They apply to the reference too.
    threads
        The most cores to use. All if None; the result is the same.
    versus
        A second run over the same passes, of the same kinds as the inputs. The two are compared on the crossovers that
        both have, or on the pairs that both make with the reference.
    quantity
        A quantity of `grid`, such as `radar_freeboard`, `sea_ice_thickness`, `sea_level_anomaly` or `wave_height`, in
        place of the height. At sea, the means within 12.5 km are compared.

    Returns
    -------
    Crossovers
        Its `agreements` and `pairs`, or `why_none`. A bad input is one of its `failures`, and does not stop the others.

    Raises
    ------
    InputError
        If the inputs or the reference have no valid height.
    ConfigError
        If an option is out of range.
    OutputError
        If the file cannot be written, or would replace a table of points.

    Examples
    --------
    >>> (agreement,) = ipf2.crossovers("points.csv").agreements
    >>> print(f"{agreement.precision:.1f} m")
    0.1 m
    >>> ipf2.crossovers("points.csv", versus="points.csv").comparison.sentence[:20]
    'The data cannot tell'
    """
    full_config, selection = load_config(config, settings), selection_of(region, start, stop)
    rules = PairCriteria(full_config.crossovers, against is not None, _checked_quantity(quantity, aux, tide_free))
    target, column_options = checked_table_path(output), ColumnOptions(columns, rules.quantity)
    sites = Sites(rules.settings.mean_radius_m)

    with limit_threads(threads), open_auxiliary("dem", aux, full_config) as dems, ExitStack() as stack:
        arguments = {"inputs": inputs, "versus": versus, "against": against}
        sides = {
            name: HeightInputs(sources, selection, full_config, column_options, name, dems)
            for name, sources in arguments.items()
            if sources is not None or name == "inputs"
        }
        part = stack.enter_context(staged(target))[0] if target else None
        stack.enter_context(blaming(target or "the temporary folder", OutputError))
        scratch = part.parent if part else None
        spool = stack.enter_context(open_spool(scratch))
        runs = {name: PairSearch(sides[name], Tiles(spool, HEIGHT), rules) for name in sides if name != "against"}

        for name, side in sides.items():
            for heights in _heights_of(side, name, scratch, dems, tide_free, progress):
                for run in [runs[name]] if name in runs else runs.values():
                    run.add(heights)
                if name == "against" and rules.takes_means:
                    sites.add(heights)

        failures = [error for side in sides.values() for error in side.failures]
        if not failures:
            column_options.require_used()
        selected_sites = sites.select()
        pairs = [run.pairs(selected_sites, stage_progress(progress, "tiles")) for run in runs.values()]
        table, comparison = PairTable(pairs[0], rules.quantity), None
        if versus is not None:
            table, comparison = _compare_common(pairs[0], pairs[1], _run_names(sides["inputs"], sides["versus"]), rules)
        if part:
            table.write(part)

    for run in runs.values():
        run.warn_of_its_inputs(table.pairs)
    runs["inputs"].advise()
    _warn(table.pairs, rules, tide_free)
    why_none = "" if len(table.pairs) else _why_none(list(runs.values()))
    lines = [line for side in sides.values() for line in side.tables.lines]
    summary, rejected = agreements(table.pairs, rules.has_reference), runs["inputs"].too_different
    return Crossovers(summary, rejected, why_none, target, failures, table, lines, comparison)


def _checked_quantity(quantity: str | None, aux: Grids | None, tide_free: bool) -> str:
    """Check the quantity against the other options, and return its name, which is empty for the height."""
    name = (quantity or "height").lower()
    if name == "height":
        return ""
    if name not in QUANTITY_NAMES:
        raise ConfigError("quantity", f"{quantity} is none of height, {', '.join(QUANTITY_NAMES)}")
    if tide_free:
        raise ConfigError("--tide-free", f"it applies only to heights, and not to {name}")
    if aux and name != "height_less_dem":
        raise ConfigError("--aux", f"a DEM has no effect on {name}")
    return name


def _heights_of(
    side: HeightInputs,
    name: str,
    scratch: Path | None,
    dems: GridLibrary | None,
    tide_free: bool,
    progress: StageProgress | None,
) -> Iterator[Heights]:
    parts = side.heights(scratch, stage_progress(progress, _PROGRESS_LABELS[name]))
    for heights in parts if side.quantity else with_dem_heights(parts, dems, side.fail):
        heights["is_reference"] = name == "against"
        if tide_free:
            is_moved = _is_tide_free(heights["sensor"], name == "against")
            heights["height"] += is_moved * mean_tide_minus_tide_free(heights["latitude"])
        yield heights
    if not side.count:
        raise InputError(side.name, side.why_none())


def _run_names(inputs: HeightInputs, versus: HeightInputs) -> tuple[str, str]:
    """Return the names of the two runs: their paths, if each has one of its own."""
    names = inputs.name, versus.name
    return names if len({*names, "inputs"}) == 3 else ("Run 1", "Run 2")


def _compare_common(
    pairs: Pairs, others: Pairs, names: tuple[str, str], rules: PairCriteria
) -> tuple[PairTable, RunComparison]:
    rows, other_rows = common_crossovers(pairs, others, rules)
    unmatched = len(pairs) - len(rows), len(others) - len(rows)
    comparison = compare_runs(pairs[rows], others[other_rows], unmatched, names, rules)
    return PairTable(pairs[rows], rules.quantity, others[other_rows]), comparison


def _why_none(runs: list[PairSearch]) -> str:
    if empty := [run for run in runs if not run.count]:
        cause = empty[0].why_no_pairs()
        return cause if len(empty) == len(runs) else f"in {empty[0].inputs.name}, {cause}"
    counts = f"{runs[0].count} and {runs[1].count}"
    return f"the runs have {counts}, but share none; --versus needs two runs of the same passes"


def _warn(pairs: Pairs, rules: PairCriteria, tide_free: bool) -> None:
    if rules.quantity == "wave_height" and len(pairs):
        hours = np.median(np.abs(pairs["time"] - pairs["other_time"])) / 3600
        if hours > _SAME_SEA_HOURS:
            log.warning("a pair is typically %.0f hours apart, in which the waves change; lower --max-days", hours)
    if rules.quantity:
        return

    lacks_dem = np.isnan(pairs["model_step"]) & (pairs["ground"] <= SurfaceKind.LAND) & (pairs["distance"] > 1)
    if len(apart_m := pairs["distance"][lacks_dem]):
        text = "%d of the %d pairs include the slope between their points, which are about %.0f m apart"
        log.warning(text + "; give --aux dem=PATH", len(apart_m), len(pairs), np.median(apart_m))

    sides = _is_tide_free(pairs["sensor"], False), _is_tide_free(pairs["other_sensor"], rules.has_reference)
    is_mixed = (sides[0] != sides[1]) & ((pairs["sensor"] == Sensor.ATL06) | (pairs["other_sensor"] == Sensor.ATL06))
    if is_mixed.any() and not tide_free:
        shift_m = np.median((np.where(sides[0], -1, 1) * mean_tide_minus_tide_free(pairs["latitude"]))[is_mixed])
        text = "ATL06 is tide-free and CryoSat is mean-tide, which accounts for %+.3f m here"
        log.warning(text + "; --tide-free removes that", shift_m)


def _is_tide_free(sensor: np.ndarray, is_reference: bool) -> Bools:
    """True for ATL06, and for a reference table without modes. Any other table is assumed to be CryoSat's."""
    return np.asarray((sensor == Sensor.ATL06) | (is_reference & (sensor == Sensor.UNKNOWN)))


def _pair_columns(pairs: Pairs, quantity: str) -> Columns:
    value = quantity if is_fraction(quantity) else f"{quantity}_m"
    grounds, sensors = (np.array([each.label for each in kind]) for kind in (SurfaceKind, Sensor))
    return {
        "time_utc": np.datetime_as_string(utc_datetimes(pairs["time"]), "ms", "UTC"),
        "latitude_deg": pairs["latitude"],
        "longitude_deg": pairs["longitude"],
        "difference_m": differences(pairs),
        "difference_uncertainty_m": pairs["error"],
        "surface": grounds[pairs["ground"]],
        "mode": sensors[pairs["sensor"]],
        "other_mode": sensors[pairs["other_sensor"]],
        value: pairs["height"],
        f"other_{value}": pairs["other_height"],
        "model_difference_m": pairs["model_step"],
        "distance_m": pairs["distance"],
        "other_time_utc": np.datetime_as_string(utc_datetimes(pairs["other_time"]), "ms", "UTC"),
        "days_later": (pairs["time"] - pairs["other_time"]) / DAY_S,
    }
