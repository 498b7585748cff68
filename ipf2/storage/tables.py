"""Split and parse the cells of a table with pyarrow. Import this only when a table is read: it takes 0.1 s."""

import csv
import io
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

from ipf2.core.table import Bools, Floats

Cells = Any  # a column, as a pyarrow array
BLANK = r"(?i)^(?:|-?nan|nat|#?n/?a|null|none)$"
NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"


@dataclass
class Rows:
    """A block of a table's rows, as columns by key. An error names its line, counted from `first`, and its heading."""

    cells: dict[str, Cells]
    headings: Mapping[str, str]
    first: int
    counted: str = "line"
    decimal_mark: str = "."
    used: Bools | bool = True  # errors in other rows are ignored

    def require(self, key: str, holds: Bools, cause: str) -> None:
        if (is_bad := ~holds & self.used).any():
            row = int(is_bad.argmax())
            cell = self.cells[key][row]
            where = f"{self.counted} {self.first + row}, column {self.headings[key]}"
            raise ValueError(f"{where}: {str(cell)[:60] if cell.is_valid else ''!r} {cause}")

    def has_commas(self, key: str) -> bool:
        """True if any cell has a comma. A column of floats is not cast to text to find out."""
        return not pa.types.is_floating(self.cells[key].type) and bool(self._matches(key, ",").any())

    def are_filled(self, key: str) -> Bools:
        return to_floats(self.cells[key].is_valid()) > 0

    def _matches(self, key: str, pattern: str) -> Bools:
        return to_floats(pc.match_substring_regex(self.cells[key].cast(pa.string()), pattern)) > 0

    def parts(self, key: str, pattern: str, cause: str) -> dict[str, Cells]:
        """Return the named groups of a pattern, which each cell must match unless it is blank."""
        text = self.cells[key].cast(pa.string())
        groups = pc.extract_regex(text, f"(?i)^(?:{pattern})$")
        if groups.null_count > text.null_count:
            is_read = to_floats(groups.is_valid()) == to_floats(text.is_valid())
            self.require(key, is_read | self._matches(key, BLANK), cause)
        return {field.name: part for field, part in zip(groups.type, groups.flatten(), strict=True)}

    def numbers(self, key: str) -> Floats:
        """Parse a column as numbers, with NaN for a blank."""
        has_comma = self.decimal_mark == "," and self.cells[key].type == pa.string()
        try:
            return (
                parse_decimals(pc.replace_substring(self.cells[key], ".", "?"))
                if has_comma
                else to_floats(self.cells[key])
            )
        except pa.ArrowException:
            cause = "is not a plain number" + (", with a decimal comma like the others" if has_comma else "")
            return parse_decimals(self.parts(key, f"(?P<n>{NUMBER.replace('.,', self.decimal_mark)})", cause)["n"])


def to_floats(cells: Cells) -> Floats:
    """Cast to floats, with NaN for a null. This goes through a tensor, since `to_numpy` imports pandas (0.5 s)."""
    batch = pa.RecordBatch.from_arrays([cells.cast(pa.float64(), safe=False)], [""])
    return np.array(batch.to_tensor(null_to_nan=True).to_numpy()[:, 0])


def iso_seconds(cells: Cells, day: str, may_have_zone: bool) -> Floats | None:
    """Return seconds since 1970 if every cell, prefixed by `day`, is plain ISO 8601; else None. It is the fast path."""
    for zone in (None, "UTC") if may_have_zone else (None,):
        with suppress(pa.ArrowException):
            for part in (cells[:10], cells):  # a cast that fails is slow, so try a few first
                timestamps = pc.binary_replace_slice(part, 0, 0, day).cast(pa.timestamp("ns", zone))
            return to_floats(timestamps.view(pa.int64())) / 1e9
    return None


def parse_decimals(texts: Cells) -> Floats:
    """Parse numbers with either decimal mark. An empty text is 0."""
    return to_floats(pc.replace_substring(pc.ascii_lpad(texts, 1, "0"), ",", "."))


def map_distinct(cells: Cells, meaning: Callable[[str], float]) -> Floats:
    """Map cells to numbers, calling `meaning` once for each distinct text, in lower case. A null counts as empty."""
    encoded = cells.cast(pa.string()).dictionary_encode(null_encoding="encode")
    meanings = np.array([meaning((text or "").lower()) for text in encoded.dictionary.to_pylist()], float)
    return np.asarray(np.take(meanings, to_floats(encoded.indices).astype(int)))


def split_line(line: str, separator: str) -> list[str]:
    """Split one line into cells. A space as the `separator` stands for any run of white space."""
    line = (" ".join(line.split()) if separator == " " else line)[: csv.field_size_limit()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def split_rows(text: str, first: int, separator: str, headings: list[str], columns: Mapping[str, int]) -> Rows:
    """Split text into rows, one for each line, and keep the numbered `columns`. A comment gives a blank row."""
    if "#" in text or "%" in text:
        if 0 not in columns.values() and (row := re.search(rf"(?m)^[#%](?>.*?[{separator}] *-?\d){{3}}", text)):
            line = first + text[: row.start()].count("\n")  # its first cell may be free text, such as a stake's name
            advice = "quote its first cell, or delete it"
            raise ValueError(f"line {line} starts with {row[0][0]}, and may be a row or a comment; {advice}")
        text = re.sub(r"\n[#%].*", "\n", f"\n{text}")[1:]
    if separator == " ":
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("    ", " ").replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n").removeprefix(" ")

    text, types = text.replace("−", "-") or "\n", dict.fromkeys(map(str, columns.values()), pa.string())
    options = (
        ReadOptions(use_threads=False, block_size=2**30, column_names=list(map(str, range(len(headings))))),
        ParseOptions(delimiter=separator, ignore_empty_lines=False),
        ConvertOptions(column_types=types, include_columns=list(types), null_values=[""], strings_can_be_null=True),
    )
    table = None
    with suppress(pa.ArrowInvalid):
        table = read_csv(pa.py_buffer(text.encode()), *options)
    if table is None or table.num_rows != text.count("\n"):
        table = read_csv(pa.py_buffer(_regularised(text, first, separator, headings).encode()), *options)
    cells = {key: pc.utf8_trim(table[str(column)].combine_chunks(), ' \t"\xa0') for key, column in columns.items()}
    return Rows(cells, {key: headings[column] for key, column in columns.items()}, first)


def _regularised(text: str, first: int, separator: str, headings: list[str]) -> str:
    """Put each row on one line, and pad it to one length. An unclosed quote must not swallow the next rows."""

    def join_lines(cell: re.Match[str]) -> str:
        is_multiline_cell = cell[1].count(separator) < len(headings) - 1
        return cell[0].replace("\n", " ") + "\n" * cell[1].count("\n") if is_multiline_cell else cell[0]

    min_cells = max(column for column, heading in enumerate(headings) if heading) + 1
    writer = csv.writer(output := io.StringIO(), delimiter=separator, lineterminator="\n")
    lines = re.sub(rf'(?<![^{separator}\n])("[^"\n]*\n[^"]*")(?=[{separator}\n]).*', join_lines, text).split("\n")
    for number, line in enumerate(lines[:-1], first):
        cells = split_line(line, separator)
        if any(cells) and (len(cells) < min_cells or any(cells[len(headings) :])):
            raise ValueError(f"line {number} has {len(cells)} cells, and the header has {min_cells}: {line[:80]!r}")
        writer.writerow((cells + [""] * len(headings))[: len(headings)])
    return output.getvalue()
