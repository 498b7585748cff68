"""Values as HDF5 stores them: in chunks, each shuffled into planes of bytes and then deflated."""

import ctypes
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from struct import pack
from typing import Any, NamedTuple

import deflate
import numpy as np
from numpy.typing import NDArray

from ipf2.core.table import Ints2D
from ipf2.formats.hdf5.structures import UnusualError, require
from ipf2.runtime.foreign import bytes_at, call
from ipf2.runtime.kernels import brief_kernel, inlined, kernel
from ipf2.storage.finding import ProductBytes

_Bytes = NDArray[np.uint8]

_ZLIB_HEADER = b"\x78\x01"
_MOST_STORED_BYTES = 2**16 - 1  # of a block that is not compressed
_NOISE_SAMPLE, _NOISE_VALUES = 256, 140  # so many random bytes take 162 ± 5 values


class Packed(NamedTuple):
    """The chunks of a variable, and the array that takes their values end to end."""

    places: list[tuple[int, int]]  # address and bytes
    values: NDArray[Any]
    is_shuffled: bool


def inflate(content: ProductBytes, variables: Sequence[Packed]) -> None:
    """Fill the values of each. libdeflate checks its bounds, so this is safe in any process.

    A product has thousands of small chunks. One kernel does them all, as calls from Python take twice as long.
    """
    places = np.array([place for packed in variables for place in packed.places], np.uint64)
    require((places <= content.size).all() and (places.sum(axis=1) <= content.size).all())
    require(places[:, 1].sum() <= content.size)
    source, starts = content.gathered(places.astype(np.int64))
    chunks = np.column_stack([source.ctypes.data + starts, places[:, 1].astype(np.int64)])
    targets = np.array([_target(packed) for packed in variables])
    library = _libdeflate()
    function = ctypes.cast(library.libdeflate_zlib_decompress, ctypes.c_void_p).value or 0
    if not (state := library.libdeflate_alloc_decompressor()):
        raise MemoryError
    try:
        is_sound = _inflate(function, state, chunks, targets, np.empty(targets[:, 2].max(), np.uint8))
    finally:
        library.libdeflate_free_decompressor(ctypes.c_void_p(state))
    require(is_sound)


def deflated(values: NDArray[Any], level: int) -> bytes:
    """One chunk of little-endian values, shuffled and deflated.

    ISA-L would be quicker than libdeflate, but does not always give the same bytes for the same values.
    """
    planes = np.empty(values.nbytes, np.uint8)
    noise = _shuffle(np.ascontiguousarray(values).reshape(-1).view(np.uint8), values.itemsize, planes)
    return _zlib_stream(planes.data, noise, level)


def _zlib_stream(planes: memoryview, noise: int, level: int) -> bytes:
    """The first `noise` bytes are stored as they are: they would not shrink, and trying takes most of the time."""
    if not noise:
        return bytes(deflate.zlib_compress(planes, level))
    parts: list[Any] = [_ZLIB_HEADER]
    for start in range(0, noise, _MOST_STORED_BYTES):
        size = min(noise - start, _MOST_STORED_BYTES)
        parts += [pack("<xHH", size, size ^ 0xFFFF), planes[start : start + size]]
    parts += [deflate.deflate_compress(planes[noise:], level), deflate.adler32(planes).to_bytes(4, "big")]
    return b"".join(parts)


def _target(packed: Packed) -> tuple[int, int, int, int]:
    """The address of the values, the number of chunks, the bytes in each, and the number of planes."""
    values, count = packed.values, len(packed.places)
    address = values.__array_interface__["data"][0]
    return address, count, values.nbytes // count, values.itemsize if packed.is_shuffled else 1


@cache
def _libdeflate() -> Any:
    """The C library inside the package `deflate`. Where its functions are hidden, the netCDF library reads instead."""
    module = find_spec("deflate._deflate")
    library = ctypes.PyDLL(module.origin) if module and module.origin else None
    if library is None or not hasattr(library, "libdeflate_alloc_decompressor"):
        raise UnusualError
    library.libdeflate_alloc_decompressor.restype = ctypes.c_void_p
    return library


@kernel
def _inflate(function: int, state: int, chunks: Ints2D, targets: Ints2D, scratch: _Bytes) -> bool:
    chunk = 0
    for row in range(len(targets)):
        address, count, size, width = targets[row, 0], targets[row, 1], targets[row, 2], targets[row, 3]
        for number in range(count):
            # With no place for the length that it found, libdeflate fails unless that is exactly `size`.
            if call(function, (state, chunks[chunk, 0], chunks[chunk, 1], np.int64(scratch.ctypes.data), size, 0)):
                return False
            words = bytes_at(address + number * size, size)
            # With the width as a constant, the loop uses vector instructions.
            if width == 2:
                _interleave(scratch[:size], 2, words)
            elif width == 4:
                _interleave(scratch[:size], 4, words)
            else:
                _interleave(scratch[:size], width, words)
            chunk += 1
    return True


@inlined
def _interleave(planes: _Bytes, width: int, words: _Bytes) -> None:
    count = len(planes) // width
    for i in range(count):
        for plane in range(width):
            words[np.uint64(i * width + plane)] = planes[np.uint64(plane * count + i)]


@brief_kernel
def _shuffle(words: _Bytes, width: int, planes: _Bytes) -> int:
    """Fill `planes`, and tell how many of their first bytes look like noise."""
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
