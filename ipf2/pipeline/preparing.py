"""All that can be done for an input's products before they are named: cut it, count it, encode it and compress it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ipf2.chains.second_pass import without_second_pass
from ipf2.core.header import ProductType
from ipf2.core.track import Track
from ipf2.formats.l2.binary import with_changes
from ipf2.formats.layouts.codec import Encoded
from ipf2.pipeline.job import Facts, Job
from ipf2.pipeline.survey import Entry
from ipf2.pipeline.window import is_cut_only_at_nodes, within
from ipf2.products.gdr import outline
from ipf2.products.orbits import Arc, Node, arcs_of
from ipf2.products.selection import cut_to, marked_incomplete
from ipf2.products.tally import Tally, tally_of
from ipf2.products.writing import Body, body_of, encode
from ipf2.storage.finding import Source

_GDR_2A, _GDR_2B = ProductType.GDR_2A, ProductType.GDR_2B


class Pass(NamedTuple):
    """An input after its first or its second pass, as its L2 and its GDRs will store it."""

    outline: Track
    has_l2: bool
    body: Body | None  # of the L2, unless another job of a campaign writes that
    gdrs: list[ProductType]
    encoded: Encoded | None  # for those


class Prepared(NamedTuple):
    """One input, ready to publish. `arcs` are its records in the sensing window and the selection, by orbit.

    `cut_orbits` has the node of each orbit in which some records of its L1b were left out.
    """

    source: Source
    facts: Facts
    arcs: list[Arc]
    passes: list[Pass]
    cut_orbits: Collection[Node] = ()
    tally: Tally | None = None
    breakpoint: Track | None = None


def prepare(job: Job, entry: Entry, first: Track, final: Track, is_new: bool, stored: Encoded | None) -> Prepared:
    """`first` is the track as it was loaded, and `final` is the same after its second pass, if it gets one.

    `stored` has the records of `first`, if it was read from a product whose bytes can be kept.
    """
    source, period_s = entry.source, job.config.product.orbit_period_s
    orbits = arcs_of(final, period_s)
    facts = Facts(float(final.time[0]), float(final.time[-1]), tuple(arc.node.time for arc in orbits))

    came_cut = final.header.l2_incomplete and not is_cut_only_at_nodes(final, orbits, period_s)
    kept = job.selection.keeps(final.time, final.latitude, final.longitude)
    is_written = kept & within(entry.window, final.time)
    cut_orbits = [node for rows, node in orbits if came_cut or not is_written[rows].all()]

    if not kept.all():
        first, final, stored = cut_to(first, kept), cut_to(final, kept), stored and stored.select(kept)
        before = np.append(0, np.cumsum(kept)).tolist()
        orbits = [Arc(slice(before[rows.start], before[rows.stop]), node) for rows, node in orbits]
    if not (arcs := _in_window(orbits, final, entry.window)):
        return Prepared(source, facts, [], [])

    if rows_of(arcs) != slice(0, len(final)):
        first, final = marked_incomplete(first), marked_incomplete(final)
    prepared = Prepared(source, facts, arcs, _passes(job, source, first, final, is_new, stored, arcs), cut_orbits)
    if not job.owns(source.path):
        return prepared
    published = cut(final, rows_of(arcs))
    return prepared._replace(tally=tally_of(published), breakpoint=published if job.breakpoints else None)


def rows_of(arcs: list[Arc]) -> slice:
    return slice(arcs[0].rows.start, arcs[-1].rows.stop)


def cut(track: Track, rows: slice) -> Track:
    return track if rows == slice(0, len(track)) else track.select(rows)


def _passes(
    job: Job, source: Source, first: Track, final: Track, is_new: bool, stored: Encoded | None, arcs: list[Arc]
) -> list[Pass]:
    """Only SAR has two. A pass that this job computed gets an L2, and one that it was given does not."""
    has_gdr = any(job.owns_orbit(arc.node.time) for arc in arcs)

    def records_of(track: Track) -> Encoded:
        return with_changes(stored, first, track, job.form) if stored else encode(track, job.form)

    def as_pass(track: Track, was_computed: bool, *gdrs: ProductType) -> Pass:
        has_l2 = was_computed and track.header.product_type in job.outputs.keys() - {_GDR_2A, _GDR_2B}
        is_written = has_l2 and job.owns(source.path)
        wanted = [kind for kind in gdrs if has_gdr and kind in job.outputs]
        encoded = records_of(track) if is_written or wanted else None
        body = body_of([encoded.select(rows_of(arcs))], job.form) if encoded and is_written else None
        return Pass(outline(track), has_l2, body, wanted, encoded if wanted else None)

    if first.header.product_type == ProductType.SAR_2B:
        passes = [as_pass(without_second_pass(final, job.config), False, _GDR_2A), as_pass(final, is_new, _GDR_2B)]
    elif final.header.product_type == ProductType.SAR_2B:
        passes = [as_pass(first, is_new, _GDR_2A), as_pass(final, True, _GDR_2B)]
    else:
        passes = [as_pass(final, is_new, _GDR_2A, _GDR_2B)]
    return [each for each in passes if each.has_l2 or each.gdrs]


def _in_window(arcs: list[Arc], track: Track, window: tuple[float, float]) -> list[Arc]:
    first, stop = int(np.searchsorted(track.time, window[0])), int(np.searchsorted(track.time, window[1], "right"))
    inside = [Arc(slice(max(rows.start, first), min(rows.stop, stop)), node) for rows, node in arcs]
    return [arc for arc in inside if arc.rows.start < arc.rows.stop]
