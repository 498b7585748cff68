"""A lake is level, so each crossing of one has a single height above the geoid."""

from typing import NamedTuple

import numpy as np

from ipf2.core.constants import MAD_TO_SIGMA
from ipf2.core.flags import Surface
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.settings.config import Config, LakesConfig


class Levels(NamedTuple):
    """For each record, those of its crossing, in metres; NaN off the lakes, and where a crossing shows no level."""

    level: Floats
    scatter: Floats  # the robust standard deviation


def levels_of(track: Track, among: Bools, config: Config) -> Levels:
    """The median of the heights `among` these. Too few of them, or too scattered, show no level."""
    limits, above_geoid = config.lakes, track.height - track.geoid
    levels = Levels(*np.full((2, len(track)), np.nan))
    for rows in _crossings(track, limits.max_gap_s):
        heights = above_geoid[rows][among[rows] & np.isfinite(above_geoid[rows])]
        if len(heights) < limits.min_records:
            continue
        heights = _without_the_shore(heights, limits)
        level = np.median(heights)
        scatter = MAD_TO_SIGMA * np.median(np.abs(heights - level))
        if scatter <= limits.max_scatter_m + limits.scatter_growth_m_per_s * np.ptp(track.time[rows]):
            levels.level[rows], levels.scatter[rows] = level, scatter
    return levels


def _without_the_shore(heights: Floats, limits: LakesConfig) -> Floats:
    """Those near the densest half of them. A long shore would draw a plain median, and widen its deviation."""
    ranked, half = np.sort(heights), len(heights) // 2
    spans = ranked[half:] - ranked[: len(ranked) - half]
    low, span = ranked[spans.argmin()], spans.min()
    most = np.maximum(_most_off(span / 2 * MAD_TO_SIGMA, limits), span)
    return np.asarray(heights[np.abs(heights - (low + span / 2)) <= most])


def _most_off(scatter: Floats, limits: LakesConfig) -> Floats:
    return np.maximum(limits.max_outlier_m, limits.max_outlier_sigmas * scatter)


def _crossings(track: Track, max_gap_s: float) -> list[Ints]:
    """The rows of each unbroken run over the mask's lakes."""
    rows = np.flatnonzero(track.surface == Surface.LAKE)
    is_break = (np.diff(rows) > 1) | (np.diff(track.time[rows]) > max_gap_s)
    return np.split(rows, np.flatnonzero(is_break) + 1) if len(rows) else []


def has_no_level(track: Track, config: Config, passed: Bools) -> Bools:
    """A rule of `verdicts`."""
    on_lake = passed & (track.surface == Surface.LAKE)
    return np.asarray(on_lake & np.isnan(levels_of(track, passed, config).level))


def is_off_level(track: Track, config: Config, passed: Bools) -> Bools:
    """A rule of `verdicts`. Such a height is mostly from the shore."""
    level, scatter = levels_of(track, passed, config)
    return np.asarray(np.abs(track.height - track.geoid - level) > _most_off(scatter, config.lakes))
