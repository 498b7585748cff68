"""The leading edge of a Brown echo. Only its few bins need the error function, which is most of a fit's work."""

import math

from ipf2.runtime.kernels import inlined
from ipf2.runtime.vector_math import exp, normal_tail_ratio

_DENSITY_AT_ZERO = 1 / math.sqrt(2 * math.pi)
_REACH_WIDTHS = 6.0  # further from its middle, the edge is within 10^-9 of its end
_LANES = 8  # bins go in multiples of this, since each one left over costs as much as a full vector


@inlined
def padded_length(bins: int) -> int:
    return -(-bins // _LANES) * _LANES


@inlined
def edge_bins(middle: float, width: float, padded_bins: int) -> tuple[int, int]:
    """The first bin of the edge, and the first of the plateau after it."""
    foot, top = middle - _REACH_WIDTHS * width + 1, middle + _REACH_WIDTHS * width + 1
    foot = min(foot, padded_bins) if foot > 0 else 0.0
    top = max(top, foot) if top < padded_bins else padded_bins
    return int(foot) // _LANES * _LANES, padded_length(int(top))


@inlined
def edge_shape(x: float, width: float, decay: float) -> tuple[float, float, float]:
    """At x widths after the epoch: z = x − δσ, the shape exp(−δσ (x − δσ/2)) Φ(z), and the normal density at x."""
    z = x - decay * width
    shape, density = edge_shape_under(exp(-decay * width * (x - 0.5 * decay * width)), x, z)
    return z, shape, density


@inlined
def edge_shape_under(plateau: float, x: float, z: float) -> tuple[float, float]:
    """That shape and that density, where the `plateau` exp(−δσ (x − δσ/2)) is known."""
    density = _DENSITY_AT_ZERO * exp(-0.5 * x * x)
    tail = density * normal_tail_ratio(z)
    return plateau - tail if z > 0 else tail, density
