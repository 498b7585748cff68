"""A netCDF variable as a row of a table."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ipf2.core.track import Track
from ipf2.formats.tables.codec import Code, Flags, Number, Part
from ipf2.formats.tables.netcdf_flags import Word

RECORDS, BLOCKS, AXES = "time_20_ku", "time_cor_01", "space_3d"
BLOCK_INDEX = "ind_meas_1hz_20_ku"


@dataclass(frozen=True)
class Variable:
    """Stored as NumPy type `kind`. ESA's 1 Hz variables have `_01` in their names."""

    name: str
    kind: str
    parts: tuple[Part, ...]
    attributes: dict[str, Any] = field(default_factory=dict)
    fill: int | None = None

    def holds_any(self, columns: Collection[str]) -> bool:
        """One of ESA's numbered retracker outputs has several uses, each with its column."""
        uses = (use for part in self.parts for use in getattr(part, "uses", [part]))
        return any(getattr(use, "column", None) in columns for use in uses)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.kind)

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        if "_01" in self.name:
            return (BLOCKS,)
        return (RECORDS, AXES) if self.name.endswith("_vec_20_ku") else (RECORDS,)


def number(
    name: str,
    column: str,
    step: float,
    kind: str = "i4",
    standard: str = "",
    shown: tuple[float, str] | None = None,
    long_name: str = "",
    **options: Any,
) -> Variable:
    """A scaled value. `shown` is the scale factor and unit in the file, where they are not the column's."""
    described = Track.columns().get(column)
    scale, unit = shown or (step, described.unit if described else "")
    slot = f", retracker {options['slot'] + 1}" if "slot" in options else ""
    labels = {"long_name": long_name or (described.meaning if described else column) + slot}
    labels |= {"standard_name": standard} if standard else {}
    fill = options.get("missing", (np.iinfo(kind).min,))[0]
    part = Number(column, step, **options)
    return Variable(name, kind, (part,), labels | {"units": unit, "scale_factor": float(scale)}, fill)


def code(
    name: str, column: str, kind: str, meanings: str = "", first: int = 0, unknown: int = 0, table: type[Track] = Track
) -> Variable:
    """A count, or an enumeration whose `meanings` start at `first`. A fill is read as `unknown`."""
    labels: dict[str, Any] = {"long_name": table.columns()[column].meaning}
    if meanings:
        values = np.arange(first, first + len(meanings.split()), dtype=kind)
        labels |= {"flag_values": values, "flag_meanings": meanings}
    return Variable(name, kind, (Code(column, unknown=unknown),), labels, np.iinfo(kind).min)


def flag_word(name: str, column: str, kind: str, word: Word) -> Variable:
    """A flag word. One that uses its sign bit has no spare value for a fill."""
    masks = np.array([1 << bit for bit in word.meanings]).astype(kind)
    labels = {
        "long_name": Track.columns()[column].meaning,
        "flag_masks": masks,
        "flag_meanings": " ".join(word.meanings.values()),
    }
    return Variable(name, kind, (Flags(column, word.bits),), labels, None if masks[-1] < 0 else np.iinfo(kind).min)
