"""What the pairs of each surface and pair of modes say."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipf2.analysis.crossing.pairs import Pairs, differences
from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.heights import Ground, Sensor
from ipf2.core.table import Bools, Floats

_FEWEST = 10  # pairs for a verdict on the stated errors
_FITTING_RATIO = 1.25  # to which the ratio's own error is added
_ERROR_OF_A_MEDIAN, _ERROR_OF_A_SPREAD = 1.253, 1.166  # in sigmas over √n, for normal errors


class Agreement(NamedTuple):
    """How well the pairs of one surface and two modes agree, in metres. What too few pairs cannot tell is NaN.

    Attributes
    ----------
    surface, modes
        As in `land ice` and `SARin - LRM`. The first mode is that of the ascending pass, or of the input.
    pairs
        Their number.
    median, median_uncertainty, spread
        Of the differences. The spread is 1.4826 times their median absolute deviation.
    precision, precision_uncertainty
        Of one height, or of one mean: the spread over √2 or, against a reference, the whole spread.
    error_ratio
        The spread of the differences when each is divided by its stated error. It is 1 if those are right.
    stated_errors
        `fit`, `too small`, `too large`, `not stated` or `too few pairs`.
    """

    surface: str
    modes: str
    pairs: int
    median: float
    median_uncertainty: float
    spread: float
    precision: float
    precision_uncertainty: float
    error_ratio: float
    stated_errors: str


def agreements(pairs: Pairs, has_reference: bool) -> list[Agreement]:
    return [_agreement(surface, modes, pairs[rows], has_reference) for surface, modes, rows in kinds_of(pairs)]


def kinds_of(pairs: Pairs) -> Iterator[tuple[str, str, Bools]]:
    """Each surface and pair of modes, with its rows."""
    kinds = pairs[["ground", "sensor", "other_sensor"]]
    for kind in np.unique(kinds):
        ground, *sensors = kind.tolist()
        yield Ground(ground).label, " - ".join(Sensor(each).label for each in sensors), kinds == kind


def robust_spread(values: Floats) -> float:
    return float(MAD_TO_SIGMA * np.median(np.abs(values - np.median(values)))) if len(values) > 2 else np.nan


def _agreement(surface: str, modes: str, pairs: Pairs, has_reference: bool) -> Agreement:
    difference, root = differences(pairs), len(pairs) ** 0.5
    median, spread = float(np.median(difference)), robust_spread(difference)
    precision = spread if has_reference else spread / 2**0.5

    is_stated = pairs["error"] > 0
    ratio = robust_spread((difference - median)[is_stated] / pairs["error"][is_stated])
    return Agreement(
        surface=surface,
        modes=modes,
        pairs=len(pairs),
        median=median,
        median_uncertainty=_ERROR_OF_A_MEDIAN * spread / root,
        spread=spread,
        precision=precision,
        precision_uncertainty=_ERROR_OF_A_SPREAD * precision / root,
        error_ratio=ratio,
        stated_errors=_verdict(ratio, int(is_stated.sum())),
    )


def _verdict(ratio: float, stated: int) -> str:
    if stated < _FEWEST:
        return "too few pairs" if stated else "not stated"
    limit = _FITTING_RATIO + _ERROR_OF_A_SPREAD / stated**0.5
    return "too small" if ratio > limit else "too large" if ratio < 1 / limit else "fit"
