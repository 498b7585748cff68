"""Tell which of a user's inputs are products, which are tables of points, and which are ICESat-2's."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ipf2.analysis.maps.reading import is_map
from ipf2.analysis.result_tables import kind_of_result
from ipf2.core.arguments import PATH_TYPES
from ipf2.core.errors import InputError, blaming
from ipf2.core.track import Track
from ipf2.formats.headers.earth_explorer import SIGNATURE
from ipf2.formats.names import type_in_file_name
from ipf2.formats.reading import open_product
from ipf2.storage import netcdf
from ipf2.storage.files import PathName, matching, note_input
from ipf2.storage.finding import Source, is_product_file, opened_archive, product_files, sizes_in
from ipf2.storage.text import PARQUET, is_text, start_of

_TABLES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".parquet")
_HDF5 = (".h5", ".hdf5")


class Table(NamedTuple):
    name: str  # for messages
    content: Any  # a `Source` or a DataFrame
    is_named: bool  # by the user, and not just met in a folder


class Found(NamedTuple):
    """`products` also has whatever is of no kind, for `Inputs` to say what is wrong with it."""

    products: list[Path | Source | Track]
    tables: list[Table]
    granules: list[Source]


def find_heights(inputs: Iterable[Any], fail: Callable[[InputError], None]) -> Found:
    """In a folder or a zip file, the name tells the kind. A file that is named is a table if it is text."""
    found, seen = Found([], [], []), set()
    for number, each in enumerate(inputs, 1):
        if isinstance(each, Track):
            found.products.append(each)
        elif not isinstance(each, PATH_TYPES):
            found.tables.append(Table(f"DataFrame {number}", each, is_named=True))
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
                files = product_files(given, _may_hold_heights) if given.is_dir() else [given]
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


def _sort(path: Path, is_named: bool, found: Found) -> None:
    source = Source(path)
    if path.is_file() and _is_granule(path.name):
        found.granules.append(source)
    elif path.suffix.lower() in (".dbl", ".hdr", ".tgz", ".tar") or not path.is_file():
        found.products.append(path)
    elif (start := start_of(source)).startswith(b"PK\x03\x04"):
        _sort_members(path, found)
    elif start.startswith(PARQUET) or _is_other_netcdf(source):
        found.tables.append(Table(str(source), source, is_named))
    elif start.startswith(SIGNATURE) or not is_text(start) or path.suffix.lower() == ".nc":
        found.products.append(path)
    elif not (kind := kind_of_result(source)):
        found.tables.append(Table(str(source), source, is_named))
    elif is_named:
        raise ValueError(f"it is a result of `ipf2 {kind}`, not a table of points")
    else:
        note_input(path, is_read=False)  # that of an earlier run, beside its tables


def _sort_members(path: Path, found: Found) -> None:
    with opened_archive(path) as archive:
        names = sorted(name for name in sizes_in(archive, path) if not PurePosixPath(name).name.startswith("."))
    if "xl/workbook.xml" in names:
        raise ValueError("it is a spreadsheet; save it as CSV")
    members = [Source(path, name) for name in names if name.lower().endswith((*_TABLES, *_HDF5, ".dbl", ".nc", ".nc4"))]
    for source in members:
        if _is_granule(source.name):
            found.granules.append(source)
        elif source.name.lower().endswith(_TABLES) or _is_other_netcdf(source):
            found.tables.append(Table(str(source), source, is_named=False))
        else:
            found.products.append(source)
    if not members:
        found.products.append(path)
