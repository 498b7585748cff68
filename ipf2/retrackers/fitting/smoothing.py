"""Smooth a fitted parameter along the track, for a second fit with it fixed."""

import numpy as np

from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.table import Floats
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import exp

_OUTLIER_SIGMAS = 4.0


def along_track_smooth(time: Floats, values: Floats, sigma_s: float) -> Floats:
    """A Gaussian mean over time, taken again without the outliers of the first."""
    smooth, again = np.empty(len(time)), np.empty(len(time))
    over_records(_gaussian_mean, (time, smooth), time, values, sigma_s)
    distance = np.abs(values - smooth)
    if not np.isfinite(distance).any():
        return smooth
    kept = np.where(distance <= _OUTLIER_SIGMAS * MAD_TO_SIGMA * np.nanmedian(distance), values, np.nan)
    over_records(_gaussian_mean, (time, again), time, kept, sigma_s)
    return np.where(np.isfinite(again), again, smooth)


@kernel
def _gaussian_mean(at: Floats, means: Floats, time: Floats, values: Floats, sigma: float) -> None:
    first = last = 0
    for row in range(len(at)):
        while first < len(time) and time[first] < at[row] - 3 * sigma:
            first += 1
        while last < len(time) and time[last] <= at[row] + 3 * sigma:
            last += 1
        near, nearby, total, weights = time[first:last], values[first:last], 0.0, 0.0
        for i in range(len(near)):
            known = nearby[i] == nearby[i]
            weight = exp(-0.5 * ((near[i] - at[row]) / sigma) ** 2) if known else 0.0
            total += weight * (nearby[i] if known else 0.0)
            weights += weight
        means[row] = total / weights
