"""A pair of heights, and what it takes to be one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.heights.quantities import AVERAGED, OF_THE_ICE
from ipf2.analysis.heights.tides import corrected_like
from ipf2.core.geodesy import to_cartesian
from ipf2.core.heights import Ground, Heights
from ipf2.core.table import Bools, Floats
from ipf2.core.time import DAY_S
from ipf2.settings.config import CrossoversConfig

_STEEPEST = 0.1  # two models that differ by more than this slope explains are not the same model
_TURNING_S = 10.0  # near a pole, an ascending pass turns into a descending one

PAIR = np.dtype(
    [(name, float) for name in ("time", "other_time", "latitude", "longitude")]
    + [(name, np.float32) for name in ("height", "other_height", "model_step", "distance", "error")]
    + [(name, np.int8) for name in ("ground", "sensor", "other_sensor")]
)
Pairs = NDArray[np.void]  # the first height is the ascending one or the input's; `error` is that of the difference


class Rules(NamedTuple):
    settings: CrossoversConfig
    has_reference: bool
    quantity: str = ""  # which is compared in place of the height

    @property
    def takes_means(self) -> bool:
        return self.quantity in AVERAGED

    @property
    def sea_days(self) -> float:
        is_of_ice = self.has_reference and self.quantity in OF_THE_ICE
        return self.settings.ice_reference_days if is_of_ice else self.settings.sea_days

    @property
    def longest_s(self) -> float:
        return max(self.settings.land_days, self.sea_days) * DAY_S

    @property
    def widest_m(self) -> float:
        """How far from a height the others that its pair needs may lie."""
        settings = self.settings
        if self.takes_means:
            return 3 * settings.mean_radius_m
        return settings.reference_m if self.has_reference else max(2 * settings.line_reach_m, settings.nearest_m)

    def allows(self, one: Heights, other: Heights) -> Bools:
        """Whether they are of one surface and of two passes, and near enough in time."""
        grounds = one["ground"], other["ground"]
        days = np.where(np.maximum(*grounds) >= Ground.SEA, self.sea_days, self.settings.land_days)
        is_alike = (grounds[0] == grounds[1]) | (np.minimum(*grounds) == Ground.UNKNOWN) | self.has_reference
        apart_s = np.abs(one["time"] - other["time"])
        is_one_pass = (apart_s > 0) & (apart_s < _TURNING_S) & (not self.has_reference)  # mere dates may be equal
        return np.asarray(is_alike & ~is_one_pass & (apart_s <= days * DAY_S))


def pairs_of(one: Heights, other: Heights, distance_m: Floats) -> Pairs:
    """Row by row. The step of the DEM or the mean sea surface between the two is NaN unless both have the same."""
    pairs = np.zeros(len(one), PAIR)
    for name in ("time", "sensor"):
        pairs[name], pairs[f"other_{name}"] = one[name], other[name]
    pairs["height"], pairs["other_height"] = corrected_like(one, other), corrected_like(other, one)
    pairs["latitude"], pairs["longitude"], pairs["distance"] = one["latitude"], one["longitude"], distance_m
    pairs["ground"] = np.where(one["ground"] == Ground.UNKNOWN, other["ground"], one["ground"])
    pairs["error"] = np.hypot(
        one["error"], np.where(other["is_reference"], np.nan_to_num(other["error"]), other["error"])
    )

    step = one["model"] - other["model"]
    is_usable = np.abs(step) <= _STEEPEST * distance_m + 1
    pairs["model_step"] = np.where(
        is_usable & ((one["ground"] >= Ground.SEA) == (other["ground"] >= Ground.SEA)), step, np.nan
    )
    return pairs


def differences(pairs: Pairs) -> Floats:
    return np.asarray(pairs["height"].astype(float) - pairs["other_height"] - np.nan_to_num(pairs["model_step"]))


def places_of(heights: Heights) -> Floats:
    """On the ellipsoid, in Earth-fixed metres, so that neither a pole nor the date line is a special case."""
    return to_cartesian(heights["latitude"], heights["longitude"], np.zeros(len(heights)))
