"""A source of values along the track: what the sampling of a correction needs to know of it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.kinds import KINDS, QUANTITIES, Auxiliary
from ipf2.core.header import Reference
from ipf2.core.table import Floats

_MOST_FILLS, _LEAST_FILL = 2, 32.0  # ESA's 32.767 is the smallest in use


class Wanted(NamedTuple):
    """Where values are wanted. `original` has the input's own, and is NaN where it has none."""

    time: Floats
    latitude: Floats
    longitude: Floats
    original: Floats


class Served(NamedTuple):
    """NaN where the source has no value, and what a product is to name for the others."""

    values: Floats
    references: Sequence[Reference] = ()


class Source(ABC):
    """`name` stands for it in a product and a summary, and `reading` says how it was understood.

    One that `may_be_idle` is no cause for a warning if it serves no record.
    """

    reading, may_be_idle = "", False

    def __init__(self, given: Auxiliary, name: str = "") -> None:
        self.given, self.kind, self.name = given, given.kind, given.origin or name or given.path.name

    @property
    def key(self) -> str:
        """Under which its use is counted."""
        return f"{self.kind} {self.name}"

    @property
    def reference(self) -> Reference:
        return Reference(KINDS[self.kind].role, self.name)

    @abstractmethod
    def sample(self, points: Wanted) -> Served: ...

    def part_for(self, start: float, stop: float) -> list[Auxiliary]:
        """What a job must be given, to get the same values between these times."""
        return [self.given]

    def files_for(self, start: float, stop: float) -> list[Path]:
        """Those on which its values between these times depend."""
        return []


def without_fills(values: Floats, kind: str) -> Floats:
    """Impossible values become NaN if they look like fills, and else raise `ValueError`."""
    (low, high), unit = QUANTITIES[kind].bounds, next(iter(QUANTITIES[kind].units))
    is_wild = (values < low) | (values > high)
    wild = np.unique(values[is_wild])
    if len(wild) > _MOST_FILLS or (np.abs(wild[wild != 0]) < _LEAST_FILL).any():
        found = f"its values run from {np.nanmin(values):g} to {np.nanmax(values):g} {unit}"
        raise ValueError(f"{found}, and {kind} lies from {low:g} to {high:g} {unit}; check their unit and their sign")
    return np.where(is_wild, np.nan, values)


def usual_step(times: Floats) -> float:
    """The median of the steps between times that are in order, or the lower of the middle two; 0 for a single time."""
    return float(np.quantile(np.diff(times), 0.5, method="lower")) if len(times) > 1 else 0.0
