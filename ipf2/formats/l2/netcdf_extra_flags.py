"""The flags that have no bit of their own in ESA's netCDF words, in words of ours beside them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.track import MEANINGS, Track
from ipf2.formats.tables.codec import Columns, Flags, Stored
from ipf2.formats.tables.netcdf_flags import Word
from ipf2.formats.tables.netcdf_variable import Variable, flag_word

_PREFIX = "extra_"


class _Extra(NamedTuple):
    """It is read into a column apart, since it outranks whatever is inferred from ESA's words."""

    flags: Flags

    @property
    def column(self) -> str:
        return self.flags.column

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, None]:
        return self.flags.encode(table, dtype, fill)[0], None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        replace(self.flags, column=_PREFIX + self.flags.column).decode(stored, columns, fill)


def extra_words(table: Sequence[Variable]) -> list[Variable]:
    """One for each flag column that `table` does not hold in full. Each flag has the value that it has in memory."""
    held: set[tuple[str, int]] = set()
    for part in (part for row in table for part in row.parts if isinstance(part, Flags)):
        sharing = Counter(part.bits.values())
        held |= {(part.column, flag) for flag, bit in part.bits.items() if sharing[bit] == 1}
    rows = []
    for column, kind in MEANINGS.items():
        if issubclass(kind, IntFlag) and (lacking := [flag for flag in kind if (column, flag) not in held]):
            bits = {flag: flag.bit_length() - 1 for flag in lacking}
            word = Word(bits, {bit: str(flag.name).lower() for flag, bit in bits.items()})
            row = flag_word(f"flag_{column}_extra_20_ku", column, "i4", word)
            rows.append(replace(row, parts=(_Extra(Flags(column, bits)),)))
    return rows


def split_extras(columns: Columns) -> tuple[Columns, Columns]:
    """The columns of a `Track`, and the extra words by the column that each belongs to."""
    extras = {name.removeprefix(_PREFIX): words for name, words in columns.items() if name.startswith(_PREFIX)}
    return {name: values for name, values in columns.items() if not name.startswith(_PREFIX)}, extras


def with_extras(track: Track, extras: Columns, table: Sequence[Variable]) -> Track:
    """These flags as they were stored. A file without them, such as ESA's, keeps what was inferred."""
    parts = [part.flags for row in table for part in row.parts if isinstance(part, _Extra)]
    masks = {part.column: sum(part.bits) for part in parts}
    return track.replace(**{name: getattr(track, name) & ~masks[name] | words for name, words in extras.items()})
