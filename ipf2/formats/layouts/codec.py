"""Codecs between a table's columns and stored integers, shared by binary records and netCDF variables.

A stored integer (a word) has one or more parts: a scaled `Number`, an integer `Code`, or `Flags`. The same part both
writes and reads its column. A value that overflows its field is stored as missing, and flagged.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntFlag
from functools import cache, cached_property, reduce
from math import radians
from operator import or_
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Interpolation, Mode, Quality, flag_if
from ipf2.core.missing import MISSING_VALUE_RULES
from ipf2.core.table import Bools, Floats, Ints, Rows, is_blank
from ipf2.core.track import Track
from ipf2.runtime.kernels import brief_kernel

Columns = dict[str, NDArray[Any]]
StoredInts = NDArray[Any] | int
_Result = TypeVar("_Result")

# The steps of ESA's stored integers, in the unit of their column.
MM = MILLI = 1e-3
CENTI = 1e-2
MICRO = 1e-6
POSITION = 1e-7  # degrees
MICRODEGREE = radians(1e-6)
ATTITUDE = radians(1e-7)

LRM, SAR, SARIN = (Mode.LRM,), (Mode.SAR,), (Mode.SARIN,)
STACKED = SAR + SARIN

# Missing skewness or kurtosis. The specified -99900 wraps to 31172 in 16 bits; ESA's netCDF has -999.
NO_MOMENT = (-999, 31172)
NO_NOISE = (-999_999, -(2**31))  # missing noise power: as specified, and as found in Baseline B

# The flag word and the flag that mark an overflow, by column and slot.
_OVERFLOW_FLAGS: dict[tuple[str, int | None], tuple[str, int]] = {
    **{(rule.column, rule.slot): (rule.word, rule.flag) for rule in MISSING_VALUE_RULES},
    ("range_correction", None): ("quality", Quality.HEIGHT),
    ("ties_ahead", None): ("interpolation", Interpolation.UNRELIABLE),
    ("ties_behind", None): ("interpolation", Interpolation.UNRELIABLE),
}


class Codec(Protocol):
    """One column's part of a stored integer. The parts of a word are joined by bitwise OR."""

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, Bools | None]:
        """Return the integers to store, and a mask of the records that overflowed (None if none did)."""

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        """Add this part's column to `columns`."""


Overflows = list[tuple[Codec, Bools]]


@dataclass(frozen=True)
class Number:
    """A real column, or one `slot` of it, as a count of `step` in the column's unit."""

    column: str
    step: float = 1.0
    slot: int | None = None
    modes: tuple[Mode, ...] = ()  # the modes in which the field has this meaning; all if empty
    missing: tuple[int, ...] = ()  # sentinels; the first is written for NaN
    compute: Callable[[Any], Floats] | None = None  # for a value that is written and never read

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, Bools | None]:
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
        if fill == low < 0:  # the lowest integer is reserved for the fill
            low += 1
        counts, overflowed = np.empty(steps.shape, np.int64), np.empty(steps.shape, bool)
        overflows = _round_counts(steps.ravel(), low, high + 1.0, absent, counts.ravel(), overflowed.ravel())
        if self.column.endswith("longitude"):  # rounding may reach +180, which is outside [-180, 180)
            counts[counts == round(180 / self.step)] *= -1
        return counts, np.asarray(overflowed.reshape(len(overflowed), -1).any(axis=1)) if overflows else None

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
    unknown: int = 0  # the value that a fill is read as

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, Bools | None]:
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
    """A flag column, mapped bit by bit. A stored bit that several flags share is read as the first of them."""

    column: str
    bits: Mapping[Any, int]

    @cached_property
    def _encode_masks(self) -> dict[int, int]:
        return _masks_by_shift((flag.bit_length() - 1, bit) for flag, bit in self.bits.items())

    @cached_property
    def _decode_masks(self) -> dict[int, int]:
        first = {bit: flag.bit_length() - 1 for flag, bit in reversed(list(self.bits.items()))}
        return _masks_by_shift(first.items())

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, Bools | None]:
        words = getattr(table, self.column)
        return (0 if is_blank(words) else _move_bits(words, self._encode_masks)), None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        words = stored.astype(np.int64)
        if fill is not None and fill != -1:  # a fill of -1 raises every flag, which is the safe reading
            words[stored == fill] = 0
        columns[self.column] = columns.get(self.column, 0) | _move_bits(words, self._decode_masks)


@dataclass(frozen=True)
class EncodedRecords:
    """Records as a format stores them, so that a track is encoded only once for its L2 and its GDR.

    Each of `values` is an array with a row for each record, or a single integer if all records have the same.
    """

    length: int
    values: dict[str, StoredInts]

    def select(self, rows: Rows) -> "EncodedRecords":
        if isinstance(rows, slice) and rows == slice(0, self.length):
            return self
        selected = {name: values if isinstance(values, int) else values[rows] for name, values in self.values.items()}
        return EncodedRecords(len(np.empty(self.length, bool)[rows]), selected)

    @classmethod
    def concatenate(cls, pieces: Sequence[Self]) -> Self:
        values = {name: join_variable(pieces, name) for name in pieces[0].values}
        return cls(sum(piece.length for piece in pieces), values)


def join_variable(pieces: Sequence[EncodedRecords], name: str) -> StoredInts:
    """Concatenate one variable of all the pieces."""
    parts = [piece.values[name] for piece in pieces]
    template = next((part for part in parts if not isinstance(part, int)), None)
    if len(parts) == 1 or (template is None and len(set(parts)) == 1):
        return parts[0]
    template = np.empty(0, np.int64) if template is None else template
    joined, start = np.empty((sum(piece.length for piece in pieces), *template.shape[1:]), template.dtype), 0
    for piece, part in zip(pieces, parts, strict=True):
        joined[start : start + piece.length] = part
        start += piece.length
    return joined


def encode_flagging_overflows(track: Track, encode: Callable[[Track, Overflows], _Result]) -> _Result:
    """Run `encode`; if any values overflow, raise their flags and run it again."""
    overflows: Overflows = []
    with np.errstate(over="ignore"):
        encoded = encode(track, overflows)
    if not overflows:
        return encoded
    words: dict[str, np.ndarray] = {}
    for part, rows in overflows:
        key = (getattr(part, "column", ""), getattr(part, "slot", None))
        word, flag = _OVERFLOW_FLAGS.get(key, ("quality", Quality.OVERFLOW))
        words[word] = words.get(word, getattr(track, word)) | flag_if(rows, flag)
    with np.errstate(over="ignore"):
        return encode(track.replace(**words), [])


def encode_word(
    parts: Iterable[Codec], table: Any, dtype: np.dtype[Any], fill: int, overflows: Overflows
) -> StoredInts:
    """Join the parts of one stored integer, and append those that did not fit to `overflows`."""
    word: StoredInts | None = None
    for part in parts:
        stored, overflow = part.encode(table, dtype, fill)
        word = stored if word is None else word | stored
        if overflow is not None:
            overflows.append((part, overflow))
    return fill if word is None else word


def as_stored(values: Floats, step: float) -> Floats:
    """Return `values` rounded to `step`, as they would be read back from a product."""
    return np.asarray(np.rint(values / step) * step)


def bits(kind: type[IntFlag], table: str) -> dict[Any, int]:
    """Parse a text of `bit NAME` pairs into the stored bit of each flag."""
    words = table.split()
    return {kind[name]: int(bit) for bit, name in zip(words[::2], words[1::2], strict=True)}


def in_modes(mode: Ints, modes: Iterable[Mode]) -> Bools:
    return np.asarray(reduce(or_, [mode == int(member) for member in modes]))


@cache
def _limits(dtype: np.dtype[Any]) -> tuple[int, int]:
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)


@brief_kernel
def _round_counts(steps: Floats, low: int, end: float, absent: int, counts: Ints, overflowed: Bools) -> int:
    """Round `steps` into `counts`, mark those outside [low, end) in `overflowed`, and return how many there are."""
    overflows = 0
    for i in range(len(steps)):
        count = np.rint(steps[i])
        fits = (count >= low) & (count < end)
        counts[i] = np.int64(count) if fits else absent
        overflowed[i] = (not fits) & (count == count)
        overflows += overflowed[i]
    return overflows


def _masks_by_shift(moves: Iterable[tuple[int, int]]) -> dict[int, int]:
    """Group (source, target) bits into one mask for each distance, so that one shift moves them all."""
    masks: dict[int, int] = {}
    for source, target in moves:
        masks[target - source] = masks.get(target - source, 0) | 1 << source
    return masks


def _move_bits(words: Ints, masks: dict[int, int]) -> Ints:
    moved = np.zeros(len(words), dtype=np.int64)
    present = int(np.bitwise_or.reduce(words, initial=0))
    for shift, mask in masks.items():
        if mask & present:
            moved |= (words & mask) << shift if shift >= 0 else (words & mask) >> -shift
    return moved
