"""The waveform model of Brown (1977), as shared by `brown`, `ocean_cfi` and `ucl_ice`. `brown_fit` has its equation.

The error function is most of a fit's cost, so it is evaluated only in the few bins of the leading edge. ESA's two fits
hold the decay δ fixed, so it is tabulated once, and a step costs no exponential outside that edge.
"""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats
from ipf2.retrackers.fitting import ZERO_NORMAL, Normal, Vector, accumulate, accumulate_multiples, quadratic_form, solve
from ipf2.runtime.kernels import inlined
from ipf2.runtime.vector_math import exp, normal_tail_ratio

_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_REACH_WIDTHS = 6.0  # this far from its middle, the edge is within 10^-9 of its limit
_LANES = 8  # bins are padded to a multiple of this, since a leftover bin costs as much as a full SIMD vector

FREE: Vector = (1.0, 1.0, 1.0, 0.0)  # the epoch, the width and the amplitude; the fourth parameter is not used
PEAK_BINS = 9  # ESA's fits take the highest running mean of this many bins as the peak
POINT_TARGET_BINS = 0.513  # the smallest width of the leading edge in ESA's fits


@inlined
def padded_length(bins: int) -> int:
    return -(-bins // _LANES) * _LANES


@inlined
def edge_bins(middle: float, width: float, padded_bins: int) -> tuple[int, int]:
    """Return the first bin of the leading edge, and the first of the plateau after it."""
    foot, top = middle - _REACH_WIDTHS * width + 1, middle + _REACH_WIDTHS * width + 1
    foot = min(foot, padded_bins) if foot > 0 else 0.0
    top = max(top, foot) if top < padded_bins else padded_bins
    return int(foot) // _LANES * _LANES, padded_length(int(top))


@inlined
def edge_shape(x: float, width: float, decay: float) -> tuple[float, float, float]:
    """Return z = x − δσ, the shape exp(−δσ (x − δσ/2)) Φ(z), and the normal density, at x widths after the epoch."""
    z = x - decay * width
    shape, density = edge_shape_from_plateau(exp(-decay * width * (x - 0.5 * decay * width)), x, z)
    return z, shape, density


@inlined
def edge_shape_from_plateau(plateau: float, x: float, z: float) -> tuple[float, float]:
    """Return the shape and the density as `edge_shape` does, given the `plateau` exp(−δσ (x − δσ/2))."""
    density = _DENSITY_AT_ZERO * exp(-0.5 * x * x)
    tail = density * normal_tail_ratio(z)
    return plateau - tail if z > 0 else tail, density


class FitWindow(NamedTuple):
    """The fitted bins of one waveform, counted from the first of them. Both arrays are padded."""

    signal: Floats  # the waveform minus its noise
    decay_table: Floats  # exp(−δ i)
    bins: int
    noise: float
    energy: float  # Σ signal²
    decay: float
    width_term: float  # 1 if the model has the factor exp(δ²σ²/2), else 0


@inlined
def tabulate_decay(decay_table: Floats, bins: int, decay: float) -> None:
    for i in range(padded_length(bins)):
        decay_table[i] = exp(-decay * np.int32(i))


@inlined
def load_signal(signal: Floats, waveform: Power, noise: float) -> float:
    """Fill `signal` with the waveform minus its noise, and return the sum of its squares."""
    energy = 0.0
    for i in range(len(waveform)):
        signal[i] = waveform[i] - noise
        energy += signal[i] * signal[i]
    return energy


@inlined
def max_running_mean(waveform: Power, bins: int) -> float:
    total = 0.0
    for i in range(min(bins, len(waveform))):
        total += waveform[i]
    highest = total
    for i in range(bins, len(waveform)):
        total += np.float64(waveform[np.uint64(i)]) - waveform[np.uint64(i - bins)]
        highest = max(highest, total)
    return highest / bins


@inlined
def sum_of_squares(parameters: Vector, window: FitWindow, by_variance: bool) -> tuple[float, Normal]:
    """Return the sum of squares and its normal equations; with `by_variance`, only a speckle-weighted matrix."""
    epoch, width, amplitude, _ = parameters
    signal, decay_table, count, noise, cost, decay, width_term = window
    shift, per_width = decay * width * width, 1 / width
    at_zero = exp(decay * (epoch + 0.5 * shift))
    gain = exp(0.5 * (width_term - 1) * decay * shift)
    height, growth = amplitude * gain, width_term * decay * decay * width
    foot, top = edge_bins(epoch + shift, width, padded_length(count))
    normal = ZERO_NORMAL
    for i in range(foot, top):
        x = (np.int32(i) - epoch) * per_width
        shape, density = edge_shape_from_plateau(at_zero * decay_table[np.uint64(i)], x, x - decay * width)
        shape, density, observed = (shape, density, signal[np.uint64(i)]) if i < count else (0.0, 0.0, 0.0)
        jacobian = (
            height * (decay * shape - density * per_width),
            height * (growth * shape - density * (x * per_width + decay)),
            gain * shape,
            0.0,
        )
        fitted = height * shape
        cost += fitted * (fitted - 2 * observed)
        normal = accumulate(normal, jacobian, observed - fitted, (noise + fitted) ** 2 if by_variance else 1.0)
    # On the plateau every derivative is a multiple of the shape, so two sums give them all.
    shape_shape = shape_signal = 0.0
    for i in range(top, count):
        shape = at_zero * decay_table[np.uint64(i)]
        shape_shape += (shape * (noise + height * shape) if by_variance else shape) ** 2
        shape_signal += shape * signal[np.uint64(i)]
    multiples = (height * decay, height * growth, gain, 0.0)
    g, m = accumulate_multiples(normal, multiples, shape_signal - height * shape_shape, shape_shape)
    # Constant zeros for the fourth parameter let the compiler drop its sums.
    normal = (g[0], g[1], g[2], 0.0), (m[0], m[1], m[2], m[3], m[4], m[5], 0.0, 0.0, 0.0, 0.0)
    return cost + height * (height * shape_shape - 2 * shape_signal), normal


@inlined
def epoch_variance(parameters: Vector, normal: Normal, window: FitWindow, bias: float) -> float:
    """Return the variance of the epoch plus `bias` times the width, in bins², for the speckle of one look."""
    speckle = sum_of_squares(parameters, window, True)[1][1]
    return quadratic_form(speckle, solve(normal[1], (1.0, bias, 0.0, 0.0), FREE, 0.0))
