"""Pairs of means, for the sea and its ice: single floes do not repeat, and one waveform's waves are noisy.

Two passes are each averaged around their crossing. A pass and a reference are both averaged around a site.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from ipf2.analysis.crossing.finding import line_crossings
from ipf2.analysis.crossing.neighbours import neighbours
from ipf2.analysis.crossing.pairs import PAIR, Pairs, Rules, pairs_of, places_of
from ipf2.analysis.heights.quantities import OF_THE_ICE
from ipf2.core.heights import Heights, heights_of, taken
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import DAY_S

_PASS_S = 600.0  # either side; even an aircraft has left the circle by then
_SAME_WEATHER_S = 1800.0
_SITE_STEP_M = 1000.0


class Sites:
    """Points of the reference, such that each of its rows is within the radius of one, and no two are that near."""

    def __init__(self, radius_m: float) -> None:
        self._radius_m, self._candidates = radius_m, [heights_of(0)]

    def add(self, reference: Heights) -> None:
        cells = np.floor(places_of(reference) / min(_SITE_STEP_M, self._radius_m / 4))
        self._candidates.append(taken(reference, np.unique(cells, axis=0, return_index=True)[1]))

    def chosen(self) -> Heights:
        """The earliest first, so a mooring is one site, and a flight has one each time that it has gone the radius."""
        candidates = np.sort(np.concatenate(self._candidates), order=["time", "latitude", "longitude"])
        places, is_site = places_of(candidates), np.ones(len(candidates), bool)
        tree = KDTree(places)
        for row in (row for row in range(len(places)) if is_site[row]):
            is_site[tree.query_ball_point(places[row], self._radius_m)] = False
            is_site[row] = True
        return taken(candidates, is_site)


def means_at_crossings(heights: Heights, is_own: Bools, rules: Rules) -> Pairs:
    """Of one tile, as `pairs_in`. One row a second is enough to find the crossings."""
    knots = np.flatnonzero(np.diff(np.floor(heights["time"]), prepend=np.nan) != 0)
    tracks, radius_m = taken(heights, knots), rules.settings.mean_radius_m
    is_up, values, found = is_own[knots] & (tracks["direction"] > 0), _Values(heights, radius_m, _PASS_S), []
    for crossing in line_crossings(tracks, places_of(tracks), is_up, radius_m, rules):
        (first, count), (second, other_count) = map(values.means_around, crossing)
        pairs = pairs_of(first, second, np.zeros(len(first)))
        found.append(pairs[np.minimum(count, other_count) >= rules.settings.min_values])
    return np.concatenate([np.empty(0, PAIR), *found])


def means_at_sites(heights: Heights, is_own: Bools, sites: Heights, rules: Rules) -> Pairs:
    """One pair for each pass by each site, if the row that comes nearest `is_own`."""
    is_input, radius_m = ~heights["is_reference"], rules.settings.mean_radius_m
    inputs, references = taken(heights, is_input), taken(heights, ~is_input)
    row, site, distance_m = _nearest_of_each_pass(inputs, sites, radius_m)
    row, site, distance_m = (each[is_own[is_input][row]] for each in (row, site, distance_m))
    if not (len(row) and len(references)):
        return np.empty(0, PAIR)

    centres = taken(inputs, row)
    centres["latitude"], centres["longitude"] = sites["latitude"][site], sites["longitude"][site]
    ours, count = _Values(inputs, radius_m, _PASS_S).means_around(centres)

    # Ice drifts over a mooring, so days are averaged. Waves and sea level change within hours.
    span_s = np.inf if rules.quantity in OF_THE_ICE else _SAME_WEATHER_S
    theirs, other_count = _Values(references, radius_m, rules.sea_days * DAY_S).means_around(centres, span_s)
    return np.asarray(pairs_of(ours, theirs, distance_m)[(count >= rules.settings.min_values) & (other_count > 0)])


def _nearest_of_each_pass(inputs: Heights, sites: Heights, radius_m: float) -> tuple[Ints, Ints, Floats]:
    near = KDTree(places_of(inputs)).sparse_distance_matrix(KDTree(places_of(sites)), radius_m, output_type="ndarray")
    near = near[np.lexsort((inputs["time"][near["i"]], near["j"]))]
    is_new = (np.diff(near["j"], prepend=-1) != 0) | (np.diff(inputs["time"][near["i"]], prepend=0) > _PASS_S)
    nearest = near[np.lexsort((near["v"], np.cumsum(is_new)))][is_new]
    return nearest["i"], nearest["j"], nearest["v"]


def _mean_by_centre(centre: Ints, centres: int, values: Floats) -> Floats:
    """0 for a centre that has no value."""
    return np.asarray(np.bincount(centre, values, centres) / np.maximum(np.bincount(centre, minlength=centres), 1))


class _Values:
    """Rows that can be averaged within a radius of some centres, and within `reach_s` of their times."""

    def __init__(self, rows: Heights, radius_m: float, reach_s: float) -> None:
        self._rows, self._radius_m, self._reach_s = rows, radius_m, reach_s
        self._tree = KDTree(self._points(rows), balanced_tree=False)

    def means_around(self, centres: Heights, span_s: float | None = None) -> tuple[Heights, Ints]:
        """The means with their errors, and how many rows each has. The error is the scatter's and the rows' own.

        With a `span_s`, only rows about so near in time as the nearest count, and a mean takes the time of its rows.
        """
        means, counts = centres.copy(), np.zeros(len(centres), np.int64)
        for part, centre, rows in self._near(centres):
            size = part.stop - part.start
            if span_s is not None:
                apart_s, least_s = np.abs(rows["time"] - centres["time"][part][centre]), np.full(size, np.inf)
                np.minimum.at(least_s, centre, apart_s)
                kept = apart_s <= least_s[centre] + span_s
                centre, rows = centre[kept], taken(rows, kept)
                for name in ("sensor", "is_reference"):
                    means[name][part][centre] = rows[name]

            counts[part] = np.bincount(centre, minlength=size)
            mean_of = partial(_mean_by_centre, centre, size)
            mean = means["height"][part] = mean_of(rows["height"])
            variance = mean_of((rows["height"] - mean[centre]) ** 2) / np.maximum(counts[part] - 1, 1)
            means["error"][part] = np.sqrt(variance + mean_of(rows["error"]) ** 2)
            if span_s is not None:
                means["time"][part] = mean_of(rows["time"])
        return means, counts

    def _points(self, rows: Heights) -> Floats:
        return np.column_stack([places_of(rows), rows["time"] / self._reach_s * self._radius_m])

    def _near(self, centres: Heights) -> Iterator[tuple[slice, Ints, Heights]]:
        """For some centres at a time: each row that is in reach of one, with the number of that one among them."""
        points = self._points(centres)
        for part, centre, row in neighbours(points, self._tree, self._radius_m):
            inside = np.linalg.norm((points[part][centre] - self._tree.data[row])[:, :3], axis=1) <= self._radius_m
            yield part, centre[inside], taken(self._rows, row[inside])
