"""Fit a job order's sensing window to an input.

A scheduler takes the ends of a window from file names, which are in whole seconds, or from predicted ascending nodes.
So an end that lies close to a node, or to an end of the input, is snapped to it.
"""

import math

import numpy as np

from ipf2.core.echoes import Echoes
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.formats.names import times_in_file_name
from ipf2.products.gdr import Span
from ipf2.products.orbits import PERIOD_ERROR_S, Arc, arcs_of, l1b_name

OPEN, EMPTY = (-math.inf, math.inf), (math.inf, -math.inf)

_ROUNDING_S = 1.0  # of a time in whole seconds, which may have been truncated; and the error of a predicted node
_HALF_A_RECORD_S = 0.02  # covers the time bias of Baseline B


def within(window: Span, time: Floats) -> Bools:
    return np.asarray((time >= window[0]) & (time <= window[1]))


def is_window_of(window: Span, name: str, span: Span) -> bool:
    """True if the sensing window matches an input's file name, or the time span of its records."""
    slack_s = _ROUNDING_S if all(map(_is_rounded, window)) else _HALF_A_RECORD_S
    is_its_span = all(abs(end - time) < slack_s for end, time in zip(window, span, strict=True))
    return is_its_span or window == times_in_file_name(name)


def fit_window(window: Span, track: Echoes | Track, period_s: float) -> Span:
    """Return the times of the track's first and last record in the window, or `EMPTY` if there are none."""
    if window in (OPEN, EMPTY):
        return window
    time, arcs = track.time, arcs_of(track, period_s)
    first, stop = _row_at(window[0], time, arcs, period_s), _row_at(window[1], time, arcs, period_s, is_stop=True)
    return (float(time[first]), float(time[stop - 1])) if first < stop else EMPTY


def is_cut_only_at_nodes(track: Track, arcs: list[Arc], period_s: float) -> bool:
    """True if an L2 that is shorter than its L1b was cut only at ascending nodes, so its orbits lost no records."""
    first, last = track.time[0], track.time[-1]
    l1b_start, l1b_stop = times_in_file_name(l1b_name(track.header)) or OPEN
    starts_at_node = first - arcs[0].node.time < _ROUNDING_S
    stops_at_node = arcs[-1].node.time + period_s - last < PERIOD_ERROR_S
    has_its_start, has_its_stop = first - l1b_start < _ROUNDING_S, l1b_stop - last < _ROUNDING_S
    has_both_ends = (starts_at_node or has_its_start) and (stops_at_node or has_its_stop)
    return bool((starts_at_node or stops_at_node) and has_both_ends)


def _row_at(end: float, time: Floats, arcs: list[Arc], period_s: float, is_stop: bool = False) -> int:
    """Return the first row after this end of the window."""
    for rows, node in arcs:
        if abs(end - node.time) < _ROUNDING_S:
            return int(rows.start)
    is_next_node = abs(end - (arcs[-1].node.time + period_s)) < PERIOD_ERROR_S
    if is_next_node and abs(end - time[-1]) < _ROUNDING_S:
        return len(time)

    distance_s, row = min((abs(end - time[0]), 0), (abs(end - time[-1]), len(time)))
    is_the_same_end = (row > 0) == is_stop
    if (_is_rounded(end) and distance_s < _ROUNDING_S) or (is_the_same_end and distance_s < _HALF_A_RECORD_S):
        return row
    return int(np.searchsorted(time, end, "right" if is_stop else "left"))


def _is_rounded(end: float) -> bool:
    """True for a time in whole seconds. Such a stop time is often written as 59.999."""
    return math.isfinite(end) and abs(end - round(end)) < 1.5e-3
