"""Tell blunders from real change.

Editing about a straight line would drop a lake that fills, or a glacier that starts to thin. So each round also
draws a curve through time, as a running median of visits, and a height is kept if it lies near either.
"""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.changing.groups import Design, Groups, solved
from ipf2.analysis.changing.model import LEAST_NOISE_M, Cells
from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats
from ipf2.settings.config import ChangeConfig

_ROUNDS = 7
_VISIT_HEIGHTS = 3  # passes are joined until they have about so many, so that lone blunders cannot form a curve
_VISITS_EITHER_SIDE = 2
# Of white noise, a median of five keeps 0.29 of the variance and leaves 0.89. A curve counts above twice that ratio.
_LEAST_CURVE_RATIO = 2 * 0.29 / 0.89
_LAG_PER_CURVE = 2.0  # a median cuts off real peaks, so the limit widens by so many times the r.m.s. of the curve
_LEAST_SCATTER_M = 0.001
_MOST_SIGMAS = 3.0  # a residual counts towards a variance as if it were no larger


class Edited(NamedTuple):
    """`height` has those far from the fit pulled in, and `curve` is the change that is not a line. Both are by row."""

    is_kept: Bools
    height: Floats
    weights: Floats
    curve: Floats
    scatter: Floats  # the NMAD of a height of weight 1, by cell


def edited(given: Cells, settings: ChangeConfig) -> Edited:
    """Huber's weights, and no weight at all beyond a limit. A height's variance is its stated one plus its cell's."""
    cells, design, visits = given.cells, Design(given.cells, given.terms), _visits(given)
    residual, curve, nearest = given.height, np.zeros(len(given.height)), np.abs(given.height)
    weights, spread = given.weights, given.weights  # the spread of a height is 1/√weight
    is_stated = given.stated.any()

    for number in range(_ROUNDS + 1):
        distance = np.abs(residual - curve)
        scatter = np.maximum(MAD_TO_SIGMA * cells.median(distance / spread), _LEAST_SCATTER_M)
        sigma = cells.each(scatter) * spread
        limit = np.maximum(settings.blunder_sigmas * sigma, settings.least_blunder_m)
        lag = _LAG_PER_CURVE * np.sqrt(cells.sum(curve**2) / cells.sizes)
        is_kept = nearest <= limit + cells.each(lag)
        if number == _ROUNDS:
            break

        if is_stated:
            weights = _weights(given, np.minimum(distance, _MOST_SIGMAS * sigma), weights**2 * is_kept)
            spread = weights**-0.5
        bend = settings.huber_sigmas * sigma
        robust = weights * is_kept * bend / np.maximum(distance, bend)
        moments = design.moments(robust * (given.height - curve))
        residual = given.height - design.fitted(solved(design.products(robust) + given.ridge(scatter), moments))

        course, curve = _curve(given, visits, residual, limit[visits.starts])
        nearest = np.minimum(np.abs(residual), np.abs(residual - course))

    # With these in their place, plain least squares gives Huber's estimate and its error.
    bend, left = settings.huber_sigmas * sigma, residual - curve
    inside = np.maximum(cells.mean(np.abs(left) <= bend, is_kept), 0.5)
    pulled_in = given.height - left + np.clip(left, -bend, bend) / cells.each(inside)
    return Edited(is_kept, pulled_in, weights, curve, scatter)


def _weights(given: Cells, distance: Floats, squared_weights: Floats) -> Floats:
    """One step of Fisher's scoring for the variance that a cell's heights have beyond what they state."""
    cells = given.cells
    unstated = np.maximum(cells.mean(distance**2 - given.stated, squared_weights), LEAST_NOISE_M**2)
    weights = 1 / (given.stated + cells.each(unstated))
    return np.asarray(weights / cells.each(cells.sum(weights) / cells.sizes))


def _visits(given: Cells) -> Groups:
    passes, is_first = given.passes, given.cells.is_first.copy()
    lots = given.cells.ranks[passes.starts] // _VISIT_HEIGHTS
    is_first[passes.starts[1:][np.diff(lots) > 0]] = True
    return Groups(is_first)


def _curve(given: Cells, visits: Groups, residual: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """The running median; and as much of it as stands out from the noise, less the line through that."""
    cells, levels = Groups.of(given.cells.of_row[visits.starts]), visits.median(residual)
    course = cells.running_median(levels, _VISITS_EITHER_SIDE)

    everywhere, is_sound = np.ones(len(levels)), np.abs(levels - course) <= limit
    years = given.years[visits.starts] - cells.each(cells.mean(given.years[visits.starts], everywhere))
    slope = cells.sum(years * course) / np.maximum(cells.sum(years**2), 1e-12)
    curve = course - cells.each(cells.mean(course, everywhere)) - cells.each(slope) * years

    noise, signal = cells.mean((levels - course) ** 2, is_sound), cells.mean(curve**2, everywhere)
    share = np.clip(1 - _LEAST_CURVE_RATIO * noise / np.maximum(signal, 1e-12), 0, 1)
    return visits.each(course), visits.each(cells.each(share) * curve)
