"""Read a table of variables. Units, scales, fills and types are the file's own, since other programs change them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core import constants as limits
from ipf2.core.table import Floats, Ints
from ipf2.core.units import conversion
from ipf2.formats.hdf5.reading import ProductFile, Reader
from ipf2.formats.tables.codec import Columns
from ipf2.formats.tables.netcdf_time import NO_BLOCK, blocks_of, seconds_of
from ipf2.formats.tables.netcdf_variable import AXES, BLOCK_INDEX, BLOCKS, RECORDS, Variable
from ipf2.storage.netcdf import Stored

Loaded = Mapping[str, Stored]

_MISLABELLED = ("offset_attitude_20_ku", "offset_azimuth_20_ku")  # ESA stores degrees, and says radians
_ALL_BITS_IF_MISSING = ("flag_mcd_20_ku", "flag_cor_err_01")  # as ESA's fill of −1: it says the worst
_ROUNDED_BY = ("least_significant_digit", "number_of_significant_", "_Quantize", "QuantizeBit", "quantization")
_ABSENT = np.iinfo(np.int64).min


def load_by_record(dataset: ProductFile, names: Iterable[str], width: int = 1) -> Loaded:
    """These variables and the times of the records. None has more than `width` values for each record."""
    wanted = [RECORDS, *names]
    return dataset.ask(lambda reader: reader.load(wanted, max(_record_count(reader, width) * width, limits.RECORDS)))


def load(dataset: ProductFile, names: Iterable[str], width: int = 3) -> Loaded:
    """As `load_by_record`, with the 1 Hz blocks too."""
    return load_by_record(dataset, [BLOCKS, BLOCK_INDEX, *names], width)


def times_in(loaded: Loaded) -> Floats:
    return seconds_of(shaped(loaded, RECORDS, (size_of(loaded, RECORDS),)))


def _record_count(reader: Reader, width: int) -> int:
    size = reader.length(RECORDS)
    if size is None:
        raise ValueError(f"the dimension {RECORDS} is missing")
    if size > limits.RECORDS:
        raise ValueError(f"{RECORDS} has {size} records; the limit is {limits.RECORDS}")
    if size * width > limits.ECHO_SAMPLES:
        raise ValueError(f"{size} echoes of {width} bins is past the limit of {limits.ECHO_SAMPLES}")
    return size


def shaped(loaded: Loaded, name: str, shape: tuple[int, ...]) -> Stored:
    """A variable that must be there, and have this shape or its transpose."""
    if name not in loaded:
        raise ValueError(f"the variable {name} is missing")
    variable, values = loaded[name]
    if variable.dtype.kind not in "iuf":
        raise ValueError(f"the variable {name} does not hold numbers")
    if len(shape) == 2 and (variable.dimensions[1:] == (RECORDS,) or shape != values.shape == shape[::-1]):
        values = np.ascontiguousarray(values.T)
    if values.shape != shape:
        raise ValueError(f"the variable {name} has the shape {variable.shape}, not {shape}")
    return Stored(variable, values)


def in_degrees(stored: Stored) -> Floats:
    return stored.variable.unpacked(stored.values) * (conversion(stored.variable.text("units"), "degrees") or 1.0)


def size_of(loaded: Loaded, axis: str) -> int:
    return loaded[axis].values.size if axis in loaded else 0


def read_variables(loaded: Loaded, table: Iterable[Variable], required: Iterable[str]) -> Columns:
    """The columns of a table's variables, 1 Hz values held over their block. Those not `required` may be absent."""
    for name in required:
        if name not in loaded:
            raise ValueError(f"the variable {name} is missing")
    sizes = {RECORDS: size_of(loaded, RECORDS), BLOCKS: size_of(loaded, BLOCKS), AXES: 3}
    time, block_time = (seconds_of(shaped(loaded, axis, (sizes[axis],))) for axis in (RECORDS, BLOCKS))
    index = shaped(loaded, BLOCK_INDEX, time.shape) if BLOCK_INDEX in loaded else None
    block = blocks_of(time, block_time, index and index.variable.unpacked(index.values))
    if len(time) and (block == NO_BLOCK).all() and np.isfinite(time).any():
        raise ValueError(f"no 1 Hz block of {BLOCKS} is at the time of its records")

    # A record that has no block takes the value that is appended here.
    columns: Columns = {"time": time, "block_time": np.append(block_time, np.nan)[block]}
    for row in (row for row in table if row.name in loaded):
        stored = shaped(loaded, row.name, tuple(sizes[name] for name in row.dimensions))
        decode(stored, row, columns, block if row.dimensions == (BLOCKS,) else None)
    return columns


def decode(stored: Stored, row: Variable, columns: Columns, block: Ints | None = None) -> None:
    """Add what a variable holds to `columns`. One at 1 Hz needs the `block` of each record."""
    values, fill = _as_counts(stored, row) if "scale_factor" in row.attributes else _as_codes(stored, row)
    if block is not None:  # a record that has none takes the value that is appended here
        values = np.concatenate([values, [np.nan if fill is None else fill]]).take(block)
    for part in row.parts:
        part.decode(values, columns, fill)


def require_precision(loaded: Loaded, table: Sequence[Variable]) -> None:
    """Refuse a variable that was saved more coarsely than ESA stores it, or in a unit of something else."""
    for row in (row for row in table if row.name in loaded and loaded[row.name].values.size):
        variable, values = loaded[row.name]
        unit, wanted = variable.text("units"), row.attributes["units"]
        if unit and conversion(unit, wanted) is None:
            raise ValueError(f"the variable {row.name} is in {unit!r}, which cannot be turned into {wanted}")
        if any(name.startswith(_ROUNDED_BY) for name in variable.attributes):
            raise ValueError(f"the variable {row.name} was saved with lossy compression; use ESA's file")
        step = abs(variable.packing[0]) * _to_tabled_unit(loaded[row.name], row)
        if values.dtype.kind == "f":
            step *= float(np.spacing(np.median(np.abs(np.where(variable.is_missing(values), 0, values)))))
        if step > 1.5 * row.attributes["scale_factor"]:
            raise ValueError(f"the variable {row.name} was saved in steps of {step:.2g} {wanted}; use ESA's file")


def _to_tabled_unit(stored: Stored, row: Variable) -> float:
    factor = conversion(stored.variable.text("units"), row.attributes["units"])
    return 1.0 if factor is None or row.name in _MISLABELLED else factor


def _as_counts(stored: Stored, row: Variable) -> tuple[NDArray[Any], Any]:
    """In the table's steps, with their fill."""
    (variable, values), step = stored, row.attributes["scale_factor"] / _to_tabled_unit(stored, row)
    if variable.packing == (step, 0) and (fill := _only_fill(stored)) is not None:
        return values, fill
    with np.errstate(over="ignore"):
        return np.rint(variable.unpacked(values) / step), None


def _as_codes(stored: Stored, row: Variable) -> tuple[NDArray[Any], Any]:
    """As integers, with their fill. xarray turns a flag word that has a fill into floats."""
    variable, values = stored
    absent = -1 if row.name in _ALL_BITS_IF_MISSING else _ABSENT
    if variable.packing == (1, 0) and (fill := _only_fill(stored)) is not None and (absent != -1 or fill == -1):
        return values, fill
    numbers = variable.unpacked(values)
    known = np.abs(numbers) < 2**32
    is_rounded = values.dtype == np.float32 and (np.abs(values[known]) > 2**24).any()
    if "flag_masks" in row.attributes and (is_rounded or (numbers[known] % 1).any()):
        raise ValueError(f"the flags in {row.name} were saved as numbers that cannot hold all their bits")
    return np.where(known, np.rint(numbers), absent).astype(np.int64), absent


def _only_fill(stored: Stored) -> Any:
    """The fill of plain integers, as ESA stores them; None for any other encoding."""
    labels = stored.variable.attributes
    if stored.values.dtype.kind == "f" or "missing_value" in labels or "_Unsigned" in labels:
        return None
    fill = stored.variable.numbers("_FillValue")
    return fill[0] if len(fill) else _ABSENT
