"""Crossover pairs: heights of two passes, or of a pass and a reference, at one place.

    difference = height − other height − the step of the DEM or mean sea surface between their positions

The pairing rules are ipf2's own. Where both tracks are lines, each is interpolated to the crossover. SARin's POCAs over
land scatter across the track by kilometres, so there the nearest two are taken, as they are against a reference.

Quantities of the sea and its ice are paired as local means, since single floes do not repeat and one waveform's SWH is
noisy. Two passes are each averaged around their crossover; a pass and a reference are both averaged around a site.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ipf2.analysis.inputs.height_rows import AVERAGED, SEA_ICE_QUANTITIES, match_tide_correction
from ipf2.core.constants import NEIGHBOURS
from ipf2.core.errors import ConfigError
from ipf2.core.geodesy import dot, to_cartesian, to_geodetic
from ipf2.core.heights import Heights, SurfaceKind, make_heights, take_rows
from ipf2.core.process import raise_if_stopped
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import DAY_S
from ipf2.settings.config import CrossoversConfig

_MAX_SLOPE = 0.1  # a steeper step between two DEM or MSS values means that they are from different models
_TURNING_S = 10.0  # near a pole, an ascending pass turns into a descending one

PAIR = np.dtype(
    [(name, float) for name in ("time", "other_time", "latitude", "longitude")]
    + [(name, np.float32) for name in ("height", "other_height", "model_step", "distance", "error")]
    + [(name, np.int8) for name in ("ground", "sensor", "other_sensor")]
)
Pairs = NDArray[np.void]  # the first height is the ascending one or the input's; `error` is the difference's 1σ


class PairCriteria(NamedTuple):
    """The limits of time, distance and surface type within which two heights form a pair."""

    settings: CrossoversConfig
    has_reference: bool
    quantity: str = ""  # which is compared in place of the height

    @property
    def takes_means(self) -> bool:
        return self.quantity in AVERAGED

    @property
    def sea_days(self) -> float:
        is_of_ice = self.has_reference and self.quantity in SEA_ICE_QUANTITIES
        return self.settings.ice_reference_days if is_of_ice else self.settings.sea_days

    @property
    def longest_s(self) -> float:
        return max(self.settings.land_days, self.sea_days) * DAY_S

    @property
    def widest_m(self) -> float:
        """The greatest distance from a height to any other that its pair needs."""
        settings = self.settings
        if self.takes_means:
            return 3 * settings.mean_radius_m
        return settings.reference_m if self.has_reference else max(2 * settings.line_reach_m, settings.nearest_m)

    def allows(self, one: Heights, other: Heights) -> Bools:
        """True where two heights are of one surface type, from different passes, and near enough in time."""
        grounds = one["ground"], other["ground"]
        days = np.where(np.maximum(*grounds) >= SurfaceKind.SEA, self.sea_days, self.settings.land_days)
        is_alike = (grounds[0] == grounds[1]) | (np.minimum(*grounds) == SurfaceKind.UNKNOWN) | self.has_reference
        apart_s = np.abs(one["time"] - other["time"])
        is_one_pass = (apart_s > 0) & (apart_s < _TURNING_S) & (not self.has_reference)  # bare dates may be equal
        return np.asarray(is_alike & ~is_one_pass & (apart_s <= days * DAY_S))


def make_pairs(one: Heights, other: Heights, distance_m: Floats) -> Pairs:
    """Pair two sets of heights row by row. `model_step` is NaN unless both have the same DEM or mean sea surface."""
    pairs = np.zeros(len(one), PAIR)
    for name in ("time", "sensor"):
        pairs[name], pairs[f"other_{name}"] = one[name], other[name]
    pairs["height"], pairs["other_height"] = match_tide_correction(one, other), match_tide_correction(other, one)
    pairs["latitude"], pairs["longitude"], pairs["distance"] = one["latitude"], one["longitude"], distance_m
    pairs["ground"] = np.where(one["ground"] == SurfaceKind.UNKNOWN, other["ground"], one["ground"])
    other_sigma = np.where(other["is_reference"], np.nan_to_num(other["error"]), other["error"])
    pairs["error"] = np.hypot(one["error"], other_sigma)

    step = one["model"] - other["model"]
    is_plausible = np.abs(step) <= _MAX_SLOPE * distance_m + 1
    is_same_kind = (one["ground"] >= SurfaceKind.SEA) == (other["ground"] >= SurfaceKind.SEA)
    pairs["model_step"] = np.where(is_plausible & is_same_kind, step, np.nan)
    return pairs


def differences(pairs: Pairs) -> Floats:
    return np.asarray(pairs["height"].astype(float) - pairs["other_height"] - np.nan_to_num(pairs["model_step"]))


def earth_fixed(heights: Heights) -> Floats:
    """Return Earth-fixed metres on the ellipsoid, in which neither a pole nor the date line is a special case."""
    return to_cartesian(heights["latitude"], heights["longitude"], np.zeros(len(heights)))


_STRIDE = 32  # the neighbours of every n-th point are counted first, to size the batches
_BATCH = 2**19


def neighbours(points: Floats, tree: KDTree, reach: float) -> Iterator[tuple[slice, Ints, Ints]]:
    """Yield a slice of the points at a time, with the indices of each point and tree point within `reach` on all axes.

    The points are numbered from the start of the slice.
    """
    stride = min(_STRIDE, len(points) // _STRIDE + 1)
    counts = np.cumsum(tree.query_ball_point(points[::stride], reach, p=np.inf, return_length=True)) * stride
    if len(counts) and counts[-1] > NEIGHBOURS * max(len(points) + tree.n, 20_000):
        average = counts[-1] // (len(points) + tree.n)
        cause = f"within {reach:.0f} m, each height has {average} others that it may pair with"
        raise ConfigError("--max-distance", f"{cause}, and the limit is {NEIGHBOURS}; lower it, or thin the heights")

    starts = stride * np.flatnonzero(np.diff(counts // _BATCH, prepend=-1))
    for batch in map(slice, starts, [*starts[1:], len(points)]):
        raise_if_stopped()
        near = KDTree(points[batch]).sparse_distance_matrix(tree, reach, p=np.inf, output_type="ndarray")
        yield batch, near["i"], near["j"]


_WEIGHT_OF_TIME = 0.5  # the longest time between a pair counts as this fraction of the greatest distance
_LONGEST_STEP_S = 60.0
_ONE_CROSSOVER_S = 60.0  # two passes may lie side by side for this long


def pairs_in(heights: Heights, is_own: Bools, rules: PairCriteria) -> Pairs:
    """Return the pairs whose first height `is_own`. The other heights are the tile's margin. All are in time order."""
    xyz, pairs = earth_fixed(heights), [np.empty(0, PAIR)]
    if rules.has_reference:
        is_reference = heights["is_reference"]
        ones, others = np.flatnonzero(is_own & ~is_reference), np.flatnonzero(is_reference)
        for one, other, distance in _near(heights, xyz, ones, others, rules.settings.reference_m, rules):
            # Time counts too, or a fixed station would be matched on an arbitrary day.
            apart_s = heights["time"][one] - heights["time"][other]
            separation = np.hypot(distance / rules.settings.reference_m, _WEIGHT_OF_TIME * apart_s / rules.longest_s)
            order = np.lexsort((other, separation, one))
            best = order[np.diff(one[order], prepend=-1) != 0]
            pairs.append(make_pairs(take_rows(heights, one[best]), take_rows(heights, other[best]), distance[best]))
        return np.concatenate(pairs)

    is_up, is_down, is_on_line = is_own & (heights["direction"] > 0), heights["direction"] < 0, heights["is_on_line"]
    for sides in ((is_up & ~is_on_line, is_down), (is_up & is_on_line, is_down & ~is_on_line)):
        ones, others = map(np.flatnonzero, sides)
        for one, other, distance in _near(heights, xyz, ones, others, rules.settings.nearest_m, rules):
            pairs.append(one_per_crossover(make_pairs(take_rows(heights, one), take_rows(heights, other), distance)))
    for first, second in line_crossovers(heights, xyz, is_up, rules.settings.line_reach_m, rules):
        pairs.append(make_pairs(first, second, np.zeros(len(first))))
    return np.concatenate(pairs)


def one_per_crossover(pairs: Pairs) -> Pairs:
    """Keep the nearest pair of each crossover. Swath points and POCAs count as different passes."""
    crossover = pairs["sensor"] * np.int64(256) + pairs["other_sensor"]
    for name in ("time", "other_time", "time"):
        order = np.lexsort((pairs[name], crossover))
        is_new = np.diff(crossover[order], prepend=-1) != 0
        is_new |= np.diff(pairs[name][order], prepend=0) > _ONE_CROSSOVER_S
        crossover[order] = np.cumsum(is_new)

    order = np.lexsort((pairs["other_time"], pairs["time"], pairs["distance"], crossover))
    return np.asarray(pairs[order[np.diff(crossover[order], prepend=-1) != 0]])


def _near(
    heights: Heights, xyz: Floats, ones: Ints, others: Ints, reach_m: float, rules: PairCriteria
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Yield, in batches, the rows of `ones` and `others` that are in reach and may be paired, and their distance."""
    if not (len(ones) and len(others)):
        return
    points = np.column_stack([xyz, heights["time"] / rules.longest_s * reach_m])  # time as a fourth axis
    tree = KDTree(points[others], balanced_tree=False)
    for batch, first, second in neighbours(points[ones], tree, reach_m + 0.1):
        one, other = ones[batch][first], others[second]
        distance = np.linalg.norm(xyz[one] - xyz[other], axis=1)
        kept = (distance <= reach_m) & rules.allows(take_rows(heights, one), take_rows(heights, other))
        yield one[kept], other[kept], distance[kept]


def line_crossovers(
    heights: Heights, xyz: Floats, is_up: Bools, reach_m: float, rules: PairCriteria
) -> Iterator[tuple[Heights, Heights]]:
    """Yield both passes, interpolated to where two steps cross. A step joins consecutive heights of a pass."""
    rows, is_down = np.flatnonzero(heights["is_on_line"]), heights["direction"] < 0
    start, end = take_rows(heights, rows[:-1]), take_rows(heights, rows[1:])
    is_step = (end["time"] - start["time"] < _LONGEST_STEP_S) & (start["sensor"] == end["sensor"])
    length_m = np.linalg.norm(np.diff(xyz[rows], axis=0), axis=1)
    is_step &= (start["ground"] == end["ground"]) & (length_m <= 2 * reach_m)
    after = np.full(len(heights), -1)
    after[rows[:-1][is_step]] = rows[1:][is_step]

    ups, downs = np.flatnonzero(is_up & (after >= 0)), np.flatnonzero(is_down & (after >= 0))
    for one, other, _ in _near(heights, (xyz + xyz[after]) / 2, ups, downs, reach_m, rules):
        step, other_step = xyz[after[one]] - xyz[one], xyz[after[other]] - xyz[other]
        apart, up = xyz[other] - xyz[one], xyz[one]
        with np.errstate(divide="ignore", invalid="ignore"):
            area = dot(np.cross(step, other_step), up)
            share, other_share = (dot(np.cross(apart, along), up) / area for along in (other_step, step))

        crosses = _is_in_reach(share, step, reach_m) & _is_in_reach(other_share, other_step, reach_m)
        one, other, share, other_share = one[crosses], other[crosses], share[crosses], other_share[crosses]
        first = _interpolate(heights, one, after[one], share)
        second = _interpolate(heights, other, after[other], other_share)
        first["latitude"], first["longitude"], _ = to_geodetic(xyz[one] + share[:, None] * step[crosses])
        second["latitude"], second["longitude"] = first["latitude"], first["longitude"]
        yield first, second


def _is_in_reach(share: Floats, step: Floats, reach_m: float) -> Bools:
    """True where the point at this fraction of the step lies on it, and within reach of both its ends."""
    is_on_it = (share >= -1e-6) & (share <= 1 + 1e-6)
    return np.asarray(is_on_it & (np.maximum(share, 1 - share) * np.linalg.norm(step, axis=1) <= reach_m))


def _interpolate(heights: Heights, before: Ints, after: Ints, share: Floats) -> Heights:
    point, end = take_rows(heights, before), take_rows(heights, after)
    for name in ("time", "height", "model"):
        point[name] += share * (end[name] - point[name])
    point["model"][point["ground"] < SurfaceKind.SEA] = (
        np.nan
    )  # both are at one place, so a DEM could only add its errors
    point["error"] = np.hypot((1 - share) * point["error"], share * end["error"])
    return point


_PASS_S = 600.0  # either side; even an aircraft has left the circle by then
_SAME_WEATHER_S = 1800.0
_SITE_STEP_M = 1000.0


class Sites:
    """The sites of a reference: each of its points is within the radius of one, and no two sites are that close."""

    def __init__(self, radius_m: float) -> None:
        self._radius_m, self._candidates = radius_m, [make_heights(0)]

    def add(self, reference: Heights) -> None:
        cells = np.floor(earth_fixed(reference) / min(_SITE_STEP_M, self._radius_m / 4))
        self._candidates.append(take_rows(reference, np.unique(cells, axis=0, return_index=True)[1]))

    def select(self) -> Heights:
        """Select the earliest first, so that a mooring is one site, and a flight has one for each radius flown."""
        candidates = np.sort(np.concatenate(self._candidates), order=["time", "latitude", "longitude"])
        xyz, is_site = earth_fixed(candidates), np.ones(len(candidates), bool)
        tree = KDTree(xyz)
        for row in (row for row in range(len(xyz)) if is_site[row]):
            is_site[tree.query_ball_point(xyz[row], self._radius_m)] = False
            is_site[row] = True
        return take_rows(candidates, is_site)


def means_at_crossovers(heights: Heights, is_own: Bools, rules: PairCriteria) -> Pairs:
    """Return a tile's pairs of local means, as `pairs_in` does for heights. One row a second locates the crossovers."""
    knots = np.flatnonzero(np.diff(np.floor(heights["time"]), prepend=np.nan) != 0)
    tracks, radius_m = take_rows(heights, knots), rules.settings.mean_radius_m
    is_up = is_own[knots] & (tracks["direction"] > 0)
    values, batches = _Neighbourhood(heights, radius_m, _PASS_S), []
    for crossover in line_crossovers(tracks, earth_fixed(tracks), is_up, radius_m, rules):
        (first, count), (second, other_count) = map(values.means_around, crossover)
        pairs = make_pairs(first, second, np.zeros(len(first)))
        batches.append(pairs[np.minimum(count, other_count) >= rules.settings.min_values])
    return np.concatenate([np.empty(0, PAIR), *batches])


def means_at_sites(heights: Heights, is_own: Bools, sites: Heights, rules: PairCriteria) -> Pairs:
    """Return a pair of local means for each pass by each site, if the pass's nearest row `is_own`."""
    is_input, radius_m = ~heights["is_reference"], rules.settings.mean_radius_m
    inputs, references = take_rows(heights, is_input), take_rows(heights, ~is_input)
    row, site, distance_m = _nearest_of_each_pass(inputs, sites, radius_m)
    row, site, distance_m = (each[is_own[is_input][row]] for each in (row, site, distance_m))
    if not (len(row) and len(references)):
        return np.empty(0, PAIR)

    centres = take_rows(inputs, row)
    centres["latitude"], centres["longitude"] = sites["latitude"][site], sites["longitude"][site]
    ours, count = _Neighbourhood(inputs, radius_m, _PASS_S).means_around(centres)

    # Ice drifts over a mooring, so days are averaged. SWH and sea level change within hours.
    span_s = np.inf if rules.quantity in SEA_ICE_QUANTITIES else _SAME_WEATHER_S
    theirs, other_count = _Neighbourhood(references, radius_m, rules.sea_days * DAY_S).means_around(centres, span_s)
    return np.asarray(make_pairs(ours, theirs, distance_m)[(count >= rules.settings.min_values) & (other_count > 0)])


def _nearest_of_each_pass(inputs: Heights, sites: Heights, radius_m: float) -> tuple[Ints, Ints, Floats]:
    tree = KDTree(earth_fixed(inputs))
    near = tree.sparse_distance_matrix(KDTree(earth_fixed(sites)), radius_m, output_type="ndarray")
    near = near[np.lexsort((inputs["time"][near["i"]], near["j"]))]
    is_new = (np.diff(near["j"], prepend=-1) != 0) | (np.diff(inputs["time"][near["i"]], prepend=0) > _PASS_S)
    nearest = near[np.lexsort((near["v"], np.cumsum(is_new)))][is_new]
    return nearest["i"], nearest["j"], nearest["v"]


def _mean_by_centre(centre: Ints, centres: int, values: Floats) -> Floats:
    """Return the mean of each centre's values, or 0 if it has none."""
    return np.asarray(np.bincount(centre, values, centres) / np.maximum(np.bincount(centre, minlength=centres), 1))


class _Neighbourhood:
    """Rows that can be averaged within a radius of some centres, and within `reach_s` of their times."""

    def __init__(self, rows: Heights, radius_m: float, reach_s: float) -> None:
        self._rows, self._radius_m, self._reach_s = rows, radius_m, reach_s
        self._tree = KDTree(self._points(rows), balanced_tree=False)

    def means_around(self, centres: Heights, span_s: float | None = None) -> tuple[Heights, Ints]:
        """Return the means and their counts. A mean's uncertainty combines the rows' scatter and their uncertainty.

        With `span_s`, only rows up to that much further in time than the nearest count, and a mean takes their time.
        """
        means, counts = centres.copy(), np.zeros(len(centres), np.int64)
        for batch, centre, rows in self._near(centres):
            size = batch.stop - batch.start
            if span_s is not None:
                apart_s, least_s = np.abs(rows["time"] - centres["time"][batch][centre]), np.full(size, np.inf)
                np.minimum.at(least_s, centre, apart_s)
                kept = apart_s <= least_s[centre] + span_s
                centre, rows = centre[kept], take_rows(rows, kept)
                for name in ("sensor", "is_reference"):
                    means[name][batch][centre] = rows[name]

            counts[batch] = np.bincount(centre, minlength=size)
            mean_of = partial(_mean_by_centre, centre, size)
            mean = means["height"][batch] = mean_of(rows["height"])
            variance = mean_of((rows["height"] - mean[centre]) ** 2) / np.maximum(counts[batch] - 1, 1)
            means["error"][batch] = np.sqrt(variance + mean_of(rows["error"]) ** 2)
            if span_s is not None:
                means["time"][batch] = mean_of(rows["time"])
        return means, counts

    def _points(self, rows: Heights) -> Floats:
        return np.column_stack([earth_fixed(rows), rows["time"] / self._reach_s * self._radius_m])

    def _near(self, centres: Heights) -> Iterator[tuple[slice, Ints, Heights]]:
        """Yield a slice of the centres at a time, with each row that is in reach of one, and the index of that one."""
        points = self._points(centres)
        for batch, centre, row in neighbours(points, self._tree, self._radius_m):
            inside = np.linalg.norm((points[batch][centre] - self._tree.data[row])[:, :3], axis=1) <= self._radius_m
            yield batch, centre[inside], take_rows(self._rows, row[inside])
