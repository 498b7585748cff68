"""The CSV files that `crossovers` and `series` write."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.errors import OutputError, blaming
from ipf2.storage.files import read_bytes, write_bytes
from ipf2.storage.sources import Source
from ipf2.storage.streams import start_of, text_blocks

Columns = Mapping[str, NDArray[Any]]

_MARKS = {"crossovers": {"difference_m", "distance_m"}, "series": {"time", "period_start", "period_end"}}


def kind_of_result(start: bytes) -> str:
    """The command that wrote a file which starts so; empty for any other file."""
    headings = set(start.decode("utf-8-sig", "replace").partition("\n")[0].strip().split(","))
    return next((kind for kind, marks in _MARKS.items() if marks <= headings), "")


def kind_of_file(path: Path) -> str:
    """Empty too if it cannot be read, which its own reader will then say."""
    with suppress(OSError, ValueError):
        return kind_of_result(start_of(Source(path))) if path.is_file() else ""
    return ""


def check_target(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise unless a result may be written here. A slip such as `-o *.csv` would overwrite a table of points."""
    if path.suffix.lower() != ".csv":
        raise OutputError(path, "the result is a table, so its name must end in .csv")
    with blaming(path, OutputError):
        start = read_bytes(path, 4096) if path.is_file() else b""
    if path.resolve() in inputs or (b"lat" in start.lower() and not kind_of_result(start)):
        raise OutputError(path, "it is a table of points, and is not overwritten")


def write_table(path: Path, parts: Iterable[Columns], decimals: Mapping[str, int]) -> None:
    """All the `parts` have the same columns. Numbers get four `decimals` unless listed, and NaN is an empty cell."""

    def chunks() -> Iterator[bytes]:
        for number, columns in enumerate(parts):
            writer = csv.writer(text := io.StringIO(), lineterminator="\n")
            writer.writerows([] if number else [list(columns)])
            writer.writerows(zip(*(_cells(columns[name], decimals.get(name, 4)) for name in columns), strict=True))
            yield text.getvalue().encode()

    write_bytes(path, chunks())


def read_table(path: Path, numbers: Sequence[str] | None = None, texts: Sequence[str] = ()) -> dict[str, NDArray[Any]]:
    """The columns that are named as `numbers` or `texts`. By default, all but the texts are read as numbers."""
    with blaming(path):
        rows = csv.DictReader(line for block in text_blocks(Source(path)) for line in io.StringIO(block))
        names = rows.fieldnames or []
        if lacking := [name for name in numbers or () if name not in names]:
            raise ValueError(f"it has no column {lacking[0]}")
        found: dict[str, list[Any]] = {name: [] for name in names if name in texts or name in (numbers or names)}
        try:
            for row in rows:
                for name, values in found.items():
                    values.append(str(row[name]) if name in texts else float(row[name] or "nan"))
        except (ValueError, csv.Error) as error:
            raise ValueError(f"line {rows.line_num}: {error}") from None
        return {name: np.array(values) for name, values in found.items()}


def _cells(values: NDArray[Any], places: int) -> list[str]:
    if values.dtype.kind != "f":
        return [str(value) for value in values.tolist()]
    return [f"{value:z.{places}f}" if value == value else "" for value in values.tolist()]
