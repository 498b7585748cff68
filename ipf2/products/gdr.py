"""Consolidate the tracks of all modes into one geophysical data record (GDR) for each orbit.

An orbit runs from one ascending node to the next. Duplicate records are dropped, and a GDR that lacks the records of a
lost input is marked as incomplete.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.kinds import KINDS
from ipf2.core.header import SLOPE_ROLES, Header, ProductType
from ipf2.core.table import Bools
from ipf2.core.time import iso_second
from ipf2.core.track import QUANTITIES, Track
from ipf2.formats.layouts.codec import EncodedRecords
from ipf2.formats.names import Format, times_in_file_name
from ipf2.products.headers import Product, Stamp, assemble_product
from ipf2.products.orbits import PERIOD_ERROR_S, Node, unique_records
from ipf2.products.writing import with_dem_ids

Span = tuple[float, float]  # TAI seconds since 2000
_ANY_TIME = (-math.inf, math.inf)
_ROUNDING_S = 0.6  # the times in a name are to the nearest second
_OUTLINE = ("time", "mode", "other_mode", "surface", "confidence", "latitude", "longitude", "nadir_latitude", "height")
_DEM_ROLE = KINDS["dem"].role
_MOST_SLOPE_MODELS = 128
_VALIDITY_COLUMNS = ("invalid_reasons", *(f"{quantity}_valid" for quantity in QUANTITIES))
_NODE_SLACK = 0.05  # the fraction by which an orbit may exceed the nominal period
_LEAST_GAP_S, _MOST_GAPS_NAMED = 1.0, 10


class OrbitPart(NamedTuple):
    """The records of one input in one orbit, and the `share` of that input's records which they make up.

    `track` is only their outline; `encoded` has them in full. `is_cut` is true if their L1b has more in this orbit.
    """

    track: Track
    encoded: EncodedRecords
    node: Node
    share: float
    is_cut: bool

    def select(self, rows: Bools) -> "OrbitPart":
        if rows.all():
            return self
        track, encoded = self.track.select(rows), self.encoded.select(rows)
        return self._replace(track=track, encoded=encoded, share=self.share * rows.mean())


class GdrOrbit(NamedTuple):
    """One orbit's GDR: its header and outline, and its encoded records."""

    product: Product
    pieces: list[EncodedRecords]


class Coverage(NamedTuple):
    """The fraction of its orbit that a GDR covers, and the gaps."""

    orbit: int
    share: float
    gaps: list[Span]

    def __str__(self) -> str:
        longest = sorted(sorted(self.gaps, key=lambda gap: gap[0] - gap[1])[:_MOST_GAPS_NAMED])
        named = [f"from {iso_second(first)} to {iso_second(last)} ({last - first:.0f} s)" for first, last in longest]
        if shorter := len(self.gaps) - len(longest):
            named.append(f"and {shorter} shorter")
        return f"{100 * self.share:.1f} % of orbit {self.orbit}; gaps: {', '.join(named) or 'none'}"


class Consolidator:
    """The builder of one type of GDR. It takes tracks by start time, and holds only the orbits that can still grow.

    `lost` holds the time spans of the inputs that could not be used, and grows as the job goes on.
    """

    def __init__(self, product_type: ProductType, stamp: Stamp, window: Span, lost: list[Span]) -> None:
        self._window, self._lost = window, lost
        self._type, self._stamp = product_type, stamp
        self._period = stamp.config.product.orbit_period_s
        self._orbits: list[list[OrbitPart]] = []

    def add(self, part: OrbitPart) -> None:
        for parts in self._orbits:
            if abs(parts[0].node.time - part.node.time) < self._period / 2:
                parts.append(part)
                return
        self._orbits.append([part])

    def complete_orbits(self, horizon: float) -> Iterator[GdrOrbit]:
        """Yield the orbits to which no record at `horizon` or later can belong."""
        self._orbits.sort(key=lambda parts: parts[0].node.time)
        while self._orbits and self._orbits[0][0].node.time + self._period * (1 + _NODE_SLACK) < horizon:
            yield self._consolidate(self._orbits.pop(0))

    def _consolidate(self, parts: list[OrbitPart]) -> GdrOrbit:
        settings = self._stamp.config.product
        node = max((part.node for part in parts), key=lambda node: node.certainty)
        all_tracks = [part.track for part in parts]
        parts = _without_duplicates(parts, settings.duplicate_window_s)
        header = _merged_header(parts, self._type, settings.gdr_l1_threshold_percent)
        span = max(node.time, self._window[0]), min(node.time + self._period, self._window[1])
        if lacks_records(all_tracks, span, self._lost):
            header = replace(header, product_error=1, l2_incomplete=1)
        pieces = [_with_dems_of(header, part, self._stamp.form) for part in parts]
        tracks, pieces = _in_time_order([part.track for part in parts], pieces)
        return GdrOrbit(assemble_product(header, tracks, (node, node), self._stamp), pieces)


def outline(track: Track) -> Track:
    """Return only the columns that a product's header is made from, so that a whole orbit takes little memory."""
    return Track(header=track.header, **{name: getattr(track, name) for name in _OUTLINE + _VALIDITY_COLUMNS})


def coverage_of(gdr: Product, period_s: float) -> Coverage:
    """Return a GDR's coverage, assuming that its orbit lasts the nominal period."""
    node, time = gdr.header.node_time or 0.0, np.concatenate([piece.time for piece in gdr.pieces])
    end = node + period_s if node + period_s - time[-1] > PERIOD_ERROR_S else time[-1]
    times = np.concatenate([[node], time, [end]])
    gaps = [(float(times[row]), float(times[row + 1])) for row in np.flatnonzero(np.diff(times) > _LEAST_GAP_S)]
    return Coverage(gdr.header.orbit, 1 - sum(last - first for first, last in gaps) / (end - node), gaps)


def span_in_name(source: object) -> Span:
    """Return the time span in the name of a file, its archive or its folder; all time if no name has one."""
    names = reversed(re.split(r"[/:]", str(source)))
    return next(filter(None, map(times_in_file_name, names)), _ANY_TIME)


def lacks_records(tracks: list[Track], within: Span, lost: Iterable[Span]) -> bool:
    """True if a lost input had records `within` a GDR's time span, and no track has a copy of them."""
    for first, last in lost:
        margin = min(_ROUNDING_S, (last - first) / 2)
        start, stop = max(first + margin, within[0]), min(last - margin, within[1])
        has_copy = any(t.time[0] - _ROUNDING_S / 2 <= start and stop <= t.time[-1] + _ROUNDING_S / 2 for t in tracks)
        if start <= stop and not has_copy:
            return True
    return False


def _without_duplicates(parts: list[OrbitPart], window_s: float) -> list[OrbitPart]:
    """Drop duplicate records, and sort the parts by start time."""
    kept = unique_records([part.track for part in parts], window_s)
    remaining = [part.select(rows) for part, rows in zip(parts, kept, strict=True) if rows.any()]
    return sorted(remaining, key=lambda part: part.track.time[0])


def _merged_header(parts: list[OrbitPart], product_type: ProductType, l1_threshold: float) -> Header:
    headers = [part.track.header for part in parts]
    # An input that spans a node is weighted, in each orbit, by the fraction of its records that lie there.
    blocks = np.array([part.track.header.l1_blocks * part.share for part in parts])
    weights = blocks if blocks.all() else np.array([len(part.track) for part in parts])
    quality = float(np.average([header.l1_quality for header in headers], weights=weights))
    return replace(
        headers[0],
        product_type=product_type,
        references=tuple(dict.fromkeys(reference for header in headers for reference in header.references)),
        first_pass_configuration=next(filter(None, (header.first_pass_configuration for header in headers)), ""),
        start=None,
        stop=None,
        product_error=max(header.product_error for header in headers),
        l1_blocks=round(blocks.sum()),
        l1_quality=quality,
        l1_threshold=l1_threshold,
        l1_flag=int(quality < l1_threshold),
        l2_incomplete=int(any(part.is_cut for part in parts)),
    )


def _with_dems_of(gdr: Header, part: OrbitPart, form: Format) -> EncodedRecords:
    """Renumber the records' DEMs. Each is an index into the header's references, which may differ in the GDR."""
    joint, own = ([each for each in header.references if each.role == _DEM_ROLE] for header in (gdr, part.track.header))
    if not part.track.header.is_ours:
        return part.encoded
    if joint and not own and any(each.role in SLOPE_ROLES for each in part.track.header.references):
        return with_dem_ids(part.encoded, form, np.zeros(_MOST_SLOPE_MODELS, np.int64))  # they would pass for DEMs
    if own == joint[: len(own)]:
        return part.encoded
    return with_dem_ids(part.encoded, form, np.array([0, *(joint.index(dem) + 1 for dem in own)]))


def _in_time_order(tracks: list[Track], pieces: list[EncodedRecords]) -> tuple[list[Track], list[EncodedRecords]]:
    """Put the records in time order. Parts are concatenated, which copies them, only if they interleave."""
    if all(before.time[-1] <= after.time[0] for before, after in pairwise(tracks)):
        return tracks, pieces
    joined = Track.concatenate(tracks)
    order = np.argsort(joined.time, kind="stable")
    return [joined.select(order)], [EncodedRecords.concatenate(pieces).select(order)]
