"""Stream the heights of tables of points on all cores, and say how each table was read.

`formats.points` is imported only when there is a table, since it loads pyarrow.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, NamedTuple

from ipf2.analysis.heights import rows
from ipf2.analysis.heights.finding import Table
from ipf2.analysis.heights.quantities import as_rows_of
from ipf2.core.arguments import listed
from ipf2.core.errors import ConfigError, InputError, blaming, one_line
from ipf2.core.heights import Heights, heights_of
from ipf2.core.process import raise_if_stopped
from ipf2.runtime.workers import side_by_side
from ipf2.storage.finding import Source
from ipf2.storage.temporary import spooling

if TYPE_CHECKING:
    from ipf2.formats.points.table import Block

log = logging.getLogger(__name__)

_BYTES_FOR_A_WORKER = 2**21

ColumnNames = str | Mapping[str, str] | Iterable[str | Mapping[str, str]]


class _Part(NamedTuple):
    """What a block gave. `strange` has the columns with words that mean nothing here."""

    heights: Heights
    first_row: str
    strange: set[str]


class ColumnOptions:
    """The `--columns` of one command. Each applies to the tables that have its headings."""

    def __init__(self, given: ColumnNames | None, quantity: str = "") -> None:
        self.quantity = quantity  # which the tables hold in place of the height
        self.options = listed("columns", given or [], (str, Mapping), "text such as height=h_mean, or a dictionary")
        self.served: list[Mapping[str, str]] = []  # what each table was read with
        if self.options:
            from ipf2.formats.points.columns import checked

            with blaming("--columns", ConfigError):
                self.options = [checked(each, quantity) for each in self.options]

    def require_used(self) -> None:
        """A mistyped heading must not leave the choice to the guess that it was meant to replace."""
        for option in self.options if self.served else ():
            if not any(option.items() <= each.items() for each in self.served):
                text = ",".join(f"{key}={value}" for key, value in option.items())
                raise ConfigError("--columns", f"no table has the headings of {text}")


class PointTables:
    """`lines` says how each was read, and `used` has the names of those that gave heights."""

    def __init__(
        self,
        tables: Sequence[Table],
        columns: ColumnOptions,
        selected: Callable[[Heights], Heights],
        fail: Callable[[InputError], None],
    ) -> None:
        self._tables, self._columns, self._selected, self._fail = tables, columns, selected, fail
        self._served: dict[int, str] = {}
        self.lines: list[str] = []
        self.used: list[str] = []

    def __len__(self) -> int:
        return len(self._tables)

    def heights(self, scratch: Path | None) -> Iterator[Iterable[Heights]]:
        """For each table, its parts. They wait in the folder `scratch` until all its rows have proved sound."""
        if not self._tables:
            return
        from ipf2.formats.points.table import LABELS

        files = {table.content.path for table in self._tables if isinstance(table.content, Source)}
        workers = sum(path.stat().st_size for path in files if path.is_file()) // _BYTES_FOR_A_WORKER
        tasks = side_by_side(self._parse, self._blocks(), workers, lambda item: self._tables[item[0]].name)
        for number, parts in groupby(tasks, lambda pair: pair[0][0]):
            with spooling(scratch) as spool:
                name, tickets, first_row, strange = self._tables[number].name, list[int](), "", set[str]()
                try:
                    for part in (task.result() for _, task in parts):
                        tickets += [spool.put(part.heights)] if len(part.heights) else []
                        first_row, strange = first_row or part.first_row, strange | part.strange
                except InputError as error:
                    self._fail(error)
                    tickets, strange = [], set()
                else:
                    self._report(number, first_row)
                for column in sorted(strange):
                    text = "%s: its %s has words other than %s; they all count as unknown, and are not told apart"
                    log.warning(text, name, column, ", ".join(filter(str.isidentifier, LABELS[column])))
                self.used += [PurePath(name).name] if tickets else []
                yield map(spool.get, tickets)

    def _blocks(self) -> Iterator[tuple[int, "Block | InputError | None"]]:
        """At least one item for each table. An error waits its turn, so that the first fault of a table is told."""
        from ipf2.formats.points.columns import NoPointsError, layout_of
        from ipf2.formats.points.table import blocks_of

        choose = partial(layout_of, quantity=self._columns.quantity)
        for number, table in enumerate(self._tables):
            try:
                with blaming(table.name):
                    for block in blocks_of(table.content, self._columns.options, choose):
                        raise_if_stopped()
                        if number not in self._served:
                            self._served[number] = str(block.layout)
                            self._columns.served.append(block.layout.given)
                        yield number, block
            except InputError as error:
                is_other = isinstance(error.__cause__, NoPointsError) and not table.is_named
                if is_other:
                    log.warning("%s: passed over, since it is no table of points", table.name)
                yield number, None if is_other else error

    def _parse(self, item: tuple[int, "Block | InputError | None"]) -> _Part:
        from ipf2.formats.points.table import LABELS, STRANGE, columns_of, first_row

        number, block = item
        if isinstance(block, InputError):
            raise block
        if block is None:
            return _Part(heights_of(0), "", set())
        with blaming(self._tables[number].name):
            columns = columns_of(block)
        strange = {name for name in LABELS if STRANGE in columns.get(name, ())}
        heights = as_rows_of(self._columns.quantity, rows.of_table(columns))
        return _Part(self._selected(heights), first_row(columns), strange)

    def _report(self, number: int, first_row: str) -> None:
        if number in self._served:
            row = f"first row {first_row}" if first_row else "no valid row"
            self.lines.append(one_line(f"Table {self._tables[number].name}: {self._served[number]}; {row}"))
            logging.getLogger("ipf2.tables").info("%s", self.lines[-1])
