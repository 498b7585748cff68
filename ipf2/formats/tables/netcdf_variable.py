"""A netCDF variable as a row of a table, and how such a table is read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core import limits
from ipf2.core.table import Ints
from ipf2.core.time import to_microseconds
from ipf2.core.track import Track
from ipf2.formats.tables.codec import Code, Columns, Flags, Number, Part
from ipf2.formats.tables.netcdf_flags import Word
from ipf2.storage.netcdf import attributes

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

    @property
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


def code(name: str, column: str, kind: str, meanings: str = "", first: int = 0) -> Variable:
    """A count, or an enumeration whose `meanings` start at `first`."""
    labels: dict[str, Any] = {"long_name": Track.columns()[column].meaning}
    if meanings:
        values = np.arange(first, first + len(meanings.split()), dtype=kind)
        labels |= {"flag_values": values, "flag_meanings": meanings}
    return Variable(name, kind, (Code(column),), labels, np.iinfo(kind).min)


def flag_word(name: str, column: str, kind: str, word: Word) -> Variable:
    """A flag word. One that uses its sign bit has no spare value for a fill."""
    masks = np.array([1 << bit for bit in word.meanings]).astype(kind)
    labels = {
        "long_name": Track.columns()[column].meaning,
        "flag_masks": masks,
        "flag_meanings": " ".join(word.meanings.values()),
    }
    return Variable(name, kind, (Flags(column, word.bits),), labels, None if masks[-1] < 0 else np.iinfo(kind).min)


def stored(dataset: Any, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """A variable's integers as they stand in the file, which must have this shape."""
    if name not in dataset.variables:
        raise ValueError(f"the variable {name} is missing")
    variable = dataset.variables[name]
    if variable.shape != shape:
        raise ValueError(f"the variable {name} has the shape {variable.shape}, not {shape}")
    if not isinstance(variable.dtype, np.dtype) or variable.dtype.kind not in "iuf":
        raise ValueError(f"the variable {name} does not hold numbers")
    # Masking would take each echo's peak, 65535, for a fill value.
    variable.set_auto_maskandscale(False)
    return np.asarray(variable[...])


def length(dataset: Any, dimension: str) -> int:
    """The size of a time dimension, within the limit."""
    if dimension not in dataset.dimensions:
        raise ValueError(f"the dimension {dimension} is missing")
    size = len(dataset.dimensions[dimension])
    if size > limits.RECORDS:
        raise ValueError(f"{dimension} has {size} records; the limit is {limits.RECORDS}")
    return size


def read_variables(dataset: Any, table: Iterable[Variable], required: Iterable[str]) -> Columns:
    """The columns of a table's variables, 1 Hz values held over their block. Others may be absent."""
    records, blocks = length(dataset, RECORDS), length(dataset, BLOCKS)
    for name in required:
        if name not in dataset.variables:
            raise ValueError(f"the variable {name} is missing")
    block: Ints = stored(dataset, BLOCK_INDEX, (records,)).astype(np.int64)
    if ((block < 0) | (block >= blocks)).any():
        raise ValueError(f"{BLOCK_INDEX} points outside the {blocks} blocks of {BLOCKS}")
    with np.errstate(over="ignore"):
        columns: Columns = {
            "time": to_microseconds(stored(dataset, RECORDS, (records,))),
            "block_time": to_microseconds(stored(dataset, BLOCKS, (blocks,)))[block],
        }
    sizes = {RECORDS: records, BLOCKS: blocks, AXES: 3}
    for variable in table:
        if variable.name in dataset.variables:
            values = stored(dataset, variable.name, tuple(sizes[name] for name in variable.dimensions))
            values, fill = _as_tabled(values, attributes(dataset.variables[variable.name]), variable)
            for part in variable.parts:
                part.decode(values[block] if variable.dimensions == (BLOCKS,) else values, columns, fill)
    return columns


def _as_tabled(values: NDArray[Any], labels: dict[str, Any], variable: Variable) -> tuple[NDArray[Any], Any]:
    """The values and their fill, rescaled if another program packed them differently."""
    fill = labels.get("_FillValue")
    if "scale_factor" not in variable.attributes:
        return np.nan_to_num(values) if values.dtype.kind == "f" else values, fill
    expected = variable.attributes["scale_factor"]
    scale, offset = float(labels.get("scale_factor", 1)), float(labels.get("add_offset", 0))
    if abs(scale / expected - 1) < 1e-6 and not offset:
        return values, fill
    return np.where(values == fill, np.nan, (values * scale + offset) / expected), None
