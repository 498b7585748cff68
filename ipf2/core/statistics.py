"""The normalised median absolute deviation (NMAD): a standard deviation that outliers do not move."""

import numpy as np

from ipf2.core.table import Floats

MAD_TO_SIGMA = 1.4826  # the standard deviation of a normal distribution over its median absolute deviation


def nmad(values: Floats, least: int = 3) -> float:
    """Return the normalised median absolute deviation, 1.4826 median|x − median x|, or NaN for under `least` values."""
    return float(MAD_TO_SIGMA * np.median(np.abs(values - np.median(values)))) if len(values) >= least else np.nan
