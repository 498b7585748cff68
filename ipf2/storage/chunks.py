"""A variable as HDF5 stores it: rows in chunks, each shuffled into planes of bytes and then deflated."""

from typing import Any, NamedTuple

import deflate
import numpy as np
from numpy.typing import NDArray


class Chunks(NamedTuple):
    """`packed` are in order, and each holds `rows` whole rows."""

    packed: list[bytes]
    rows: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_shuffled: bool

    def inflated(self) -> NDArray[Any]:
        """libdeflate checks its bounds and the checksum, so this is safe in any process."""
        width, count = self.dtype.itemsize, self.rows * int(np.prod(self.shape[1:]))
        words = np.empty((len(self.packed), count), f"<u{width}")
        for packed, target in zip(self.packed, words, strict=True):
            try:
                content = deflate.zlib_decompress(packed, count * width)
            except deflate.DeflateError:
                content = bytearray()
            if len(content) != count * width:
                raise ValueError("damaged or truncated netCDF (a chunk cannot be inflated)")
            if self.is_shuffled:
                _join(np.frombuffer(content, np.uint8).reshape(width, count), target)
            else:
                target[:] = np.frombuffer(content, words.dtype)
        return words.view(self.dtype).reshape(-1, *self.shape[1:])[: self.shape[0]]


def deflated(values: NDArray[Any], level: int) -> bytes:
    """One chunk of little-endian values, shuffled and deflated."""
    planes = np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T
    return bytes(deflate.zlib_compress(np.ascontiguousarray(planes).data, level))


def _join(planes: NDArray[np.uint8], words: NDArray[Any]) -> None:
    """Shifts use vector instructions, and a strided copy does not."""
    words[:] = planes[-1]
    for plane in planes[-2::-1]:
        words <<= 8
        words |= plane
