"""Tell which of a user's files are products, which are tables of points, and which are ICESat-2's."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ipf2.analysis.result_tables import kind_of_result
from ipf2.core.errors import InputError, blaming
from ipf2.formats.headers.envelope import SIGNATURE
from ipf2.storage.files import PathName, matching
from ipf2.storage.sources import Source, is_product_file, opened_archive, product_files, sizes_in
from ipf2.storage.streams import is_text, start_of

_TABLES = (".csv", ".csv.gz", ".tsv", ".tsv.gz")
_HDF5 = (".h5", ".hdf5")


class Table(NamedTuple):
    source: Source
    is_named: bool  # by the user, and not just met in a folder


class Found(NamedTuple):
    """`products` also has whatever is of no kind, for `Inputs` to say what is wrong with it."""

    products: list[Path]
    tables: list[Table]
    granules: list[Source]


def find_heights(patterns: Iterable[PathName], fail: Callable[[InputError], None]) -> Found:
    """In a folder or a zip file, the name tells the kind. A file that is named is a table if it is text."""
    found, seen = Found([], [], []), set()
    for given in (path for pattern in patterns for path in matching(pattern)):
        for path in _files(given, fail):
            if (resolved := path.resolve()) in seen:
                continue
            seen.add(resolved)
            try:
                with blaming(path):
                    _sort(path, path == given, found)
            except InputError as error:
                fail(error)
    return found


def _files(given: Path, fail: Callable[[InputError], None]) -> Iterator[Path]:
    try:
        with blaming(given):
            files = product_files(given, _may_hold_heights) if given.is_dir() else [given]
        if not files:
            raise InputError(given, "the folder holds no .DBL, .nc, .zip, .TGZ, .csv or .h5")
        yield from files
    except InputError as error:
        fail(error)


def _may_hold_heights(name: str) -> bool:
    return is_product_file(name) or (name.lower().endswith(_TABLES + _HDF5) and not name.startswith("."))


def _is_granule(name: str) -> bool:
    return name.lower().endswith(_HDF5) or ("atl06" in name.lower() and name.lower().endswith((".nc", ".nc4")))


def _sort(path: Path, is_named: bool, found: Found) -> None:
    is_plainly_a_product = path.suffix.lower() in (".dbl", ".hdr", ".nc", ".tgz", ".tar")
    if path.is_file() and _is_granule(path.name):
        found.granules.append(Source(path))
    elif is_plainly_a_product or not path.is_file():
        found.products.append(path)
    elif (start := start_of(Source(path))).startswith(b"PK\x03\x04"):
        _sort_members(path, found)
    elif start.startswith(SIGNATURE) or not is_text(start):
        found.products.append(path)
    elif not (kind := kind_of_result(start)):
        found.tables.append(Table(Source(path), is_named))
    elif is_named:
        raise ValueError(f"it is a result of `ipf2 {kind}`, not a table of points")


def _sort_members(path: Path, found: Found) -> None:
    with opened_archive(path) as archive:
        names = sorted(name for name in sizes_in(archive, path) if not PurePosixPath(name).name.startswith("."))
    granules = [name for name in names if _is_granule(PurePosixPath(name).name)]
    tables = [name for name in names if name.lower().endswith(_TABLES)]
    if "xl/workbook.xml" in names:
        raise ValueError("it is a spreadsheet; save it as CSV")
    found.granules.extend(Source(path, name) for name in granules)
    found.tables.extend(Table(Source(path, name), is_named=False) for name in tables)
    if not (granules or tables) or any(name.lower().endswith((".dbl", ".nc")) for name in set(names) - set(granules)):
        found.products.append(path)
