"""Stream the valid heights of products, tables and ATL06, on all cores.

Tell which of a user's inputs are products, which are tables of points, and which are ICESat-2's.

Stream the heights of tables of points on all cores, and say how each table was read.

`formats.points` is imported only when there is a table, since it loads pyarrow.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby
from pathlib import Path, PurePath, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from ipf2.analysis.inputs import height_rows as quantities
from ipf2.analysis.inputs.dem import on_dem
from ipf2.analysis.inputs.height_rows import HEIGHT_COLUMNS, as_rows_of, detided_on_shelves, of_table, of_track
from ipf2.analysis.inputs.products import Inputs, name_of, valid_points
from ipf2.analysis.inputs.provenance import Provenance
from ipf2.analysis.inputs.values import ErrorParts, Points, Values
from ipf2.analysis.map_files import is_map
from ipf2.analysis.quantities import ABOVE_GEOID
from ipf2.analysis.result_tables import kind_of_result
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.usage import Usage
from ipf2.core.arguments import PATH_TYPES, listed, loaded
from ipf2.core.errors import ConfigError, InputError, blaming, one_line
from ipf2.core.heights import Heights, heights_of, taken
from ipf2.core.process import Progress, raise_if_stopped
from ipf2.core.track import Track
from ipf2.formats.headers.earth_explorer import SIGNATURE
from ipf2.formats.names import type_in_file_name
from ipf2.formats.points.atl06 import Spans, read_atl06, release_of
from ipf2.formats.reading import open_product
from ipf2.products.selection import EVERYTHING, Selection
from ipf2.runtime.workers import side_by_side
from ipf2.settings.config import Config
from ipf2.storage import netcdf
from ipf2.storage.files import PathName, matching, note_input
from ipf2.storage.finding import Source, files_under, is_product_file, opened_archive, sizes_in
from ipf2.storage.temporary import spooling
from ipf2.storage.text import PARQUET, is_text, start_of

if TYPE_CHECKING:
    from ipf2.formats.points.table import Block

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_TABLES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
_HDF5 = (".h5", ".hdf5")


class TableFile(NamedTuple):
    name: str  # for messages
    content: Any  # a `Source` or a DataFrame
    is_named: bool  # by the user, and not just met in a folder


class InputsByKind(NamedTuple):
    """`products` also has whatever is of no kind, for `Inputs` to say what is wrong with it."""

    products: list[Path | Source | Track]
    tables: list[TableFile]
    granules: list[Source]


def find_heights(inputs: Iterable[Any], fail: Callable[[InputError], None]) -> InputsByKind:
    """In a folder or a zip file, the name tells the kind. A file that is named is a table if it is text."""
    found, seen = InputsByKind([], [], []), set()
    for number, each in enumerate(inputs, 1):
        if isinstance(each, Track):
            found.products.append(each)
        elif not isinstance(each, PATH_TYPES):
            found.tables.append(TableFile(f"DataFrame {number}", each, is_named=True))
        else:
            for path, is_named in _files(each, fail):
                try:
                    with blaming(path):
                        if (resolved := path.resolve()) not in seen:
                            seen.add(resolved)
                            note_input(path)
                            _sort(path, is_named, found)
                except InputError as error:
                    fail(error)
    return found


def _files(pattern: PathName, fail: Callable[[InputError], None]) -> Iterator[tuple[Path, bool]]:
    """Each with whether it was named."""
    for given in matching(pattern):
        try:
            with blaming(given):
                files = files_under(given, _may_hold_heights) if given.is_dir() else [given]
            if not files:
                raise InputError(given, "the folder holds no .DBL, .nc, .zip, .TGZ, .csv, .parquet or .h5")
            yield from ((path, path == given) for path in files)
        except InputError as error:
            fail(error)


def _may_hold_heights(name: str) -> bool:
    return is_product_file(name) or (name.lower().endswith(_TABLES + _HDF5) and not name.startswith("."))


def _is_granule(name: str) -> bool:
    return name.lower().endswith(_HDF5) or ("atl06" in name.lower() and name.lower().endswith((".nc", ".nc4")))


def _is_other_netcdf(source: Source) -> bool:
    """Whether it is netCDF, and neither a product nor one of our maps."""
    if type_in_file_name(source.name) or not start_of(source).startswith(netcdf.SIGNATURES):
        return False
    with suppress(InputError), open_product(source) as opened:
        return not (is_map(opened) or opened.header)  # reading the header of any other file raises
    return True


def _sort(path: Path, is_named: bool, found: InputsByKind) -> None:
    source = Source(path)
    if path.is_file() and _is_granule(path.name):
        found.granules.append(source)
    elif path.suffix.lower() in (".dbl", ".hdr", ".tgz", ".tar") or not path.is_file():
        found.products.append(path)
    elif (start := start_of(source)).startswith(b"PK\x03\x04"):
        _sort_members(path, found)
    elif start.startswith(PARQUET) or _is_other_netcdf(source):
        found.tables.append(TableFile(str(source), source, is_named))
    elif start.startswith(SIGNATURE) or not is_text(start) or path.suffix.lower() == ".nc":
        found.products.append(path)
    elif not (kind := kind_of_result(source)):
        found.tables.append(TableFile(str(source), source, is_named))
    elif is_named:
        raise ValueError(f"it is a result of `ipf2 {kind}`, not a table of points")
    else:
        note_input(path, is_read=False)  # that of an earlier run, beside its tables


def _sort_members(path: Path, found: InputsByKind) -> None:
    with opened_archive(path) as archive:
        names = sorted(name for name in sizes_in(archive, path) if not PurePosixPath(name).name.startswith("."))
    if "xl/workbook.xml" in names:
        raise ValueError("it is a spreadsheet; save it as CSV")
    members = [Source(path, name) for name in names if name.lower().endswith((*_TABLES, *_HDF5, ".dbl", ".nc", ".nc4"))]
    for source in members:
        if _is_granule(source.name):
            found.granules.append(source)
        elif source.name.lower().endswith(_TABLES) or _is_other_netcdf(source):
            found.tables.append(TableFile(str(source), source, is_named=False))
        else:
            found.products.append(source)
    if not members:
        found.products.append(path)


_BYTES_FOR_A_WORKER = 2**21

ColumnNames = str | Mapping[str, str] | Iterable[str | Mapping[str, str]]


class _ParsedBlock(NamedTuple):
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
        tables: Sequence[TableFile],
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

    def _parse(self, item: tuple[int, "Block | InputError | None"]) -> _ParsedBlock:
        from ipf2.formats.points.table import LABELS, STRANGE, columns_of, first_row

        number, block = item
        if isinstance(block, InputError):
            raise block
        if block is None:
            return _ParsedBlock(heights_of(0), "", set())
        with blaming(self._tables[number].name):
            columns = columns_of(block)
        strange = {name for name in LABELS if STRANGE in columns.get(name, ())}
        heights = as_rows_of(self._columns.quantity, of_table(columns))
        return _ParsedBlock(self._selected(heights), first_row(columns), strange)

    def _report(self, number: int, first_row: str) -> None:
        if number in self._served:
            row = f"first row {first_row}" if first_row else "no valid row"
            self.lines.append(one_line(f"Table {self._tables[number].name}: {self._served[number]}; {row}"))
            logging.getLogger("ipf2.tables").info("%s", self.lines[-1])


_HEIGHT = "height"
_WANTED = "a path, a Track, a pandas DataFrame or a list of them"

_One: TypeAlias = "PathName | Track | DataFrame"
HeightSources: TypeAlias = "_One | Iterable[_One]"
Steps = Callable[[int, int, str], None]  # the number done, the number in all, and what is counted


def step_of(progress: Steps | None, what: str) -> Progress | None:
    return progress and (lambda done, total: progress(done, total, what))


class HeightInputs:
    """What a user's inputs stand for. One that cannot be used is added to `failures`, and gives no height.

    If the `columns` name a quantity, the rows hold that in place of the height. `dems` then replace the products' own.
    """

    def __init__(
        self,
        given: HeightSources,
        selection: Selection,
        config: Config,
        columns: ColumnOptions | None = None,
        parameter: str = "inputs",
        dems: Library | None = None,
    ) -> None:
        inputs = listed(parameter, given, (*PATH_TYPES, Track, *loaded("pandas", "DataFrame")), _WANTED)
        refused: list[InputError] = []
        products, tables, self._granules = find_heights(inputs, refused.append)
        self._products = Inputs(products, selection, config)
        for error in refused:
            self._products.fail(error)

        self.name, self.selection, self.failures = name_of(inputs), selection, self._products.failures
        columns = columns or ColumnOptions(None)
        self.quantity, self._dems = columns.quantity, dems
        self.on_geoid = 0  # values of sea level that have no mean sea surface
        self.tables = PointTables(tables, columns, self._selected, self.fail)
        self.provenance = Provenance()
        self._granules_used: list[str] = []
        self.count = 0  # of the heights so far

    def __len__(self) -> int:
        return len(self._products.entries) + len(self.tables) + len(self._granules)

    @property
    def others(self) -> list[str]:
        """The names of the tables and granules that gave heights."""
        return self.tables.used + self._granules_used

    def fail(self, error: InputError) -> None:
        self._products.fail(error)

    def heights(self, scratch: Path | None, progress: Progress | None = None) -> Iterator[Heights]:
        """In no order. A long table waits in the folder `scratch` until all its rows have proved sound."""
        each_input = (self._of_products(), self.tables.heights(scratch), self._of_granules())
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
        if self.quantity in quantities.AVERAGED:
            advice = "; freeboard needs leads, and thickness needs netCDF from a sea-ice preset or `ipf2 update`"
            advice = advice if self.quantity in quantities.OF_THE_ICE and self._products.entries else ""
        return f"no valid {self.quantity or _HEIGHT} was found{where}{advice}"

    def discord(self, quantity: str) -> str:
        """How the products differ in what moves a quantity of `ipf2 grid`; empty if they do not."""
        return self.provenance.discord(quantity, _HEIGHT)

    def _of_products(self) -> Iterator[Iterable[Heights]]:
        def note(product: list[Points]) -> None:
            for points in product:
                if len(modes := np.unique(points.mode[points.values.valid])):
                    self.provenance.note(points.records.header, {_HEIGHT: modes.tolist()})
                self.on_geoid += int(points.values.valid.sum()) if points.quantity == ABOVE_GEOID else 0

        def values_of(track: Track) -> Iterable[tuple[str, Values]]:
            if not self.quantity:
                return _heights_of(track)
            track = on_dem(track, self._dems, Usage()) if self._dems else track
            return quantities.values_of(track, self.quantity, self._products.config.cell_errors)

        columns, reads_dems = (
            quantities.QUANTITY_COLUMNS if self.quantity else HEIGHT_COLUMNS,
            self.quantity and self._dems,
        )
        for batch in valid_points(self._products, columns, values_of, on_read=note, on_all_cores=not reads_dems):
            yield [points.values.rows for points in batch.points if points.values.rows is not None]

    def _of_granules(self) -> Iterator[Iterable[Heights]]:
        def read(source: Source) -> Heights:
            with blaming(source):
                if self.quantity:
                    raise ValueError(f"ATL06 holds only heights, and no {self.quantity}")
                return detided_on_shelves(self._selected(read_atl06(source, seen)), source)

        seen: Spans = {}
        for source in sorted(self._granules, key=release_of, reverse=True):
            raise_if_stopped()
            try:
                yield [found := read(source)]
                self._granules_used += [source.name] * bool(len(found))
            except InputError as error:
                self.fail(error)
                yield []

    def _selected(self, heights: Heights) -> Heights:
        return taken(heights, self.selection.keeps(heights["time"], heights["latitude"], heights["longitude"]))


def _heights_of(track: Track) -> list[tuple[str, Values]]:
    valid = track.height_valid & np.isfinite(track.latitude + track.longitude)
    return [(_HEIGHT, Values(track.height, valid, ErrorParts(np.nan, np.nan, np.nan), of_track(track)))]
