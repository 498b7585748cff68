"""Read a table of points from text, Parquet, netCDF or a DataFrame, in blocks, so that its size does not matter.

`read_blocks` finds the columns and cuts the table. `parse_block` converts a block to our units, and checks it.
"""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyproj

from ipf2.core.flags import Surface, SurfaceClass
from ipf2.core.heights import POSSIBLE_HEIGHTS_M, Sensor
from ipf2.core.table import Floats
from ipf2.core.time import LATEST_TIME, iso, parse_time
from ipf2.formats.points.columns import (
    SIGNS,
    TABLE_QUANTITIES,
    ColumnMapping,
    ColumnsOption,
    NoPointsError,
    TableColumn,
    header_score,
    map_columns,
)
from ipf2.formats.points.times import DATE, Clock, parse_times
from ipf2.storage import netcdf
from ipf2.storage.finding import Source
from ipf2.storage.netcdf import Variable
from ipf2.storage.tables import BLANK, Cells, Rows, map_distinct, split_line, split_rows, to_floats
from ipf2.storage.text import PARQUET, open_decompressed, read_start, text_blocks

_SAMPLE_LINES, _BLOCK_ROWS = 200, 2**16
_YES_OR_NO = {"1": 1, "0": 0, "true": 1, "false": 0, "yes": 1, "no": 0, "t": 1, "f": 0, "y": 1, "n": 0}
_WORDS = SIGNS | {"valid": _YES_OR_NO, "quality": {"0": 0, "1": 1, "best_quality": 0, "potential_problem": 1}}
_WORDS["ascending"] = _YES_OR_NO | {"-1": 0, "a": 1, "d": 0, "asc": 1, "desc": 0, "ascending": 1, "descending": 0}
_CRYO_TEMPO_SURFACES: dict[str, int] = {"grounded_ice": Surface.ICE, "floating_ice": Surface.ICE}
_CRYO_TEMPO_SURFACES |= dict.fromkeys(("ice_free_land", "non_greenland_land"), Surface.LAND)
LABELS: dict[str, dict[str, int]] = {  # any other word in these columns becomes `UNKNOWN_LABEL`
    "mode": {map_distinct.name.lower(): map_distinct for map_distinct in Sensor if map_distinct}
    | {"sin": 3, "1": 1, "2": 2, "3": 3},
    "surface_class": {
        word: map_distinct
        for map_distinct in SurfaceClass
        for word in (map_distinct.name.lower(), str(map_distinct.value))
    },
    "surface_type": {map_distinct.name.lower(): int(map_distinct) for map_distinct in Surface} | _CRYO_TEMPO_SURFACES,
}
UNKNOWN_LABEL = -1
# A value outside these limits is read as missing.
_POSSIBLE = {"height": POSSIBLE_HEIGHTS_M, "sigma0": (-60, 99), "anomaly": (-500, 500)}
_POSSIBLE |= dict.fromkeys(("uncertainty", "geolocation_error", "edge_width"), (0, 900))
_HIGH_FILLS = (99, 999, 9999, 32_767, 65_535, 99_999, 999_999)
_EARLIEST = parse_time("1972-01-01T00:00:00")
_BAD_TIME_FRACTION, _FARTHEST_S = 0.002, 6e10  # 1900 years either side of 2000

Columns = dict[str, Floats]  # by quantity, in metres and degrees; `time` has TAI seconds
_Batch = list[tuple[TableColumn, Cells]]
_Choose = Callable[[Sequence[TableColumn], Sequence[ColumnsOption], str], ColumnMapping]


class TableBlock(NamedTuple):
    """A block of a table's rows, and the mapping of its columns."""

    layout: ColumnMapping
    rows: Callable[[], Rows]  # deferred, so that a worker splits the text


def read_blocks(
    table: Any, options: Sequence[ColumnsOption] = (), choose: _Choose = map_columns
) -> Iterator[TableBlock]:
    """Yield the blocks of a `Source` or a DataFrame. `choose` gets its columns, the options and the file's name."""
    if not isinstance(table, Source):
        return _batch_blocks(_frame_batches(table), options, "", choose)
    if (start := read_start(table)).startswith(PARQUET):
        return _batch_blocks(_parquet_batches(table), options, table.name, choose)
    if start.startswith(netcdf.SIGNATURES):
        return _batch_blocks(_netcdf_batches(table, options), options, table.name, choose)
    return _csv_blocks(table, options, choose)


def parse_block(block: TableBlock) -> Columns:
    """Return the columns of the rows that have a valid height. A `ValueError` names the bad line and column."""
    rows, layout = block.rows(), block.layout
    rows.decimal_mark = "," if rows.has_commas("latitude" if "latitude" in rows.cells else "height") else "."
    values = {key: _parse_words(rows, key) for key in rows.cells if key in _WORDS | LABELS}
    values |= {key: rows.numbers(key) * factor for key, factor in layout.factors.items()}

    height, name = values["height"], layout.quantity or "height"
    possible = _POSSIBLE | ({"height": TABLE_QUANTITIES[name].possible} if layout.quantity else {})
    highest, what = (possible["height"][1], name) if layout.quantity else (10_000, "a surface")
    unit = {"height": "mm", "sea_ice_concentration": "percent"}.get(name, "cm")
    is_high = (height > highest) & (height < 1e7) & ~np.isin(height, _HIGH_FILLS)
    advice = f"name another column with --columns {name}=HEADING, or its unit with {name}_unit={unit}"
    rows.require("height", ~is_high | (2 * is_high.sum() <= len(height)), f"is too high for {what}; {advice}")
    rows.require("height", ~np.isinf(height), f"is not a {name}")
    for key in values.keys() & possible:
        low, high = possible[key]
        values[key][(values[key] <= low) | (values[key] >= high)] = np.nan

    rows.used = np.isfinite(height) & (values.pop("valid", 1) == 1) & (values.pop("quality", 0) == 0)
    values["latitude"], values["longitude"] = _positions(rows, values, layout.given.get("crs"))
    values["time"] = checked_times(rows, layout.clock, _BAD_TIME_FRACTION)

    if "geolocation_error" in values and "uncertainty" in values:
        values["uncertainty"] = np.hypot(values["uncertainty"], np.nan_to_num(values["geolocation_error"]))
    if "mode" not in values and ("quality" in rows.cells or rows.headings["height"] == "h_li"):
        values["mode"] = np.full(len(height), float(Sensor.ATL06))
    return {key: column[rows.used] for key, column in values.items()}


def checked_times(rows: Rows, clock: Clock, bad_fraction: float = 0.0) -> Floats:
    """Return the rows' TAI times. Many impossible times mean a wrong epoch or unit, and raise `ValueError`.

    Up to `bad_fraction` of them, such as Unix's zero, are let through.
    """
    time = parse_times(rows, clock)
    is_valid = (time >= _EARLIEST) & (time < LATEST_TIME)
    if np.sum(rows.used & ~is_valid) <= bad_fraction * np.sum(rows.used):
        is_valid = np.abs(time) < _FARTHEST_S
    rows.require(next(iter(rows.cells)), is_valid, "is not a time from 1972 to 2099")
    return time


def describe_first_row(columns: Columns) -> str:
    """Describe the first row, or return "" if there is none."""
    if not len(columns["time"]):
        return ""
    time, latitude, longitude, height = (columns[key][0] for key in ("time", "latitude", "longitude", "height"))
    return f"{iso(time)[:-3]}Z, {latitude:.6f}°, {longitude:.6f}°, {height:.3f} m"


def _csv_blocks(source: Source, options: Sequence[ColumnsOption], choose: _Choose) -> Iterator[TableBlock]:
    blocks = text_blocks(source)
    if not (start := next(blocks, "")):
        raise NoPointsError("the file is empty")
    lines = start.split("\n", 2 * _SAMPLE_LINES)[:-1]
    number, separator, headings = _find_header(lines[:_SAMPLE_LINES], options)

    units = split_line("".join(lines[number + 1 : number + 2]).lstrip("#% "), separator)
    has_units = len(units) == len(headings) and not any(re.match(r"[-+.−]?\d", cell) for cell in units)
    first = number + (2 if has_units else 1)
    header = lines[number:first]
    units = units if has_units else [""] * len(headings)
    rows = [split_line(line, separator) for line in lines[first:] if line[:1] not in "#%"] or [[]]

    # RTKLIB has one heading over two cells: a date and a time, or a week and a second.
    if separator == " " and len(rows[0]) == len(headings) + 1:
        if dates := [place for place, cell in enumerate(rows[0][:-1]) if re.match(DATE, cell)]:
            headings.insert(dates[0], "date")
            units.insert(dates[0], "")
        elif headings[0] == "GPST":
            headings, units = ["gps_week", "gps_seconds", *headings[1:]], ["", *units]

    rows = [row for row in rows if len(row) >= len(list(filter(None, headings)))] or rows  # skip incomplete rows
    samples = [[row[place] for row in rows if place < len(row)] for place in range(len(headings))]
    datum = "geoid" if "WGS84/geodetic" in "".join(lines[:number]) else ""  # RTKLIB's word for it
    columns = [TableColumn(*each, long_name=datum) for each in zip(headings, samples, units, strict=True)]
    layout = choose(columns, options, source.name)
    for text in chain([start.split("\n", first)[-1]], blocks):
        for line in header:  # tables may have been joined with `cat`
            text = text.replace(f"{line}\n", "\n") if re.search(r"\w", line) else text
        content = text.rstrip("\n") + "\n"
        yield TableBlock(layout, partial(split_rows, content, first + 1, separator, layout.headings, layout.places))
        first += text.count("\n")


def _find_header(lines: list[str], options: Sequence[ColumnsOption]) -> tuple[int, str, list[str]]:
    """Return the line that is most like a header: its number from 0, its separator and its headings."""
    best, header = (0, 0), (0, ",", split_line(lines[0], ","))
    for number, line in enumerate(lines):
        # A heading may have several words, so blanks separate headings only if nothing else does.
        has_separator = re.search("[,;|]", line) or line.strip().count("\t") >= 3
        for separator in sorted(",;\t|", key=line.count, reverse=True) if has_separator else " ":
            headings = split_line(line.lstrip("#% "), separator)
            if (score := header_score(list(map(TableColumn, headings)), options)) > best:
                best, header = score, (number, separator, headings)
        if best[0] == 4:
            break
    return header


def _batch_blocks(
    batches: Iterator[_Batch], options: Sequence[ColumnsOption], name: str, choose: _Choose
) -> Iterator[TableBlock]:
    first, start = 0, next(batches, [])
    layout = choose([_with_sample(column, cells[:_SAMPLE_LINES]) for column, cells in start], options, name)
    headings = {key: layout.headings[place] for key, place in layout.places.items()}
    for key, place in layout.places.items():
        if (kind := start[place][1].type).num_fields and not (key == "geometry" and pa.types.is_struct(kind)):
            raise ValueError(f"its column {headings[key]} holds a {kind} in each row, and not one value")
    for batch in chain([start], batches):
        cells = {key: batch[place][1] for key, place in layout.places.items()}
        yield TableBlock(layout, partial(Rows, cells, headings, first, "row"))
        first += len(batch[0][1])


def _with_sample(column: TableColumn, cells: Cells) -> TableColumn:
    zone = "Z" if getattr(cells.type, "tz", None) else ""
    if pa.types.is_timestamp(cells.type):
        column, cells = column._replace(standard_name="time"), cells.cast(pa.timestamp("us"), safe=False)
    sample = [str(cell).removesuffix(".0") + zone for cell in cells.to_pylist() if cell is not None]
    return column._replace(sample=sample)


def _parquet_batches(source: Source) -> Iterator[_Batch]:
    from pyarrow.parquet import ParquetFile

    with open_decompressed(source) as file:
        try:
            parquet = ParquetFile(file, pre_buffer=False)
            geo = json.loads((parquet.metadata.metadata or {}).get(b"geo", "{}")).get("columns", {})  # GeoParquet
            columns = [
                TableColumn(name, crs=_crs_name(geo.get(name, {}).get("crs"))) for name in parquet.schema_arrow.names
            ]
            for batch in parquet.iter_batches(_BLOCK_ROWS, use_threads=False):
                yield list(zip(columns, batch.columns, strict=True))
        except (pa.ArrowException, pyproj.exceptions.CRSError) as error:
            raise ValueError(f"damaged or truncated Parquet ({error})") from None


def _crs_name(crs: Any) -> str:
    """Return the code of a CRS if it has one, or else its definition."""
    return pyproj.CRS(crs).to_2d().to_string() if crs else ""


def _frame_batches(frame: Any) -> Iterator[_Batch]:
    """Yield a DataFrame's columns in batches, its index included."""

    def cells(column: Any) -> Cells:
        if column.dtype.name == "geometry":  # as text, GeoPandas would round it
            import shapely

            return pa.array(shapely.to_wkb(column.to_numpy()), pa.binary())
        return pa.array(column if column.dtype.kind in "biufM" else column.astype("string").tolist(), from_pandas=True)

    for rows in _slices(len(frame)):
        part = frame.iloc[rows].reset_index(drop=frame.index.name in frame.columns, allow_duplicates=True)
        yield [
            (TableColumn(str(name), crs=_crs_name(getattr(column.array, "crs", None))), cells(column))
            for name, column in part.items()
        ]


def _netcdf_batches(source: Source, options: Sequence[ColumnsOption]) -> Iterator[_Batch]:
    """Yield batches of the variables along one dimension: the one whose variables are most like a header."""

    def column(variable: Variable) -> TableColumn:
        if (calendar := variable.text("calendar").lower()) and not calendar.endswith(("standard", "gregorian")):
            raise ValueError(f"its {variable.name} is on the calendar {calendar}, and not on the standard one")
        return TableColumn(variable.name, (), *map(variable.text, ("units", "standard_name", "long_name")))

    def cells(variable: Variable, rows: slice) -> Cells:
        stored, meanings = file.read(variable.name, (rows,)), re.findall(r"(?<!\S)\w+", variable.text("flag_meanings"))
        if words := dict(zip(variable.numbers("flag_values").tolist(), meanings, strict=False)):
            return pa.array(list(map(words.get, stored.tolist())), pa.string())
        return pa.array(variable.unpacked(stored) if stored.dtype.kind in "iuf" else map(str, stored), from_pandas=True)

    with netcdf.Dataset(source.path, source.unpacked_member()) as file:
        along: dict[str, list[Variable]] = {}
        for variable in file.variables.values():
            if len(variable.shape) == 1:
                along.setdefault(variable.dimensions[0], []).append(variable)
        variables = max(along.values(), key=lambda each: header_score(list(map(column, each)), options), default=[])
        for rows in _slices(variables[0].shape[0] if variables else 0):
            yield [(column(variable), cells(variable, rows)) for variable in variables]


def _slices(length: int) -> Iterator[slice]:
    return (slice(first, first + _BLOCK_ROWS) for first in range(0, length or 1, _BLOCK_ROWS))


def _parse_words(rows: Rows, key: str) -> Floats:
    known, other = (LABELS[key], UNKNOWN_LABEL) if key in LABELS else (_WORDS[key], np.inf)

    def meaning(word: str) -> float:
        return np.nan if re.match(BLANK, word) else known.get(re.sub(r"[.,]0*$", "", word), other)

    values = map_distinct(rows.cells[key], meaning)
    rows.require(key, ~np.isinf(values), f"is not one of {', '.join(known)}")
    return values


def _positions(rows: Rows, values: Columns, crs: str | None) -> tuple[Floats, Floats]:
    east, north = next(
        keys for keys in (("longitude", "latitude"), ("x", "y"), ("geometry",) * 2) if keys[0] in rows.cells
    )
    if east == "geometry" and rows.cells[east].type.num_fields:  # as GeoArrow stores points
        x, y = map(to_floats, rows.cells[east].flatten()[:2])
    elif east == "geometry":
        import shapely

        is_binary = "binary" in str(rows.cells[east].type)
        cells = np.array(rows.cells[east].cast("binary" if is_binary else "string").to_pylist(), object)
        points = (shapely.from_wkb if is_binary else shapely.from_wkt)(cells, on_invalid="ignore")
        x, y = shapely.get_x(points), shapely.get_y(points)
    else:
        x, y = _signed(rows, east, values, "east_west"), _signed(rows, north, values, "north_south")
    if crs and east != "longitude":
        x, y = pyproj.Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform(x, y)
    advice = "" if east == "longitude" else "; give its CRS with --columns crs=EPSG:CODE"
    rows.require(north, np.abs(y) <= 90, f"is not a latitude from -90 to 90 degrees{advice}")
    rows.require(east, np.abs(x) <= 360, f"is not a longitude from -360 to 360 degrees{advice}")
    return y, x


def _signed(rows: Rows, key: str, values: Columns, hemisphere: str) -> Floats:
    """Return a signed coordinate, with any minutes and seconds of arc added. The degrees may be -0."""
    size = np.abs(values[key])
    for part, per_degree in ((f"{key}_minute", 60), (f"{key}_second", 3600)):
        if part in rows.cells:
            rows.require(part, (parts := np.abs(rows.numbers(part))) <= 60, "is not from 0 to 60")
            size += parts / per_degree
    return np.where(values.get(hemisphere, 1) == -1, -size, np.copysign(size, values[key]))
