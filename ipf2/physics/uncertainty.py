"""One-sigma height uncertainties from speckle, phase noise and the look direction. The error model is ipf2's own."""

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
    """Return the effective looks of a Gaussian stack, (Σw)²/Σw² = 2√π σ, but at most `looks`."""
    return np.maximum(np.fmin(looks, 2 * math.sqrt(math.pi) * stack_std), 1)


def threshold_uncertainty(power: Power, position: Floats, looks: Floats, bins_per_cell: int) -> Floats:
    """Return a threshold retracker's uncertainty in bins: the speckle there, over the slope of the leading edge."""
    rise_bins = np.empty(len(power))
    over_records(_rise, (power, np.array(position), rise_bins), float(bins_per_cell))
    return np.asarray(rise_bins / np.sqrt(looks))


def running_scatter(values: Floats, neighbours: int) -> Floats:
    """Return a robust standard deviation around each value, from the median of `neighbours` successive differences."""
    steps = median_of_neighbours(np.abs(np.diff(values)), neighbours)
    return np.asarray(np.append(steps, steps[-1]) * MAD_TO_SIGMA / math.sqrt(2))


def along_track_misfit(time: Floats, values: Floats, expected_rate: Floats, span: int) -> Floats:
    """Return the running r.m.s. of the rate of change of `values` minus `expected_rate`; 0 where it is unknown."""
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


def pointing_uncertainty(range_m: Floats, angle_sigma: Floats, incidence: Floats | float = 0.0) -> Floats:
    """Return the height uncertainty in metres due to an uncertainty δ in the look angle: R η δ √(i² + δ²/4).

    η is 1 + R/Re. At the POCA the incidence angle i is zero, so a wrong angle only moves the point along the surface.
    """
    lever = range_m * (1 + range_m / WGS84_RADIUS)
    return np.asarray(lever * angle_sigma * np.sqrt(incidence**2 + angle_sigma**2 / 4))


def phase_uncertainty(coherence: Floats, looks: Floats) -> Floats:
    """Return the Cramér-Rao bound √((1 − g²) / (2 L g²)) in radians, but at most the spread of a random phase."""
    squared = np.clip(coherence**2, 1e-6, 1)
    return np.asarray(np.minimum(np.sqrt((1 - squared) / (2 * looks * squared)), math.pi / math.sqrt(3)))


def phase_spread(coherence: Floats) -> Floats:
    """Return √(−2 ln g), the standard deviation in radians of the phases of scatterers whose joint coherence is g."""
    return np.asarray(np.sqrt(-2 * np.log(np.clip(coherence, 1e-6, 1))))


@kernel
def _rise(power: Power, position: Floats, rise_bins: Floats, cell: float) -> None:
    """Compute the power over its slope at each position: the bins that the leading edge takes to reach that power."""
    last = power.shape[1] - 1
    for row in range(len(power)):
        waveform, x = power[row], position[row]
        rise_bins[row] = np.nan
        if not 0 <= x <= last:
            continue
        i = min(int(x), last - 1)
        level, reach = waveform[i] + (x - i) * (waveform[i + 1] - waveform[i]), 0
        # Go back until the power has halved: a slope from two neighbours would be all speckle.
        while i - reach > 0 and waveform[i - reach] > level / 2:
            reach += 1
        foot = i - reach
        if waveform[foot] <= level / 2 < waveform[foot + 1]:
            rise_bins[row] = 2 * (x - foot - (level / 2 - waveform[foot]) / (waveform[foot + 1] - waveform[foot]))
        else:
            rise_bins[row] = max(2 * (x - foot), cell)
