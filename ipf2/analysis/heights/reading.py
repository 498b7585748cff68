"""Stream the valid heights of products, tables and ATL06, on all cores."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from ipf2.analysis.heights import rows
from ipf2.analysis.heights.finding import Table, find_heights
from ipf2.analysis.inputs import Inputs
from ipf2.analysis.points import Errors, Points, Values
from ipf2.analysis.provenance import Provenance
from ipf2.analysis.stream import valid_points
from ipf2.core.errors import InputError, blaming
from ipf2.core.heights import Heights, heights_of, taken
from ipf2.core.stopping import raise_if_stopped
from ipf2.core.track import Track
from ipf2.formats.points.atl06 import read_atl06
from ipf2.formats.points.header import NoPointsError
from ipf2.formats.points.table import LABELS, STRANGE, Block, blocks_of, columns_of
from ipf2.parallel.workers import side_by_side
from ipf2.pipeline.job import Progress
from ipf2.products.selection import EVERYTHING, Selection
from ipf2.settings.config import Config
from ipf2.storage.files import PathName
from ipf2.storage.sources import Source
from ipf2.storage.spool import spooling

log = logging.getLogger(__name__)

_HEIGHT = "height"
_BYTES_FOR_A_WORKER = 2**21

Steps = Callable[[int, int, str], None]  # the number done, the number in all, and what is counted


def step_of(progress: Steps | None, what: str) -> Progress | None:
    return progress and (lambda done, total: progress(done, total, what))


class HeightInputs:
    """What a user's paths stand for. An input that cannot be used is added to `failures`, and gives no height."""

    def __init__(self, given: PathName | Iterable[PathName], selection: Selection, config: Config) -> None:
        patterns = [given] if isinstance(given, str | os.PathLike) else list(given)
        refused: list[InputError] = []
        products, self._tables, self._granules = find_heights(patterns, refused.append)
        self._products = Inputs(products, selection, config)
        for error in refused:
            self._products.fail(error)

        self.name = os.fspath(patterns[0]) if len(patterns) == 1 else "inputs"
        self.selection, self.failures = selection, self._products.failures
        self.provenance = Provenance()
        self.others: list[str] = []  # the names of the tables and granules that gave heights
        self.count = 0  # of the heights so far

    def __len__(self) -> int:
        return len(self._products.entries) + len(self._tables) + len(self._granules)

    @property
    def paths(self) -> set[Path]:
        sources = [entry.source for entry in self._products.entries] + [table.source for table in self._tables]
        return {source.path.resolve() for source in sources + self._granules}

    def fail(self, error: InputError) -> None:
        self._products.fail(error)

    def heights(self, scratch: Path | None, progress: Progress | None = None) -> Iterator[Heights]:
        """In no order. A long table waits in the folder `scratch` until all its rows have proved sound."""
        each_input = (self._of_products(), self._of_tables(scratch), self._of_granules())
        for done, parts in enumerate((parts for inputs in each_input for parts in inputs), 1):
            for part in parts:
                self.count += len(part)
                yield part
            if progress:
                progress(done, len(self))

    def why_none(self) -> str:
        """For when they gave no height."""
        if self.failures and len(self.failures) >= len(self):
            return f"no input could be used; the first is {self.failures[0]}"
        where = "" if self.selection == EVERYTHING else " in the selected region and dates"
        advice = "; on land, process the L1b with a DEM" if self._products.entries else ""
        return f"no valid height was found{where}{advice}"

    def discord(self, quantity: str) -> str:
        """How the products differ in what moves a quantity of `ipf2 grid`; empty if they do not."""
        return self.provenance.discord(quantity, _HEIGHT)

    def _of_products(self) -> Iterator[Iterable[Heights]]:
        def note(product: list[Points]) -> None:
            for points in product:
                if len(modes := np.unique(points.mode[points.values.valid])):
                    self.provenance.note(points.records.header, {_HEIGHT: modes.tolist()})

        for batch in valid_points(self._products, rows.COLUMNS, _heights_of, on_read=note, on_all_cores=True):
            yield [points.values.rows for points in batch.points if points.values.rows is not None]

    def _of_granules(self) -> Iterator[Iterable[Heights]]:
        def read(source: Source) -> Heights:
            with blaming(source):
                return self._selected(read_atl06(source))

        for source in self._granules:
            raise_if_stopped()
            try:
                yield [found := read(source)]
                self.others += [source.name] * bool(len(found))
            except InputError as error:
                self.fail(error)
                yield []

    def _of_tables(self, scratch: Path | None) -> Iterator[Iterable[Heights]]:
        def parse(item: tuple[Table, Block | InputError | None]) -> tuple[Heights, set[str]]:
            """Also the columns that have words which mean nothing here."""
            table, block = item
            if isinstance(block, InputError):
                raise block
            if block is None:
                return heights_of(0), set()
            with blaming(table.source):
                columns = columns_of(block)
            strange = {name for name in LABELS if STRANGE in columns.get(name, ())}
            return self._selected(rows.of_table(columns)), strange

        size = sum(table.source.path.stat().st_size for table in self._tables if table.source.path.is_file())
        tasks = side_by_side(parse, self._blocks(), size // _BYTES_FOR_A_WORKER, lambda item: item[0].source)
        for table, parts in groupby(tasks, lambda pair: pair[0][0]):
            with spooling(scratch) as spool:
                tickets, strange = list[int](), set[str]()
                try:
                    for part, names in (task.result() for _, task in parts):
                        tickets += [spool.put(part)] if len(part) else []
                        strange |= names
                except InputError as error:
                    self.fail(error)
                    tickets = []
                for name in sorted(strange):
                    text = "%s: its %s has words other than %s; they all count as unknown, and are not told apart"
                    log.warning(text, table.source, name, ", ".join(filter(str.isidentifier, LABELS[name])))
                self.others += [table.source.name] * bool(tickets)
                yield map(spool.get, tickets)

    def _blocks(self) -> Iterator[tuple[Table, Block | InputError | None]]:
        """At least one item for each table. An error waits its turn, so that the first fault of a table is told."""
        for table in self._tables:
            try:
                with blaming(table.source):
                    for block in blocks_of(table.source):
                        raise_if_stopped()
                        yield table, block
            except InputError as error:
                is_other = isinstance(error.__cause__, NoPointsError) and not table.is_named
                if is_other:
                    log.warning("%s: passed over, since it is no table of points", table.source)
                yield table, None if is_other else error

    def _selected(self, heights: Heights) -> Heights:
        return taken(heights, self.selection.keeps(heights["time"], heights["latitude"], heights["longitude"]))


def _heights_of(track: Track) -> list[tuple[str, Values]]:
    valid = track.height_valid & np.isfinite(track.latitude + track.longitude)
    return [(_HEIGHT, Values(track.height, valid, Errors(np.nan, np.nan, np.nan), rows.of_track(track)))]
