"""Values as HDF5 stores them: in chunks, each shuffled into planes of bytes and then deflated."""

from collections.abc import Sequence
from functools import cache
from itertools import islice
from struct import pack
from typing import Any, NamedTuple

import deflate
import numpy as np
from numpy.typing import NDArray

from ipf2.formats.hdf5.structures import UnsupportedError, require
from ipf2.runtime.kernels import brief_kernel, inlined
from ipf2.storage.finding import ProductBytes

_Bytes = NDArray[np.uint8]

_SHORT_BYTES = 64  # of a compressed chunk
_ZLIB_HEADER = b"\x78\x01"
_MOST_STORED_BYTES = 2**16 - 1  # of a block that is not compressed
_NOISE_SAMPLE, _NOISE_VALUES = 256, 140  # so many random bytes take 162 ± 5 values


class Packed(NamedTuple):
    """The compressed chunks of a variable, and the array that receives their values end to end."""

    places: list[tuple[int, int]]  # address and bytes
    values: NDArray[Any]
    is_shuffled: bool


def inflate(content: ProductBytes, variables: Sequence[Packed]) -> None:
    """Inflate the chunks of each variable into its `values`. libdeflate checks its bounds, so no helper is needed."""
    places = np.array([place for packed in variables for place in packed.places], np.uint64)
    require((places <= content.size).all() and (places.sum(axis=1) <= content.size).all())
    require(places[:, 1].sum() <= content.size)
    source, starts = content.gather(places.astype(np.int64))
    data = source.data
    chunks = (data[start : start + size] for start, size in zip(starts.tolist(), places[:, 1].tolist(), strict=True))
    inflate_short = cache(deflate.zlib_decompress)  # flags and corrections are often constant, so short chunks repeat

    for packed in variables:
        size, planes = packed.values.nbytes // len(packed.places), bytearray()
        try:
            for chunk in islice(chunks, len(packed.places)):
                is_short = len(chunk) <= _SHORT_BYTES
                planes += inflate_short(bytes(chunk), size) if is_short else deflate.zlib_decompress(chunk, size)
        except deflate.DeflateError:
            raise UnsupportedError from None
        require(len(planes) == packed.values.nbytes)  # a chunk may come out too short, but not too long
        width = packed.values.itemsize if packed.is_shuffled else 1
        _unshuffle(np.frombuffer(planes, np.uint8), size, width, packed.values.view(np.uint8))


def deflated(values: NDArray[Any], level: int) -> bytes:
    """Return one chunk of little-endian values, shuffled and deflated.

    ISA-L would be quicker than libdeflate, but does not always give the same bytes for the same values.
    """
    planes = np.empty(values.nbytes, np.uint8)
    noise = _shuffle(np.ascontiguousarray(values).reshape(-1).view(np.uint8), values.itemsize, planes)
    return _zlib_stream(planes.data, noise, level)


def _zlib_stream(planes: memoryview, noise: int, level: int) -> bytes:
    """Deflate all but the first `noise` bytes, which would not shrink and would take most of the time."""
    if not noise:
        return bytes(deflate.zlib_compress(planes, level))
    parts: list[Any] = [_ZLIB_HEADER]
    for start in range(0, noise, _MOST_STORED_BYTES):
        size = min(noise - start, _MOST_STORED_BYTES)
        parts += [pack("<xHH", size, size ^ 0xFFFF), planes[start : start + size]]
    parts += [deflate.deflate_compress(planes[noise:], level), deflate.adler32(planes).to_bytes(4, "big")]
    return b"".join(parts)


@brief_kernel
def _unshuffle(planes: _Bytes, chunk_bytes: int, width: int, words: _Bytes) -> None:
    for start in range(0, len(planes), chunk_bytes):
        source, target = planes[start : start + chunk_bytes], words[start : start + chunk_bytes]
        # With the width as a constant, the loop uses vector instructions.
        if width == 2:
            _interleave(source, 2, target)
        elif width == 4:
            _interleave(source, 4, target)
        else:
            _interleave(source, width, target)


@inlined
def _interleave(planes: _Bytes, width: int, words: _Bytes) -> None:
    count = len(planes) // width
    for i in range(count):
        for plane in range(width):
            words[np.uint64(i * width + plane)] = planes[np.uint64(plane * count + i)]


@brief_kernel
def _shuffle(words: _Bytes, width: int, planes: _Bytes) -> int:
    """Fill `planes`, and return how many of their first bytes look like noise."""
    if width == 2:
        _separate(words, 2, planes)
    elif width == 4:
        _separate(words, 4, planes)
    else:
        _separate(words, width, planes)
    count, noise = len(planes) // width, 0
    while noise < len(planes) - count and _is_noise(planes[noise : noise + count]):
        noise += count
    return noise


@inlined
def _is_noise(plane: _Bytes) -> bool:
    if len(plane) <= _NOISE_SAMPLE:
        return False
    seen, distinct, repeats = np.zeros(256, np.bool_), 0, 0
    step = (len(plane) - 1) // _NOISE_SAMPLE
    for at in range(0, _NOISE_SAMPLE * step, step):
        distinct += not seen[plane[at]]
        repeats += plane[at] == plane[at + 1]
        seen[plane[at]] = True
    return distinct >= _NOISE_VALUES and 8 * repeats <= _NOISE_SAMPLE


@inlined
def _separate(words: _Bytes, width: int, planes: _Bytes) -> None:
    count = len(planes) // width
    for plane in range(width):
        for i in range(count):
            planes[np.uint64(plane * count + i)] = words[np.uint64(i * width + plane)]
