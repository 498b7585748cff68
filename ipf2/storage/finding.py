"""Find products in files, folders and archives, and read their bytes. Archives are unpacked in memory."""

import hashlib
import logging
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO, RawIOBase
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import ARCHIVE_BYTES, ARCHIVE_MEMBERS, ARCHIVE_RATIO
from ipf2.core.errors import InputError, blaming
from ipf2.core.table import Ints
from ipf2.storage.files import CHANGED, PathName, digest, expand_pattern, format_digest, note_input, signature

log = logging.getLogger(__name__)

BREAKPOINT_PREFIX = "BRK_"
_DATA_SUFFIXES = (".dbl", ".nc")
_ARCHIVE_SUFFIXES = (".zip", ".tgz", ".tar", ".gz")
_PAGE_BYTES, _PAGES_KEPT = 2**16, 64  # a netCDF file is read in thousands of small parts


class ProductBytes:
    """The bytes of an open product. They are read, never mapped: a mapped file that shrinks kills its reader."""

    def __init__(self, file: RawIOBase | BytesIO, size: int) -> None:
        if not size:
            raise ValueError("the file is empty")
        self._file, self.size = file, size
        self._whole: NDArray[np.uint8] | None = None
        self._pages: dict[int, bytes] = {}

    def part(self, start: int, stop: int) -> bytes:
        """Return the bytes from `start` to `stop`, or fewer at the end of the file."""
        page, offset = divmod(start, _PAGE_BYTES)
        end = stop - start + offset
        if end > _PAGE_BYTES:
            return self._read(start, stop)
        if page not in self._pages:
            if len(self._pages) == _PAGES_KEPT:
                self._pages.clear()
            self._pages[page] = self._read(start - offset, start - offset + _PAGE_BYTES)
        return self._pages[page][offset:end]

    def _read(self, start: int, stop: int) -> bytes:
        size = max(min(stop, self.size) - start, 0)
        if not size:
            return b""
        self._file.seek(start)
        data = self._file.read(size) or b""
        return data if len(data) == size else self.parts(start, 0, size, 1).tobytes()

    def parts(self, start: int, stride: int, size: int, count: int) -> NDArray[np.uint8]:
        """Return `size` bytes of each of `count` records that lie `stride` apart, with shape (count, size)."""
        rows = np.empty((count, size), np.uint8)
        for number, row in enumerate(rows):
            self._file.seek(start + number * stride)
            rest = row.data
            while rest:
                if not (read := self._file.readinto(rest)):
                    raise OSError(CHANGED)
                rest = rest[read:]
        return rows

    def gather(self, extents: Ints) -> tuple[NDArray[np.uint8], Ints]:
        """Return an array that holds each (address, size) of `extents`, and where each starts in that array."""
        sizes = extents[:, 1]
        if self._whole is not None or 4 * sizes.sum() > self.size:
            return self.whole(), extents[:, 0]
        joined = b"".join([self.part(start, start + size) for start, size in extents.tolist()])
        if len(joined) != sizes.sum():
            raise OSError(CHANGED)
        return np.frombuffer(joined, np.uint8), np.cumsum(sizes) - sizes

    def whole(self) -> NDArray[np.uint8]:
        if self._whole is None:
            self._whole = self.parts(0, 0, self.size, 1)[0]
        return self._whole

    def digest(self) -> str:
        if self._whole is not None:
            return digest(self._whole.data)
        self._file.seek(0)
        return format_digest(hashlib.file_digest(self._file, "sha256").hexdigest())


@dataclass(frozen=True)
class Source:
    """The data file of one product: `path`, or `member` of the archive there."""

    path: Path
    member: str = ""

    def __str__(self) -> str:
        return f"{self.path}:{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name or self.path.name

    def unpacked_member(self) -> bytes | None:
        """Return the bytes of the archive's member, or None for a plain file."""
        if not self.member:
            return None
        with open_archive(self.path) as archive:
            # A zip entry may expand to more than it declares; reading by size stops there.
            return open_member(archive, self.member).read(member_sizes(archive, self.path)[self.member])

    @contextmanager
    def opened(self) -> Iterator[ProductBytes]:
        if (data := self.unpacked_member()) is not None:
            yield ProductBytes(BytesIO(data), len(data))
            return
        before = signature(self.path)
        with self.path.open("rb", buffering=0) as file:
            yield ProductBytes(file, file.seek(0, os.SEEK_END))
        if signature(self.path) != before:
            raise OSError(CHANGED)


# Finding products


def find_products(
    patterns: Iterable[PathName],
    fail: Callable[[InputError], None],
    is_unwanted: Callable[[str], bool] = lambda name: False,
) -> Iterator[Source]:
    """Yield the products in a user's files, archives, folders and glob patterns. Errors go to `fail`."""
    walk = ProductSearch(is_unwanted)
    for path in (path for pattern in patterns for path in expand_pattern(pattern)):
        for result in walk.find(path):
            if isinstance(result, InputError):
                fail(result)
            else:
                yield result


def single_source(path: Path) -> Source:
    """Return the single product that `path` stands for, and raise `InputError` if it holds more."""
    sources = [source for file in _expand(path) for source in sources_in(file)]
    if len(sources) > 1:
        raise InputError(path, f"it holds {len(sources)} products; name one")
    note_input(sources[0].path)
    return sources[0]


class ProductSearch:
    """A search for products that yields each one once, however many paths lead to it.

    A file or archive member whose name `is_unwanted` is skipped without being opened.
    """

    def __init__(self, is_unwanted: Callable[[str], bool] = lambda name: False) -> None:
        self._is_unwanted = is_unwanted
        self._seen: set[Path] = set()

    def find(
        self, path: Path, is_selected: Callable[[Path], bool] = lambda file: True
    ) -> Iterator[Source | InputError]:
        """Yield each product, or the error of a file that gives none. `is_selected` filters the files of a folder."""
        try:
            files = _expand(path)
        except InputError as error:
            yield error
            return

        for file in files if len(files) == 1 else filter(is_selected, files):
            note_input(file)
            if self._is_unwanted(file.name) or (resolved := file.resolve()) in self._seen:
                continue
            self._seen.add(resolved)
            try:
                yield from (source for source in sources_in(file) if not self._is_unwanted(source.name))
            except InputError as error:
                yield error


def is_product_file(name: str) -> bool:
    """True if a file of this name may be a product, or an archive of products."""
    return name.lower().endswith(_DATA_SUFFIXES + _ARCHIVE_SUFFIXES) and not name.startswith((".", BREAKPOINT_PREFIX))


def files_under(folder: Path, is_wanted: Callable[[str], bool] = is_product_file) -> list[Path]:
    """List the wanted files in a folder and below it, by name. Skip hidden folders, and warn of unreadable ones."""
    files = []
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        path = folder / entry.name
        try:
            if not entry.is_dir():
                if is_wanted(entry.name):
                    files.append(path)
            elif not entry.name.startswith(".") and not _is_link_to_parent(path, folder):
                files += files_under(path, is_wanted)
        except OSError as error:
            log.warning("%s: passed over, since it cannot be read (%s)", path, error.strerror or error)
    return files


def names_in(folder: Path) -> list[str]:
    """List the names of the regular files in a folder."""
    with os.scandir(folder) as entries:
        return [entry.name for entry in entries if entry.is_file()]


def is_reachable(folder: Path) -> bool:
    """True if a folder is readable and not empty. The mount point of an unmounted disk is empty."""
    try:
        with os.scandir(folder) as entries:
            return any(entry.stat(follow_symlinks=False) for entry in entries)
    except OSError:
        return False


def _is_link_to_parent(path: Path, folder: Path) -> bool:
    return path.is_symlink() and any(
        parent.resolve().is_relative_to(path.resolve()) for parent in (folder, *folder.parents)
    )


def _expand(path: Path) -> list[Path]:
    """Return the files that a data file, a .HDR, a name without its suffix, or a folder stands for."""
    with blaming(path):
        if path.is_dir():
            if files := files_under(path):
                return files
            raise InputError(path, "the folder holds no .DBL, .nc, .zip or .TGZ")
        is_header = path.suffix.upper() == ".HDR"
        if path.exists() and not is_header:
            if not path.is_file():
                raise InputError(path, "not a regular file")
            return [path]
        stem = path.stem if is_header else path.name
        for suffix in _DATA_SUFFIXES + _ARCHIVE_SUFFIXES:
            for spelling in (suffix, suffix.upper()):
                if (candidate := path.with_name(stem + spelling)).is_file():
                    return [candidate]
        if path.exists():
            raise InputError(path, "no .DBL or .nc lies beside this header")
        raise FileNotFoundError("no such file")


def sources_in(path: Path) -> list[Source]:
    """Return the file itself or, if it is an archive, the products in it."""
    with blaming(path):
        if path.exists() and not path.is_file():  # opening a pipe would wait for ever
            raise ValueError("not a regular file")
        with path.open("rb") as file:
            start = file.read(262)
        if not start.startswith((b"PK", b"\x1f\x8b")) and start[257:] != b"ustar":
            return [Source(path)]
        with open_archive(path) as archive:
            names = {name: PurePosixPath(name) for name in member_sizes(archive, path)}
    members = [n for n, inner in names.items() if inner.suffix.lower() in _DATA_SUFFIXES and inner.name[0] != "."]
    if not members:
        raise InputError(path, "the archive holds no .DBL or .nc")
    return [Source(path, member) for member in sorted(members)]


# Archives


@contextmanager
def open_archive(path: Path) -> Iterator[zipfile.ZipFile | tarfile.TarFile]:
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
        file.seek(0)
        try:
            with zipfile.ZipFile(file) if is_zip else tarfile.open(fileobj=file) as archive:
                member_sizes(archive, path)
                yield archive
        except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
            raise ValueError(f"damaged or truncated archive ({str(error).splitlines()[0]})") from error


def open_member(archive: zipfile.ZipFile | tarfile.TarFile, member: str) -> IO[bytes]:
    opened = archive.open(member) if isinstance(archive, zipfile.ZipFile) else archive.extractfile(member)
    if opened is None:
        raise ValueError("not a regular file")
    return opened


def member_sizes(archive: zipfile.ZipFile | tarfile.TarFile, path: Path) -> dict[str, int]:
    """Return the size of each regular file in an archive. Raise `ValueError` as soon as a limit is passed."""
    if isinstance(archive, zipfile.ZipFile):
        entries = ((entry.filename, entry.file_size, not entry.is_dir()) for entry in archive.infolist())
    else:
        entries = ((entry.name, entry.size, entry.isfile()) for entry in archive)
    max_bytes = min(ARCHIVE_BYTES, ARCHIVE_RATIO * path.stat().st_size + 2**20)
    sizes, total = {}, 0
    for count, (name, size, is_file) in enumerate(entries, 1):
        total += size
        if count > ARCHIVE_MEMBERS:
            raise ValueError(f"the archive has more members than the limit of {ARCHIVE_MEMBERS}")
        if total > max_bytes:
            raise ValueError(f"the archive expands past the limit of {max_bytes} bytes")
        if is_file:
            sizes[name] = size
    return sizes
