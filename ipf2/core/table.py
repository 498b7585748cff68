"""Typed columns of equal length: the base of `Echoes` and `Track`."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipf2.core.header import Header

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# The types of a kernel's arguments also give the number of dimensions, where that is not one.
Floats2D = Annotated[Floats, 2]
Ints2D = Annotated[Ints, 2]
Bools2D = Annotated[Bools, 2]
Rows = slice | Bools | Ints


class Column(NamedTuple):
    """The unit and meaning of a column. `width` is the number of values per record, or 0 for a scalar."""

    unit: str
    meaning: str
    width: int = 0
    is_real: bool = True


def real(unit: str, meaning: str, width: int = 0) -> Any:
    """Declare a column of floats, NaN where there is no value."""
    return dataclasses.field(default=None, metadata={"column": Column(unit, meaning, width)})


def integer(meaning: str) -> Any:
    """Declare a column of counts, codes or flag words, 0 by default."""
    return dataclasses.field(default=None, metadata={"column": Column("", meaning, is_real=False)})


def validity_flag(quantity: str) -> Any:
    """Declare a validity flag: a column of booleans, false by default. Its name must end in `_valid`."""
    return integer(f"whether the {quantity} is fit for use")


@lru_cache(maxsize=64)
def blank(length: int, width: int = 0, is_real: bool = True, is_boolean: bool = False) -> NDArray[Any]:
    """Return a read-only column of NaN, 0 or false that takes no memory."""
    zero = np.False_ if is_boolean else np.int64(0)
    value = np.float64("nan") if is_real else zero
    return np.broadcast_to(value, (length, width) if width else (length,))


def is_blank(values: NDArray[Any]) -> bool:
    """True if `values` is the placeholder from `blank`, for a column that was never filled."""
    if any(values.strides) or values.size == 0:
        return False
    first = values.flat[0]
    return bool(first != first if values.dtype.kind == "f" else first == 0)


def scatter_rows(values: NDArray[Any], rows: Rows, length: int) -> NDArray[Any]:
    """Return a column of this length with `values` in `rows`, and NaN or 0 elsewhere."""
    column = np.full(length, np.nan if values.dtype.kind == "f" else 0, values.dtype)
    column[rows] = values
    return column


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Table:
    """A table with one row for each record. Columns that are not given are blank."""

    header: Header
    time: Floats = real("s", "TAI time since 2000-01-01")

    def __post_init__(self) -> None:
        self._complete(self.columns())

    def _complete(self, names: Iterable[str]) -> None:
        length, columns = len(self.time), self.columns()
        for name in names:
            values, column = getattr(self, name), columns[name]
            if values is None:
                object.__setattr__(self, name, blank(length, column.width, column.is_real, name.endswith("_valid")))
            elif len(values) != length:
                raise ValueError(f"column {name} has {len(values)} rows, and time has {length}")

    def __getstate__(self) -> dict[str, Any]:
        """Leave blank columns out of a pickle, which would otherwise store each of their values."""
        blanks = [name for name in self.columns() if name != "time" and is_blank(getattr(self, name))]
        return vars(self) | dict.fromkeys(blanks)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._complete(self.columns())

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.header.product_type}, {len(self)} records>"

    @classmethod
    @cache
    def columns(cls) -> dict[str, Column]:
        """Return every column by name, with its `unit` and `meaning`.

        Examples
        --------
        >>> ipf2.Track.columns()["freeboard"].unit
        'm'
        """
        return {f.name: f.metadata["column"] for f in dataclasses.fields(cls) if "column" in f.metadata}

    def replace(self, **changes: Any) -> Self:
        """Return a table with some columns replaced. It shares the others with this one.

        Parameters
        ----------
        **changes
            Arrays with a row for each record, by the column's name.

        Examples
        --------
        >>> track = ipf2.read_l2("l2.nc")
        >>> track.replace(height=track.height - track.geoid)
        <Track SIR_SAR_2B, 436 records>
        """
        if unknown := changes.keys() - vars(self).keys():
            raise TypeError(f"{type(self).__name__} has no column {min(unknown)}")
        # Quicker than dataclasses.replace, which would go through all of some 150 columns.
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        changed._complete(self.columns() if "time" in changes else changes.keys() & self.columns().keys())
        return changed

    def select(self, rows: Rows) -> Self:
        """Return some of the records as a new table.

        Parameters
        ----------
        rows
            A slice, a mask or an array of indices.

        Examples
        --------
        >>> len(ipf2.read_l2("l2.nc").select(slice(10)))
        10
        """
        return self.replace(**self._selected(rows))

    def _selected(self, rows: Rows) -> dict[str, Any]:
        columns = {name: getattr(self, name) for name in self.columns()}
        return {name: None if name != "time" and is_blank(values) else values[rows] for name, values in columns.items()}

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        """Join tables end to end, under the header of the first.

        Parameters
        ----------
        tables
            The tables, in order. Their records are not sorted.

        Examples
        --------
        >>> len(ipf2.Track.concatenate([ipf2.process("lrm.DBL"), ipf2.process("sar.DBL")]))
        966
        """
        if len(tables) == 1:
            return tables[0]
        return cls(header=tables[0].header, **cls._joined(tables))

    @classmethod
    def _joined(cls, tables: Sequence[Self]) -> dict[str, Any]:
        joined = {}
        for name in cls.columns():
            parts = [getattr(table, name) for table in tables]
            if name == "time" or not all(map(is_blank, parts)):
                joined[name] = np.concatenate(parts)
        return joined


def repeat_indices(counts: Ints) -> tuple[Ints, Ints]:
    """Return each index repeated `counts` times, and the rank of each repeat, from 0."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]
