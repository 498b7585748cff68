"""Values as HDF5 stores them: in chunks, each shuffled into planes of bytes and then deflated."""

from collections.abc import Sequence
from struct import pack
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

from ipf2.kernels.jit import brief_kernel, inlined, kernel

_Bytes = NDArray[np.uint8]

_ZLIB_HEADER = b"\x78\x01"
_MOST_STORED_BYTES = 2**16 - 1  # of a block that is not compressed
_NOISE_SAMPLE, _NOISE_VALUES = 256, 140  # so many random bytes take 162 ± 5 values
_MOST_JOINED_BYTES = 2**19  # they stay in the processor's cache until they are unshuffled


def inflated(packed: Sequence[bytes], count: int, dtype: np.dtype[Any], is_shuffled: bool) -> NDArray[Any]:
    """Chunks of `count` values each, end to end. libdeflate checks its bounds, so this is safe in any process."""
    size = count * dtype.itemsize
    target, at_once = np.empty((len(packed), size), np.uint8), max(_MOST_JOINED_BYTES // size, 1)
    for first in range(0, len(packed), at_once):
        try:
            chunks = [deflate.zlib_decompress(chunk, size) for chunk in packed[first : first + at_once]]
        except deflate.DeflateError:
            chunks = [bytearray()]
        if set(map(len, chunks)) != {size}:
            raise ValueError("damaged or truncated netCDF (a chunk cannot be inflated)")
        joined = np.frombuffer(chunks[0] if len(chunks) == 1 else bytearray().join(chunks), np.uint8)
        _unshuffle(joined.reshape(-1, size), dtype.itemsize if is_shuffled else 1, target[first : first + at_once])
    return target.reshape(-1).view(dtype)


def deflated(values: NDArray[Any], level: int) -> bytes:
    """One chunk of little-endian values, shuffled and deflated."""
    planes = np.empty(values.nbytes, np.uint8)
    noise = _shuffle(values.tobytes(), values.itemsize, planes)
    if not noise:
        return bytes(deflate.zlib_compress(planes.data, level))
    # The lowest bytes of a measurement do not shrink, and trying takes most of the time.
    parts: list[Any] = [_ZLIB_HEADER]
    for start in range(0, noise, _MOST_STORED_BYTES):
        size = min(noise - start, _MOST_STORED_BYTES)
        parts += [pack("<xHH", size, size ^ 0xFFFF), planes.data[start : start + size]]
    parts += [deflate.deflate_compress(planes.data[noise:], level), deflate.adler32(planes.data).to_bytes(4, "big")]
    return b"".join(parts)


@inlined
def _interleave(planes: _Bytes, width: int, words: _Bytes) -> None:
    count = len(planes) // width
    for i in range(count):
        for plane in range(width):
            words[np.uint64(i * width + plane)] = planes[np.uint64(plane * count + i)]


@kernel
def _unshuffle(chunks: _Bytes, width: int, target: _Bytes) -> None:
    for row in range(len(chunks)):
        # With the width as a constant, the loop uses vector instructions.
        if width == 2:
            _interleave(chunks[row], 2, target[row])
        elif width == 4:
            _interleave(chunks[row], 4, target[row])
        else:
            _interleave(chunks[row], width, target[row])


@brief_kernel
def _shuffle(content: bytes, width: int, planes: _Bytes) -> int:
    """Fill `planes`, and tell how many of their first bytes look like noise."""
    words, count, noise = np.frombuffer(content, np.uint8), len(planes) // width, 0
    for plane in range(width):
        for i in range(count):
            planes[np.uint64(plane * count + i)] = words[np.uint64(i * width + plane)]
    while count >= _NOISE_SAMPLE and noise < len(planes) - count:
        seen, repeats, step = np.zeros(256, np.bool_), 0, (count - 1) // _NOISE_SAMPLE
        for i in range(_NOISE_SAMPLE):
            seen[planes[noise + i * step]] = True
            repeats += planes[noise + i * step] == planes[noise + i * step + 1]
        if seen.sum() < _NOISE_VALUES or 8 * repeats > _NOISE_SAMPLE:
            break
        noise += count
    return noise
