"""A measured figure with its test limit, how it is rounded for a table, and the statistics that the studies share."""

from collections.abc import Iterable
from functools import partial
from math import inf, isfinite, isinf
from numbers import Integral
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Floats
from validation.data import DATA
from validation.pages import Rows, as_markdown, write_table

# Each unit as a power of ten of its SI unit.
EXPONENTS = {"m": 0, "cm": -2, "mm": -3, "µm": -6, "nm": -9, "s": 0, "ms": -3}
# A value under the threshold is shown in the smaller unit.
_SMALLER_UNITS = {"m": (0.1, "cm"), "cm": (0.05, "mm"), "mm": (0.05, "µm"), "µm": (0.05, "nm"), "s": (0.1, "ms")}
_ONE_DECIMAL_AT_MOST = ("cm", "mm", "cm/yr")


class Figure(NamedTuple):
    """A measured value, which the tests require to lie between `least` and `most`.

    `errors` are the values behind it, for a histogram. `digits` gives its significant digits where the default rounding
    is too coarse. A known miss lies outside its limit for a physical reason, and is an expected failure in the tests.
    """

    label: str
    value: float
    unit: str
    least: float = -inf
    most: float = inf
    errors: Floats | None = None
    errors_unit: str = ""
    digits: int | None = None
    is_known_miss: bool = False

    @property
    def is_met(self) -> bool:
        return bool(self.least <= self.value <= self.most)

    @property
    def shown(self) -> str:
        """The value and its unit, as a table shows them."""
        if not isfinite(self.value):
            return f"{self.value} {self.unit}".strip()
        value, unit, decimals = self.rounded()
        separator = "_" if abs(value) >= 10_000 else ""
        return _typeset(f"{value:z{separator}.{max(decimals, 0)}f} {unit}")

    @property
    def limit(self) -> str:
        if isinf(self.least) and isinf(self.most):
            return ""
        if isinf(self.least):
            bounds = f"≤ {self.most:_g}"
        elif isinf(self.most):
            bounds = f"≥ {self.least:_g}"
        else:
            bounds = f"{self.least:_g} to {self.most:_g}"
        text = _typeset(f"{bounds} {self.unit}")
        return f"{text}, **known to be missed**" if self.is_known_miss else text

    def rounded(self) -> tuple[float, str, int]:
        """Return the value to show, its unit and its number of decimals, which is −1 for whole tens."""
        if isinstance(self.value, Integral) or self.value == 0:
            return self.value, self.unit, 0

        exact, unit, shift = float(self.value), self.unit, 0
        while unit in _SMALLER_UNITS and abs(exact) * 10**shift < _SMALLER_UNITS[unit][0]:
            unit = _SMALLER_UNITS[unit][1]
            shift = EXPONENTS[self.unit] - EXPONENTS[unit]

        decimals = self._decimals(exact * 10**shift, unit)
        while self._misleads(round(exact, decimals + shift)):
            decimals += 1
        return round(exact, decimals + shift) * 10**shift, unit, decimals

    def _decimals(self, value: float, unit: str) -> int:
        if self.digits:
            return _decimals_for(value, self.digits)
        if unit == "%":
            return 1 if abs(value) < 1 or 99 < value < 100 else 0
        if unit in _ONE_DECIMAL_AT_MOST:
            return min(_decimals_for(value, 2), 1)
        return _decimals_for(value, 2)

    def _misleads(self, rounded: float) -> bool:
        """True if rounding moves the value across its limit, or a percentage onto 0 or 100."""
        if rounded == float(self.value):
            return False
        return (self.least <= rounded <= self.most) != self.is_met or (self.unit == "%" and rounded in (0, 100))


def _typeset(text: str) -> str:
    return text.strip().replace("_", " ").replace("-", "−")


def _decimals_for(value: float, significant_digits: int) -> int:
    exponent = int(f"{value:.{significant_digits - 1}e}".partition("e")[2])
    return significant_digits - 1 - exponent


def rows_of(title: str, figures: Iterable[Figure], *, with_limits: bool = False) -> Rows:
    """Return a table of the figures. It has a column of limits only if that is asked for and some figure has one."""
    rows = [(figure.label, figure.shown, figure.limit) for figure in figures]
    columns = 3 if with_limits and any(limit for *_, limit in rows) else 2
    return [row[:columns] for row in [(title, "Measured", "Test limit"), *rows]]


def publish(study: partial, figures: Iterable[Figure], *, with_limits: bool = False) -> None:
    """Print a study's table, and write it into the manual. The study's docstring is its title."""
    rows = rows_of(study.func.__doc__, figures, with_limits=with_limits)
    print(as_markdown(rows), flush=True)
    write_table(study.func.__name__, rows)


def broken_limits(figures: Iterable[Figure]) -> list[str]:
    """Return a line for each figure that is not a number, or that lies outside its limit and is not a known miss."""
    return [
        f"{figure.label} is {figure.shown}, and should be {figure.limit or 'a number'}"
        for figure in figures
        if np.isnan(figure.value) or not (figure.is_met or figure.is_known_miss)
    ]


def select_studies(studies: list[partial], names: list[str]) -> list[partial]:
    """Return the studies with these names, or all of them if no name is given."""
    known = {study.func.__name__: study for study in studies}
    if unknown := set(names) - known.keys():
        raise SystemExit(f"no study {min(unknown)}; there are {', '.join(known)}")
    if not DATA.is_dir():
        raise SystemExit(f"{DATA}: no such folder; set IPF2_DATA to the real data that docs/validation.md lists")
    return [known[name] for name in names or known]


def within(label: str, errors: Floats, tolerance: float, unit: str, least_percent: float = -inf) -> Figure:
    """Return the percentage of `errors` within a tolerance. A NaN counts as outside it."""
    percent = 100 * np.mean(np.abs(errors) <= tolerance * (1 + 1e-9))
    return Figure(f"{label} within {tolerance:g} {unit}".strip(), percent, "%", least_percent, inf, errors, unit)


def coverage(label: str, errors: Floats, uncertainty: Floats) -> Figure:
    """Return the percentage of `errors` within their one-sigma uncertainty, which must be near 68 %."""
    sigmas = (errors / uncertainty)[np.isfinite(errors)]
    return Figure(f"{label} within one sigma", 100 * np.mean(np.abs(sigmas) <= 1), "%", 60, 76, sigmas, "sigma")


def median(label: str, errors: Floats, unit: str, bound: float = inf) -> Figure:
    """Return the median of `errors`, which must lie within ±`bound`."""
    return Figure(f"{label}, median", np.nanmedian(errors), unit, -bound, bound, errors, unit)


def median_absolute(label: str, errors: Floats, unit: str, most: float = inf) -> Figure:
    return Figure(f"{label}, median absolute value", np.nanmedian(np.abs(errors)), unit, -inf, most, errors, unit)


def nmad(values: Floats) -> float:
    """Return the normalised median absolute deviation."""
    return float(1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values))))


def noise(values: Floats) -> float:
    """Return the NMAD of the first differences over √2, which a slowly varying signal does not affect."""
    return nmad(np.diff(values)) / np.sqrt(2)
