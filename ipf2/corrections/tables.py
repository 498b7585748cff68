"""Corrections from tables along the track, interpolated in time."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.kinds import QUANTITIES, median_step, without_fills
from ipf2.auxiliary.metadata.quantities import Hints, OtherQuantityError
from ipf2.core.table import Floats
from ipf2.core.time import iso
from ipf2.formats.points.columns import (
    ColumnMapping,
    ColumnsOption,
    TableColumn,
    map_time_columns,
    parse_columns_option,
    snake_case,
)
from ipf2.formats.points.table import checked_times, read_blocks
from ipf2.storage.finding import Source

_SAME_TIME_S = 0.005  # a row this close in time is the record's own
_BRIDGED_STEPS, _BRIDGED_S = 1.5, 0.5  # a gap is longer than both
_BLOCK_SHARE = 0.97  # of a step: the last record of a 1 Hz block lies 0.95 after its first
_SAME_VALUE = 0.0015
_ORBIT_ROWS = 4  # for a cubic
_ESA_TIME_NAMES = ("time_20_ku", "time_cor_01")


class AlongTrackValues(NamedTuple):
    """One column of a table, in SI units and sorted by TAI time. `reading` describes how it was interpreted."""

    time: Floats
    values: Floats
    step_s: float  # the median step
    reading: str


def read_series(path: Path, hints: Hints) -> AlongTrackValues:
    """Read a correction from a text, Parquet or netCDF table. Raise `ValueError` if it is unusable."""
    kind, settings = hints.kind, hints.settings
    given = parse_columns_option(settings.columns) if settings.columns else {}
    header_words = [{**given, "height": name} for name in hints.variable_names] + [given]

    times, parts = [], []
    for block in read_blocks(Source(path), header_words, lambda columns, _, name: _layout(columns, given, name, hints)):
        rows, layout = block.rows(), block.layout
        rows.decimal_mark = "," if rows.has_commas(kind) else "."
        values = rows.numbers(kind)
        rows.used = rows.are_filled(next(iter(rows.cells))) | np.isfinite(values)
        times.append(checked_times(rows, layout.clock)[rows.used])
        parts.append(np.where(values == settings.nodata, np.nan, values)[rows.used] * layout.factors[kind])

    if not len(time := np.concatenate(times)):
        raise ValueError("it has no rows")
    if kind == "altitude" and len(time) < _ORBIT_ROWS:
        raise ValueError(f"an orbit needs at least {_ORBIT_ROWS} rows")
    time, values = _sorted_unique(time, without_fills(np.concatenate(parts), kind))
    return AlongTrackValues(time, values, median_step(time), str(layout))


def _layout(columns: Sequence[TableColumn], given: ColumnsOption, file_name: str, hints: Hints) -> ColumnMapping:
    kind, headings = hints.kind, [column.heading for column in columns]
    units = {snake_case(unit): size for unit, size in QUANTITIES[kind].units.items()}
    named = re.compile(f"(?:{'|'.join(map(snake_case, hints.variable_names))})(?:_20(?:_ku)?|_({'|'.join(units)}))?")
    matches = [
        (place, match) for place, heading in enumerate(headings) if (match := named.fullmatch(snake_case(heading)))
    ]
    if len(matches) != 1:
        cause = f"it has {len(matches) or 'no'} columns of {hints.variable_names[0]}"
        error = ValueError if matches else OtherQuantityError
        raise error(f"{cause}; {hints.advice('variable')} to one of its columns: {', '.join(headings)[:300]}")

    ((place, match),) = matches
    unit = (hints.settings.units or columns[place].unit).strip().lower()
    if (factor := QUANTITIES[kind].units.get(unit) if unit else units.get(match[1], 1.0)) is None:
        raise ValueError(f"its unit {unit!r} cannot be that of {kind}; {hints.advice('units')}")

    if not given and (time := next((name for name in _ESA_TIME_NAMES if name in headings), None)):
        given = {"time": time, "scale": "tai"} | ({} if columns[headings.index(time)].unit else {"epoch": "2000-01-01"})
    layout = map_time_columns(columns, given, file_name, hints.advice("columns"))
    return layout._replace(places=layout.places | {kind: place}, factors={kind: factor})


def _sorted_unique(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Sort by time and drop repeated times, which arise when tables of overlapping passes are joined."""
    order = np.lexsort((np.isnan(values), time))
    time, values = time[order], values[order]
    is_first = np.diff(time, prepend=-np.inf) > 0
    if (differs := ~is_first[1:] & (np.abs(np.diff(values)) > _SAME_VALUE)).any():
        raise ValueError(f"it has several values for {iso(time[differs.argmax()])}; were its times rounded?")
    return time[is_first], values[is_first]


def values_at(series: AlongTrackValues, time: Floats, is_orbit: bool) -> Floats:
    """Interpolate in time. The result is NaN in a gap, beside an empty row, and over a step or 1 s past the end."""
    values, longest_s = np.full(len(time), np.nan), max(_BRIDGED_STEPS * series.step_s, _BRIDGED_S)
    margin_s = _ORBIT_ROWS * longest_s
    near = slice(*np.searchsorted(series.time, [time.min() - margin_s, time.max() + margin_s]))
    rows_s, row_values = series.time[near], series.values[near]

    is_cut = (np.diff(rows_s) > longest_s) | np.isnan(row_values[:-1] + row_values[1:])
    after_s = max(min(_BLOCK_SHARE * series.step_s, 1.0), _SAME_TIME_S)
    for run in np.split(np.arange(len(rows_s)), np.flatnonzero(is_cut) + 1) if len(rows_s) else ():
        rows = (time >= rows_s[run[0]] - _SAME_TIME_S) & (time <= rows_s[run[-1]] + after_s)
        values[rows] = (_along_orbit if is_orbit else np.interp)(time[rows], rows_s[run], row_values[run])
    return values


def _along_orbit(time: Floats, rows_s: Floats, altitude: Floats) -> Floats:
    """Interpolate an altitude by a cubic spline. A straight line is 4 mm off with 1 s steps, and 3 m with 30 s."""
    from scipy.interpolate import CubicSpline

    if len(rows_s) < _ORBIT_ROWS:
        return np.full(len(time), np.nan)
    if np.median(np.diff(rows_s)) < _BRIDGED_S:  # each record has its row, whose time may have been rounded
        nearest = rows_s[np.rint(np.interp(time, rows_s, np.arange(len(rows_s)))).astype(int)]
        time = np.where(np.abs(nearest - time) < 1e-3, nearest, time)
    return np.asarray(CubicSpline(rows_s, altitude)(time))
