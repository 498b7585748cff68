"""Tiles for crossovers: bands of latitude in spans of time, each read with a margin in both."""

import math

import numpy as np

from ipf2.analysis.crossing.pairs import Rules
from ipf2.analysis.heights.tiles import Tiles, in_order
from ipf2.core.heights import Heights, taken
from ipf2.core.table import Bools, Ints

_KEYS_PER_DEGREE, _KEYS_PER_SPAN = 111_700, 2**25  # a key is at most a metre of latitude
_LEAST_METRES_PER_KEY = 0.98


def keys_of(heights: Heights, rules: Rules) -> Ints:
    span = np.floor(heights["time"] / rules.longest_s).astype(np.int64)
    return np.asarray(span * _KEYS_PER_SPAN + ((heights["latitude"] + 90) * _KEYS_PER_DEGREE).astype(np.int64))


def with_margin(tiles: Tiles, own: range, rules: Rules) -> tuple[Heights, Bools]:
    """The heights of a tile and all that may pair with them, in time order; and which are its own."""
    margin, ranges = math.ceil(rules.widest_m / _LEAST_METRES_PER_KEY), list[range]()
    for shift in (-_KEYS_PER_SPAN, 0, _KEYS_PER_SPAN):
        start = max([own.start + shift - margin, *(earlier.stop for earlier in ranges)])
        ranges.append(range(start, own.stop + shift + margin))

    keys, heights = tiles.read(ranges)
    order = in_order(heights["is_reference"].astype(np.int64), heights)
    return taken(heights, order), (keys[order] >= own.start) & (keys[order] < own.stop)
