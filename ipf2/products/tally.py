"""How many of a product's values are valid, and why the others are not."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ipf2.core.flags import Invalid, SurfaceClass, has
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, is_blank
from ipf2.core.track import QUANTITIES, Track
from ipf2.physics.validity import RULES, SPOILED_BY

VALID, SWATH_HEIGHT = "valid", "swath_height"
Tally = dict[str, dict[str, int]]  # for each quantity, the records that are `VALID` and those that each reason cost


def tally_of(track: Track) -> Tally:
    """A record counts under the first rule that it breaks."""
    tally: Tally = {}
    for quantity in QUANTITIES:
        due, valid = _due(track, quantity), getattr(track, f"{quantity}_valid")
        if is_blank(valid) or not due.any():
            continue
        left = track.invalid_reasons[due & ~valid] & SPOILED_BY[quantity]
        counts = {VALID: int(valid.sum())}
        for reason in (rule.reason for rules in RULES.values() for rule in rules):
            if not len(left):
                break
            if (broken := has(left, reason)).any():
                counts[str(reason.name).lower()], left = int(broken.sum()), left[~broken]
        tally[SWATH_HEIGHT if isinstance(track, Swath) else quantity] = counts
    return tally


def summed(tallies: Iterable[Tally]) -> Tally:
    """In each quantity, the largest count comes first."""
    sums = {quantity: Counter[str]() for quantity in (*QUANTITIES, SWATH_HEIGHT)}
    for tally in tallies:
        for quantity, counts in tally.items():
            sums[quantity].update(counts)
    return {quantity: dict(counts.most_common()) for quantity, counts in sums.items() if counts}


def _due(track: Track, quantity: str) -> Bools:
    if quantity == "height":
        return np.ones(len(track), bool)
    if quantity == "wave_height":
        return np.isfinite(track.wave_height) | has(track.invalid_reasons, Invalid.NO_WAVE_HEIGHT)
    return np.asarray(track.surface_class == SurfaceClass.FLOE)
