"""One-sigma random errors of a height, from the speckle of its own echo and from its look direction."""

import math

import numpy as np

from ipf2.core.constants import WGS84_RADIUS
from ipf2.core.echoes import Power
from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Floats
from ipf2.physics.running_statistics import median_of_neighbours
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records

_LONGEST_SPAN_S = 5.0  # a rate across a longer gap says nothing of the ground at either end


def independent_looks(looks: Floats, stack_std: Floats) -> Floats:
    """(Σw)²/Σw² of a Gaussian stack, 2√π σ, which cannot pass the number of looks."""
    return np.maximum(np.fmin(looks, 2 * math.sqrt(math.pi) * stack_std), 1)


def threshold_error(power: Power, position: Floats, looks: Floats, bins_per_cell: int) -> Floats:
    """In bins: the speckle of the power at the threshold, over the slope of the edge there."""
    rise_bins = np.empty(len(power))
    over_records(_rise, (power, np.array(position), rise_bins), float(bins_per_cell))
    return np.asarray(rise_bins / np.sqrt(looks))


def running_scatter(values: Floats, neighbours: int) -> Floats:
    """The robust standard deviation around each value, from the steps between `neighbours` of them."""
    steps = median_of_neighbours(np.abs(np.diff(values)), neighbours)
    return np.asarray(np.append(steps, steps[-1]) * MAD_TO_SIGMA / math.sqrt(2))


def along_track_misfit(time: Floats, values: Floats, expected_rate: Floats, span: int) -> Floats:
    """The r.m.s., over nearby records, of a rate of change less the expected one; 0 if it cannot be told."""
    rows = np.arange(len(time))
    before, after = np.maximum(rows - span, 0), np.minimum(rows + span, len(time) - 1)
    expected = np.cumsum((expected_rate + expected_rate[np.maximum(rows - 1, 0)]) / 2 * np.diff(time, prepend=time[:1]))
    misfit = (values[after] - values[before] - expected[after] + expected[before]) / (time[after] - time[before])
    known = np.isfinite(misfit) & (time[after] - time[before] < _LONGEST_SPAN_S)
    window = np.ones(4 * span + 1)
    total, count = (
        np.convolve(terms, window)[2 * span : 2 * span + len(time)] for terms in (np.where(known, misfit**2, 0), known)
    )
    return np.asarray(np.sqrt(total / np.maximum(count, 1)))


def pointing_error(range_m: Floats, angle_error: Floats, incidence: Floats | float = 0.0) -> Floats:
    """In metres, of the height at the stated position, from an error δ of the look angle: R η δ √(i² + δ²/4).

    At the nearest point of a surface the incidence i is zero: a wrong angle moves the point along the surface.
    """
    lever = range_m * (1 + range_m / WGS84_RADIUS)
    return np.asarray(lever * angle_error * np.sqrt(incidence**2 + angle_error**2 / 4))


def phase_error(coherence: Floats, looks: Floats) -> Floats:
    """In radians, the Cramér-Rao bound √((1 − g²) / (2 L g²)); at most that of a random phase."""
    squared = np.clip(coherence**2, 1e-6, 1)
    return np.asarray(np.minimum(np.sqrt((1 - squared) / (2 * looks * squared)), math.pi / math.sqrt(3)))


def phase_spread(coherence: Floats) -> Floats:
    """In radians, the standard deviation √(−2 ln g) of the phases of sources that together have the coherence g."""
    return np.asarray(np.sqrt(-2 * np.log(np.clip(coherence, 1e-6, 1))))


@kernel
def _rise(power: Power, position: Floats, rise_bins: Floats, cell: float) -> None:
    """The power at each position over its slope: the bins that the edge would take to reach it."""
    last = power.shape[1] - 1
    for row in range(len(power)):
        echo, x = power[row], position[row]
        rise_bins[row] = np.nan
        if not 0 <= x <= last:
            continue
        i = min(int(x), last - 1)
        level, reach = echo[i] + (x - i) * (echo[i + 1] - echo[i]), 0
        # Go back until the power has halved: a slope from two neighbours would be all speckle.
        while i - reach > 0 and echo[i - reach] > level / 2:
            reach += 1
        foot = i - reach
        if echo[foot] <= level / 2 < echo[foot + 1]:
            rise_bins[row] = 2 * (x - foot - (level / 2 - echo[foot]) / (echo[foot + 1] - echo[foot]))
        else:
            rise_bins[row] = max(2 * (x - foot), cell)
