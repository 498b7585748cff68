"""The mean of a grid's cells in each region, weighted by area, with its uncertainties.

For cells with the shares wᵢ of the area that has data, and the uncertainties σᵢ,

    uncertainty² = (1 + ρ (m − 1)) Σ wᵢ² σᵢ² + (1 − coverage) max(s² − Σ wᵢ σᵢ², 0) / (n − 1)

n = 1/Σwᵢ² is their effective number. A pass crosses m of them, and gives them errors that have the correlation ρ. The
second term is for the part of the region that has no data: s² is the cells' variance, of which their noise is a part.
"""

import logging
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ipf2.core.errors import listing
from ipf2.core.table import Floats

log = logging.getLogger(__name__)

ERRORS = ("_uncertainty", "_systematic_uncertainty")


class Mean(NamedTuple):
    """For each region. It is NaN where no cell has a value. `spread` is the variance of their true values."""

    value: Floats
    variance: Floats
    spread: Floats
    km2: Floats
    count: Floats  # type: ignore[assignment]

    def coverage(self, whole_km2: Floats) -> Floats:
        return np.minimum(ratio(self.km2, whole_km2), 1)

    def uncertainty(self, whole_km2: Floats) -> Floats:
        """As the mean of the whole region, if the gaps lie at random."""
        of_gaps = (1 - self.coverage(whole_km2)) * self.spread / np.where(self.count > 1.001, self.count - 1, np.inf)
        return np.sqrt(self.variance + of_gaps)


class Weights:
    """The km² that each cell stands for in each region. `correlation` is that of one pass's errors in two cells."""

    def __init__(self, km2: csr_array, correlation: float = 1.0, crossed: Floats | None = None) -> None:
        """A pass crosses so many cells of a region as `crossed`, or by default the root of those that have data."""
        self.km2, self._squares, self._correlation, self._crossed = km2, km2.power(2), correlation, crossed

    def average(self, values: Floats, trust: Floats) -> Floats:
        """With each cell's area multiplied by its `trust`. A cell with none needs no value."""
        return ratio(self.km2 @ np.where(trust > 0, trust * values, 0), self.km2 @ trust)

    def mean(self, values: Floats, uncertainty: Floats, trust: Floats | float = 1.0) -> Mean:
        has_data = np.isfinite(values)
        level = values[has_data.argmax()]  # taken out first, so that rounding does not spoil the variance
        trust, values = np.where(has_data, trust, 0.0), np.where(has_data, values - level, 0)
        variance, total = np.where(has_data, uncertainty**2, 0), self.km2 @ trust
        mean, count = ratio(self.km2 @ (trust * values), total), ratio(total**2, self._squares @ trust**2)

        crossed = np.sqrt(count) if self._crossed is None else np.minimum(self._crossed, count)
        of_cells = ratio(self._squares @ (trust**2 * variance), total**2) * (1 + self._correlation * (crossed - 1))
        scatter = ratio(self.km2 @ (trust * values**2), total) - mean**2
        spread = np.fmax(scatter - (1 - 1 / count) * ratio(self.km2 @ (trust * variance), total), 0)
        return Mean(level + mean, of_cells, spread, self.km2 @ has_data, count)


def columns_of(name: str, layers: dict[str, Floats], weights: Weights, whole_km2: Floats) -> dict[str, Floats]:
    """Those of one quantity in one period. `layers` has each variable's values in the cells."""
    values, (random, systematic) = layers[name], (name + ending for ending in ERRORS)
    mean = weights.mean(values, layers.get(random, np.full(len(values), np.nan)))
    columns = {name: mean.value}
    if random in layers:
        columns[random] = mean.uncertainty(whole_km2)
    if systematic in layers:
        columns[systematic] = weights.average(layers[systematic], np.isfinite(values).astype(float))
    return columns | {f"{name}_coverage": np.nan_to_num(mean.coverage(whole_km2))}


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return np.asarray(above / np.where(below > 0, below, np.nan))


def warn_of(text: str, names: Iterable[object]) -> None:
    """Name each of these regions or periods once, if there are any."""
    if distinct := list(dict.fromkeys(map(str, names))):
        log.warning("%s: %s", text, listing(distinct))
