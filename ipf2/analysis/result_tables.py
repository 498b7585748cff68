"""Write and read the CSV tables of `ipf2 crossovers` and `ipf2 series`."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.arguments import as_path
from ipf2.core.errors import OutputError, blaming
from ipf2.storage.files import PathName, note_input, write_bytes
from ipf2.storage.finding import Source
from ipf2.storage.text import decoded, read_start, text_blocks

Columns = Mapping[str, NDArray[Any]]

_IDENTIFYING_COLUMNS = {"crossovers": {"difference_m", "distance_m"}, "series": {"time", "period_start", "period_end"}}
_FORMULA = r"(?![-+]?[\d.]+$)\s*[-+=@]"  # a spreadsheet would run it, unless an apostrophe comes first
_LOOKS_LIKE_POINTS = r"(?i)lat|\d[^\d\n]+\d+[^\d\n]+\d"  # a latitude, or a row of three numbers


def headings_of(source: Source) -> set[str]:
    return set(re.findall(r"\w+", _first_text(source).partition("\n")[0]))


def kind_of_result(source: Source) -> str:
    """Return the command that wrote a table; empty for any other file, or an unreadable one."""
    headings = headings_of(source)
    return next((kind for kind, required in _IDENTIFYING_COLUMNS.items() if required <= headings), "")


def checked_table_path(output: PathName | None) -> Path | None:
    """Return the output path, if a table may be written there. A slip such as `-o *.csv` would name an input."""
    if output is None:
        return None
    if (path := as_path("output", output)).suffix.lower() != ".csv":
        raise OutputError(path, "the result is a table, so its name must end in .csv")
    if re.search(_LOOKS_LIKE_POINTS, _first_text(Source(path))) and not kind_of_result(Source(path)):
        raise OutputError(path, "it is a table of points, and is not overwritten")
    return path


def write_table(path: Path, parts: Iterable[Columns], decimals: Mapping[str, int]) -> None:
    """Write `parts` that share their columns. Numbers get four `decimals` unless listed, and NaN is an empty cell."""

    def chunks() -> Iterator[bytes]:
        for number, columns in enumerate(parts):
            rows = zip(*(_formatted(columns[name], decimals.get(name, 4)) for name in columns), strict=True)
            header = [list(columns)] if number == 0 else []
            yield "".join(",".join(row) + "\n" for row in chain(header, rows)).encode()

    write_bytes(path, chunks())


def read_table(path: Path, numbers: Sequence[str] | None = None, texts: Sequence[str] = ()) -> dict[str, NDArray[Any]]:
    """Read the columns named in `numbers` and `texts`. By default, every column not in `texts` is read as numbers.

    Region names must come back unchanged, so this does not use `storage.tables`, which cleans up its cells.
    """
    note_input(path)
    with blaming(path):
        separator = max(
            ",;\t", key=_first_text(Source(path)).partition("\n")[0].count
        )  # a spreadsheet may have saved it
        lines = (line for block in text_blocks(Source(path)) for line in io.StringIO(block))
        rows = csv.DictReader(lines, delimiter=separator)
        names = rows.fieldnames or []
        if missing := [name for name in numbers or () if name not in names]:
            raise ValueError(f"it has no column {missing[0]}")
        columns: dict[str, list[Any]] = {name: [] for name in names if name in texts or name in (numbers or names)}
        try:
            for row in rows:
                for name, values in columns.items():
                    if name in texts:
                        values.append(re.sub(f"^'(?={_FORMULA})", "", str(row[name])))
                    else:
                        values.append(float((row[name] or "nan").replace(",", ".")))
        except (ValueError, csv.Error) as error:
            raise ValueError(f"line {rows.line_num}: {error}") from None
        return {name: np.array(values) for name, values in columns.items()}


def _first_text(source: Source) -> str:
    with suppress(OSError, ValueError):
        return decoded(read_start(source, 2**14)) if source.path.is_file() else ""
    return ""


def _formatted(values: NDArray[Any], places: int) -> list[str]:
    if values.dtype.kind != "f":
        texts = {value: _escaped(str(value)) for value in set(values.tolist())}
        return [texts[value] for value in values.tolist()]
    return ["" if math.isnan(value) else f"{value:z.{places}f}" for value in values.tolist()]


def _escaped(text: str) -> str:
    """Quote a cell where needed. `csv.writer` would miss a carriage return, and the separators of other locales."""
    text = f"'{text}" if re.match(_FORMULA, text) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
