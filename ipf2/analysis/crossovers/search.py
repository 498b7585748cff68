"""The crossover search of one run, tile by tile, and the explanation if it finds no pair.

Heights are sorted on disk into bands of latitude within spans of time. Each tile is read with a margin in both.
"""

import logging
import math

import numpy as np
from scipy.spatial import KDTree

from ipf2.analysis.crossovers.pairs import (
    PAIR,
    PairCriteria,
    Pairs,
    differences,
    earth_fixed,
    means_at_crossovers,
    means_at_sites,
    one_per_crossover,
    pairs_in,
)
from ipf2.analysis.inputs.heights import HeightInputs
from ipf2.analysis.inputs.tiles import Tiles, sorted_without_duplicates
from ipf2.core.heights import Heights, SurfaceKind, take_rows
from ipf2.core.process import Progress
from ipf2.core.table import Bools, Ints
from ipf2.core.time import DAY_S, iso

log = logging.getLogger(__name__)

_KEYS_PER_DEGREE, _KEYS_PER_SPAN = 111_700, 2**25  # a key is at most a metre of latitude
_MIN_METRES_PER_KEY = 0.98
_MAX_SAMPLE = 2**17
_SEA_ICE_ADVICE = (
    "over sea ice, single heights do not repeat, and a lead among floes makes no pair; "
    "compare means with --quantity radar_freeboard, or --quantity sea_level_anomaly"
)
_GRIDDED_AS = {
    SurfaceKind.LAND_ICE: "height_less_dem",
    SurfaceKind.LAND: "height_less_dem",
    SurfaceKind.LAKE: "lake_level",
    SurfaceKind.SEA: "sea_level_anomaly",
    SurfaceKind.SEA_ICE: "radar_freeboard",
}


class PairSearch:
    """The search for the pairs of one run. `add` all its heights and any reference's, then call `pairs`."""

    def __init__(self, inputs: HeightInputs, tiles: Tiles, rules: PairCriteria) -> None:
        self.inputs, self._tiles, self._rules, self._summary = inputs, tiles, rules, _SearchSummary(rules)
        self.count = self.too_different = 0

    def add(self, heights: Heights) -> None:
        self._tiles.add(_tile_keys(heights, self._rules), heights)
        self._summary.add(heights)

    def pairs(self, sites: Heights, progress: Progress | None) -> Pairs:
        """Return the pairs in time order, without those that differ by over `max_difference_m`."""
        rules = self._rules

        def search(keys: range) -> Pairs:
            tile = _read_with_margin(self._tiles, keys, rules)
            if not rules.takes_means:
                return pairs_in(*tile, rules)
            return means_at_sites(*tile, sites, rules) if rules.has_reference else means_at_crossovers(*tile, rules)

        candidates = np.concatenate([np.empty(0, PAIR), *self._tiles.results(search, progress)])
        candidates = candidates if rules.has_reference else one_per_crossover(candidates)
        lacks_tide = np.isnan(differences(candidates))
        if lacks_tide.any():
            log.warning("%d pairs are left out, since ATL06 has no ocean tide or DAC for them", lacks_tide.sum())

        pairs = candidates[np.abs(differences(candidates)) <= rules.settings.max_difference_m]
        self.count, self.too_different = len(pairs), len(candidates) - len(pairs) - int(lacks_tide.sum())
        return np.asarray(pairs[np.lexsort((pairs["latitude"], pairs["other_time"], pairs["time"]))])

    def why_no_pairs(self) -> str:
        if self.too_different:
            return f"all {self.too_different} pairs differ by over {self._rules.settings.max_difference_m:g} m"
        return self._summary.why_no_pairs()

    def advise(self) -> None:
        """Suggest local means over sea ice. If there is no pair, `why_no_pairs` says it instead."""
        if self.count and self._summary.crosses_single_floes:
            log.warning(_SEA_ICE_ADVICE)

    def warn_of_its_inputs(self, pairs: Pairs) -> None:
        grounds = np.unique(pairs["ground"]).tolist()
        quantities = {self._rules.quantity or _GRIDDED_AS.get(ground, "height_less_dem") for ground in grounds}
        for mismatch in sorted(set(filter(None, map(self.inputs.inconsistency, quantities)))):
            log.warning("the inputs were processed differently, which adds to their differences: %s", mismatch)
        if self.inputs.on_geoid:
            text = "%s: %d values of sea level are from the geoid, which may lie 2 m from a mean sea surface; give "
            log.warning(text + "--aux mss=PATH to `ipf2 update`", self.inputs.name, self.inputs.on_geoid)


def _tile_keys(heights: Heights, rules: PairCriteria) -> Ints:
    span = np.floor(heights["time"] / rules.longest_s).astype(np.int64)
    return np.asarray(span * _KEYS_PER_SPAN + ((heights["latitude"] + 90) * _KEYS_PER_DEGREE).astype(np.int64))


def _read_with_margin(tiles: Tiles, own: range, rules: PairCriteria) -> tuple[Heights, Bools]:
    """Return the heights of a tile and of its margin, in time order, and a mask of the tile's own."""
    margin, ranges = math.ceil(rules.widest_m / _MIN_METRES_PER_KEY), list[range]()
    for shift in (-_KEYS_PER_SPAN, 0, _KEYS_PER_SPAN):
        start = max([own.start + shift - margin, *(earlier.stop for earlier in ranges)])
        ranges.append(range(start, own.stop + shift + margin))

    keys, heights = tiles.read(ranges)
    order = sorted_without_duplicates(heights["is_reference"].astype(np.int64), heights)
    return take_rows(heights, order), (keys[order] >= own.start) & (keys[order] < own.stop)


class _PairSide:
    """The count, dates and a sample of one side of the pairs: ascending or descending, or input or reference."""

    def __init__(self, name: str, noun: str) -> None:
        self.name, self._noun = name, noun
        self.count, self.first, self.last = 0, math.inf, -math.inf
        self._sample: list[Heights] = []
        self._stride = 1

    def add(self, heights: Heights) -> None:
        if len(heights):
            self._sample.append(heights[-self.count % self._stride :: self._stride].copy())
            self.count += len(heights)
            self.first, self.last = min(self.first, heights["time"].min()), max(self.last, heights["time"].max())
        while self.count > _MAX_SAMPLE * self._stride:
            self._sample, self._stride = [np.concatenate(self._sample)[::2]], 2 * self._stride

    def distance_m(self, other: "_PairSide") -> float:
        """Return the least distance between the two sides' heights or, if those are very many, their samples."""
        these, those = (earth_fixed(np.concatenate(side._sample)) for side in (self, other))
        tree = KDTree(those, balanced_tree=False)
        bound = tree.query(these[:: max(len(these) // 100, 1)])[0].min()  # lets the search skip most of the tree
        return float(min(bound, tree.query(these, eps=0.05, distance_upper_bound=bound)[0].min()))

    def __str__(self) -> str:
        return f"the {self.count} {self.name} {self._noun} are from {iso(self.first)[:10]} to {iso(self.last)[:10]}"


class _SearchSummary:
    """A summary of both sides of the pairs, which can explain why there are none."""

    def __init__(self, rules: PairCriteria) -> None:
        self._rules, self._noun, self._has_floes = rules, "values" if rules.quantity else "heights", False
        names = ("input", "reference") if rules.has_reference else ("ascending", "descending")
        self._sides = [_PairSide(name, self._noun) for name in names]

    def add(self, heights: Heights) -> None:
        sides = np.where(heights["is_reference"], -1, 1) if self._rules.has_reference else heights["direction"]
        self._sides[0].add(heights[sides > 0])
        self._sides[1].add(heights[sides < 0])
        self._has_floes |= bool((heights["ground"] == SurfaceKind.SEA_ICE).any())

    @property
    def crosses_single_floes(self) -> bool:
        """True if single heights over sea ice are compared, for which local means would be better."""
        return self._has_floes and not (self._rules.quantity or self._rules.has_reference)

    def why_no_pairs(self) -> str:
        (one, other), settings = self._sides, self._rules.settings
        if not (one.count or other.count):
            return "no height has a direction; give a table the column ascending, or the exact time of each point"
        if not (one.count and other.count):
            return f"{one if one.count else other}, and none is {other.name if one.count else one.name}"

        both, causes = f"the {one.name} and the {other.name} {self._noun}", []
        sea_days, (reach_m, needs) = self._rules.sea_days, self._what_a_pair_needs()
        days = f"{settings.land_days:g} days on land and {sea_days:g} at sea; --max-days allows more"
        distance_m = one.distance_m(other)
        if self.crosses_single_floes and distance_m < settings.mean_radius_m:
            causes.append(_SEA_ICE_ADVICE)
        elif distance_m > reach_m:
            nearest = f"{distance_m / 1000:.0f} km" if distance_m > 1e4 else f"{distance_m:.0f} m"
            advice = f"a pair needs {needs}; --max-distance allows more"
            causes.append(f"{both} come no nearer than about {nearest}; {advice}")
        if max(one.first - other.last, other.first - one.last) > min(settings.land_days, sea_days) * DAY_S:
            causes.append(f"{one} and {other}, and a pair must lie within {days}")
        few = f"too few ({needs}), " if self._rules.takes_means else ""
        otherwise = f"where {both} meet, they are {few}of different surfaces or further apart than {days}"
        return ". Also, ".join(causes) or otherwise

    def _what_a_pair_needs(self) -> tuple[float, str]:
        """Return the greatest distance of a pair, and the pairing rule in words."""
        settings, has_reference = self._rules.settings, self._rules.has_reference
        if self._rules.takes_means:
            centre = "a point of the reference" if has_reference else "a crossing, on both sides of it"
            radius_m = settings.mean_radius_m
            return radius_m, f"{settings.min_values} values of a pass within {radius_m:g} m of {centre}"
        if has_reference:
            return settings.reference_m, f"two points within {settings.reference_m:g} m"
        lines = f"tracks that cross within {settings.line_reach_m:g} m of their points"
        return settings.nearest_m, f"two points within {settings.nearest_m:g} m, or {lines}"
