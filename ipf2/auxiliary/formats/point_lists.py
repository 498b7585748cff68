"""Text files of latitude, longitude and value, as the IODD gives its mean sea surface and its snow (6.7 and 6.8)."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ipf2.auxiliary.dates import ANY_TIME
from ipf2.auxiliary.evidence.datums import Frame
from ipf2.auxiliary.evidence.meaning import meaning_of
from ipf2.auxiliary.evidence.order import Hints, OtherQuantityError
from ipf2.auxiliary.evidence.quantities import choose
from ipf2.auxiliary.evidence.times import Declared, times_of
from ipf2.auxiliary.evidence.values import require_bounds
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import DATED, QUANTITIES
from ipf2.auxiliary.known_products import recognise
from ipf2.auxiliary.projection import Projection
from ipf2.auxiliary.scattered import gridded
from ipf2.core import limits
from ipf2.core.table import Floats
from ipf2.storage.sources import Source
from ipf2.storage.streams import text_blocks
from ipf2.storage.variables import Variable

KINDS_AS_POINTS = ("mss", "geoid", "snow")

_NUMBER = r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)?"
_FIRST_ROW = re.compile(rf'^[ "]*{_NUMBER}[ \t,;"]+{_NUMBER}[ \t,;"].*', re.MULTILINE)
_AXIS = re.compile(r"(?<![a-z])(lat|lon)\w*(?: *[(\[].*?[)\]])?")
_UNIT = re.compile(r"(?<![a-z])(?:[cm]?m|(?:centi|milli)?met(?:er|re)s?|ft|feet)(?![a-z])")


def open_points(path: Path, hints: Hints) -> list[Grid]:
    """Values are in metres, unless a heading or a setting gives another unit."""
    blocks = text_blocks(Source(path))
    start = next(blocks, "")
    if not (first_row := _FIRST_ROW.search(start)):
        raise OtherQuantityError("not GeoTIFF, VRT or netCDF, nor text with rows of latitude, longitude and value")
    heading = start[: first_row.start()]
    is_lon_first, variable = _columns_in(heading.lower())
    choose([variable], "", hints)  # refuses one that says it is another quantity
    meaning = meaning_of(variable, Frame({}, {}, ""), recognise(hints.kind, hints.file_name), hints, "m")

    rows = _rows(chain([start[first_row.start() :]], blocks), first_row[0], heading.count("\n") + 1)
    latitude, longitude, values = rows.T[[1, 0, 2]] if is_lon_first else rows.T
    if not (np.abs(latitude).max() <= 90 and np.abs(longitude).max() <= 360):
        advice = "if longitude comes first, start the file with the line `lon lat value`"
        raise ValueError(f"its positions are not latitudes and longitudes in degrees; {advice}")

    values = np.where(np.isin(values, meaning.voids), np.nan, values * meaning.factor)
    require_bounds(values[np.isfinite(values)], meaning.about, hints)
    low, high = QUANTITIES[hints.kind].bounds
    values[(values < low) | (values > high)] = np.nan  # a fill must not be interpolated

    about, when = meaning.about, ANY_TIME
    if hints.kind in DATED:
        (when,), basis = times_of(1, Declared, hints)
        about = about._replace(dated=basis)
    x, y, read = gridded(latitude, longitude, values)
    return [Grid(x, y, Projection(), read, when, about=about)]


def _columns_in(heading: str) -> tuple[bool, Variable]:
    """Whether longitude comes first, and the value's name and unit. The last line that names both axes tells."""
    lines = heading.splitlines()
    for number in reversed(range(len(lines))):
        axes = list(_AXIS.finditer(lines[number]))
        if {axis[1] for axis in axes} == {"lat", "lon"}:
            if not (name := lines[number][axes[-1].end() :].strip(' \t,;"')):
                raise ValueError(f"by its line {number + 1}, the value is not the third column; put it there")
            unit = _UNIT.search(" ".join([name, *lines[number + 1 : number + 2]]))  # or in a row of units
            return axes[-1][1] == "lat", Variable(name, (), (), np.dtype(float), {"units": unit[0] if unit else ""})
    return False, Variable("column 3", (), (), np.dtype(float), {})


def _rows(blocks: Iterator[str], first_row: str, line: int) -> Floats:
    """Of shape (points, 3). `line` is the number of the first."""
    # Commas part the columns only if nothing else does. Otherwise they are decimal marks.
    is_spaced = len(re.split(r"(?<!,) +(?![ ,])", first_row.strip())) >= 3
    separator = next((mark for mark in ";\t" if mark in first_row), " " if is_spaced else ",")
    plain = str.maketrans({",": ".", '"': " "} | {separator: " "})
    may_lack_values = separator != " " and not first_row.endswith(separator)

    parts, count = [], 0
    for block in blocks:
        if may_lack_values:  # a spreadsheet leaves such a cell empty, and so it does whole rows
            block = block.replace(f"{separator * 2}\n", "\n").replace(f"{separator}\n", f"{separator}nan\n")
        lines = block.translate(plain).splitlines()
        parts.append(_numbers(lines, line))
        line, count = line + len(lines), count + len(parts[-1])
        if count > limits.POINTS:
            raise ValueError(f"it has more than {limits.POINTS} points; give it as netCDF or GeoTIFF")
    return np.concatenate(parts)


def _numbers(lines: list[str], first: int) -> Floats:
    try:
        return np.loadtxt(["0 0 0", *lines], ndmin=2)[1:]  # that row fixes the number of columns
    except ValueError:
        if len(lines) == 1:
            raise ValueError(f"line {first} is not a latitude, a longitude and a value: {lines[0][:60]!r}") from None
        half = len(lines) // 2  # to find the line
        return np.concatenate([_numbers(lines[:half], first), _numbers(lines[half:], first + half)])
