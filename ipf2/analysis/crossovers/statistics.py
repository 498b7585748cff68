"""Crossover statistics: bias and precision by surface and pair of modes, and a test of which of two runs is better.

The bias is the median difference. The precision of one height is NMAD/√2 or, against a reference, the NMAD itself.

The test is ipf2's own. It compares the runs' spreads on their common crossovers. They share most of their errors there,
so the ratio of the spreads is known far better than either. Its confidence interval comes from a jackknife over whole
passes, since the crossovers of one pass share that pass's errors.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import stdtrit

from ipf2.analysis.crossovers.pairs import PairCriteria, Pairs, differences, earth_fixed
from ipf2.analysis.quantities import is_fraction
from ipf2.core.heights import Sensor, SurfaceKind
from ipf2.core.statistics import nmad
from ipf2.core.table import Bools, Floats, Ints

_MIN_PAIRS = 10  # to check the predicted uncertainties
_FITTING_RATIO = 1.25  # to which the ratio's standard error is added
_MEDIAN_ERROR, _NMAD_ERROR = 1.253, 1.166  # in sigmas over √n, for normal errors


class Agreement(NamedTuple):
    """The crossover statistics of one surface and pair of modes, in metres. A value is NaN if the pairs are too few.

    Attributes
    ----------
    surface, modes
        As in `land ice` and `SARin - LRM`. The first mode is that of the ascending pass, or of the input.
    pairs
        The number of pairs.
    median, median_uncertainty, spread
        The median difference, its standard error, and the NMAD (1.4826 times the median absolute deviation).
    precision, precision_uncertainty
        The precision of one height or local mean: the NMAD over √2 or, against a reference, the NMAD itself.
    error_ratio
        The NMAD of the differences, each divided by its predicted uncertainty. It is 1 if those are right.
    stated_errors
        How the uncertainties compare: `fit`, `too small`, `too large`, `not stated` or `too few pairs`.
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
    return [_agreement(surface, modes, pairs[rows], has_reference) for surface, modes, rows in _kinds(pairs)]


def _kinds(pairs: Pairs) -> Iterator[tuple[str, str, Bools]]:
    """Yield each surface and pair of modes, with a mask of its pairs."""
    kinds = pairs[["ground", "sensor", "other_sensor"]]
    for kind in np.unique(kinds):
        ground, *sensors = kind.tolist()
        yield SurfaceKind(ground).label, " - ".join(Sensor(each).label for each in sensors), kinds == kind


def _agreement(surface: str, modes: str, pairs: Pairs, has_reference: bool) -> Agreement:
    difference, root = differences(pairs), len(pairs) ** 0.5
    median, spread = float(np.median(difference)), nmad(difference)
    precision = spread if has_reference else spread / 2**0.5

    has_sigma = pairs["error"] > 0
    ratio = nmad((difference - median)[has_sigma] / pairs["error"][has_sigma])
    return Agreement(
        surface=surface,
        modes=modes,
        pairs=len(pairs),
        median=median,
        median_uncertainty=_MEDIAN_ERROR * spread / root,
        spread=spread,
        precision=precision,
        precision_uncertainty=_NMAD_ERROR * precision / root,
        error_ratio=ratio,
        stated_errors=_check_uncertainty(ratio, int(has_sigma.sum())),
    )


def _check_uncertainty(ratio: float, count: int) -> str:
    if count < _MIN_PAIRS:
        return "too few pairs" if count else "not stated"
    limit = _FITTING_RATIO + _NMAD_ERROR / count**0.5
    if ratio > limit:
        return "too small"
    return "too large" if ratio < 1 / limit else "fit"


_CONFIDENCE = 0.95
_CLIP_SIGMAS = 3.0  # the NMAD itself is too noisy: it needs nearly three times the crossovers
_MIN_CROSSOVERS, _MIN_PASSES = 10, 3
_SAME_M = 5e-4  # products store millimetres
_CANNOT_TELL = "The data cannot tell the runs' precision apart"
_NOTABLE_LOSS = 0.1
_PASS_GAP_S, _HALF_ORBIT_S = 600.0, 3000.0


class Spreads(NamedTuple):
    """Both runs' statistics for one surface and pair of modes, in metres. `versus_` marks those of the second run."""

    surface: str
    modes: str
    pairs: int
    median: float
    versus_median: float
    spread: float
    versus_spread: float


class RunComparison(NamedTuple):
    """The comparison of two runs on their common crossovers.

    Attributes
    ----------
    better
        `inputs` or `versus`, whichever is more precise. It is empty if the difference is not significant.
    sentence
        The conclusion in words, with the size of the difference.
    ratio, interval
        The spread of `versus` over that of the inputs, and the 95 % confidence interval of that. NaN if not known.
    spreads
        For each surface and pair of modes. A spread is the r.m.s. about the median, with outliers clipped at 3 NMAD.
    shared, only_inputs, only_versus
        How many crossovers both runs have, and how many only one of them.
    """

    better: str
    sentence: str
    ratio: float
    interval: tuple[float, float]
    spreads: list[Spreads]
    shared: int
    only_inputs: int
    only_versus: int


def common_crossovers(pairs: Pairs, others: Pairs, rules: PairCriteria) -> tuple[Ints, Ints]:
    """Return the rows of the two runs that are the same crossovers: mutual nearest neighbours in time and place."""
    if not (len(pairs) and len(others)):
        return np.empty(0, np.int64), np.empty(0, np.int64)

    def points(some: Pairs) -> Floats:
        if not rules.has_reference:  # another retracker may choose other points of the two passes
            return np.column_stack([some["time"] / 30, some["other_time"] / 30, earth_fixed(some) / 200e3])
        if rules.takes_means:  # one site
            return np.column_stack([some["time"] / 30, earth_fixed(some)])
        return np.column_stack([some["time"] / 0.01, earth_fixed(some) / 20e3])  # one record, wherever it was placed

    these, those = points(pairs), points(others)
    distance, nearest = KDTree(those).query(these)
    rows = np.flatnonzero((distance <= 1) & (KDTree(these).query(those[nearest])[1] == np.arange(len(pairs))))
    return rows, nearest[rows]


def compare_runs(
    pairs: Pairs, others: Pairs, unmatched: tuple[int, int], names: tuple[str, str], rules: PairCriteria
) -> RunComparison:
    """Test which run is more precise, given the same crossovers of each. `unmatched` counts the rest of each run."""
    spreads, squares = _spreads(pairs, others)
    differs = np.isfinite(squares[0])
    sides = [_passes(pairs[name][differs]) for name in (["time"] if rules.has_reference else ["time", "other_time"])]
    passes, ending = min(len(np.unique(each)) for each in sides), "."
    if rules.has_reference and len(pairs):  # a run may be precise and far off
        unit = "" if is_fraction(rules.quantity) else " m"
        first, second = (f"{np.median(differences(each)):+z.3f}{unit}" for each in (pairs, others))
        ending = f"; against the reference, the bias of {names[0]} is {first} and that of {names[1]} is {second}."

    if differs.sum() < _MIN_CROSSOVERS or passes < _MIN_PASSES:
        cause = f"they differ on {differs.sum()} crossovers of {passes} passes"
        cause += "" if rules.has_reference else " in one direction"
        cause += f", and it takes {_MIN_CROSSOVERS} crossovers and {_MIN_PASSES} passes"
        if not differs.any() and len(pairs) >= _MIN_CROSSOVERS:
            cause = f"they scatter in just the same way on all {len(pairs)} shared crossovers"
        sentence = f"{_CANNOT_TELL}: {cause}{ending}"
        return RunComparison("", sentence, math.nan, (math.nan, math.nan), spreads, len(pairs), *unmatched)

    ratio, low, high = _ratio_with_interval(squares[:, differs], sides, passes)
    better = "inputs" if low > 1 else "versus" if high < 1 else ""
    comparison = RunComparison(better, "", ratio, (low, high), spreads, len(pairs), *unmatched)
    return comparison._replace(sentence=_conclusion(comparison, names, int(differs.sum())) + ending)


def _spreads(pairs: Pairs, others: Pairs) -> tuple[list[Spreads], Floats]:
    """Return the spreads, and both runs' clipped squares, normalised by kind so that land does not outweigh the sea.

    The squares are NaN for a kind of pair in which the runs differ only by a constant.
    """
    both = np.stack([differences(pairs), differences(others)])
    spreads, squares = [], np.full(both.shape, np.nan)
    for surface, modes, rows in _kinds(pairs):
        medians = np.median(both[:, rows], axis=1)
        residuals = both[:, rows] - medians[:, None]
        limit = _CLIP_SIGMAS * max(map(nmad, residuals)) or np.inf
        clipped = np.minimum(residuals**2, limit**2)
        spreads.append(Spreads(surface, modes, int(rows.sum()), *medians.tolist(), *np.sqrt(clipped.mean(1)).tolist()))
        if np.abs(residuals[0] - residuals[1]).max() > _SAME_M:
            squares[:, rows] = clipped / clipped.mean()
    return spreads, squares


def _passes(time: Floats) -> Ints:
    """Return the number of each time's pass. A pass ends at a gap, or after half an orbit."""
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

    # Leaving out the passes of each side in turn counts every crossover's own noise twice.
    by_pass, by_pair = list(map(jackknife_variance, sides)), jackknife_variance(np.arange(squares.shape[1]))
    variance = max(sum(by_pass) - (len(sides) - 1) * by_pair, *by_pass, by_pair)
    middle, reach = float(log_ratio(squares.sum(axis=1))), stdtrit(passes - 1, (1 + _CONFIDENCE) / 2) * variance**0.5
    return math.exp(middle), math.exp(middle - reach), math.exp(min(middle + reach, 99))


def _conclusion(result: RunComparison, names: tuple[str, str], count: int) -> str:
    (low, high), (first, second) = result.interval, names
    if not result.better:
        between = f"between {low:.2f} and {high:.2f} times that of {first}"
        return f"{_CANNOT_TELL}: on {count} crossovers, the spread of {second} is {between}"

    winner, loser, lost = (second, first, result.only_inputs) if high < 1 else (first, second, result.only_versus)
    ratios = (result.ratio, low, high) if high < 1 else (1 / result.ratio, 1 / high, 1 / low)
    gain, most, least = (1 - each for each in ratios)
    text = f"{winner} is more precise than {loser}: on {count} crossovers, its spread is {100 * gain:.0f} % smaller"
    text += f" ({100 * least:.0f} to {100 * most:.0f} %, with 95 % confidence)"
    if lost > _NOTABLE_LOSS * (result.shared + lost):
        text += f", but it lacks {lost} of the other's {result.shared + lost} crossovers"
    return text
