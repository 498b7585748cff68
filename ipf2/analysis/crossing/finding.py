"""Find the pairs among the heights of one tile.

Where both tracks are lines, each is interpolated to the crossing. SARin's echo points over land scatter across the
track by kilometres, so there the nearest two are taken.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ipf2.analysis.crossing.neighbours import neighbours
from ipf2.analysis.crossing.pairs import PAIR, Pairs, Rules, pairs_of, places_of
from ipf2.core.geodesy import dot, to_geodetic
from ipf2.core.heights import Ground, Heights, taken
from ipf2.core.table import Bools, Floats, Ints

_WEIGHT_OF_TIME = 0.5  # the longest time between a pair counts as this share of the greatest distance
_LONGEST_STEP_S = 60.0
_ONE_CROSSING_S = 60.0  # two passes may lie side by side for so long


def pairs_in(heights: Heights, is_own: Bools, rules: Rules) -> Pairs:
    """Those whose first height `is_own`; the other heights are the tile's margin. All are in time order."""
    places, found = places_of(heights), [np.empty(0, PAIR)]
    if rules.has_reference:
        is_reference = heights["is_reference"]
        ones, others = np.flatnonzero(is_own & ~is_reference), np.flatnonzero(is_reference)
        for one, other, distance in _near(heights, places, ones, others, rules.settings.reference_m, rules):
            # Time counts too, or a station that stays in one place would be met on any day.
            apart_s = heights["time"][one] - heights["time"][other]
            far = np.hypot(distance / rules.settings.reference_m, _WEIGHT_OF_TIME * apart_s / rules.longest_s)
            order = np.lexsort((other, far, one))
            best = order[np.diff(one[order], prepend=-1) != 0]
            found.append(pairs_of(taken(heights, one[best]), taken(heights, other[best]), distance[best]))
        return np.concatenate(found)

    is_up, is_down, is_on_line = is_own & (heights["direction"] > 0), heights["direction"] < 0, heights["is_on_line"]
    for sides in ((is_up & ~is_on_line, is_down), (is_up & is_on_line, is_down & ~is_on_line)):
        ones, others = map(np.flatnonzero, sides)
        for one, other, distance in _near(heights, places, ones, others, rules.settings.nearest_m, rules):
            found.append(one_for_each_crossing(pairs_of(taken(heights, one), taken(heights, other), distance)))
    for first, second in line_crossings(heights, places, is_up, rules.settings.line_reach_m, rules):
        found.append(pairs_of(first, second, np.zeros(len(first))))
    return np.concatenate(found)


def one_for_each_crossing(pairs: Pairs) -> Pairs:
    """Of all the pairs of two passes at one place, the nearest. A swath and a closest point are not the same pass."""
    crossing = pairs["sensor"] * np.int64(256) + pairs["other_sensor"]
    for name in ("time", "other_time", "time"):
        order = np.lexsort((pairs[name], crossing))
        is_new = (np.diff(crossing[order], prepend=-1) != 0) | (
            np.diff(pairs[name][order], prepend=0) > _ONE_CROSSING_S
        )
        crossing[order] = np.cumsum(is_new)

    order = np.lexsort((pairs["other_time"], pairs["time"], pairs["distance"], crossing))
    return np.asarray(pairs[order[np.diff(crossing[order], prepend=-1) != 0]])


def _near(
    heights: Heights, places: Floats, ones: Ints, others: Ints, reach_m: float, rules: Rules
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Each of the `ones` with each of the `others` that is in reach and may be its pair, and their distance."""
    if not (len(ones) and len(others)):
        return
    points = np.column_stack([places, heights["time"] / rules.longest_s * reach_m])  # time as a fourth axis
    tree = KDTree(points[others], balanced_tree=False)
    for part, first, second in neighbours(points[ones], tree, reach_m + 0.1):
        one, other = ones[part][first], others[second]
        distance = np.linalg.norm(places[one] - places[other], axis=1)
        kept = (distance <= reach_m) & rules.allows(taken(heights, one), taken(heights, other))
        yield one[kept], other[kept], distance[kept]


def line_crossings(
    heights: Heights, places: Floats, is_up: Bools, reach_m: float, rules: Rules
) -> Iterator[tuple[Heights, Heights]]:
    """Both passes, interpolated to where two steps cross. A step runs from a height to the next of its pass."""
    rows, is_down = np.flatnonzero(heights["is_on_line"]), heights["direction"] < 0
    start, end = taken(heights, rows[:-1]), taken(heights, rows[1:])
    is_step = (end["time"] - start["time"] < _LONGEST_STEP_S) & (start["sensor"] == end["sensor"])
    is_step &= (start["ground"] == end["ground"]) & (
        np.linalg.norm(np.diff(places[rows], axis=0), axis=1) <= 2 * reach_m
    )
    after = np.full(len(heights), -1)
    after[rows[:-1][is_step]] = rows[1:][is_step]

    ups, downs = np.flatnonzero(is_up & (after >= 0)), np.flatnonzero(is_down & (after >= 0))
    for one, other, _ in _near(heights, (places + places[after]) / 2, ups, downs, reach_m, rules):
        step, other_step = places[after[one]] - places[one], places[after[other]] - places[other]
        apart, up = places[other] - places[one], places[one]
        with np.errstate(divide="ignore", invalid="ignore"):
            area = dot(np.cross(step, other_step), up)
            share, other_share = (dot(np.cross(apart, along), up) / area for along in (other_step, step))

        crosses = _reaches(share, step, reach_m) & _reaches(other_share, other_step, reach_m)
        one, other, share, other_share = one[crosses], other[crosses], share[crosses], other_share[crosses]
        first, second = _between(heights, one, after[one], share), _between(heights, other, after[other], other_share)
        first["latitude"], first["longitude"], _ = to_geodetic(places[one] + share[:, None] * step[crosses])
        second["latitude"], second["longitude"] = first["latitude"], first["longitude"]
        yield first, second


def _reaches(share: Floats, step: Floats, reach_m: float) -> Bools:
    """Whether the point at this share of the step lies on it, and within reach of both its ends."""
    is_on_it = (share >= -1e-6) & (share <= 1 + 1e-6)
    return np.asarray(is_on_it & (np.maximum(share, 1 - share) * np.linalg.norm(step, axis=1) <= reach_m))


def _between(heights: Heights, before: Ints, after: Ints, share: Floats) -> Heights:
    found, end = taken(heights, before), taken(heights, after)
    for name in ("time", "height", "model"):
        found[name] += share * (end[name] - found[name])
    found["model"][found["ground"] < Ground.SEA] = np.nan  # both are at one place, so a DEM could only add its errors
    found["error"] = np.hypot((1 - share) * found["error"], share * end["error"])
    return found
