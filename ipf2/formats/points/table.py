"""Read a table of points a block at a time, so that its size does not matter and blocks can go to several cores."""

from collections.abc import Iterator
from contextlib import suppress
from io import StringIO
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Surface, SurfaceClass
from ipf2.core.heights import Sensor
from ipf2.core.table import Bools, Floats
from ipf2.core.time import LATEST, UNIX_SECONDS_AT_EPOCH, parse_time, tai_seconds
from ipf2.formats.points.atl06 import ATLAS_EPOCH
from ipf2.formats.points.cells import CellError, Cells, numbers_in, texts_of, times_in, times_of_years, words_in
from ipf2.formats.points.header import TIMES, Layout, NoPointsError, cells_of, layout_of
from ipf2.storage.sources import Source
from ipf2.storage.streams import text_blocks

_YES_OR_NO = {"1": 1, "0": 0, "true": 1, "false": 0, "yes": 1, "no": 0, "t": 1, "f": 0, "y": 1, "n": 0}
_DIRECTIONS = _YES_OR_NO | {"-1": 0, "a": 1, "d": 0, "asc": 1, "desc": 0, "ascending": 1, "descending": 0}
_MODES = {"lrm": 1, "sar": 2, "sarin": 3, "sin": 3, "1": 1, "2": 2, "3": 3}
LABELS: dict[str, dict[str, int]] = {  # any other word in these columns becomes `STRANGE`
    "mode": _MODES | {"swath": Sensor.SWATH, "atl06": Sensor.ATL06},
    "surface_class": {each.name.lower(): each for each in SurfaceClass},
    "surface_type": {each.name.lower(): each for each in Surface},
}
STRANGE = -1
_WORDS: dict[str, tuple[dict[str, int], int | None]] = {"valid": (_YES_OR_NO, None), "ascending": (_DIRECTIONS, None)}
_WORDS |= {quantity: (words, STRANGE) for quantity, words in LABELS.items()}
_TEXTS = ("time", "date", *_WORDS)
_LONGEST_TEXT = 40
_EARLIEST = parse_time("1972-01-01T00:00:00")
_FILL_VALUES, _LARGEST = (-9999, -99_999, -32_768), 1e6

Columns = dict[str, Floats]  # by the quantities of `header`; whatever the table's clock is, `time` has TAI seconds


class Block(NamedTuple):
    layout: Layout
    first_line: int  # from 1
    text: str


def blocks_of(source: Source) -> Iterator[Block]:
    layout, line = None, 1
    for text in text_blocks(source):
        if layout is None:
            layout = layout_of(text)
            text, line = text.split("\n", layout.lines_above)[-1], line + layout.lines_above
        yield Block(layout, line, text)
        line += text.count("\n")
    if layout is None:
        raise NoPointsError("the file is empty")


def columns_of(block: Block) -> Columns:
    """Of all its rows, with NaN for a blank. Raises `ValueError`, which names the line and the column at fault."""
    with suppress(ValueError):
        return _meanings(_split_at_once(block), has_decimal_comma=False)

    lines, cells = _split_by_line(block)
    has_decimal_comma = any("," in cell for cell in cells["latitude"])
    try:
        return _meanings(cells, has_decimal_comma)
    except _FaultError as fault:
        quantity, row, cause = fault.args
        where = f"line {lines[row]}, column {block.layout.heading(quantity)}"
        raise ValueError(f"{where}: {cells[quantity][row][:60]!r} {cause}") from None


def is_usable(columns: Columns) -> Bools:
    """The rows that have a height, and do not say that it is not valid."""
    return np.asarray(np.isfinite(columns["height"]) & (columns.get("valid", 1) == 1))


class _FaultError(ValueError):
    """Its arguments are a quantity, a row and a cause."""


def _split_at_once(block: Block) -> dict[str, Cells]:
    """Ten times as fast as line by line, for a block that has nothing unusual."""
    (separator, headings, places, _), text = block.layout, block.text
    if not text.strip() or "#" in text:
        raise ValueError
    if separator != " " and (separator * 2 in text or separator + "\n" in text):
        for gap in (separator * 2, separator * 2, separator + "\n"):
            text = text.replace(gap, f"{gap[0]}nan{gap[1]}")

    kinds = {place: f"S{_LONGEST_TEXT}" if quantity in _TEXTS else "f8" for quantity, place in places.items()}
    row = np.dtype([(str(place), kinds.get(place, "S1")) for place in range(len(headings))])
    rows = np.loadtxt(
        StringIO(text), row, comments=None, delimiter=separator.strip(" ") or None, quotechar='"', ndmin=1
    )
    if '"' in text and len(rows) != text.count("\n"):  # a quote that is never closed swallows the rows after it
        raise ValueError
    return {quantity: rows[str(place)] for quantity, place in places.items()}


def _split_by_line(block: Block) -> tuple[list[int], dict[str, Cells]]:
    """Also the number of each row's line. Empty rows and comments are passed over."""
    (separator, headings, places, _), lines, rows = block.layout, [], []
    least = max(place for place, heading in enumerate(headings) if heading) + 1
    for number, line in enumerate(block.text.split("\n"), block.first_line):
        cells = cells_of(line, separator)
        if line.startswith("#") and 0 not in places.values() and _is_a_row(cells, block.layout):
            raise ValueError(
                f"line {number} starts with #, and may be a row or a comment; quote its first cell, or delete it"
            )
        if not any(cells) or line.startswith("#") or cells == headings:  # tables may have been joined with `cat`
            continue
        if len(cells) < least or any(cells[len(headings) :]):
            raise ValueError(f"line {number} has {len(cells)} cells, and the header has {len(headings)}: {line[:80]!r}")
        lines.append(number)
        rows.append(cells)
    return lines, {quantity: np.array([row[place] for row in rows], object) for quantity, place in places.items()}


def _is_a_row(cells: list[str], layout: Layout) -> bool:
    return len(cells) == len(layout.headings) and cells[layout.places["latitude"]][-1:].isdigit()


def _meanings(cells: dict[str, Cells], has_decimal_comma: bool) -> Columns:
    clock, columns = next(quantity for quantity in TIMES if quantity in cells), {}
    for quantity, column in cells.items():
        try:
            if quantity in _WORDS:
                columns[quantity] = words_in(column, *_WORDS[quantity])
            elif quantity == clock:
                columns["time"] = _times(clock, cells, has_decimal_comma)
            elif quantity not in TIMES:
                values = numbers_in(column, has_decimal_comma)
                is_fill = np.isin(values, _FILL_VALUES) | (np.isfinite(values) & (np.abs(values) > _LARGEST))
                columns[quantity] = values if quantity.endswith("itude") else np.where(is_fill, np.nan, values)
        except CellError as error:
            raise _FaultError(quantity, error.row, str(error)) from None

    _check(columns, clock)
    return columns


def _times(clock: str, cells: dict[str, Cells], has_decimal_comma: bool) -> Floats:
    if clock == "time" and "date" in cells:
        pairs = zip(texts_of(cells["date"]), texts_of(cells["time"]), strict=True)
        return times_in(np.array([f"{date}T{time}" if ":" in time[:3] else time for date, time in pairs], object))
    if clock in ("time", "date"):
        return times_in(cells[clock])

    numbers = numbers_in(cells[clock], has_decimal_comma)
    if clock == "year":
        return times_of_years(numbers)
    if clock == "unix_s":
        return tai_seconds(numbers - UNIX_SECONDS_AT_EPOCH)
    return numbers + ATLAS_EPOCH if clock == "atlas_s" else numbers


def _check(columns: Columns, clock: str) -> None:
    """A row that has a valid height must have a time and a place."""
    is_used = is_usable(columns)
    for quantity, is_bad, cause in (
        ("height", np.isinf(columns["height"]), "is not a height"),
        (clock, is_used & ~((columns["time"] >= _EARLIEST) & (columns["time"] < LATEST)), "is no time of 1972 to 2099"),
        ("latitude", is_used & ~(np.abs(columns["latitude"]) <= 90), "is no latitude of -90 to 90 degrees"),
        ("longitude", is_used & ~(np.abs(columns["longitude"]) <= 360), "is no longitude of -360 to 360 degrees"),
    ):
        if is_bad.any():
            raise _FaultError(quantity, int(is_bad.argmax()), cause)
