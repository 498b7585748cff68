"""A measured figure with the limit that the tests hold it to, and the statistics that the studies share."""

from collections.abc import Iterable
from functools import partial
from math import inf, isinf
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Floats
from validation.data import DATA
from validation.pages import Rows, as_markdown, write_table


class Figure(NamedTuple):
    """The tests hold it between `least` and `most`. `errors` are the values behind it, to be drawn."""

    label: str
    value: float
    unit: str
    least: float = -inf
    most: float = inf
    errors: Floats | None = None
    errors_unit: str = ""

    @property
    def is_met(self) -> bool:
        return bool(self.least <= self.value <= self.most)

    @property
    def shown(self) -> str:
        digits = max(4 if self.unit == "%" else 3, len(f"{abs(self.value):.0f}"))
        return f"{np.format_float_positional(self.value, digits, fractional=False, trim='-')} {self.unit}".strip()

    @property
    def limit(self) -> str:
        if isinf(self.least) or isinf(self.most):
            return "" if self.least == -self.most else f"≤ {self.most:g}" if isinf(self.least) else f"≥ {self.least:g}"
        return f"{self.least:g} to {self.most:g}"


def rows_of(title: str, figures: Iterable[Figure], *, held: bool = False) -> Rows:
    """A table of them. If the tests hold these figures and any has a limit, the limits get a column."""
    rows = [(figure.label, figure.shown, figure.limit) for figure in figures]
    columns = 3 if held and any(limit for *_, limit in rows) else 2
    return [row[:columns] for row in [(title, "Measured", "Tests hold"), *rows]]


def publish(study: partial, figures: Iterable[Figure], *, held: bool = False) -> None:
    """Print a study's table, and write it into the manual."""
    rows = rows_of(study.func.__doc__, figures, held=held)
    print(as_markdown(rows), flush=True)
    write_table(study.func.__name__, rows)


def broken_limits(figures: Iterable[Figure]) -> list[str]:
    """A line for each figure that lies outside its limit or is not a number."""
    return [
        f"{figure.label} is {figure.shown}, and should be {figure.limit or 'a number'}"
        for figure in figures
        if not figure.is_met
    ]


def chosen(studies: list[partial], names: list[str]) -> list[partial]:
    """The studies with these names; all of them if none is given."""
    known = {study.func.__name__: study for study in studies}
    if unknown := set(names) - known.keys():
        raise SystemExit(f"no study {min(unknown)}; there are {', '.join(known)}")
    if not DATA.is_dir():
        raise SystemExit(f"{DATA}: no such folder; set IPF2_DATA to the real data that docs/validation.md lists")
    return [known[name] for name in names or known]


def within(label: str, errors: Floats, tolerance: float, unit: str, least_percent: float = -inf) -> Figure:
    """The share of `errors` within a tolerance. One that is not a number counts against it."""
    share = 100 * np.mean(np.abs(errors) <= tolerance * (1 + 1e-9))
    return Figure(f"{label} within {tolerance:g} {unit}".strip(), share, "%", least_percent, inf, errors, unit)


def median(label: str, errors: Floats, unit: str, bound: float = inf) -> Figure:
    """The median of `errors`, which should lie within ±`bound`."""
    return Figure(f"{label}, median", np.nanmedian(errors), unit, -bound, bound, errors, unit)


def median_size(label: str, errors: Floats, unit: str, most: float = inf) -> Figure:
    return Figure(f"{label}, median size", np.nanmedian(np.abs(errors)), unit, -inf, most, errors, unit)


def robust_sd(values: Floats) -> float:
    """1.4826 times the median absolute deviation."""
    return float(1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values))))


def noise(values: Floats) -> float:
    """The robust standard deviation of first differences over √2, which a slow signal does not reach."""
    return robust_sd(np.diff(values)) / np.sqrt(2)
