"""The bytes of an open product. They are read and never mapped: a mapped file that shrinks kills its reader."""

import hashlib
from io import BytesIO, RawIOBase

import numpy as np
from numpy.typing import NDArray

from ipf2.core.table import Ints
from ipf2.storage.digest import digest, shortened
from ipf2.storage.files import CHANGED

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
