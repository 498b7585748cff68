"""The CSV files that `crossovers` and `series` write."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.arguments import path_of
from ipf2.core.errors import OutputError, blaming
from ipf2.storage.files import PathName, note_input, write_bytes
from ipf2.storage.finding import Source
from ipf2.storage.text import decoded, start_of, text_blocks

Columns = Mapping[str, NDArray[Any]]

_MARKS = {"crossovers": {"difference_m", "distance_m"}, "series": {"time", "period_start", "period_end"}}
_FORMULA = r"(?![-+]?[\d.]+$)\s*[-+=@]"  # a spreadsheet would run it, unless an apostrophe comes first
_OF_POINTS = r"(?i)lat|\d[^\d\n]+\d+[^\d\n]+\d"  # a latitude, or a row of three numbers


def headings_of(source: Source) -> set[str]:
    return set(re.findall(r"\w+", _start(source).partition("\n")[0]))


def kind_of_result(source: Source) -> str:
    """The command that wrote a file; empty for any other file, and for one that cannot be read."""
    headings = headings_of(source)
    return next((kind for kind, marks in _MARKS.items() if marks <= headings), "")


def checked_target(output: PathName | None) -> Path | None:
    """Raise unless a result may be written here. A slip such as `-o *.csv` makes the first of the data the output."""
    if output is None:
        return None
    if (path := path_of("output", output)).suffix.lower() != ".csv":
        raise OutputError(path, "the result is a table, so its name must end in .csv")
    if re.search(_OF_POINTS, _start(Source(path))) and not kind_of_result(Source(path)):
        raise OutputError(path, "it is a table of points, and is not overwritten")
    return path


def _start(source: Source) -> str:
    with suppress(OSError, ValueError):
        return decoded(start_of(source, 2**14)) if source.path.is_file() else ""
    return ""


def write_table(path: Path, parts: Iterable[Columns], decimals: Mapping[str, int]) -> None:
    """All the `parts` have the same columns. Numbers get four `decimals` unless listed, and NaN is an empty cell."""

    def chunks() -> Iterator[bytes]:
        for number, columns in enumerate(parts):
            rows = zip(*(_cells(columns[name], decimals.get(name, 4)) for name in columns), strict=True)
            yield "".join(",".join(row) + "\n" for row in chain([] if number else [list(columns)], rows)).encode()

    write_bytes(path, chunks())


def read_table(path: Path, numbers: Sequence[str] | None = None, texts: Sequence[str] = ()) -> dict[str, NDArray[Any]]:
    """The columns that are named as `numbers` or `texts`. By default, all but the texts are read as numbers."""
    note_input(path)
    with blaming(path):
        separator = max(",;\t", key=_start(Source(path)).partition("\n")[0].count)  # a spreadsheet may have saved it
        lines = (line for block in text_blocks(Source(path)) for line in io.StringIO(block))
        rows = csv.DictReader(lines, delimiter=separator)
        names = rows.fieldnames or []
        if lacking := [name for name in numbers or () if name not in names]:
            raise ValueError(f"it has no column {lacking[0]}")
        found: dict[str, list[Any]] = {name: [] for name in names if name in texts or name in (numbers or names)}
        try:
            for row in rows:
                for name, values in found.items():
                    if name in texts:
                        values.append(re.sub(f"^'(?={_FORMULA})", "", str(row[name])))
                    else:
                        values.append(float((row[name] or "nan").replace(",", ".")))
        except (ValueError, csv.Error) as error:
            raise ValueError(f"line {rows.line_num}: {error}") from None
        return {name: np.array(values) for name, values in found.items()}


def _cells(values: NDArray[Any], places: int) -> list[str]:
    if values.dtype.kind != "f":
        texts = {value: _as_text(str(value)) for value in set(values.tolist())}
        return [texts[value] for value in values.tolist()]
    return [f"{value:z.{places}f}" if value == value else "" for value in values.tolist()]


def _as_text(text: str) -> str:
    """`csv.writer` would not quote a carriage return, nor the separators of other locales."""
    text = f"'{text}" if re.match(_FORMULA, text) else text
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
