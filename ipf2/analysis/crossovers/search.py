"""The heights of one run, with those of any reference, on their way to pairs.

Tiles for crossovers: bands of latitude in spans of time, each read with a margin in both.

What the inputs of `crossovers` held, so that it can say why they gave no pair.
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
    means_at_crossings,
    means_at_sites,
    one_for_each_crossing,
    pairs_in,
    places_of,
)
from ipf2.analysis.inputs.heights import HeightInputs
from ipf2.analysis.inputs.tiles import Tiles, in_order
from ipf2.core.heights import Ground, Heights, taken
from ipf2.core.process import Progress
from ipf2.core.table import Bools, Ints
from ipf2.core.time import DAY_S, iso

log = logging.getLogger(__name__)

_KEYS_PER_DEGREE, _KEYS_PER_SPAN = 111_700, 2**25  # a key is at most a metre of latitude
_LEAST_METRES_PER_KEY = 0.98


def keys_of(heights: Heights, rules: PairCriteria) -> Ints:
    span = np.floor(heights["time"] / rules.longest_s).astype(np.int64)
    return np.asarray(span * _KEYS_PER_SPAN + ((heights["latitude"] + 90) * _KEYS_PER_DEGREE).astype(np.int64))


def with_margin(tiles: Tiles, own: range, rules: PairCriteria) -> tuple[Heights, Bools]:
    """The heights of a tile and all that may pair with them, in time order; and which are its own."""
    margin, ranges = math.ceil(rules.widest_m / _LEAST_METRES_PER_KEY), list[range]()
    for shift in (-_KEYS_PER_SPAN, 0, _KEYS_PER_SPAN):
        start = max([own.start + shift - margin, *(earlier.stop for earlier in ranges)])
        ranges.append(range(start, own.stop + shift + margin))

    keys, heights = tiles.read(ranges)
    order = in_order(heights["is_reference"].astype(np.int64), heights)
    return taken(heights, order), (keys[order] >= own.start) & (keys[order] < own.stop)


_MOST_IN_A_SAMPLE = 2**17
ON_SEA_ICE = (
    "over sea ice, single heights do not repeat, and a lead among floes makes no pair; "
    "compare means with --quantity radar_freeboard, or --quantity sea_level_anomaly"
)


class Side:
    """The ascending or the descending heights; or those of the inputs or of the reference."""

    def __init__(self, name: str, noun: str) -> None:
        self._noun = noun
        self.name, self.count, self.first, self.last = name, 0, math.inf, -math.inf
        self._sample: list[Heights] = []
        self._stride = 1

    def add(self, heights: Heights) -> None:
        if len(heights):
            self._sample.append(heights[-self.count % self._stride :: self._stride].copy())
            self.count += len(heights)
            self.first, self.last = min(self.first, heights["time"].min()), max(self.last, heights["time"].max())
        while self.count > _MOST_IN_A_SAMPLE * self._stride:
            self._sample, self._stride = [np.concatenate(self._sample)[::2]], 2 * self._stride

    def distance_m(self, other: "Side") -> float:
        """Between the nearest two of their heights or, if those are very many, of even samples."""
        these, those = (places_of(np.concatenate(side._sample)) for side in (self, other))
        tree = KDTree(those, balanced_tree=False)
        bound = tree.query(these[:: max(len(these) // 100, 1)])[0].min()  # which spares the search most of the tree
        return float(min(bound, tree.query(these, eps=0.05, distance_upper_bound=bound)[0].min()))

    def __str__(self) -> str:
        return f"the {self.count} {self.name} {self._noun} are from {iso(self.first)[:10]} to {iso(self.last)[:10]}"


class HeightCounts:
    def __init__(self, rules: PairCriteria) -> None:
        self._rules, self._noun, self._has_floes = rules, "values" if rules.quantity else "heights", False
        names = ("input", "reference") if rules.has_reference else ("ascending", "descending")
        self._sides = [Side(name, self._noun) for name in names]

    def add(self, heights: Heights) -> None:
        sides = -2 * heights["is_reference"] + 1 if self._rules.has_reference else heights["direction"]
        self._sides[0].add(heights[sides > 0])
        self._sides[1].add(heights[sides < 0])
        self._has_floes |= bool((heights["ground"] == Ground.SEA_ICE).any())

    @property
    def crosses_single_floes(self) -> bool:
        """Whether heights of sea ice are compared with each other, where their means would serve better."""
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
            causes.append(ON_SEA_ICE)
        elif distance_m > reach_m:
            nearest = f"{distance_m / 1000:.0f} km" if distance_m > 1e4 else f"{distance_m:.0f} m"
            causes.append(
                f"{both} come no nearer than about {nearest}; a pair needs {needs}; --max-distance allows more"
            )
        if max(one.first - other.last, other.first - one.last) > min(settings.land_days, sea_days) * DAY_S:
            causes.append(f"{one} and {other}, and a pair must lie within {days}")
        few = f"too few ({needs}), " if self._rules.takes_means else ""
        otherwise = f"where {both} meet, they are {few}of different surfaces or more apart than {days}"
        return ". Also, ".join(causes) or otherwise

    def _what_a_pair_needs(self) -> tuple[float, str]:
        """The distance, and the rule in words."""
        settings, has_reference = self._rules.settings, self._rules.has_reference
        if self._rules.takes_means:
            centre = "a point of the reference" if has_reference else "a crossing, on both sides of it"
            radius_m = settings.mean_radius_m
            return radius_m, f"{settings.min_values} values of a pass within {radius_m:g} m of {centre}"
        if has_reference:
            return settings.reference_m, f"two points within {settings.reference_m:g} m"
        lines = f"tracks that cross within {settings.line_reach_m:g} m of their points"
        return settings.nearest_m, f"two points within {settings.nearest_m:g} m, or {lines}"


_GRIDDED_AS = {
    Ground.LAND_ICE: "height_less_dem",
    Ground.LAND: "height_less_dem",
    Ground.LAKE: "lake_level",
    Ground.SEA: "sea_level_anomaly",
    Ground.SEA_ICE: "radar_freeboard",
}


class PairSearch:
    """`add` all the heights, and then ask for the `pairs`."""

    def __init__(self, inputs: HeightInputs, tiles: Tiles, rules: PairCriteria) -> None:
        self.inputs, self._tiles, self._rules, self._census = inputs, tiles, rules, HeightCounts(rules)
        self.count = self.too_different = 0

    def add(self, heights: Heights) -> None:
        self._tiles.add(keys_of(heights, self._rules), heights)
        self._census.add(heights)

    def pairs(self, sites: Heights, progress: Progress | None) -> Pairs:
        """In time order."""
        rules = self._rules

        def search(keys: range) -> Pairs:
            tile = with_margin(self._tiles, keys, rules)
            if not rules.takes_means:
                return pairs_in(*tile, rules)
            return means_at_sites(*tile, sites, rules) if rules.has_reference else means_at_crossings(*tile, rules)

        found = np.concatenate([np.empty(0, PAIR), *self._tiles.results(search, progress)])
        found = found if rules.has_reference else one_for_each_crossing(found)
        if (lacks_tide := np.isnan(differences(found))).any():
            log.warning("%d pairs are left out, since ATL06 has no ocean tide or DAC for them", lacks_tide.sum())

        pairs = found[np.abs(differences(found)) <= rules.settings.max_difference_m]
        self.count, self.too_different = len(pairs), len(found) - len(pairs) - int(lacks_tide.sum())
        return np.asarray(pairs[np.lexsort((pairs["latitude"], pairs["other_time"], pairs["time"]))])

    def why_no_pairs(self) -> str:
        if self.too_different:
            return f"all {self.too_different} pairs differ by over {self._rules.settings.max_difference_m:g} m"
        return self._census.why_no_pairs()

    def advise(self) -> None:
        """With no pair, `why_no_pairs` does."""
        if self.count and self._census.crosses_single_floes:
            log.warning(ON_SEA_ICE)

    def warn_of_its_inputs(self, pairs: Pairs) -> None:
        grounds = np.unique(pairs["ground"]).tolist()
        quantities = {self._rules.quantity or _GRIDDED_AS.get(ground, "height_less_dem") for ground in grounds}
        for discord in sorted(set(filter(None, map(self.inputs.discord, quantities)))):
            log.warning("the inputs were not made alike, which adds to their differences: %s", discord)
        if self.inputs.on_geoid:
            text = "%s: %d values of sea level are from the geoid, which may lie 2 m from a mean sea surface; give "
            log.warning(text + "--aux mss=PATH to `ipf2 update`", self.inputs.name, self.inputs.on_geoid)
