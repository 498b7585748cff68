"""A netCDF variable as plain values, and what its attributes say about the numbers stored in it."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipf2.core.table import Bools, Floats


class Variable(NamedTuple):
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attributes: dict[str, Any]

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    def numbers(self, attribute: str) -> NDArray[Any]:
        """An attribute's values; none if it is absent. Some programs write numbers as text."""
        given = np.array(self.attributes.get(attribute, ()), ndmin=1)
        if given.dtype.kind in "iuf":
            return given
        words = re.split(r"[\s,;]+", " ".join(map(str, given)).strip("[]() "))
        try:
            return np.array([re.sub(r"(?<=[\d.])(u?[bsl]|f)$", "", word.lower()) for word in words if word], float)
        except ValueError:
            raise ValueError(f"the {attribute} of {self.name} is {self.text(attribute)!r}, not a number") from None

    @property
    def packing(self) -> tuple[float, float]:
        """The scale and the offset. One in single precision is taken for the decimal that it prints as."""
        return self._decimal("scale_factor", 1.0), self._decimal("add_offset", 0.0)

    def _decimal(self, attribute: str, default: float) -> float:
        if isinstance(given := self.attributes.get(attribute, default), float):
            return float(given)
        values = self.numbers(attribute)
        return float(str(values[0])) if len(values) else default

    def unsigned(self, stored: NDArray[Any]) -> NDArray[Any]:
        """netCDF-3 has no unsigned types, and says so in an attribute."""
        is_marked = stored.dtype.kind == "i" and self.text("_Unsigned").lower() == "true"
        return stored.view(stored.dtype.str.replace("i", "u")) if is_marked else stored

    def is_among(self, stored: NDArray[Any], attribute: str) -> Bools:
        """Where a stored value is one of the attribute's."""
        return self.is_one_of(stored, self.numbers(attribute))

    def is_one_of(self, stored: NDArray[Any], markers: ArrayLike) -> Bools:
        """The markers may be written in a wider type than the values."""
        found = np.zeros(stored.shape, dtype=bool)
        for marker in np.asarray(markers):
            with np.errstate(over="ignore"):
                found |= stored == (marker.astype(stored.dtype) if stored.dtype.kind == "f" else marker)
            if stored.dtype.kind == "i" and marker > 0:
                found |= self.unsigned(stored) == marker
        return found

    def is_missing(self, stored: NDArray[Any]) -> Bools:
        missing = self.is_among(stored, "_FillValue") | self.is_among(stored, "missing_value")
        return missing | np.isnan(stored) if stored.dtype.kind == "f" else missing

    def unpacked(self, stored: NDArray[Any]) -> Floats:
        """The values in the variable's unit, NaN where they are missing."""
        scale, offset = self.packing
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(self.is_missing(stored), np.nan, self.unsigned(stored).astype(float) * scale + offset)


class Stored(NamedTuple):
    """A whole variable, as it stands in the file."""

    variable: Variable
    values: NDArray[Any]
