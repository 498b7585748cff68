"""Turn finished tracks into the products that a job asks for."""

from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.chains.sea_surface import without_second_pass
from ipf2.core.header import ProductType, Reference
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.formats.l2.breakpoints import write_breakpoint
from ipf2.formats.l2.encoded import Encoded
from ipf2.kernels.crew import Crew
from ipf2.pipeline.job import Facts, Job, Outcome, Written
from ipf2.pipeline.naming import Namer
from ipf2.pipeline.neighbours import Loaded
from ipf2.pipeline.writer import Writer
from ipf2.products.gdr import Consolidator, Part, outline
from ipf2.products.headers import Product, Stamp, finish
from ipf2.products.losses import Span
from ipf2.products.orbits import Arc, arcs_of
from ipf2.products.overlap import L2_ROLE
from ipf2.products.tally import tally_of
from ipf2.products.writing import Contents, contents_of, encode, files_of
from ipf2.storage.staging import staged


class _Pass(NamedTuple):
    """A track, and the task that encodes it if one has been started."""

    track: Track
    encoded: Future[Encoded] | None = None


class _Passes(NamedTuple):
    """One input as it goes into a GDR 2A and into a GDR 2B. Only in SAR do the two differ."""

    first: _Pass
    final: _Pass


class Publisher:
    """Writes each L2 as it comes, and each GDR when its orbit is complete."""

    def __init__(
        self, job: Job, stamp: Stamp, namer: Namer, outcome: Outcome, crew: Crew, writer: Writer, lost: list[Span]
    ) -> None:
        self._job, self._stamp, self._namer, self._outcome = job, stamp, namer, outcome
        self._crew, self._writer = crew, writer
        wanted = max(job.window[0], job.selection.start), min(job.window[1], job.selection.stop)
        self._gdrs = {kind: Consolidator(kind, stamp, wanted, lost) for kind in job.outputs if kind.mode is None}

    def add(self, loaded: Loaded, final: Track) -> None:
        """Publish what is asked of one input, cut to the sensing window and the selection."""
        source = loaded.entry.source
        orbits = arcs_of(final, self._job.config.product.orbit_period_s)
        self._outcome.facts[source.path] = _joined(self._outcome.facts.get(source.path), final, orbits)
        kept = self._job.selection.keeps(final.time, final.latitude, final.longitude)
        if not kept.any():
            return
        if not kept.all():
            loaded, final = loaded._replace(track=_selected(loaded.track, kept)), _selected(final, kept)
            before = np.append(0, np.cumsum(kept)).tolist()
            orbits = [Arc(slice(before[rows.start], before[rows.stop]), node) for rows, node in orbits]
        arcs = _in_window(orbits, final, self._job.window)
        if not arcs:
            return
        is_mine = self._job.share is None or source.path in self._job.share.inputs
        if is_mine:
            self._outcome.verdicts[str(source)] = tally_of(_cut(final, _rows_of(arcs)))
        if self._job.breakpoints and is_mine:
            with staged(self._namer.for_breakpoint(source.name, self._job.breakpoints)) as (path,):
                write_breakpoint(_cut(final, _rows_of(arcs)), path)
        self._add_to_gdrs(self._publish_passes(loaded, final, arcs, is_mine), arcs)

    def flush(self, horizon: float) -> None:
        """Publish the GDRs to which no record at `horizon` or later can belong."""
        for consolidator in self._gdrs.values():
            for product, pieces in consolidator.finished(horizon):
                product, files = self._named(product)
                contents: Future[Contents] = Future()
                contents.set_result(contents_of(product, pieces, self._crew))
                self._writer.add(_written(product, files), contents)

    def _publish_passes(self, loaded: Loaded, final: Track, arcs: list[Arc], write: bool) -> _Passes:
        """A pass that this job computed is published; one that it was given is not."""
        first, last = _Pass(_marked_if_cut(loaded.track, arcs)), _Pass(_marked_if_cut(final, arcs))
        if loaded.track.header.product_type == ProductType.SAR_2B:
            return _Passes(_Pass(without_second_pass(last.track, self._job.config)), last)
        if final.header.product_type != ProductType.SAR_2B:
            only = self._publish_l2(last.track, arcs, write) if loaded.from_l1b else last
            return _Passes(only, only)
        if loaded.from_l1b:
            first = self._publish_l2(first.track, arcs, write)
        return _Passes(first, self._publish_l2(last.track, arcs, write))

    def _publish_l2(self, track: Track, arcs: list[Arc], write: bool) -> _Pass:
        """If its type is asked for. The track comes back naming that product, as its GDR must.

        Another job of a campaign writes a product that is only named here.
        """
        if track.header.product_type not in self._job.outputs:
            return _Pass(track)
        rows, encoded = _rows_of(arcs), None
        product, files = self._named(
            finish(track.header, [_cut(track, rows)], (arcs[0].node, arcs[-1].node), self._stamp)
        )
        if write:
            encoded = Future[Encoded]()
            contents = self._crew.submit(_encoded_contents, track, rows, product, encoded, first=True)
            self._writer.add(_written(product, files), contents)
        references = (*track.header.references, Reference(L2_ROLE, files[0].name))
        return _Pass(track.replace(header=replace(track.header, references=references)), encoded)

    def _add_to_gdrs(self, passes: _Passes, arcs: list[Arc]) -> None:
        share = self._job.share
        mine = [arc for arc in arcs if share is None or share.nodes[0] <= arc.node.time < share.nodes[1]]
        for kind, consolidator in self._gdrs.items() if mine else ():
            track, encoded = passes.first if kind == ProductType.GDR_2A else passes.final
            encoded = encoded or self._crew.submit(encode, track, self._job.form, first=True)
            for rows, node in mine:
                part = partial(self._rows_of_task, encoded, rows)
                consolidator.add(Part(_cut(outline(track), rows), part, node, (rows.stop - rows.start) / len(track)))

    def _rows_of_task(self, encoded: Future[Encoded], rows: slice) -> Encoded:
        return self._crew.result(encoded).select(rows)

    def _named(self, product: Product) -> tuple[Product, list[Path]]:
        product, stem = self._namer.for_product(product, self._job.outputs[product.header.product_type])
        return product, files_of(stem, product.form)


def _encoded_contents(track: Track, rows: slice, product: Product, encoded: Future[Encoded]) -> Contents:
    """The bytes of an L2. Its records as `encoded` are handed on, for its GDR."""
    try:
        encoded.set_result(encode(track, product.form))
    except BaseException as error:
        encoded.set_exception(error)
        raise
    return contents_of(product, [encoded.result().select(rows)], Crew(wanted=False))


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


def _selected(track: Track, kept: Bools) -> Track:
    return track.select(kept).replace(header=replace(track.header, l2_incomplete=1))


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
