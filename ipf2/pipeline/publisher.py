"""Publish a job's products in order, under names that overwrite nothing which must be kept."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

import numpy as np

from ipf2.chains.second_pass import reach_s
from ipf2.core.flags import Surface
from ipf2.core.header import Reference
from ipf2.core.track import Track
from ipf2.formats.headers.lines import header_text
from ipf2.formats.l2.netcdf import write_breakpoint
from ipf2.pipeline.job import Destination, Facts, Job, Outcome, Written
from ipf2.pipeline.loading import PassOutput, PreparedInput, cut, rows_of
from ipf2.pipeline.survey import TYPES_WITH_SEA_SURFACE
from ipf2.pipeline.window import within
from ipf2.products.gdr import Consolidator, OrbitPart, Span, coverage_of
from ipf2.products.headers import Product, Stamp, assemble_product, in_format
from ipf2.products.orbits import L2_ROLE, Arc, keys_are_among, l1b_names, record_keys
from ipf2.products.writing import (
    Body,
    PreparedSwath,
    body_of,
    files_of,
    header_at,
    is_foreign,
    record_keys_at,
    write_body,
)
from ipf2.storage.atomic import refuse_inputs, staged
from ipf2.storage.files import is_input
from ipf2.storage.finding import BREAKPOINT_PREFIX, Source

log = logging.getLogger(__name__)

_LONG_GAP_S = 5.0  # shorter gaps are usual where the mode changes


class Namer:
    """The chooser of a job's file names.

    It never gives a name twice, nor that of an input, of another program's product, or of one made from other L1b. With
    a selection (`is_selected`), it also avoids the name of a product that has records which the new one lacks.
    """

    def __init__(self, taken: Iterable[Path], is_selected: bool) -> None:
        self._is_selected = is_selected
        self._taken = {path.parent.resolve() / path.name for path in taken}

    def for_product(self, product: Product, destination: Destination) -> tuple[Product, Path]:
        """Return the product under its final name, and its path without an extension."""
        if destination.stem:
            asked = destination.folder / destination.stem
            refuse_inputs(_resolved(asked, product))  # a requested name that is an input is an error
            if self._claim(asked, product, is_asked_for=True):
                return product, asked
        versions = (in_format(product, product.form, version=number) for number in count(1))
        named = next(each for each in versions if self._claim(destination.folder / each.header.name, each))
        return named, destination.folder / named.header.name

    def for_breakpoint(self, input_name: str, destination: Destination) -> Path:
        """Return the path that the job order asks for, or else one made from the input's name."""
        standard = BREAKPOINT_PREFIX + header_text(Path(input_name).stem, 200)
        names = chain(filter(None, [destination.stem, standard]), (f"{standard}_{number}" for number in count(2)))
        paths = (destination.folder.resolve() / f"{name}.nc" for name in names)
        target = next(filter(self._is_free, paths))
        self._taken.add(target)
        return target

    def _claim(self, stem: Path, product: Product, is_asked_for: bool = False) -> bool:
        data_file = _resolved(stem, product)[0]
        if not self._is_free(data_file):
            return False
        existing = header_at(data_file)
        has_other_inputs = existing is not None and not l1b_names(existing) <= l1b_names(product.header)
        if is_foreign(existing, product.header) or (has_other_inputs and not is_asked_for):
            return False
        if existing is not None and self._is_selected:
            keys = np.concatenate([record_keys(piece) for piece in product.pieces])
            if not keys_are_among(record_keys_at(data_file), keys):
                return False
        self._taken.add(data_file)
        return True

    def _is_free(self, path: Path) -> bool:
        return path not in self._taken and not is_input(path)


class Publisher:
    """The writer of a job's products: each L2 as it arrives, and each GDR once its orbit is complete."""

    def __init__(self, job: Job, stamp: Stamp, namer: Namer, outcome: Outcome, lost: list[Span]) -> None:
        self._job, self._stamp, self._namer, self._outcome, self._lost = job, stamp, namer, outcome, lost
        window = max(job.window[0], job.selection.start), min(job.window[1], job.selection.stop)
        self._gdrs = {kind: Consolidator(kind, stamp, window, lost) for kind in job.outputs if kind.mode is None}

    def add(self, prepared: PreparedInput) -> None:
        source, facts = prepared.source, self._outcome.facts
        facts[source.path] = (
            _merge_facts(facts[source.path], prepared.facts) if source.path in facts else prepared.facts
        )
        if prepared.validity_counts is not None:
            self._outcome.verdicts.setdefault(str(source), {}).update(prepared.validity_counts)
        if prepared.breakpoint is not None and self._job.breakpoints:
            with staged(self._namer.for_breakpoint(source.name, self._job.breakpoints)) as (path,):
                write_breakpoint(prepared.breakpoint, path)

        for output in prepared.passes:
            track = self._publish_l2(output, prepared.arcs) if output.has_l2 else output.outline
            self._add_to_gdrs(output._replace(outline=track), prepared)

    def add_swath(self, source: Source, swath: PreparedSwath) -> None:
        self._outcome.verdicts.setdefault(str(source), {}).update(swath.validity_counts)
        self._write(*self._named(swath.product), swath.body)

    def flush(self, horizon: float) -> None:
        """Publish the GDRs to which no record at `horizon` or later can belong."""
        for consolidator in self._gdrs.values():
            for product, pieces in consolidator.complete_orbits(horizon):
                product, files = self._named(product)
                self._write(product, files, body_of(pieces, product.form))
                self._log_coverage(product, files[0])

    def _log_coverage(self, gdr: Product, file: Path) -> None:
        """Log a GDR's coverage of its orbit. A long gap within a closed sensing window is a warning."""
        coverage, (start, stop) = coverage_of(gdr, self._job.config.product.orbit_period_s), self._job.window
        longest_gap_s = max((min(last, stop) - max(first, start) for first, last in coverage.gaps), default=0)
        level = logging.WARNING if longest_gap_s > _LONG_GAP_S and self._job.is_scheduler_task else logging.INFO
        log.log(level, "%s: it covers %s", file, coverage)

    def _publish_l2(self, output: PassOutput, arcs: list[Arc]) -> Track:
        """Write the L2, and return its outline with a reference to that file, which the GDR's header needs."""
        track, nodes = output.outline, (arcs[0].node, arcs[-1].node)
        if self._lacks_a_neighbour(track):
            track = track.replace(header=replace(track.header, product_error=1))
        product, files = self._named(assemble_product(track.header, [cut(track, rows_of(arcs))], nodes, self._stamp))
        if output.body is not None:
            self._write(product, files, output.body)
        references = (*track.header.references, Reference(L2_ROLE, files[0].name))
        return track.replace(header=replace(track.header, references=references))

    def _lacks_a_neighbour(self, track: Track) -> bool:
        """True if a scheduler's task lost an input whose leads may affect this sea surface. No GDR shows that."""
        if not self._job.is_scheduler_task or track.header.product_type not in TYPES_WITH_SEA_SURFACE:
            return False
        at_sea, reach = track.time[track.surface == Surface.OCEAN], reach_s(self._job.config)
        return any(within((first - reach, last + reach), at_sea).any() for first, last in self._lost)

    def _add_to_gdrs(self, output: PassOutput, prepared: PreparedInput) -> None:
        track, encoded = output.outline, output.encoded
        for rows, node in prepared.arcs:
            if encoded and self._job.owns_orbit(node.time):
                share = (rows.stop - rows.start) / len(track)
                part = OrbitPart(cut(track, rows), encoded.select(rows), node, share, node in prepared.cut_orbits)
                for kind in output.gdrs:
                    self._gdrs[kind].add(part)

    def _named(self, product: Product) -> tuple[Product, list[Path]]:
        product, stem = self._namer.for_product(product, self._job.outputs[product.header.product_type])
        return product, files_of(stem, product.form)

    def _write(self, product: Product, files: list[Path], body: Body) -> None:
        write_body(product, body, files)
        written = _written(product, files)
        self._outcome.products.append(written)
        level = logging.INFO if written.usable else logging.WARNING
        log.log(level, "%s: written, %d records, %d with a height", files[0], written.records, written.usable)


def _resolved(stem: Path, product: Product) -> list[Path]:
    return files_of(stem.parent.resolve() / stem.name, product.form)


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


def _merge_facts(known: Facts, more: Facts) -> Facts:
    """Merge the facts of two products from one archive."""
    return Facts(min(known.start, more.start), max(known.stop, more.stop), known.nodes + more.nodes)
