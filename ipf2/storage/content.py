"""The bytes of an open product. They are read and never mapped: a mapped file that shrinks kills its reader."""

import hashlib
from io import BytesIO, RawIOBase

import numpy as np
from numpy.typing import NDArray

from ipf2.storage.digest import digest, shortened
from ipf2.storage.files import CHANGED


class Content:
    def __init__(self, file: RawIOBase | BytesIO, size: int) -> None:
        if not size:
            raise ValueError("the file is empty")
        self._file, self.size = file, size
        self._whole: NDArray[np.uint8] | None = None

    def part(self, start: int, stop: int) -> bytes:
        return self.parts(start, 0, max(min(stop, self.size) - start, 0), 1).tobytes()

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

    def whole(self) -> NDArray[np.uint8]:
        if self._whole is None:
            self._whole = self.parts(0, 0, self.size, 1)[0]
        return self._whole

    def digest(self) -> str:
        if self._whole is not None:
            return digest(self._whole.data)
        self._file.seek(0)
        return shortened(hashlib.file_digest(self._file, "sha256").hexdigest())
