"""Stream the valid heights of L2 products, tables of points and ICESat-2's ATL06, on all cores.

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

from ipf2.analysis.inputs import height_rows
from ipf2.analysis.inputs.dem import screen_against_dem
from ipf2.analysis.inputs.products import ProductInputs, name_of, valid_points
from ipf2.analysis.inputs.provenance import Provenance
from ipf2.analysis.inputs.values import ErrorParts, Points, Values
from ipf2.analysis.map_files import is_map
from ipf2.analysis.quantities import ABOVE_GEOID
from ipf2.analysis.result_tables import kind_of_result
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.usage import Usage
from ipf2.core.arguments import PATH_TYPES, as_list, class_if_imported
from ipf2.core.errors import ConfigError, InputError, blaming, one_line
from ipf2.core.heights import Heights, make_heights, take_rows
from ipf2.core.process import Progress, raise_if_stopped
from ipf2.core.track import Track
from ipf2.formats.headers.earth_explorer import SIGNATURE
from ipf2.formats.names import type_in_file_name
from ipf2.formats.points.atl06 import Spans, read_atl06, release_of
from ipf2.formats.reading import open_product
from ipf2.products.selection import EVERYTHING, Selection
from ipf2.runtime.workers import map_in_workers
from ipf2.settings.config import Config
from ipf2.storage import netcdf
from ipf2.storage.files import PathName, expand_pattern, note_input
from ipf2.storage.finding import Source, files_under, is_product_file, member_sizes, open_archive
from ipf2.storage.temporary import open_spool
from ipf2.storage.text import PARQUET, is_text, read_start

if TYPE_CHECKING:
    from pandas import DataFrame

    from ipf2.formats.points.table import TableBlock


log = logging.getLogger(__name__)

_TABLES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
_HDF5 = (".h5", ".hdf5")
_BYTES_PER_WORKER = 2**21
_HEIGHT = "height"
_EXPECTED_INPUT = "a path, a Track, a pandas DataFrame or a list of them"

ColumnNames = str | Mapping[str, str] | Iterable[str | Mapping[str, str]]
_HeightSource: TypeAlias = "PathName | Track | DataFrame"
HeightSources: TypeAlias = "_HeightSource | Iterable[_HeightSource]"
StageProgress = Callable[[int, int, str], None]  # the number done, the number in all, and what is counted


class ColumnOptions:
    """The `--columns` of one command. Each applies to the tables that have its headings."""

    def __init__(self, given: ColumnNames | None, quantity: str = "") -> None:
        self.quantity = quantity  # what the tables hold in place of the height, if anything
        self.options = as_list("columns", given or [], (str, Mapping), "text such as height=h_mean, or a dictionary")
        self.applied: list[Mapping[str, str]] = []  # the options that each table was read with
        if self.options:
            from ipf2.formats.points.columns import parse_columns_option

            with blaming("--columns", ConfigError):
                self.options = [parse_columns_option(each, quantity) for each in self.options]

    def require_used(self) -> None:
        """Raise if an option fits no table: a mistyped heading must not fall back silently on a guess."""
        for option in self.options if self.applied else ():
            if not any(option.items() <= each.items() for each in self.applied):
                text = ",".join(f"{key}={value}" for key, value in option.items())
                raise ConfigError("--columns", f"no table has the headings of {text}")


def stage_progress(progress: StageProgress | None, what: str) -> Progress | None:
    return (lambda done, total: progress(done, total, what)) if progress else None


class HeightInputs:
    """The heights of a user's inputs. An unusable input is added to `failures`, and gives no height.

    If the `columns` name a quantity, the rows hold it in place of the height, and `dems` replace the products' own.
    """

    def __init__(
        self,
        given: HeightSources,
        selection: Selection,
        config: Config,
        columns: ColumnOptions | None = None,
        parameter: str = "inputs",
        dems: GridLibrary | None = None,
    ) -> None:
        inputs = as_list(
            parameter, given, (*PATH_TYPES, Track, *class_if_imported("pandas", "DataFrame")), _EXPECTED_INPUT
        )
        errors: list[InputError] = []
        products, tables, self._granules = _inputs_by_kind(inputs, errors.append)
        self._products = ProductInputs(products, selection, config)
        for error in errors:
            self._products.fail(error)

        self.name, self.selection, self.failures = name_of(inputs), selection, self._products.failures
        columns = columns or ColumnOptions(None)
        self.quantity, self._dems = columns.quantity, dems
        self.on_geoid = 0  # the count of sea levels that are from the geoid, for lack of an MSS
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
        """Yield the heights, in no order. Long tables are spooled in the folder `scratch`."""
        each_input = (self._of_products(), self.tables.heights(scratch), self._of_granules())
        for done, parts in enumerate((parts for inputs in each_input for parts in inputs), 1):
            for part in parts:
                self.count += len(part)
                yield part
            if progress:
                progress(done, len(self))

    def why_none(self) -> str:
        """Explain why the inputs gave no height."""
        if self.failures and len(self.failures) >= len(self):
            return f"no input could be used; the first is {self.failures[0]}"
        where = "" if self.selection == EVERYTHING else " in the selected region and dates"
        advice = "; on land, process the L1b with a DEM" if self._products.entries else ""
        if self.quantity in height_rows.AVERAGED:
            advice = "; freeboard needs leads, and thickness needs netCDF from a sea-ice preset or `ipf2 update`"
            advice = advice if self.quantity in height_rows.SEA_ICE_QUANTITIES and self._products.entries else ""
        return f"no valid {self.quantity or _HEIGHT} was found{where}{advice}"

    def inconsistency(self, quantity: str) -> str:
        """Say how the products differ in what affects a quantity of `ipf2 grid`; empty if they do not."""
        return self.provenance.inconsistency(quantity, _HEIGHT)

    def _of_products(self) -> Iterator[Iterable[Heights]]:
        def note(product: list[Points]) -> None:
            for points in product:
                if len(modes := np.unique(points.mode[points.values.valid])):
                    self.provenance.note(points.records.header, {_HEIGHT: modes.tolist()})
                self.on_geoid += int(points.values.valid.sum()) if points.quantity == ABOVE_GEOID else 0

        def values_of(track: Track) -> Iterable[tuple[str, Values]]:
            if not self.quantity:
                return _height_values(track)
            track = screen_against_dem(track, self._dems, Usage()) if self._dems else track
            return height_rows.quantity_rows(track, self.quantity, self._products.config.cell_errors)

        columns = height_rows.QUANTITY_COLUMNS if self.quantity else height_rows.HEIGHT_COLUMNS
        reads_dems = self.quantity and self._dems
        for batch in valid_points(self._products, columns, values_of, on_read=note, on_all_cores=not reads_dems):
            yield [points.values.rows for points in batch.points if points.values.rows is not None]

    def _of_granules(self) -> Iterator[Iterable[Heights]]:
        def read(source: Source) -> Heights:
            with blaming(source):
                if self.quantity:
                    raise ValueError(f"ATL06 holds only heights, and no {self.quantity}")
                return height_rows.detide_ice_shelves(self._selected(read_atl06(source, seen)), source)

        seen: Spans = {}
        for source in sorted(self._granules, key=release_of, reverse=True):
            raise_if_stopped()
            try:
                yield [heights := read(source)]
                if len(heights):
                    self._granules_used.append(source.name)
            except InputError as error:
                self.fail(error)
                yield []

    def _selected(self, heights: Heights) -> Heights:
        return take_rows(heights, self.selection.keeps(heights["time"], heights["latitude"], heights["longitude"]))


class TableFile(NamedTuple):
    name: str  # for messages
    content: Any  # a `Source` or a DataFrame
    is_named: bool  # by the user, and not merely found in a folder


class InputsByKind(NamedTuple):
    """The inputs, sorted by kind. Unrecognised files go into `products`, for `ProductInputs` to report."""

    products: list[Path | Source | Track]
    tables: list[TableFile]
    granules: list[Source]


class _ParsedBlock(NamedTuple):
    """The heights of one block of a table. `unknown_labels` names the columns that have unrecognised labels."""

    heights: Heights
    first_row: str
    unknown_labels: set[str]


class PointTables:
    """The tables of points among the inputs. `lines` says how each was read; `used` names those that gave heights."""

    def __init__(
        self,
        tables: Sequence[TableFile],
        columns: ColumnOptions,
        selected: Callable[[Heights], Heights],
        fail: Callable[[InputError], None],
    ) -> None:
        self._tables, self._columns, self._selected, self._fail = tables, columns, selected, fail
        self._layouts: dict[int, str] = {}
        self.lines: list[str] = []
        self.used: list[str] = []

    def __len__(self) -> int:
        return len(self._tables)

    def heights(self, scratch: Path | None) -> Iterator[Iterable[Heights]]:
        """Yield the parts of each table. They are spooled in the folder `scratch` until all its rows have parsed."""
        if not self._tables:
            return
        from ipf2.formats.points.table import LABELS

        files = {table.content.path for table in self._tables if isinstance(table.content, Source)}
        workers = sum(path.stat().st_size for path in files if path.is_file()) // _BYTES_PER_WORKER
        tasks = map_in_workers(self._parse, self._blocks(), workers, lambda item: self._tables[item[0]].name)
        for number, parts in groupby(tasks, lambda pair: pair[0][0]):
            with open_spool(scratch) as spool:
                name, stored, first_row, unknown_labels = self._tables[number].name, list[int](), "", set[str]()
                try:
                    for part in (task.result() for _, task in parts):
                        if len(part.heights):
                            stored.append(spool.put(part.heights))
                        first_row = first_row or part.first_row
                        unknown_labels |= part.unknown_labels
                except InputError as error:
                    self._fail(error)
                    stored, unknown_labels = [], set()
                else:
                    self._report(number, first_row)
                for column in sorted(unknown_labels):
                    text = "%s: its %s has words other than %s; they all count as unknown, and are not told apart"
                    log.warning(text, name, column, ", ".join(filter(str.isidentifier, LABELS[column])))
                if stored:
                    self.used.append(PurePath(name).name)
                yield map(spool.get, stored)

    def _blocks(self) -> Iterator[tuple[int, "TableBlock | InputError | None"]]:
        """Yield at least one item for each table. Errors keep their place, so a table's first error is reported."""
        from ipf2.formats.points.columns import NoPointsError, map_columns
        from ipf2.formats.points.table import read_blocks

        choose = partial(map_columns, quantity=self._columns.quantity)
        for number, table in enumerate(self._tables):
            try:
                with blaming(table.name):
                    for block in read_blocks(table.content, self._columns.options, choose):
                        raise_if_stopped()
                        if number not in self._layouts:
                            self._layouts[number] = str(block.layout)
                            self._columns.applied.append(block.layout.given)
                        yield number, block
            except InputError as error:
                is_other = isinstance(error.__cause__, NoPointsError) and not table.is_named
                if is_other:
                    log.warning("%s: passed over, since it is not a table of points", table.name)
                yield number, None if is_other else error

    def _parse(self, item: tuple[int, "TableBlock | InputError | None"]) -> _ParsedBlock:
        from ipf2.formats.points.table import LABELS, UNKNOWN_LABEL, describe_first_row, parse_block

        number, block = item
        if isinstance(block, InputError):
            raise block
        if block is None:
            return _ParsedBlock(make_heights(0), "", set())
        with blaming(self._tables[number].name):
            columns = parse_block(block)
        unknown_labels = {name for name in LABELS if UNKNOWN_LABEL in columns.get(name, ())}
        heights = height_rows.adapt_to_quantity(self._columns.quantity, height_rows.heights_of_table(columns))
        return _ParsedBlock(self._selected(heights), describe_first_row(columns), unknown_labels)

    def _report(self, number: int, first_row: str) -> None:
        if number in self._layouts:
            row = f"first row {first_row}" if first_row else "no valid row"
            self.lines.append(one_line(f"Table {self._tables[number].name}: {self._layouts[number]}; {row}"))
            logging.getLogger("ipf2.tables").info("%s", self.lines[-1])


def _inputs_by_kind(inputs: Iterable[Any], fail: Callable[[InputError], None]) -> InputsByKind:
    """Sort the inputs by kind. In a folder or zip file the name decides; a named file is a table if it is text."""
    kinds, seen = InputsByKind([], [], []), set()
    for number, each in enumerate(inputs, 1):
        if isinstance(each, Track):
            kinds.products.append(each)
        elif not isinstance(each, PATH_TYPES):
            kinds.tables.append(TableFile(f"DataFrame {number}", each, is_named=True))
        else:
            for path, is_named in _files(each, fail):
                try:
                    with blaming(path):
                        if (resolved := path.resolve()) not in seen:
                            seen.add(resolved)
                            note_input(path)
                            _classify(path, is_named, kinds)
                except InputError as error:
                    fail(error)
    return kinds


def _files(pattern: PathName, fail: Callable[[InputError], None]) -> Iterator[tuple[Path, bool]]:
    """Yield the files that a pattern matches, each with whether the user named it."""
    for given in expand_pattern(pattern):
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
    """True for a netCDF file that is neither a product nor one of our maps."""
    if type_in_file_name(source.name) or not read_start(source).startswith(netcdf.SIGNATURES):
        return False
    with suppress(InputError), open_product(source) as opened:
        return not (is_map(opened) or opened.header)  # reading the header of any other file raises
    return True


def _classify(path: Path, is_named: bool, kinds: InputsByKind) -> None:
    source = Source(path)
    if path.is_file() and _is_granule(path.name):
        kinds.granules.append(source)
    elif path.suffix.lower() in (".dbl", ".hdr", ".tgz", ".tar") or not path.is_file():
        kinds.products.append(path)
    elif (start := read_start(source)).startswith(b"PK\x03\x04"):
        _classify_members(path, kinds)
    elif start.startswith(PARQUET) or _is_other_netcdf(source):
        kinds.tables.append(TableFile(str(source), source, is_named))
    elif start.startswith(SIGNATURE) or not is_text(start) or path.suffix.lower() == ".nc":
        kinds.products.append(path)
    elif not (kind := kind_of_result(source)):
        kinds.tables.append(TableFile(str(source), source, is_named))
    elif is_named:
        raise ValueError(f"it is a result of `ipf2 {kind}`, not a table of points")
    else:
        note_input(path, is_read=False)  # the output of an earlier run, beside its tables


def _classify_members(path: Path, kinds: InputsByKind) -> None:
    with open_archive(path) as archive:
        names = sorted(name for name in member_sizes(archive, path) if not PurePosixPath(name).name.startswith("."))
    if "xl/workbook.xml" in names:
        raise ValueError("it is a spreadsheet; save it as CSV")
    members = [Source(path, name) for name in names if name.lower().endswith((*_TABLES, *_HDF5, ".dbl", ".nc", ".nc4"))]
    for source in members:
        if _is_granule(source.name):
            kinds.granules.append(source)
        elif source.name.lower().endswith(_TABLES) or _is_other_netcdf(source):
            kinds.tables.append(TableFile(str(source), source, is_named=False))
        else:
            kinds.products.append(source)
    if not members:
        kinds.products.append(path)


def _height_values(track: Track) -> list[tuple[str, Values]]:
    valid = track.height_valid & np.isfinite(track.latitude + track.longitude)
    errors = ErrorParts(np.nan, np.nan, np.nan)
    return [(_HEIGHT, Values(track.height, valid, errors, height_rows.heights_of_track(track)))]
