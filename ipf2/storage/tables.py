"""The cells of a table, split and parsed by pyarrow. Import this only when a table is read: it takes 0.1 s."""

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

Cells = Any  # a column, as an array of pyarrow's
BLANK = r"(?i)^(?:|-?nan|nat|#?n/?a|null|none)$"
NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"


@dataclass
class Rows:
    """Columns by key. A fault is named by its line, counted from `first`, and by its column's heading."""

    cells: dict[str, Cells]
    headings: Mapping[str, str]
    first: int
    counted: str = "line"
    decimal_mark: str = "."
    used: Bools | bool = True  # a fault in any other row does not matter

    def require(self, key: str, holds: Bools, cause: str) -> None:
        if (is_bad := ~holds & self.used).any():
            cell = self.cells[key][row := int(is_bad.argmax())]
            where = f"{self.counted} {self.first + row}, column {self.headings[key]}"
            raise ValueError(f"{where}: {str(cell)[:60] if cell.is_valid else ''!r} {cause}")

    def has_commas(self, key: str) -> bool:
        """Numbers are not turned into text to find that they have none."""
        return not pa.types.is_floating(self.cells[key].type) and bool(self._matches(key, ",").any())

    def are_filled(self, key: str) -> Bools:
        return floats(self.cells[key].is_valid()) > 0

    def _matches(self, key: str, pattern: str) -> Bools:
        return floats(pc.match_substring_regex(self.cells[key].cast(pa.string()), pattern)) > 0

    def parts(self, key: str, pattern: str, cause: str) -> dict[str, Cells]:
        """The named groups of a pattern, which each cell must match unless it is blank."""
        found = pc.extract_regex(text := self.cells[key].cast(pa.string()), f"(?i)^(?:{pattern})$")
        if found.null_count > text.null_count:
            is_read = floats(found.is_valid()) == floats(text.is_valid())
            self.require(key, is_read | self._matches(key, BLANK), cause)
        return {field.name: part for field, part in zip(found.type, found.flatten(), strict=True)}

    def numbers(self, key: str) -> Floats:
        """NaN for a blank."""
        has_comma = self.decimal_mark == "," and self.cells[key].type == pa.string()
        try:
            return decimals(pc.replace_substring(self.cells[key], ".", "?")) if has_comma else floats(self.cells[key])
        except pa.ArrowException:
            cause = "is not a plain number" + (", with a decimal comma like the others" if has_comma else "")
            return decimals(self.parts(key, f"(?P<n>{NUMBER.replace('.,', self.decimal_mark)})", cause)["n"])


def floats(cells: Cells) -> Floats:
    """NaN for a null. By way of a tensor, since `to_numpy` would import pandas, which takes 0.5 s."""
    batch = pa.RecordBatch.from_arrays([cells.cast(pa.float64(), safe=False)], [""])
    return np.array(batch.to_tensor(null_to_nan=True).to_numpy()[:, 0])


def iso_seconds(cells: Cells, day: str, may_have_zone: bool) -> Floats | None:
    """Since 1970, if every text is plain ISO 8601 once `day` is put before it. This is the quick way to read a time."""
    for zone in (None, "UTC") if may_have_zone else (None,):
        with suppress(pa.ArrowException):
            for part in (cells[:10], cells):  # a cast that fails is slow, so try a few first
                moments = pc.binary_replace_slice(part, 0, 0, day).cast(pa.timestamp("ns", zone))
            return floats(moments.view(pa.int64())) / 1e9
    return None


def decimals(texts: Cells) -> Floats:
    """Of numbers with either decimal mark. An empty text is 0."""
    return floats(pc.replace_substring(pc.ascii_lpad(texts, 1, "0"), ",", "."))


def each(cells: Cells, meaning: Callable[[str], float]) -> Floats:
    """For a column of few different texts: `meaning` is called once for each, in lower case. A null is empty."""
    coded = cells.cast(pa.string()).dictionary_encode(null_encoding="encode")
    meanings = np.array([meaning((text or "").lower()) for text in coded.dictionary.to_pylist()], float)
    return np.asarray(np.take(meanings, floats(coded.indices).astype(int)))


def cells_of(line: str, separator: str) -> list[str]:
    """A blank as the `separator` stands for any run of blanks."""
    line = (" ".join(line.split()) if separator == " " else line)[: csv.field_size_limit()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def split(text: str, first: int, separator: str, headings: list[str], places: Mapping[str, int]) -> Rows:
    """The columns at these `places`, with a row for each line. That of a comment is blank."""
    if "#" in text or "%" in text:
        if 0 not in places.values() and (row := re.search(rf"(?m)^[#%](?>.*?[{separator}] *-?\d){{3}}", text)):
            line = first + text[: row.start()].count("\n")  # its first cell may be free text, such as a stake's name
            advice = "quote its first cell, or delete it"
            raise ValueError(f"line {line} starts with {row[0][0]}, and may be a row or a comment; {advice}")
        text = re.sub(r"\n[#%].*", "\n", f"\n{text}")[1:]
    if separator == " ":
        text = text.replace("\t", " ")
        while "  " in text:
            text = text.replace("    ", " ").replace("  ", " ")
        text = text.replace("\n ", "\n").replace(" \n", "\n").removeprefix(" ")

    text, kinds = text.replace("−", "-") or "\n", dict.fromkeys(map(str, places.values()), pa.string())
    options = (
        ReadOptions(use_threads=False, block_size=2**30, column_names=list(map(str, range(len(headings))))),
        ParseOptions(delimiter=separator, ignore_empty_lines=False),
        ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=[""], strings_can_be_null=True),
    )
    table = None
    with suppress(pa.ArrowInvalid):
        table = read_csv(pa.py_buffer(text.encode()), *options)
    if table is None or table.num_rows != text.count("\n"):
        table = read_csv(pa.py_buffer(_evened(text, first, separator, headings).encode()), *options)
    cells = {key: pc.utf8_trim(table[str(place)].combine_chunks(), ' \t"\xa0') for key, place in places.items()}
    return Rows(cells, {key: headings[place] for key, place in places.items()}, first)


def _evened(text: str, first: int, separator: str, headings: list[str]) -> str:
    """With each row on one line, and of one length. A quote that is never closed must not swallow the next rows."""

    def joined(cell: re.Match[str]) -> str:
        is_a_note = cell[1].count(separator) < len(headings) - 1
        return cell[0].replace("\n", " ") + "\n" * cell[1].count("\n") if is_a_note else cell[0]

    least = max(place for place, heading in enumerate(headings) if heading) + 1
    writer = csv.writer(even := io.StringIO(), delimiter=separator, lineterminator="\n")
    lines = re.sub(rf'(?<![^{separator}\n])("[^"\n]*\n[^"]*")(?=[{separator}\n]).*', joined, text).split("\n")
    for number, line in enumerate(lines[:-1], first):
        cells = cells_of(line, separator)
        if any(cells) and (len(cells) < least or any(cells[len(headings) :])):
            raise ValueError(f"line {number} has {len(cells)} cells, and the header has {least}: {line[:80]!r}")
        writer.writerow((cells + [""] * len(headings))[: len(headings)])
    return even.getvalue()
