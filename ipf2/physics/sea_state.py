"""Significant wave height (SWH), wind speed and 1 Hz averages over the open ocean.

The SWH follows from the leading-edge width σ of the model of Brown (1977), and the wind from σ0 (Abdalla, 2012).
"""

from typing import NamedTuple

import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.statistics import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import InstrumentConfig, LrmConfig


class Blocks(NamedTuple):
    """The 1 Hz block of each record, and whether the record counts towards that block's averages."""

    number: Ints
    kept: Bools

    def total(self, values: Floats | float) -> Floats:
        """Return, for each record, the sum over its block."""
        return np.asarray(np.bincount(self.number, np.where(self.kept, values, 0))[self.number], dtype=float)

    def mean(self, values: Floats) -> Floats:
        """Return, for each record, the mean over its block; NaN if no record counts."""
        known = self._replace(kept=self.kept & np.isfinite(values))
        count = known.total(1.0)
        return known.total(values) / np.where(count > 0, count, np.nan)

    def residuals(self, time: Floats, values: Floats) -> Floats:
        """Return the residuals from each block's straight line, since the sea may tilt by decimetres in a second."""
        time, values = time - self.mean(time - time[0]) - time[0], values - self.mean(values)
        return np.asarray(values - time * self.total(time * values) / np.maximum(self.total(time * time), 1e-12))


def wave_height(edge_width: Floats, instrument: InstrumentConfig) -> Floats:
    """Return SWH = (2c/B) √(σ² − σp²) in metres, for σ in LRM bins; 0 if σ is under the point target's σp."""
    excess = np.maximum(edge_width**2 - instrument.point_target_sigma_bins**2, 0)
    return np.asarray(2 * SPEED_OF_LIGHT / instrument.bandwidth_hz * np.sqrt(excess))


def wind_speed(sigma0_db: Floats) -> Floats:
    """Return the wind speed at 10 m, in m/s, by the Ku-band model of Abdalla (2012)."""
    first = np.where(sigma0_db <= 10.917, 46.5 - 3.6 * sigma0_db, 1690 * np.exp(-0.5 * np.maximum(sigma0_db, 0)))
    return np.asarray(first + 1.4 * first**0.096 * np.exp(-0.32 * first**1.096))


def edit_blocks(starts: Ints, time: Floats, height: Floats, config: LrmConfig) -> Blocks:
    """Return the 1 Hz blocks without their outliers. A block with too few heights keeps none."""
    blocks = Blocks(np.repeat(np.arange(len(starts)), np.diff(starts, append=len(time))), np.isfinite(height))
    residual = blocks.residuals(time, height)
    distance = np.abs(residual - _medians(blocks, starts, residual))
    limit = config.average_outlier_sigmas * MAD_TO_SIGMA * _medians(blocks, starts, distance)
    blocks = blocks._replace(kept=distance <= limit + 1e-6)
    return blocks._replace(kept=blocks.kept & (blocks.total(1.0) >= config.average_min_records))


def _medians(blocks: Blocks, starts: Ints, values: Floats) -> Floats:
    ranked = values[np.lexsort((values, blocks.number))]  # NaN goes last in its block
    first, count = starts[blocks.number], blocks.total(1.0).astype(int)
    return np.asarray((ranked[first + np.maximum(count - 1, 0) // 2] + ranked[first + count // 2]) / 2)
