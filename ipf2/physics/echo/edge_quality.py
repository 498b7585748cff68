"""How cleanly an echo rises to its first peak. A lead off nadir or a ridge puts a bump ahead of it."""

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import first_reaching, peak_of

_LEAST_PEAK = 0.25  # share of the highest bin
_FIRST_BIN = 10  # a peak before it has no edge to judge


def edge_quality(power: Power, bins_before: int) -> Floats:
    """The power `bins_before` the first peak, plus every rise from there, over that peak: 1 for a clean edge."""
    quality = np.full(len(power), np.nan)
    over_records(_quality, (power, quality), bins_before)
    return quality


@kernel
def _quality(power: Power, quality: Floats, bins_before: int) -> None:
    for row in range(len(power)):
        echo = power[row]
        highest = peak_of(echo)
        peak = first_reaching(echo, highest, 0)
        if not (highest > 0 and _FIRST_BIN <= peak < len(echo)):
            continue
        for i in range(_FIRST_BIN, peak):
            has_risen = i == _FIRST_BIN or echo[i] > echo[i - 1]
            if has_risen and echo[i] > echo[i + 1] and echo[i] >= _LEAST_PEAK * highest:
                peak = i
                break
        start = max(peak - bins_before, 1)
        total = np.float64(echo[start])
        for i in range(start, peak + 1):
            total += max(np.float64(echo[i]) - np.float64(echo[i - 1]), 0.0)
        quality[row] = total / echo[peak]
