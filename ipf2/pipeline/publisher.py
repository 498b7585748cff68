"""Turn finished tracks into the products that a job asks for."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.chains.sea_surface import without_second_pass
from ipf2.core.header import ProductType, Reference
from ipf2.core.track import Track
from ipf2.formats.l2.breakpoints import write_breakpoint
from ipf2.pipeline.job import Facts, Job, Outcome, Written
from ipf2.pipeline.naming import Namer
from ipf2.pipeline.neighbours import Loaded
from ipf2.products.gdr import Consolidator, Part
from ipf2.products.headers import Product, Stamp, finish
from ipf2.products.orbits import Arc, arcs_of
from ipf2.products.overlap import L2_ROLE
from ipf2.products.writing import files_of, write_product
from ipf2.storage.staging import staged

log = logging.getLogger(__name__)


class _Passes(NamedTuple):
    """One input as it goes into a GDR 2A and into a GDR 2B. Only in SAR do the two differ."""

    first: Track
    final: Track


class Publisher:
    """Writes each L2 as it comes, and each GDR when its orbit is complete."""

    def __init__(self, job: Job, stamp: Stamp, inputs: Iterable[Path], outcome: Outcome) -> None:
        self._job, self._stamp, self._outcome = job, stamp, outcome
        self._namer = Namer(inputs)
        self._gdrs = {kind: Consolidator(kind, stamp) for kind in job.outputs if kind.mode is None}

    def add(self, loaded: Loaded, final: Track) -> None:
        """Publish what is asked of one input, cut to the sensing window."""
        source = loaded.entry.source
        orbits = arcs_of(final, self._job.config.product.orbit_period_s)
        self._outcome.facts[source.path] = _joined(self._outcome.facts.get(source.path), final, orbits)
        arcs = _in_window(orbits, final, self._job.window)
        if not arcs:
            return
        is_mine = self._job.share is None or source.path in self._job.share.inputs
        if self._job.breakpoints and is_mine:
            with staged(self._namer.for_breakpoint(source.name, self._job.breakpoints)) as (path,):
                write_breakpoint(_cut(final, _rows_of(arcs)), path)
        self._add_to_gdrs(self._publish_passes(loaded, final, arcs, is_mine), arcs)

    def flush(self, horizon: float) -> None:
        """Publish the GDRs to which no record at `horizon` or later can belong."""
        for consolidator in self._gdrs.values():
            for product in consolidator.finished(horizon):
                self._publish(product, write=True)

    def _publish_passes(self, loaded: Loaded, final: Track, arcs: list[Arc], write: bool) -> _Passes:
        """A pass that this job computed is published; one that it was given is not."""
        given = loaded.track
        if given.header.product_type == ProductType.SAR_2B:
            return _Passes(_marked_if_cut(without_second_pass(given), arcs), _marked_if_cut(given, arcs))
        first, last = _marked_if_cut(given, arcs), _marked_if_cut(final, arcs)
        if final.header.product_type != ProductType.SAR_2B:
            only = self._publish_l2(last, arcs, write) if loaded.from_l1b else last
            return _Passes(only, only)
        if loaded.from_l1b:
            first = self._publish_l2(first, arcs, write)
        return _Passes(first, self._publish_l2(last, arcs, write))

    def _publish_l2(self, track: Track, arcs: list[Arc], write: bool) -> Track:
        """If its type is asked for. The track comes back naming that product, as its GDR must."""
        if track.header.product_type not in self._job.outputs:
            return track
        product = finish(track.header, [_cut(track, _rows_of(arcs))], (arcs[0].node, arcs[-1].node), self._stamp)
        reference = Reference(L2_ROLE, self._publish(product, write).name)
        return track.replace(header=replace(track.header, references=(*track.header.references, reference)))

    def _add_to_gdrs(self, passes: _Passes, arcs: list[Arc]) -> None:
        share = self._job.share
        mine = [arc for arc in arcs if share is None or share.nodes[0] <= arc.node.time < share.nodes[1]]
        for kind, consolidator in self._gdrs.items():
            track = passes.first if kind == ProductType.GDR_2A else passes.final
            for rows, node in mine:
                consolidator.add(Part(_cut(track, rows), node, (rows.stop - rows.start) / len(track)))

    def _publish(self, product: Product, write: bool) -> Path:
        """Returns the data file. Another job of a campaign writes those that are only named here."""
        product, stem = self._namer.for_product(product, self._job.outputs[product.header.product_type])
        if write:
            written = _written(product, write_product(product, stem))
            self._outcome.products.append(written)
            level = logging.INFO if written.usable else logging.WARNING
            log.log(
                level, "%s: written, %d records, %d with a height", written.files[0], written.records, written.usable
            )
        return files_of(stem, product.form)[0]


def _written(product: Product, files: list[Path]) -> Written:
    pieces = product.pieces
    return Written(
        product_type=product.header.product_type,
        files=files,
        records=sum(map(len, pieces)),
        usable=sum(int(np.isfinite(piece.height).sum()) for piece in pieces),
        start=float(pieces[0].time[0]),
        stop=float(pieces[-1].time[-1]),
    )


def _in_window(arcs: list[Arc], track: Track, window: tuple[float, float]) -> list[Arc]:
    first, stop = int(np.searchsorted(track.time, window[0])), int(np.searchsorted(track.time, window[1], "right"))
    cut = [Arc(slice(max(rows.start, first), min(rows.stop, stop)), node) for rows, node in arcs]
    return [arc for arc in cut if arc.rows.start < arc.rows.stop]


def _rows_of(arcs: list[Arc]) -> slice:
    return slice(arcs[0].rows.start, arcs[-1].rows.stop)


def _marked_if_cut(track: Track, arcs: list[Arc]) -> Track:
    if _rows_of(arcs) == slice(0, len(track)):
        return track
    return track.replace(header=replace(track.header, l2_incomplete=1))


def _cut(track: Track, rows: slice) -> Track:
    return track if rows == slice(0, len(track)) else track.select(rows)


def _joined(known: Facts | None, track: Track, arcs: list[Arc]) -> Facts:
    """An archive may hold several products."""
    start, stop, nodes = known or (track.time[0], track.time[-1], ())
    return Facts(
        float(min(start, track.time[0])), float(max(stop, track.time[-1])), (*nodes, *(a.node.time for a in arcs))
    )
