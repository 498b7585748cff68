"""Whether echoes that look like open water are the sea. Level or rough pack ice gives much the same echo.

No single echo can tell, so each test is on the echoes around. Only those classed as `water` count in its median.
"""

import numpy as np

from ipf2.core.table import Bools, Floats
from ipf2.physics.quality.neighbourhood import running_count, running_median
from ipf2.settings.config import OpenSeaConfig

_STATED_LOOKS = 100  # for which the limit on the steps is given


def is_amid_water(time: Floats, water: Bools, at_sea: Bools, config: OpenSeaConfig) -> Bools:
    """Few of the echoes `at_sea` around are leads, floes or unknown."""
    of_water, of_all = (running_count(time, rows, config.half_window_s) for rows in (water, at_sea))
    return np.asarray(of_water >= config.min_water_share * of_all)


def has_company(time: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """There is enough water around for its medians to mean something."""
    return np.asarray(running_count(time, water, config.half_window_s) >= config.min_records)


def is_too_dark_or_bright(time: Floats, sigma0_db: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """No wind makes the sea as dark as ridged ice, or as bright as new ice. The echo's own counts too."""
    both = np.array([sigma0_db, running_median(time, sigma0_db, water, config.half_window_s)])
    return np.asarray(((both < config.min_sigma0_db) | (both > config.max_sigma0_db)).any(axis=0))


def is_unsteady(time: Floats, sigma0_db: Floats, looks: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """From one echo of the sea to the next, only speckle changes the backscatter. Ice changes within a footprint."""
    rows, steps = np.flatnonzero(water & np.isfinite(sigma0_db)), np.full(len(time), np.nan)
    steps[rows[1:]] = np.abs(np.diff(sigma0_db[rows])) * np.sqrt(looks[rows[1:]] / _STATED_LOOKS)
    return np.asarray(running_median(time, steps, water, config.half_window_s) > config.max_sigma0_step_db)


def fits_poorly(time: Floats, misfit: Floats, speckle: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """The model of the sea leaves more than speckle. Both are mean squares, in the same unit."""
    usual = running_median(time, misfit / speckle, water, config.half_window_s)
    return np.asarray(usual > config.max_misfit_ratio**2)
