"""What the pairs of each surface and pair of modes say.

Which of two runs is more precise: a paired comparison of their spreads on the crossings that both have.

The runs share most of their errors at a crossing, so the ratio of their spreads is known far better than either spread.
Its error comes from a jackknife over whole passes, since the crossings of one pass share that pass's errors.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from ipf2.analysis.crossovers.pairs import PairCriteria, Pairs, differences, places_of
from ipf2.analysis.quantities import is_a_share
from ipf2.core.heights import Ground, Sensor
from ipf2.core.statistics import nmad
from ipf2.core.table import Bools, Floats, Ints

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


def _agreement(surface: str, modes: str, pairs: Pairs, has_reference: bool) -> Agreement:
    difference, root = differences(pairs), len(pairs) ** 0.5
    median, spread = float(np.median(difference)), nmad(difference)
    precision = spread if has_reference else spread / 2**0.5

    is_stated = pairs["error"] > 0
    ratio = nmad((difference - median)[is_stated] / pairs["error"][is_stated])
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


_CONFIDENCE = 0.95
_CLIP_SIGMAS = 3.0  # the NMAD itself is too noisy: it needs nearly three times the crossings
_FEWEST_CROSSINGS, _FEWEST_PASSES = 10, 3
_SAME_M = 5e-4  # products store millimetres
_CANNOT_TELL = "The data cannot tell the runs' precision apart"
_NOTABLE_LOSS = 0.1
_PASS_GAP_S, _HALF_ORBIT_S = 600.0, 3000.0


class Spreads(NamedTuple):
    """The two runs on the shared crossings of one surface and pair of modes, in metres. `versus_` is the second's."""

    surface: str
    modes: str
    pairs: int
    median: float
    versus_median: float
    spread: float
    versus_spread: float


class RunComparison(NamedTuple):
    """Two runs on the crossings that both have.

    Attributes
    ----------
    better
        `inputs` or `versus`, whichever is more precise. It is empty if the data cannot tell.
    sentence
        That in words, and by how much.
    ratio, interval
        The spread of `versus` over that of the inputs, and the 95 % confidence interval of that. NaN if not known.
    spreads
        For each surface and pair of modes. A spread is the r.m.s. about the median, with outliers clipped at 3 NMAD.
    shared, only_inputs, only_versus
        How many crossings both runs have, and how many only one of them.
    """

    better: str
    sentence: str
    ratio: float
    interval: tuple[float, float]
    spreads: list[Spreads]
    shared: int
    only_inputs: int
    only_versus: int


def same_crossings(pairs: Pairs, others: Pairs, rules: PairCriteria) -> tuple[Ints, Ints]:
    """The rows of each that are one crossing: each is the other's nearest, in time and then in place."""
    if not (len(pairs) and len(others)):
        return np.empty(0, np.int64), np.empty(0, np.int64)

    def points(some: Pairs) -> Floats:
        if not rules.has_reference:  # another retracker may choose other points of the two passes
            return np.column_stack([some["time"] / 30, some["other_time"] / 30, places_of(some) / 200e3])
        if rules.takes_means:  # one site
            return np.column_stack([some["time"] / 30, places_of(some)])
        return np.column_stack([some["time"] / 0.01, places_of(some) / 20e3])  # one record, wherever it was placed

    these, those = points(pairs), points(others)
    distance, nearest = KDTree(those).query(these)
    rows = np.flatnonzero((distance <= 1) & (KDTree(these).query(those[nearest])[1] == np.arange(len(pairs))))
    return rows, nearest[rows]


def compared(
    pairs: Pairs, others: Pairs, alone: tuple[int, int], names: tuple[str, str], rules: PairCriteria
) -> RunComparison:
    """`pairs` and `others` are the same crossings. `alone` counts those that only each of the runs has."""
    spreads, squares = _spreads(pairs, others)
    differs = np.isfinite(squares[0])
    sides = [_passes(pairs[name][differs]) for name in (["time"] if rules.has_reference else ["time", "other_time"])]
    passes, ending = min(len(np.unique(each)) for each in sides), "."
    if rules.has_reference and len(pairs):  # a run may be precise and far off
        unit = "" if is_a_share(rules.quantity) else " m"
        first, second = (f"{np.median(differences(each)):+z.3f}{unit}" for each in (pairs, others))
        ending = f"; against the reference, the bias of {names[0]} is {first} and that of {names[1]} is {second}."

    if differs.sum() < _FEWEST_CROSSINGS or passes < _FEWEST_PASSES:
        cause = f"they differ on {differs.sum()} crossings of {passes} passes"
        cause += "" if rules.has_reference else " in one direction"
        cause += f", and it takes {_FEWEST_CROSSINGS} crossings and {_FEWEST_PASSES} passes"
        if not differs.any() and len(pairs) >= _FEWEST_CROSSINGS:
            cause = f"they scatter in just the same way on all {len(pairs)} shared crossings"
        sentence = f"{_CANNOT_TELL}: {cause}{ending}"
        return RunComparison("", sentence, math.nan, (math.nan, math.nan), spreads, len(pairs), *alone)

    ratio, low, high = _ratio_with_interval(squares[:, differs], sides, passes)
    better = "inputs" if low > 1 else "versus" if high < 1 else ""
    found = RunComparison(better, "", ratio, (low, high), spreads, len(pairs), *alone)
    return found._replace(sentence=_in_words(found, names, int(differs.sum())) + ending)


def _spreads(pairs: Pairs, others: Pairs) -> tuple[list[Spreads], Floats]:
    """Also the clipped squares of both runs, with each kind in its own unit so that land does not drown the sea.

    They are NaN for a kind in which the runs differ by no more than a constant.
    """
    both = np.stack([differences(pairs), differences(others)])
    spreads, squares = [], np.full(both.shape, np.nan)
    for surface, modes, rows in kinds_of(pairs):
        medians = np.median(both[:, rows], axis=1)
        residuals = both[:, rows] - medians[:, None]
        limit = _CLIP_SIGMAS * max(map(nmad, residuals)) or np.inf
        clipped = np.minimum(residuals**2, limit**2)
        spreads.append(Spreads(surface, modes, int(rows.sum()), *medians.tolist(), *np.sqrt(clipped.mean(1)).tolist()))
        if np.abs(residuals[0] - residuals[1]).max() > _SAME_M:
            squares[:, rows] = clipped / clipped.mean()
    return spreads, squares


def _passes(time: Floats) -> Ints:
    """A number for each pass. One ends at a gap, or after half an orbit."""
    ordered, rows = np.unique(time, return_inverse=True)
    is_first = np.diff(ordered, prepend=-np.inf) > _PASS_GAP_S
    half_orbits = (ordered - ordered[is_first][np.cumsum(is_first) - 1]) // _HALF_ORBIT_S
    return np.asarray(np.cumsum(is_first | (np.diff(half_orbits, prepend=0) != 0))[rows] - 1)


def _ratio_with_interval(squares: Floats, sides: list[Ints], passes: int) -> tuple[float, float, float]:
    def log_ratio(sums: Floats) -> Floats:
        first, second = np.log(np.maximum(sums, 1e-9))  # a run may have no scatter at all
        return np.asarray((second - first) / 2)

    def jackknife_variance(groups: Ints) -> float:
        without_each = log_ratio(np.array([run.sum() - np.bincount(groups, run) for run in squares]))
        return float((len(without_each) - 1) * without_each.var())

    # Leaving out the passes of each side counts every crossing's own noise twice.
    of_sides, of_crossings = list(map(jackknife_variance, sides)), jackknife_variance(np.arange(squares.shape[1]))
    variance = max(sum(of_sides) - (len(sides) - 1) * of_crossings, *of_sides, of_crossings)
    middle, reach = float(log_ratio(squares.sum(axis=1))), stdtrit(passes - 1, (1 + _CONFIDENCE) / 2) * variance**0.5
    return math.exp(middle), math.exp(middle - reach), math.exp(min(middle + reach, 99))


def _in_words(found: RunComparison, names: tuple[str, str], crossings: int) -> str:
    (low, high), (first, second) = found.interval, names
    if not found.better:
        between = f"between {low:.2f} and {high:.2f} times that of {first}"
        return f"{_CANNOT_TELL}: on {crossings} crossings, the spread of {second} is {between}"

    winner, loser, lost = (second, first, found.only_inputs) if high < 1 else (first, second, found.only_versus)
    ratios = (found.ratio, low, high) if high < 1 else (1 / found.ratio, 1 / high, 1 / low)
    gain, most, least = (1 - each for each in ratios)
    text = f"{winner} is more precise than {loser}: on {crossings} crossings, its spread is {100 * gain:.0f} % smaller"
    text += f" ({100 * least:.0f} to {100 * most:.0f} %, with 95 % confidence)"
    if lost > _NOTABLE_LOSS * (found.shared + lost):
        text += f", but it lacks {lost} of the other's {found.shared + lost} crossings"
    return text
