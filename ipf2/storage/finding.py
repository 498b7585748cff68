"""Find the products that a path stands for, and get at their bytes. Archives are read in memory.

The bytes of an open product. They are read and never mapped: a mapped file that shrinks kills its reader.
"""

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
from ipf2.storage.files import CHANGED, PathName, digest, matching, note_input, shortened, signature

log = logging.getLogger(__name__)

_PAGE_BYTES, _PAGES_KEPT = 2**16, 64  # a netCDF file is read in thousands of small parts


class ProductBytes:
    def __init__(self, file: RawIOBase | BytesIO, size: int) -> None:
        if not size:
            raise ValueError("the file is empty")
        self._file, self.size = file, size
        self._whole: NDArray[np.uint8] | None = None
        self._pages: dict[int, bytes] = {}

    def part(self, start: int, stop: int) -> bytes:
        """Fewer bytes come back past the end."""
        page, at = divmod(start, _PAGE_BYTES)
        end = stop - start + at
        if end > _PAGE_BYTES:
            return self._read(start, stop)
        if page not in self._pages:
            if len(self._pages) == _PAGES_KEPT:
                self._pages.clear()
            self._pages[page] = self._read(start - at, start - at + _PAGE_BYTES)
        return self._pages[page][at:end]

    def _read(self, start: int, stop: int) -> bytes:
        size = max(min(stop, self.size) - start, 0)
        if not size:
            return b""
        self._file.seek(start)
        found = self._file.read(size) or b""
        return found if len(found) == size else self.parts(start, 0, size, 1).tobytes()

    def parts(self, start: int, stride: int, size: int, count: int) -> NDArray[np.uint8]:
        """`size` bytes of each of `count` records, of shape (count, size)."""
        rows = np.empty((count, size), np.uint8)
        for number, row in enumerate(rows):
            self._file.seek(start + number * stride)
            rest = row.data
            while rest:
                if not (read := self._file.readinto(rest)):
                    raise OSError(CHANGED)
                rest = rest[read:]
        return rows

    def gathered(self, places: Ints) -> tuple[NDArray[np.uint8], Ints]:
        """An array that holds the part at each address and size, and where each starts in it."""
        sizes = places[:, 1]
        if self._whole is not None or 4 * sizes.sum() > self.size:
            return self.whole(), places[:, 0]
        joined = b"".join([self.part(start, start + size) for start, size in places.tolist()])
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
        return shortened(hashlib.file_digest(self._file, "sha256").hexdigest())


BREAKPOINT_PREFIX = "BRK_"
_DATA_SUFFIXES = (".dbl", ".nc")
_ARCHIVE_SUFFIXES = (".zip", ".tgz", ".tar", ".gz")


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
        """None if it is a file of its own."""
        if not self.member:
            return None
        with opened_archive(self.path) as archive:
            # A zip entry may expand to more than it declares; reading by size stops there.
            return open_member(archive, self.member).read(sizes_in(archive, self.path)[self.member])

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


def is_product_file(name: str) -> bool:
    """Whether a file of this name may be or hold a product."""
    return name.lower().endswith(_DATA_SUFFIXES + _ARCHIVE_SUFFIXES) and not name.startswith((".", BREAKPOINT_PREFIX))


def files_under(folder: Path, is_wanted: Callable[[str], bool] = is_product_file) -> list[Path]:
    """List the wanted files in a folder and below it, by name. Skip hidden folders, and warn of unreadable ones."""
    found = []
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        path = folder / entry.name
        try:
            if not entry.is_dir():
                found += [path] if is_wanted(entry.name) else []
            elif not entry.name.startswith(".") and not _loops(path, folder):
                found += files_under(path, is_wanted)
        except OSError as error:
            log.warning("%s: passed over, since it cannot be read (%s)", path, error.strerror or error)
    return found


def names_in(folder: Path) -> list[str]:
    """Those of the regular files in a folder."""
    with os.scandir(folder) as entries:
        return [entry.name for entry in entries if entry.is_file()]


def is_in_reach(folder: Path) -> bool:
    """Whether a folder can be read and holds something. The mount point of a disk that is away is empty."""
    try:
        with os.scandir(folder) as entries:
            return any(entry.stat(follow_symlinks=False) for entry in entries)
    except OSError:
        return False


def _loops(path: Path, folder: Path) -> bool:
    return path.is_symlink() and any(
        parent.resolve().is_relative_to(path.resolve()) for parent in (folder, *folder.parents)
    )


def _expand(path: Path) -> list[Path]:
    """The files that a data file, a .HDR, a stem or a folder stands for."""
    with blaming(path):
        if path.is_dir():
            if found := files_under(path):
                return found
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
    """The file itself or, if it is an archive, the products in it."""
    with blaming(path):
        if path.exists() and not path.is_file():  # opening a pipe would wait for ever
            raise ValueError("not a regular file")
        with path.open("rb") as file:
            start = file.read(262)
        if not start.startswith((b"PK", b"\x1f\x8b")) and start[257:] != b"ustar":
            return [Source(path)]
        with opened_archive(path) as archive:
            names = {name: PurePosixPath(name) for name in sizes_in(archive, path)}
    members = [n for n, inner in names.items() if inner.suffix.lower() in _DATA_SUFFIXES and inner.name[0] != "."]
    if not members:
        raise InputError(path, "the archive holds no .DBL or .nc")
    return [Source(path, member) for member in sorted(members)]


class Walk:
    """Finds the products that paths stand for. Each comes up once, however many of the paths lead to it.

    A file or an archive's member whose name `is_unwanted` is passed over without being opened.
    """

    def __init__(self, is_unwanted: Callable[[str], bool] = lambda name: False) -> None:
        self._is_unwanted = is_unwanted
        self._seen: set[Path] = set()

    def through(
        self, path: Path, is_meant: Callable[[Path], bool] = lambda file: True
    ) -> Iterator[Source | InputError]:
        """Each product, or the reason why a file gives none. `is_meant` chooses among the files of a folder."""
        try:
            files = _expand(path)
        except InputError as error:
            yield error
            return

        for file in files if len(files) == 1 else filter(is_meant, files):
            note_input(file)
            if self._is_unwanted(file.name) or (resolved := file.resolve()) in self._seen:
                continue
            self._seen.add(resolved)
            try:
                yield from (source for source in sources_in(file) if not self._is_unwanted(source.name))
            except InputError as error:
                yield error


def find_products(
    patterns: Iterable[PathName],
    fail: Callable[[InputError], None],
    is_unwanted: Callable[[str], bool] = lambda name: False,
) -> Iterator[Source]:
    """The products that a user's files, archives, folders and patterns stand for. Errors go to `fail`."""
    walk = Walk(is_unwanted)
    for path in (path for pattern in patterns for path in matching(pattern)):
        for found in walk.through(path):
            if isinstance(found, InputError):
                fail(found)
            else:
                yield found


def one_source(path: Path) -> Source:
    """The single product that `path` stands for."""
    found = [source for file in _expand(path) for source in sources_in(file)]
    if len(found) > 1:
        raise InputError(path, f"it holds {len(found)} products; name one")
    note_input(found[0].path)
    return found[0]


@contextmanager
def opened_archive(path: Path) -> Iterator[zipfile.ZipFile | tarfile.TarFile]:
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
        file.seek(0)
        try:
            with zipfile.ZipFile(file) if is_zip else tarfile.open(fileobj=file) as archive:
                sizes_in(archive, path)
                yield archive
        except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
            raise ValueError(f"damaged or truncated archive ({str(error).splitlines()[0]})") from error


def open_member(archive: zipfile.ZipFile | tarfile.TarFile, member: str) -> IO[bytes]:
    opened = archive.open(member) if isinstance(archive, zipfile.ZipFile) else archive.extractfile(member)
    if opened is None:
        raise ValueError("not a regular file")
    return opened


def sizes_in(archive: zipfile.ZipFile | tarfile.TarFile, path: Path) -> dict[str, int]:
    """The regular files of an archive and their sizes, refused as soon as they pass a limit."""
    if isinstance(archive, zipfile.ZipFile):
        entries = ((entry.filename, entry.file_size, not entry.is_dir()) for entry in archive.infolist())
    else:
        entries = ((entry.name, entry.size, entry.isfile()) for entry in archive)
    most = min(ARCHIVE_BYTES, ARCHIVE_RATIO * path.stat().st_size + 2**20)
    sizes, total = {}, 0
    for count, (name, size, is_file) in enumerate(entries, 1):
        total += size
        if count > ARCHIVE_MEMBERS:
            raise ValueError(f"the archive has more members than the limit of {ARCHIVE_MEMBERS}")
        if total > most:
            raise ValueError(f"the archive expands past the limit of {most} bytes")
        if is_file:
            sizes[name] = size
    return sizes
