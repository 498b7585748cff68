"""Turn finished tracks into the products that a job asks for."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

import numpy as np

from ipf2.chains.sea_surface import without_second_pass
from ipf2.core.errors import OutputError
from ipf2.core.header import ProductType, Reference
from ipf2.core.track import Track
from ipf2.formats.headers.values import header_text
from ipf2.formats.l2.breakpoints import write_breakpoint
from ipf2.pipeline.job import Destination, Facts, Job, Outcome, Written
from ipf2.pipeline.neighbours import Loaded
from ipf2.products.gdr import Consolidator, Part
from ipf2.products.headers import Product, Stamp, finish, in_format
from ipf2.products.orbits import Arc, arcs_of
from ipf2.products.overlap import L2_ROLE
from ipf2.products.writing import files_of, is_anothers, write_product
from ipf2.storage.sources import BREAKPOINT_PREFIX
from ipf2.storage.staging import staged

log = logging.getLogger(__name__)


class Publisher:
    """Writes each L2 as it comes, and each GDR when its orbit is complete."""

    def __init__(self, job: Job, stamp: Stamp, inputs: Iterable[Path], outcome: Outcome) -> None:
        self._job, self._stamp, self._outcome = job, stamp, outcome
        self._inputs = {path.resolve() for path in inputs}
        self._taken: set[Path] = set()
        self._gdrs = {kind: Consolidator(kind, stamp) for kind in job.outputs if kind.mode is None}

    def add(self, loaded: Loaded, final: Track) -> None:
        """Publish what is asked of one input, cut to the sensing window."""
        job, source = self._job, loaded.entry.source
        whole = arcs_of(final, job.config.product.orbit_period_s)
        self._outcome.facts[source.path] = _joined(self._outcome.facts.get(source.path), final, whole)
        rows = slice(
            int(np.searchsorted(final.time, job.window[0])), int(np.searchsorted(final.time, job.window[1], "right"))
        )
        arcs = [Arc(slice(max(r.start, rows.start), min(r.stop, rows.stop)), node) for r, node in whole]
        arcs = [arc for arc in arcs if arc.rows.start < arc.rows.stop]
        if not arcs:
            return
        mine = job.share is None or source.path in job.share.inputs
        if job.breakpoints and mine:
            self._write_breakpoint(_cut(final, rows), job.breakpoints, source.name)

        passes = {ProductType.GDR_2A: loaded.track, ProductType.GDR_2B: final}
        if loaded.track.header.product_type == ProductType.SAR_2B:
            passes[ProductType.GDR_2A] = without_second_pass(loaded.track)
        elif final.header.product_type != ProductType.SAR_2B:
            passes[ProductType.GDR_2A] = final
        headers = {}
        for kind, track in {track.header.product_type: track for track in passes.values()}.items():
            is_new = loaded.from_l1b or (track is final and track is not loaded.track)
            header = replace(
                track.header, l2_incomplete=int(track.header.l2_incomplete or rows != slice(0, len(track)))
            )
            if is_new and kind in job.outputs:
                product = finish(header, [_cut(track, rows)], (arcs[0].node, arcs[-1].node), self._stamp)
                name = self._publish(product, mine)[0].name
                header = replace(header, references=(*header.references, Reference(L2_ROLE, name)))
            headers[kind] = header
        for kind, consolidator in self._gdrs.items():
            track = passes[kind].replace(header=headers[passes[kind].header.product_type])
            for arc in arcs:
                if job.share is None or job.share.nodes[0] <= arc.node.time < job.share.nodes[1]:
                    consolidator.add(
                        Part(_cut(track, arc.rows), arc.node, (arc.rows.stop - arc.rows.start) / len(track))
                    )

    def flush(self, horizon: float) -> None:
        """Publish the GDRs to which no record at `horizon` or later can belong."""
        for consolidator in self._gdrs.values():
            for product in consolidator.finished(horizon):
                self._publish(product, True)

    def _write_breakpoint(self, track: Track, destination: Destination, input_name: str) -> None:
        standard = BREAKPOINT_PREFIX + header_text(Path(input_name).stem, 200)
        names = chain(filter(None, [destination.stem, standard]), (f"{standard}_{number}" for number in count(2)))
        paths = (destination.folder.resolve() / f"{name}.nc" for name in names)
        target = next(path for path in paths if path not in self._taken and path not in self._inputs)
        self._taken.add(target)
        with staged(target) as (path,):
            write_breakpoint(track, path)

    def _publish(self, product: Product, write: bool) -> list[Path]:
        product, stem = self._named(product)
        if write:
            files, pieces = write_product(product, stem), product.pieces
            records, usable = sum(map(len, pieces)), sum(int(np.isfinite(piece.height).sum()) for piece in pieces)
            span = float(pieces[0].time[0]), float(pieces[-1].time[-1])
            self._outcome.products.append(Written(product.header.product_type, files, records, usable, *span))
            log.log(
                logging.INFO if usable else logging.WARNING,
                "%s: written, %d records, %d with a height",
                files[0],
                records,
                usable,
            )
        return files_of(stem, product.form)

    def _named(self, product: Product) -> tuple[Product, Path]:
        """Count the version up until the name is not that of an input, of ESA's product, or of another of this job."""
        folder, asked = self._job.outputs[product.header.product_type]
        for version in count(0 if asked else 1):
            product = in_format(product, product.form, version=max(version, 1))
            stem = folder / (product.header.name if version else asked)
            files = [folder.resolve() / file.name for file in files_of(stem, product.form)]
            if version == 0 and self._inputs.intersection(files):
                raise OutputError(files[0], "it is an input of this job, and is not overwritten")
            if (
                files[0] not in self._taken
                and files[0] not in self._inputs
                and not is_anothers(files[0], product.header)
            ):
                break
        self._taken.add(files[0])
        return product, stem


def _cut(track: Track, rows: slice) -> Track:
    return track if rows == slice(0, len(track)) else track.select(rows)


def _joined(known: Facts | None, track: Track, arcs: list[Arc]) -> Facts:
    """An archive may hold several products."""
    start, stop, nodes = known or (track.time[0], track.time[-1], ())
    return Facts(
        float(min(start, track.time[0])), float(max(stop, track.time[-1])), (*nodes, *(a.node.time for a in arcs))
    )
