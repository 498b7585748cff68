"""How columns become stored integers, and back. Binary records and netCDF variables share these parts.

The steps in which ESA counts stored values, and the counts that mean "no value".

A value too large for its field is stored as missing, and flagged.

Records as a format stores them. A track is encoded once, for its L2 and for its GDR.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cache, cached_property, reduce
from math import radians
from operator import or_
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Interpolation, Mode, Quality, flag_if
from ipf2.core.missing import RULES
from ipf2.core.table import Bools, Floats, Ints, Rows, is_blank
from ipf2.core.track import Track
from ipf2.runtime.kernels import brief_kernel

Columns = dict[str, NDArray[Any]]
Stored = NDArray[Any] | int


class Codec(Protocol):
    """One column's share of a stored integer. The parts of a word are joined by OR."""

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, Bools | None]:
        """The integers to store, and the records whose value did not fit, if there are any."""

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        """Add this part's column to `columns`."""


def in_modes(mode: Ints, modes: Iterable[Mode]) -> Bools:
    return np.asarray(reduce(or_, [mode == int(member) for member in modes]))


@cache
def _limits(dtype: np.dtype[Any]) -> tuple[int, int]:
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)


@brief_kernel
def _round(steps: Floats, low: int, end: float, absent: int, counts: Ints, unfit: Bools) -> int:
    """Fill `counts`, and mark and count the numbers that do not fit."""
    overflows = 0
    for i in range(len(steps)):
        count = np.rint(steps[i])
        fits = (count >= low) & (count < end)
        counts[i] = np.int64(count) if fits else absent
        unfit[i] = (not fits) & (count == count)
        overflows += unfit[i]
    return overflows


@dataclass(frozen=True)
class Number:
    """A real column, or one `slot` of it, as a count of `step` in the column's unit."""

    column: str
    step: float = 1.0
    slot: int | None = None
    modes: tuple[Mode, ...] = ()  # where the field has this meaning; everywhere if empty
    missing: tuple[int, ...] = ()  # sentinels; the first is written for NaN
    compute: Callable[[Any], Floats] | None = None  # for a value that is written and never read

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, Bools | None]:
        values = self.compute(table) if self.compute else getattr(table, self.column)
        absent = self.missing[0] if self.missing else fill
        if is_blank(values) and not (absent and self.modes):
            return absent, None
        if self.slot is not None:
            values = values[:, self.slot]
        steps = np.ascontiguousarray(values / self.step, float)
        if self.modes:
            steps[~in_modes(table.mode, self.modes)] = 0
        low, high = _limits(dtype)
        counts, unfit = np.empty(steps.shape, np.int64), np.empty(steps.shape, bool)
        overflows = _round(steps.ravel(), low + (fill == low < 0), high + 1.0, absent, counts.ravel(), unfit.ravel())
        if self.column.endswith("longitude"):  # rounding may reach +180, which the range leaves out
            counts[counts == round(180 / self.step)] *= -1
        return counts, np.asarray(unfit.reshape(len(unfit), -1).any(axis=1)) if overflows else None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        if self.compute:
            return
        values = stored * float(self.step)
        for sentinel in (*self.missing, fill):
            if sentinel is not None:
                values[stored == sentinel] = np.nan
        if self.modes:
            values = np.where(in_modes(columns["mode"], self.modes), values, columns.get(self.column, np.nan))
        if self.slot is None:
            columns[self.column] = values
        else:
            columns.setdefault(self.column, np.full((len(values), 3), np.nan))[:, self.slot] = values


@dataclass(frozen=True)
class Code:
    """An integer column: the whole word, or `bits` of it from bit `shift` up."""

    column: str
    shift: int = 0
    bits: int = 0
    unknown: int = 0  # what a fill is read as

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, Bools | None]:
        values = getattr(table, self.column)
        if is_blank(values):
            return 0, None
        low, high = (0, 2**self.bits - 1) if self.bits else _limits(dtype)
        overflow = (values < low) | (values > high)
        if overflow.any():
            return np.where(overflow, fill, values << self.shift), overflow
        return values << self.shift, None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        values = stored.astype(np.int64)
        if fill is not None:
            values[stored == fill] = self.unknown
        columns[self.column] = (values >> self.shift) & (2**self.bits - 1) if self.bits else values


@dataclass(frozen=True)
class Flags:
    """A flag column, bit by bit. Where flags share a stored bit, it reads back as the first of them."""

    column: str
    bits: Mapping[Any, int]

    @cached_property
    def _writing(self) -> dict[int, int]:
        return _by_shift((flag.bit_length() - 1, bit) for flag, bit in self.bits.items())

    @cached_property
    def _reading(self) -> dict[int, int]:
        first = {bit: flag.bit_length() - 1 for flag, bit in reversed(list(self.bits.items()))}
        return _by_shift(first.items())

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, Bools | None]:
        words = getattr(table, self.column)
        return (0 if is_blank(words) else _moved(words, self._writing)), None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        words = stored.astype(np.int64)
        if fill is not None and fill != -1:  # all bits set says the worst of a record, which is right
            words[stored == fill] = 0
        columns[self.column] = columns.get(self.column, 0) | _moved(words, self._reading)


def bits(kind: type[IntFlag], table: str) -> dict[Any, int]:
    """Read a table of `bit NAME` pairs."""
    words = table.split()
    return {kind[name]: int(bit) for bit, name in zip(words[::2], words[1::2], strict=True)}


def _by_shift(moves: Iterable[tuple[int, int]]) -> dict[int, int]:
    """Bits that move the same distance move together."""
    masks: dict[int, int] = {}
    for source, target in moves:
        masks[target - source] = masks.get(target - source, 0) | 1 << source
    return masks


def _moved(words: Ints, masks: dict[int, int]) -> Ints:
    moved = np.zeros(len(words), dtype=np.int64)
    present = int(np.bitwise_or.reduce(words, initial=0))
    for shift, mask in masks.items():
        if mask & present:
            moved |= (words & mask) << shift if shift >= 0 else (words & mask) >> -shift
    return moved


def encode_word(
    parts: Iterable[Codec], table: Any, dtype: np.dtype[Any], fill: int, overflows: list[tuple[Codec, Bools]]
) -> Stored:
    """Join the parts of one stored integer, and note in `overflows` those that did not fit."""
    word: Stored | None = None
    for part in parts:
        stored, overflow = part.encode(table, dtype, fill)
        word = stored if word is None else word | stored
        if overflow is not None:
            overflows.append((part, overflow))
    return fill if word is None else word


MM = MILLI = 1e-3
CENTI = 1e-2
MICRO = 1e-6
POSITION = 1e-7  # degrees
MICRODEGREE = radians(1e-6)
ATTITUDE = radians(1e-7)

LRM, SAR, SARIN = (Mode.LRM,), (Mode.SAR,), (Mode.SARIN,)
STACKED = SAR + SARIN

# The specified -99900 does not fit 16 bits and wraps to 31172; ESA's netCDF has -999.
NO_MOMENT = (-999, 31172)
NO_NOISE = (-999_999, -(2**31))  # as specified, and as found in Baseline B


def as_stored(values: Floats, step: float) -> Floats:
    """As they are read back from a field that counts this step."""
    return np.asarray(np.rint(values / step) * step)


Overflows = list[tuple[Codec, Bools]]
_Encoded = TypeVar("_Encoded")

_FLAGS: dict[tuple[str, int | None], tuple[str, int]] = {
    **{(rule.column, rule.slot): (rule.word, rule.flag) for rule in RULES},
    ("range_correction", None): ("quality", Quality.HEIGHT),
    ("ties_ahead", None): ("interpolation", Interpolation.UNRELIABLE),
    ("ties_behind", None): ("interpolation", Interpolation.UNRELIABLE),
}


def encode_flagging(track: Track, encode: Callable[[Track, Overflows], _Encoded]) -> _Encoded:
    """Run `encode`; if it reports values that do not fit, raise their flags and run it again."""
    overflows: Overflows = []
    with np.errstate(over="ignore"):
        encoded = encode(track, overflows)
    if not overflows:
        return encoded
    words: dict[str, np.ndarray] = {}
    for part, rows in overflows:
        key = (getattr(part, "column", ""), getattr(part, "slot", None))
        word, flag = _FLAGS.get(key, ("quality", Quality.OVERFLOW))
        words[word] = words.get(word, getattr(track, word)) | flag_if(rows, flag)
    with np.errstate(over="ignore"):
        return encode(track.replace(**words), [])


@dataclass(frozen=True)
class Encoded:
    """By name, an array with a row for each record, or the one integer that they all have."""

    length: int
    values: dict[str, Stored]

    def select(self, rows: Rows) -> "Encoded":
        if isinstance(rows, slice) and rows == slice(0, self.length):
            return self
        chosen = {name: values if isinstance(values, int) else values[rows] for name, values in self.values.items()}
        return Encoded(len(np.empty(self.length, bool)[rows]), chosen)

    @classmethod
    def concatenate(cls, pieces: Sequence["Encoded"]) -> "Encoded":
        return cls(sum(piece.length for piece in pieces), {name: joined(pieces, name) for name in pieces[0].values})


def joined(pieces: Sequence[Encoded], name: str) -> Stored:
    """One variable of the pieces, end to end."""
    parts = [piece.values[name] for piece in pieces]
    like = next((part for part in parts if not isinstance(part, int)), None)
    if len(parts) == 1 or (like is None and len(set(parts)) == 1):
        return parts[0]
    like = np.empty(0, np.int64) if like is None else like
    whole, start = np.empty((sum(piece.length for piece in pieces), *like.shape[1:]), like.dtype), 0
    for piece, part in zip(pieces, parts, strict=True):
        whole[start : start + piece.length] = part
        start += piece.length
    return whole
