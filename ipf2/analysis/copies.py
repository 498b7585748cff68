"""Count each measurement once, however many products hold it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ipf2.analysis.points import Points
from ipf2.core.header import Header, ProductType
from ipf2.products.overlap import precedence, repeated_points, repeats

_FIRST_PASSES = (ProductType.SAR_2A, ProductType.GDR_2A)


class Rank(NamedTuple):
    """Of two products that hold a measurement, the one with the lower rank is used. Earlier fields count first."""

    l1b_baseline: int  # negated, as are the versions, the release and the time, so that the latest comes first
    l1b_version: int
    release: float  # of ipf2; 0 for ESA's
    is_binary: bool  # only netCDF states errors
    is_first_pass: bool
    version: int
    created: float
    name: str


def rank_of(header: Header, is_netcdf: bool) -> Rank:
    baseline, l1b_version, *_ = precedence(header)
    return Rank(
        l1b_baseline=baseline,
        l1b_version=l1b_version,
        release=-float(found[1]) if (found := re.match(r"IPF2/(\d+\.\d+)", header.software)) else 0,
        is_binary=not is_netcdf,
        is_first_pass=header.product_type in _FIRST_PASSES,
        version=-int(digits) if (digits := header.name[52:55]).isdecimal() else 0,
        created=-(header.created or 0),
        name=header.name,
    )


class Waiting:
    """Holds points back for as long as a product that is still to come may have a better copy of them.

    Points that are not valid wait too. If the better product rejects a value, the lesser one's copy must not count.
    """

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._held: list[tuple[Points, Rank]] = []

    def add(self, new: Points, rank: Rank) -> None:
        for place, (held, held_rank) in enumerate(self._held):
            if held.quantity != new.quantity:
                continue
            if rank < held_rank:
                self._held[place] = self._without(held, new), held_rank
            else:
                new = self._without(new, held)
        self._held.append((new, rank))

    def release(self, before: float) -> Iterator[Points]:
        """Give the valid points from before this time, and drop the other points from before it."""
        held, self._held = self._held, []
        for points, rank in held:
            is_due = points.time < before
            if not is_due.all():
                self._held.append((points.select(~is_due), rank))
            if (rows := is_due & points.values.valid).any():
                yield points.select(rows)

    def _without(self, lesser: Points, better: Points) -> Points:
        bins, better_bins, window_s = lesser.records.bin, better.records.bin, self._window_s
        if bins is None and better_bins is None:
            repeated = repeats(lesser.time, lesser.mode, better.time, better.mode, window_s)
        elif bins is None or better_bins is None:  # a swath is no copy of the closest points of its echoes
            return lesser
        else:
            repeated = repeated_points(lesser.time, bins[lesser.rows], better.time, better_bins[better.rows], window_s)
        return lesser.select(~repeated) if repeated.any() else lesser
