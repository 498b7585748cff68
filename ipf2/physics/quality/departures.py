"""Tell a bad height from a surface that has changed since its DEM.

A real change moves neighbours alike, and an error does not. So the distance from the DEM counts only as far as it
departs from its own running median, and nothing here changes if the whole surface rises or sinks.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.quality.neighbourhood import running_count, running_median
from ipf2.settings.config import DemCheckConfig

_ROUNDS = 3


class Departures(NamedTuple):
    """In metres: how far each height departs from its neighbours, and the robust standard deviation among those."""

    own: Floats
    scatter: Floats
    has_neighbours: Bools  # enough of them for their median to mean something


def strays(above_dem: Floats, among: Bools, gate_m: float) -> Bools:
    """The heights that are far from the DEM once it is moved to today's surface, as most of those `among` show it."""
    known = above_dem[among & np.isfinite(above_dem)]
    return np.asarray(np.abs(above_dem - (np.median(known) if len(known) else 0.0)) > gate_m)


def surface_change(time: Floats, above_dem: Floats, among: Bools, settings: DemCheckConfig) -> Floats:
    """In metres, how far the surface around each record lies above the DEM; 0 where too few are `among` those."""
    level = running_median(time, above_dem, among, settings.half_window_s)
    return np.where(_has_neighbours(time, above_dem, among, settings), level, 0)


def best_candidates(
    time: Floats,
    above_dem: Floats,
    misfit: Callable[[Floats], Floats],
    among: Bools,
    gate_m: float,
    settings: DemCheckConfig,
) -> tuple[Ints, Floats]:
    """For each record, which candidate fits today's surface best; and the misfits of all, infinite if unknown.

    `above_dem` has a row for each candidate, and `misfit` is given that less the surface's change. The neighbours that
    show the change have a choice to make as well, so it is made a few times over.
    """

    def misfits_for(change: Floats | float) -> Floats:
        return np.nan_to_num(misfit(above_dem - change), nan=np.inf, posinf=np.inf)

    misfits = misfits_for(0.0)
    for _ in range(_ROUNDS):
        change = surface_change(time, np.choose(misfits.argmin(axis=0), above_dem), among, settings)
        misfits = misfits_for(np.where(np.abs(change) <= gate_m, change, 0))
    return misfits.argmin(axis=0), misfits


def departures(time: Floats, above_dem: Floats, among: Bools, settings: DemCheckConfig) -> Departures:
    """Only the records `among` these count as neighbours. A narrow glacier may agree with the nearest few alone."""
    wide, narrow = (
        np.abs(above_dem - running_median(time, above_dem, among, half_window_s))
        for half_window_s in (settings.half_window_s, settings.narrow_half_window_s)
    )
    scatter = MAD_TO_SIGMA * running_median(time, wide, among, settings.half_window_s)
    return Departures(np.fmin(wide, narrow), scatter, _has_neighbours(time, above_dem, among, settings))


def _has_neighbours(time: Floats, above_dem: Floats, among: Bools, settings: DemCheckConfig) -> Bools:
    return running_count(time, among & np.isfinite(above_dem), settings.half_window_s) >= settings.min_records
