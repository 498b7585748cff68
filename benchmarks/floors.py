"""The floor of a job: the start-up, input and output that any processor with NumPy and numba needs."""

import hashlib
import math
import os
import sys
from collections.abc import Iterable
from pathlib import Path

import deflate
import h5py

from benchmarks.timing import Command, best_of
from ipf2.formats.l1b.netcdf import POWER, PROFILES, TABLE

_NEEDED = {POWER, *(name for name, _ in PROFILES.values()), *(row.name for row in TABLE)}


def start_up(folder: Path) -> Command:
    return Command((sys.executable, "-c", "import numba, numpy"), folder)


def input_and_output_s(inputs: Iterable[Path], products: Iterable[Path], scratch: Path) -> float:
    """Time reading, hashing and inflating the inputs on all cores, and writing the products' bytes."""
    files, written = list(inputs), [product.read_bytes() for product in products]
    chunks = [chunk for file in files if h5py.is_hdf5(file) for chunk in _chunks(file)]

    def read() -> None:
        for file in files:
            hashlib.sha256(file.read_bytes())
        for packed, size in chunks:
            deflate.zlib_decompress(packed, size)

    def write() -> None:
        with scratch.open("wb") as file:
            file.writelines(written)
            file.flush()
            os.fsync(file.fileno())
        scratch.unlink()

    return best_of(read, 5) / len(os.sched_getaffinity(0)) + best_of(write, 5)


def _chunks(path: Path) -> Iterable[tuple[bytes, int]]:
    """Yield the compressed chunks of the variables that an L2 needs, each with its inflated size."""
    with h5py.File(path) as file:
        for variable in (file[name] for name in _NEEDED & file.keys() if file[name].compression):
            size = variable.id.get_type().get_size() * math.prod(variable.chunks)
            for number in range(variable.id.get_num_chunks()):
                yield variable.id.read_direct_chunk(variable.id.get_chunk_info(number).chunk_offset)[1], size
