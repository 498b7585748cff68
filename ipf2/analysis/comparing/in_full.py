"""Compare every variable, flag and header value that two products share."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ipf2.analysis.comparing.by_class import match
from ipf2.analysis.comparing.stored_variables import StoredVariable, StoredVariables, subject_of
from ipf2.analysis.comparing.where_meaningful import WhereMeaningful
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.formats.layouts.codec import Flags
from ipf2.formats.layouts.netcdf import BLOCKS, Variable

_CHOSEN = ("height_20_ku", "sig0_20_ku")
_HALF_STEP = 0.501


@dataclass(frozen=True)
class VariableDifference:
    """One variable, over the matched records to which it applies. At 1 Hz, a block counts as one record.

    Attributes
    ----------
    unit, step
        ESA's unit, and the coarser of the two steps in which it is stored.
    records, equal
        How many have a value in both, and how many of those are the same to the step.
    median, largest
        The median of A − B, and the difference of the greatest size, with its sign. NaN without records.
    only_in_a, only_in_b
        How many have a value in one product alone.
    """

    unit: str
    step: float
    records: int
    equal: int
    median: float
    largest: float
    only_in_a: int
    only_in_b: int

    @property
    def agrees(self) -> bool:
        """Whether the two are the same in every record."""
        return self.equal == self.records and not self.only_in_a and not self.only_in_b


@dataclass(frozen=True)
class FlagDifference:
    """One bit: the `records` to which it applies, and how many have it raised in both or in one alone."""

    records: int
    in_both: int
    only_in_a: int
    only_in_b: int

    @property
    def agrees(self) -> bool:
        """Whether the two are the same in every record."""
        return not self.only_in_a and not self.only_in_b


@dataclass(frozen=True)
class FullComparison:
    """What `compare_all` found.

    Attributes
    ----------
    matched, only_in_a, only_in_b
        Counts of records.
    variables
        By ESA's netCDF name, or by the column of a `Track` where there is none.
    flags
        Each bit that either product raises, as `variable.meaning`.
    header
        A's and B's value of each attribute that describes the data.
    left_out
        The shared variables that are empty or zero in both, or have no meaning in this mode or on this surface.
    """

    matched: int
    only_in_a: int
    only_in_b: int
    variables: dict[str, VariableDifference]
    flags: dict[str, FlagDifference]
    header: dict[str, tuple[Any, Any]]
    left_out: tuple[str, ...]


def compare_variables(a: StoredVariables, b: StoredVariables) -> FullComparison:
    """Compare all that the two share, over the records that match in time."""
    in_a, in_b, counts = match(a.track, b.track)
    tracks = a.track.select(in_a), b.track.select(in_b)
    meaningful = WhereMeaningful(*tracks)
    variables, left_out = {}, []
    flags: dict[str, FlagDifference] = {}
    for name, (ours, theirs) in _shared(a, b).items():
        row, x, y = theirs.row, ours.values[in_a], theirs.values[in_b]
        wanted = meaningful.of(*_subject(row if row.parts else ours.row))
        for held, track in ((theirs, tracks[1]), (ours, tracks[0])):
            if BLOCKS in held.row.dimensions and np.isfinite(track.block_time).any():
                wanted = wanted & _one_a_block(track)
                break
        if "flag_masks" in row.attributes:
            found = dict(_bits(row, ours.bits & theirs.bits, x, y, wanted, meaningful))
            flags |= {f"{name}.{meaning}": bit for meaning, bit in found.items()}
            left_out += [] if found else [name]
            continue
        x, y = x[wanted], y[wanted]
        if not (np.nan_to_num(x).any() or np.nan_to_num(y).any()):
            left_out.append(name)
            continue
        x, y = (x if a.has_fills else _zero_as_missing(x, y)), (y if b.has_fills else _zero_as_missing(y, x))
        variables[name] = _difference(x, y, str(row.attributes.get("units", "")), max(ours.step, theirs.step))
    header = {name: (value, b.header[name]) for name, value in a.header.items() if name in b.header}
    return FullComparison(*counts, variables, flags, header, tuple(left_out))


def _shared(a: StoredVariables, b: StoredVariables) -> dict[str, tuple[StoredVariable, StoredVariable]]:
    """Pair the variables of the two products by name.

    A quantity comes only once, though it may be both stored and worked out under several names.
    """
    both = {name: (held, b.variables[name]) for name, held in a.variables.items() if name in b.variables}
    shared = {name: pair for name, pair in both.items() if pair[0].is_stored and pair[1].is_stored}
    covered = {subject_of(part) for held, _ in shared.values() for part in held.row.parts}
    for name, (ours, theirs) in both.items():
        is_told = not (ours.is_stored or theirs.is_stored) and _subject(ours.row) in covered
        if not is_told and not (name in _CHOSEN and "height_1_20_ku" in both):
            # If either product has it only at 1 Hz, report it under the 1 Hz name.
            slow = [held.row.name for held in (ours, theirs) if BLOCKS in held.row.dimensions]
            shared.setdefault(slow[0] if slow else name, (ours, theirs))
    if not (a.has_fills and b.has_fills):
        told = {subject_of(part)[0] for pair in shared.values() for held in pair for part in held.row.parts}
        shared |= {name: (held, b.columns[name]) for name, held in a.columns.items() if name in b.columns.keys() - told}
    return dict(sorted(shared.items()))


def _subject(row: Variable) -> tuple[str, int | None]:
    """The name and slot under which `WhereMeaningful` knows a variable.

    That is its column, but a numbered output goes by its own name, since its column differs with the mode.
    """
    return subject_of(row.parts[0]) if row.parts and "_output_" not in row.name else (row.name, None)


def _one_a_block(track: Track) -> Bools:
    """The record of each 1 Hz block that is nearest to the block's time."""
    order = np.argsort(np.abs(track.time - track.block_time), kind="stable")
    chosen = np.zeros(len(track), bool)
    chosen[order[np.unique(track.block_time[order], return_index=True)[1]]] = True
    return chosen


def _zero_as_missing(values: Floats, others: Floats) -> Floats:
    return np.where((values == 0) & np.isnan(others), np.nan, values)


def _difference(a: Floats, b: Floats, unit: str, step: float) -> VariableDifference:
    """A vector counts by its component that differs most."""
    differences = (a - b + 180) % 360 - 180 if unit == "degrees_east" else a - b
    has_a, has_b = np.isfinite(a), np.isfinite(b)
    if a.ndim > 1:
        differences = np.take_along_axis(differences, np.abs(differences).argmax(axis=1)[:, None], 1)[:, 0]
        has_a, has_b = np.asarray(has_a.all(axis=1)), np.asarray(has_b.all(axis=1))
    differences = differences[has_a & has_b]
    is_equal = np.abs(differences) <= _HALF_STEP * step
    differences[is_equal] = 0
    median = largest = np.nan
    if len(differences):
        median, largest = float(np.median(differences)), float(differences[np.abs(differences).argmax()])
    alone = int((has_a & ~has_b).sum()), int((has_b & ~has_a).sum())
    return VariableDifference(
        "" if unit == "1" else unit, step, len(differences), int(is_equal.sum()), median, largest, *alone
    )


def _bits(
    row: Variable, held: int, a: Floats, b: Floats, wanted: Bools, meaningful: WhereMeaningful
) -> Iterator[tuple[str, FlagDifference]]:
    """Compare a flag word bit by bit: the bits that both products have, and either raises. A missing word is 0."""
    words: list[Ints] = [np.nan_to_num(values).astype(np.int64) for values in (a, b)]
    ours = {
        1 << bit: f"{part.column}.{flag.name.lower()}"
        for part in row.parts
        if isinstance(part, Flags)
        for flag, bit in part.bits.items()
    }
    masks = row.attributes["flag_masks"]
    for signed, meaning in zip(masks, row.attributes["flag_meanings"].split(), strict=True):
        mask = int(signed) % 2 ** (8 * masks.itemsize)
        rows = wanted & meaningful.of(ours.get(mask, ""))
        x, y = (word[rows] & mask & held != 0 for word in words)
        if x.any() or y.any():
            yield meaning, FlagDifference(len(x), int((x & y).sum()), int((x & ~y).sum()), int((y & ~x).sum()))
