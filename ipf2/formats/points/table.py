"""Find the columns of a table of points, and cut it into blocks, so that its size does not matter.

Parquet, netCDF and a DataFrame all become batches of pyarrow's. Only in text must the header be looked for.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pyarrow as pa
import pyproj

from ipf2.formats.points.columns import Given, Layout, NoPointsError, layout_of, likeness
from ipf2.formats.points.headings import Column
from ipf2.formats.points.times import DATE
from ipf2.storage import netcdf
from ipf2.storage.finding import Source
from ipf2.storage.netcdf import Variable
from ipf2.storage.tables import Cells, Rows, cells_of, split
from ipf2.storage.text import PARQUET, start_of, text_blocks, unpacked

_LINES_SEEN, _BLOCK_ROWS = 200, 2**16

_Batch = list[tuple[Column, Cells]]
_Choose = Callable[[Sequence[Column], Sequence[Given], str], Layout]


class Block(NamedTuple):
    layout: Layout
    rows: Callable[[], Rows]  # so that a worker does the splitting


def blocks_of(table: Any, options: Sequence[Given] = (), choose: _Choose = layout_of) -> Iterator[Block]:
    """Of a `Source`, or of a pandas DataFrame. `choose` gets its columns, the options and the file's name."""
    if not isinstance(table, Source):
        return _of_batches(_of_frame(table), options, "", choose)
    if (start := start_of(table)).startswith(PARQUET):
        return _of_batches(_of_parquet(table), options, table.name, choose)
    if start.startswith(netcdf.SIGNATURES):
        return _of_batches(_of_netcdf(table, options), options, table.name, choose)
    return _of_text(table, options, choose)


def _of_text(source: Source, options: Sequence[Given], choose: _Choose) -> Iterator[Block]:
    if not (start := next(blocks := text_blocks(source), "")):
        raise NoPointsError("the file is empty")
    lines = start.split("\n", 2 * _LINES_SEEN)[:-1]
    number, separator, headings = _header_among(lines[:_LINES_SEEN], options)

    units = cells_of("".join(lines[number + 1 : number + 2]).lstrip("#% "), separator)
    has_units = len(units) == len(headings) and not any(re.match(r"[-+.−]?\d", cell) for cell in units)
    header, first = lines[number : number + 1 + has_units], number + 1 + has_units
    units = units if has_units else [""] * len(headings)
    rows = [cells_of(line, separator) for line in lines[first:] if line[:1] not in "#%"] or [[]]

    # RTKLIB has one heading over two cells: a date and a time, or a week and a second.
    if separator == " " and len(rows[0]) == len(headings) + 1:
        if dates := [place for place, cell in enumerate(rows[0][:-1]) if re.match(DATE, cell)]:
            headings.insert(dates[0], "date")
            units.insert(dates[0], "")
        elif headings[0] == "GPST":
            headings, units = ["gps_week", "gps_seconds", *headings[1:]], ["", *units]

    rows = [row for row in rows if len(row) >= len(list(filter(None, headings)))] or rows  # not half of a row
    samples = [[row[place] for row in rows if place < len(row)] for place in range(len(headings))]
    datum = "geoid" if "WGS84/geodetic" in "".join(lines[:number]) else ""  # RTKLIB's word for it
    columns = [Column(*each, long_name=datum) for each in zip(headings, samples, units, strict=True)]
    layout = choose(columns, options, source.name)
    for text in chain([start.split("\n", first)[-1]], blocks):
        for line in header:  # tables may have been joined with `cat`
            text = text.replace(f"{line}\n", "\n") if re.search(r"\w", line) else text
        yield Block(
            layout, partial(split, text.rstrip("\n") + "\n", first + 1, separator, layout.headings, layout.places)
        )
        first += text.count("\n")


def _header_among(lines: list[str], options: Sequence[Given]) -> tuple[int, str, list[str]]:
    """The line that is most like a header: its number from 0, its separator and its headings."""
    best, found = (0, 0), (0, ",", cells_of(lines[0], ","))
    for number, line in enumerate(lines):
        # A heading may have several words, so blanks part the headings only if nothing else does.
        is_parted = re.search("[,;|]", line) or line.strip().count("\t") >= 3
        for separator in sorted(",;\t|", key=line.count, reverse=True) if is_parted else " ":
            headings = cells_of(line.lstrip("#% "), separator)
            if (score := likeness(list(map(Column, headings)), options)) > best:
                best, found = score, (number, separator, headings)
        if best[0] == 4:
            break
    return found


def _of_batches(batches: Iterator[_Batch], options: Sequence[Given], name: str, choose: _Choose) -> Iterator[Block]:
    first, start = 0, next(batches, [])
    layout = choose([_with_sample(column, cells[:_LINES_SEEN]) for column, cells in start], options, name)
    headings = {key: layout.headings[place] for key, place in layout.places.items()}
    for key, place in layout.places.items():
        if (kind := start[place][1].type).num_fields and not (key == "geometry" and pa.types.is_struct(kind)):
            raise ValueError(f"its column {headings[key]} holds a {kind} in each row, and not one value")
    for batch in chain([start], batches):
        cells = {key: batch[place][1] for key, place in layout.places.items()}
        yield Block(layout, partial(Rows, cells, headings, first, "row"))
        first += len(batch[0][1])


def _with_sample(column: Column, cells: Cells) -> Column:
    zone = "Z" if getattr(cells.type, "tz", None) else ""
    if pa.types.is_timestamp(cells.type):
        column, cells = column._replace(standard_name="time"), cells.cast(pa.timestamp("us"), safe=False)
    sample = [str(cell).removesuffix(".0") + zone for cell in cells.to_pylist() if cell is not None]
    return column._replace(sample=sample)


def _of_parquet(source: Source) -> Iterator[_Batch]:
    from pyarrow.parquet import ParquetFile

    with unpacked(source) as file:
        try:
            parquet = ParquetFile(file, pre_buffer=False)
            geo = json.loads((parquet.metadata.metadata or {}).get(b"geo", "{}")).get("columns", {})  # GeoParquet
            columns = [Column(name, crs=_named(geo.get(name, {}).get("crs"))) for name in parquet.schema_arrow.names]
            for batch in parquet.iter_batches(_BLOCK_ROWS, use_threads=False):
                yield list(zip(columns, batch.columns, strict=True))
        except (pa.ArrowException, pyproj.exceptions.CRSError) as error:
            raise ValueError(f"damaged or truncated Parquet ({error})") from None


def _named(crs: Any) -> str:
    """By its code, if it has one."""
    return pyproj.CRS(crs).to_2d().to_string() if crs else ""


def _of_frame(frame: Any) -> Iterator[_Batch]:
    """Its index counts as columns too."""

    def cells(column: Any) -> Cells:
        if column.dtype.name == "geometry":  # as text, GeoPandas would round it
            import shapely

            return pa.array(shapely.to_wkb(column.to_numpy()), pa.binary())
        return pa.array(column if column.dtype.kind in "biufM" else column.astype("string").tolist(), from_pandas=True)

    for rows in _slices(len(frame)):
        part = frame.iloc[rows].reset_index(drop=frame.index.name in frame.columns, allow_duplicates=True)
        yield [
            (Column(str(name), crs=_named(getattr(column.array, "crs", None))), cells(column))
            for name, column in part.items()
        ]


def _of_netcdf(source: Source, options: Sequence[Given]) -> Iterator[_Batch]:
    """The variables along one dimension: that whose variables are most like a header."""

    def column(variable: Variable) -> Column:
        if (calendar := variable.text("calendar").lower()) and not calendar.endswith(("standard", "gregorian")):
            raise ValueError(f"its {variable.name} is on the calendar {calendar}, and not on the standard one")
        return Column(variable.name, (), *map(variable.text, ("units", "standard_name", "long_name")))

    def cells(variable: Variable, rows: slice) -> Cells:
        stored, meanings = file.read(variable.name, (rows,)), re.findall(r"(?<!\S)\w+", variable.text("flag_meanings"))
        if words := dict(zip(variable.numbers("flag_values").tolist(), meanings, strict=False)):
            return pa.array(list(map(words.get, stored.tolist())), pa.string())
        return pa.array(variable.unpacked(stored) if stored.dtype.kind in "iuf" else map(str, stored), from_pandas=True)

    with netcdf.Dataset(source.path, source.unpacked_member()) as file:
        along: dict[str, list[Variable]] = {}
        for variable in (each for each in file.variables.values() if len(each.shape) == 1):
            along.setdefault(variable.dimensions[0], []).append(variable)
        variables = max(along.values(), key=lambda each: likeness(list(map(column, each)), options), default=[])
        for rows in _slices(variables[0].shape[0] if variables else 0):
            yield [(column(variable), cells(variable, rows)) for variable in variables]


def _slices(length: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK_ROWS) for first in range(0, length or 1, _BLOCK_ROWS))
