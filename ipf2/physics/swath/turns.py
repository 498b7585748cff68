"""The turn of each group's phase, which only a DEM can tell. Arrays of all the turns have the unturned one first."""

from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Invalid, flag_if
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.quality.departures import best_candidates
from ipf2.physics.swath.groups import Groups
from ipf2.physics.swath.section import Sections, fit_to_dem
from ipf2.settings.config import Config

_TURNS = np.array([0, -1, 1])


class Turns(NamedTuple):
    """For each group: what is added to its phase, its misfit in metres, and any reasons to doubt that choice."""

    offset: Floats
    misfit: Floats
    reasons: Ints


def offsets_to_try(groups: Groups, sections: Sections, config: Config) -> Floats:
    """What to add to each group's phase, to bring its middle to each turn. NaN beyond the beam's full width."""
    middle = (groups.edges[:-1] + groups.edges[1:])[:, None] // 2
    offsets = 2 * np.pi * (_TURNS - np.rint(groups.phase[middle] / (2 * np.pi)))
    angle = (groups.phase[middle] + offsets) * sections.sine_per_radian[groups.record[middle]]
    return np.where(np.abs(angle) <= np.radians(config.instrument.beam_width_across_deg), offsets, np.nan)


def best_turns(
    groups: Groups, offsets: Floats, sections: Sections, time: Floats, is_sound: Bools, config: Config
) -> Turns:
    """Each group takes the turn on which its heights follow the DEM best, once the surface's change is allowed for.

    `time` and `is_sound` are those of the echoes.
    """
    record, gate_m = groups.record[groups.edges[:-1]], config.swath.max_dem_difference_m
    median, spread = (each.T for each in fit_to_dem(groups, offsets, sections))
    start = _common_change(median, spread, np.diff(groups.edges) * is_sound[record], gate_m)

    def misfit(above_today: Floats) -> Floats:
        return np.hypot(above_today, spread)

    best, misfits = best_candidates(time[record], median - start, misfit, is_sound[record], gate_m, config.dem_check)
    (least, second), margin_m = np.sort(misfits, axis=0)[:2], config.sarin.unwrap_margin_m

    # A DEM that is far too high or low in one place can favour a wrong turn, but another then follows its shape better.
    is_doubtful = (second < least + margin_m) | (np.choose(best, spread) > np.fmin.reduce(spread) + margin_m)

    # A turn that has no DEM may be the right one, above all in the middle of the beam. So the winner must fit closely.
    is_unseen = np.isnan(median) & np.isfinite(offsets.T)
    is_near = np.abs(np.choose(best, median)) <= config.sarin.max_dem_difference_m
    is_unproven = is_unseen[0] | (is_unseen.any(axis=0) & ~(is_near & (least <= config.swath.max_uncertainty_m)))

    reasons = flag_if(is_doubtful, Invalid.POOR_PHASE) | flag_if(is_unproven, Invalid.NO_DEM)
    return Turns(np.choose(best, offsets.T), least, reasons)


def _common_change(median: Floats, spread: Floats, weights: Ints, gate_m: float) -> float:
    """A first guess for the whole file. Most groups need no turn, but if theirs fits worse than no change, it is 0."""
    unturned = median[0][(weights > 0) & np.isfinite(median[0])]

    def total_misfit(change: float) -> float:
        return float(np.sum(weights * np.fmin.reduce(np.hypot(median - change, spread), initial=gate_m)))

    return min(0.0, float(np.median(unturned)), key=total_misfit) if len(unturned) else 0.0
