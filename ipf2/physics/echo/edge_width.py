"""How wide an echo's leading edge is, measured without a fit."""

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records

_ONE_SIGMA_BELOW = 0.158655  # the height of an error function there, as a share of its rise
_FOOT = 0.25


def edge_width(power: Power, position: Floats, noise: Floats, amplitude: Floats) -> Floats:
    """σ in bins of the edge at `position`: half the distance from 16 % to 84 % of its rise from noise to amplitude."""
    margin, width = _ONE_SIGMA_BELOW * (amplitude - noise), np.full(len(power), np.nan)
    over_records(_width, (power, np.array(position), noise + margin, amplitude - margin, width))
    return width


def rise_length(power: Power, position: Floats) -> Floats:
    """In bins, how far ahead of `position` the power, as a mean of three bins, is a quarter of that there."""
    length = np.full(len(power), np.nan)
    over_records(_rise, (power, np.array(position), length))
    return length


@kernel
def _width(power: Power, position: Floats, low: Floats, high: Floats, width: Floats) -> None:
    for row in range(len(power)):
        echo = power[row]
        if not (0 <= position[row] < len(echo) and low[row] < high[row]):
            continue
        start = int(position[row])
        while start > 0 and echo[start] > low[row]:
            start -= 1
        foot = np.nan
        for i in range(start + 1, len(echo)):
            before, here = np.float64(echo[i - 1]), np.float64(echo[i])
            if before <= low[row] < here:
                foot = i - (here - low[row]) / (here - before)
            if before <= high[row] < here:
                width[row] = (i - (here - high[row]) / (here - before) - foot) / 2
                break


@kernel
def _rise(power: Power, position: Floats, length: Floats) -> None:
    for row in range(len(power)):
        echo = power[row]
        if not 1 <= position[row] < len(echo) - 1:
            continue
        point = foot = int(position[row])
        later = here = np.float64(echo[point - 1 : point + 2].sum())
        level = _FOOT * here
        while foot > 1 and here > level:
            foot -= 1
            later, here = here, np.float64(echo[foot - 1 : foot + 2].sum())
        length[row] = point - foot - ((level - here) / (later - here) if here < level else 0.0)
