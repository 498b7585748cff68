"""The function behind `ipf2 crossovers`."""

import logging
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ipf2.analysis.crossing.bands import keys_of, with_margin
from ipf2.analysis.crossing.census import Census
from ipf2.analysis.crossing.finding import one_for_each_crossing, pairs_in
from ipf2.analysis.crossing.pairs import PAIR, Pairs, Rules, differences
from ipf2.analysis.crossing.pairs_file import columns_of, write_pairs
from ipf2.analysis.crossing.statistics import Agreement, agreements
from ipf2.analysis.dem import opened_dems, with_dem_heights
from ipf2.analysis.heights.reading import HeightInputs, HeightSources, Steps, step_of
from ipf2.analysis.heights.tables import ColumnNames, ColumnOptions
from ipf2.analysis.heights.tiles import Tiles
from ipf2.analysis.result_tables import Columns, checked_target
from ipf2.auxiliary.formats.constants import Grids
from ipf2.core.arguments import checking_types, optional
from ipf2.core.errors import InputError, OutputError, blaming
from ipf2.core.height_frame import above_tide_free
from ipf2.core.heights import HEIGHT, Ground, Sensor
from ipf2.core.table import Bools
from ipf2.parallel.cores import limit_threads
from ipf2.pipeline.configuration import Layer, load_config
from ipf2.pipeline.job import Progress
from ipf2.products.regions import Given
from ipf2.products.selection import Moment, selection_of
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.spool import spooling
from ipf2.storage.staging import staged

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_GRIDDED_AS = {
    Ground.LAND_ICE: "height_less_dem",
    Ground.LAND: "height_less_dem",
    Ground.LAKE: "lake_level",
    Ground.SEA: "sea_level_anomaly",
    Ground.SEA_ICE: "radar_freeboard",
}


@dataclass
class Crossovers:
    """What came of `ipf2.crossovers`.

    Attributes
    ----------
    agreements
        For each surface and pair of modes: its `pairs`, `median`, `spread` and `precision` in metres, and whether the
        `stated_errors` fit.
    too_different
        The number of pairs that were left out, because they differ by more than `crossovers.max_difference_m`.
    why_none
        If there is no pair, the reason.
    path
        The table that was written, if one was asked for.
    failures
        An error for each input that could not be used.
    tables
        For each table of points, a line on which column served what, and its first row as read.
    """

    agreements: list[Agreement]
    too_different: int
    why_none: str
    path: Path | None
    failures: list[InputError]
    _pairs: Pairs = field(repr=False)
    tables: list[str] = field(default_factory=list)

    @property
    def pairs(self) -> Columns:
        """The columns of the table by name, as NumPy arrays with a row for each pair."""
        return columns_of(self._pairs)

    def to_dataframe(self) -> "DataFrame":
        """The table of pairs, with its times as UTC timestamps. It needs pandas, which the extra `xarray` brings.

        Examples
        --------
        >>> round(float(ipf2.crossovers("points.csv").to_dataframe().difference_m.std()), 1)
        0.1
        """
        pandas, columns = optional("pandas"), dict(self.pairs)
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
    region: Given | None = None,
    start: Moment | None = None,
    stop: Moment | None = None,
    progress: Steps | None = None,
    columns: ColumnNames | None = None,
    threads: int | None = None,
) -> Crossovers:
    """Do what `ipf2 crossovers` does: compare valid heights where passes cross, or with a reference.

    A difference is ascending less descending, or input less reference, in metres.

    Parameters
    ----------
    inputs
        As for `change`: products, tables of points and ATL06, as paths, tracks or DataFrames.
    output
        A CSV file for the pairs, which appears whole or not at all. Without one, the heights wait in TMPDIR.
    config, settings
        As for `process`. The limits of time and distance are in the block `crossovers`.
    against
        The reference, of the same kinds as the inputs. Each height is then paired with the nearest of its points.
    tide_free
        Whether to bring ATL06, and a reference's tables of GNSS, from the tide-free system to CryoSat's mean-tide one.
    aux
        `{"dem": path}`, to take out the slope between the two points of a pair. It replaces any DEM in the products.
    region, start, stop
        As for `grid`. They select from the reference too.
    progress
        Called with the number done, the number in all, and what is counted: `inputs`, `references` or `tiles`.
    columns
        As for `change`. They apply to the reference too.
    threads
        The most cores to use. All if None; the result is the same.

    Returns
    -------
    Crossovers
        Its `agreements` and `pairs`, or `why_none`. A bad input is one of its `failures`, and costs no other.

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
    >>> (found,) = ipf2.crossovers("points.csv").agreements
    >>> print(f"{found.precision:.1f} m")
    0.1 m
    """
    chosen, selection = load_config(config, settings), selection_of(region, start, stop)
    rules, target, named = Rules(chosen.crossovers, against is not None), checked_target(output), ColumnOptions(columns)

    with limit_threads(threads), opened_dems(aux, chosen) as dems, ExitStack() as stack:
        sides = {"inputs": HeightInputs(inputs, selection, chosen, named)}
        sides |= {} if against is None else {"references": HeightInputs(against, selection, chosen, named, "against")}
        part = stack.enter_context(staged(target))[0] if target else None
        stack.enter_context(blaming(target or "the temporary folder", OutputError))
        tiles, census = Tiles(stack.enter_context(spooling(scratch := part and part.parent)), HEIGHT), Census(rules)

        for name, side in sides.items():
            for heights in with_dem_heights(side.heights(scratch, step_of(progress, name)), dems, side.fail):
                heights["is_reference"] = name == "references"
                if tide_free:
                    is_moved = _is_tide_free(heights["sensor"], name == "references")
                    heights["height"] += is_moved * above_tide_free(heights["latitude"])
                tiles.add(keys_of(heights, rules), heights)
                census.add(heights)
            if not side.count:
                raise InputError(side.name, side.why_none())

        if not (failures := [error for side in sides.values() for error in side.failures]):
            named.require_used()
        found = _search(tiles, rules, step_of(progress, "tiles"))
        if (lacks_tide := np.isnan(differences(found))).any():
            log.warning("%d pairs are left out, since ATL06 has no ocean tide or DAC for them", lacks_tide.sum())
            found = found[~lacks_tide]
        pairs = found[np.abs(differences(found)) <= rules.settings.max_difference_m]
        if part:
            write_pairs(part, pairs)

    _warn(pairs, sides["inputs"], rules.has_reference, tide_free)
    wild, limit = len(found) - len(pairs), rules.settings.max_difference_m
    why_none = "" if len(pairs) else f"all {wild} pairs differ by over {limit:g} m" if wild else census.why_no_pairs()
    lines = [line for side in sides.values() for line in side.tables.lines]
    return Crossovers(agreements(pairs, rules.has_reference), wild, why_none, target, failures, pairs, lines)


def _search(tiles: Tiles, rules: Rules, progress: Progress | None) -> Pairs:
    """In time order."""

    def search(keys: range) -> Pairs:
        return pairs_in(*with_margin(tiles, keys, rules), rules)

    found = np.concatenate([np.empty(0, PAIR), *tiles.results(search, progress)])
    pairs = found if rules.has_reference else one_for_each_crossing(found)
    return np.asarray(pairs[np.lexsort((pairs["latitude"], pairs["other_time"], pairs["time"]))])


def _warn(pairs: Pairs, inputs: HeightInputs, has_reference: bool, tide_free: bool) -> None:
    quantities = {_GRIDDED_AS.get(ground, "height_less_dem") for ground in np.unique(pairs["ground"]).tolist()}
    for discord in sorted(set(filter(None, map(inputs.discord, quantities)))):
        log.warning("the inputs were not made alike, which adds to their differences: %s", discord)

    is_unaided = np.isnan(pairs["model_step"]) & (pairs["ground"] <= Ground.LAND) & (pairs["distance"] > 1)
    if len(apart_m := pairs["distance"][is_unaided]):
        text = (
            "%d of the %d pairs keep the slope between their points, which are about %.0f m apart; give --aux dem=PATH"
        )
        log.warning(text, len(apart_m), len(pairs), np.median(apart_m))

    sides = _is_tide_free(pairs["sensor"], False), _is_tide_free(pairs["other_sensor"], has_reference)
    is_mixed = (sides[0] != sides[1]) & ((pairs["sensor"] == Sensor.ATL06) | (pairs["other_sensor"] == Sensor.ATL06))
    if is_mixed.any() and not tide_free:
        shift_m = np.median((np.where(sides[0], -1, 1) * above_tide_free(pairs["latitude"]))[is_mixed])
        text = "ATL06 is tide-free and CryoSat is mean-tide, which accounts for %+.3f m here"
        log.warning(text + "; --tide-free takes that out", shift_m)


def _is_tide_free(sensor: np.ndarray, is_reference: bool) -> Bools:
    """ATL06, and a table without modes that is the reference. Any other table is taken for CryoSat's."""
    return np.asarray((sensor == Sensor.ATL06) | (is_reference & (sensor == Sensor.UNKNOWN)))
