"""The heights of one run, with those of any reference, on their way to pairs."""

import logging

import numpy as np

from ipf2.analysis.crossing.bands import keys_of, with_margin
from ipf2.analysis.crossing.census import ON_SEA_ICE, Census
from ipf2.analysis.crossing.finding import one_for_each_crossing, pairs_in
from ipf2.analysis.crossing.means import means_at_crossings, means_at_sites
from ipf2.analysis.crossing.pairs import PAIR, Pairs, Rules, differences
from ipf2.analysis.heights.reading import HeightInputs
from ipf2.analysis.heights.tiles import Tiles
from ipf2.core.heights import Ground, Heights
from ipf2.pipeline.job import Progress

log = logging.getLogger(__name__)

_GRIDDED_AS = {
    Ground.LAND_ICE: "height_less_dem",
    Ground.LAND: "height_less_dem",
    Ground.LAKE: "lake_level",
    Ground.SEA: "sea_level_anomaly",
    Ground.SEA_ICE: "radar_freeboard",
}


class Run:
    """`add` all the heights, and then ask for the `pairs`."""

    def __init__(self, inputs: HeightInputs, tiles: Tiles, rules: Rules) -> None:
        self.inputs, self._tiles, self._rules, self._census = inputs, tiles, rules, Census(rules)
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
