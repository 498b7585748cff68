"""Changed metadata under a checksum that fits. Our reader gives way, or reads what the library reads."""

import shutil
from contextlib import suppress

import numpy as np
import pytest

from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.hdf5.structures import Structures, checksum
from ipf2.storage.finding import Source
from ipf2.storage.netcdf import IsolatedProduct
from tests.support.hdf5 import written
from tests.support.specification import patch

MUTANTS = 400
NAMES = ["time", "v0", "v1", "time_20_ku", "height_1_20_ku", "lat_20_ku"]


class Absent:
    def load(self, *_):
        return None


def by_our_reader(path):
    """None if it gives way."""
    with Source(path).opened() as content:
        return ProductFile(content, Absent()).load(NAMES, 10**6)


def by_the_library(path):
    with suppress(ValueError), IsolatedProduct(path) as library:
        return library.load(NAMES, 10**6)


def numbers(loaded):
    """A variable that is too large comes back empty, and is refused by whoever needs it."""
    arrays = {name: stored.values for name, stored in (loaded or {}).items() if stored.values.size}
    return {name: (values.dtype, values.shape, values.tobytes()) for name, values in arrays.items()}


def structures(path, monkeypatch):
    """The address and bytes of each block of metadata that our reader uses."""
    found, block = {}, Structures.block
    with monkeypatch.context() as patched:
        patched.setattr(
            Structures, "block", lambda file, at, *rest: found.__setitem__(at, read := block(file, at, *rest)) or read
        )
        assert by_our_reader(path)
    return sorted(found.items())


def mutated(block, random):
    """With one byte changed. Zeros, which are mostly padding, and text are seldom chosen."""
    values = np.frombuffer(block, np.uint8)
    odds = np.where((values >= 0x61) & (values <= 0x7A), 0.02, np.convolve(values > 0, np.ones(3), "same") + 0.01)
    at, changed = random.choice(len(block), p=odds / odds.sum()), bytearray(block)
    changed[at] = random.choice([0, 255, block[at] + 1, block[at] - 1, block[at] ^ 1 << random.integers(8)]) % 256

    if checksum(block[:-4]) == block[-4:]:
        changed[-4:] = checksum(bytes(changed[:-4]))
    for at in range(14, 22) if block.startswith(b"FHDB") else ():  # there it follows a header of varying length
        if checksum(block[:at] + bytes(4) + block[at + 4 :]) == block[at : at + 4]:
            changed[at : at + 4] = checksum(bytes(changed[:at] + bytes(4) + changed[at + 4 :]))
    return bytes(changed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda request: written("a.nc", variables=2, records=900),
        lambda request: written("a.nc", "f4", variables=10, attributes=10, zlib=True, chunksizes=(10, 5)),
        lambda request: shutil.copy(request.getfixturevalue("made"), "a.nc"),
    ],
    ids=["contiguous", "chunks and heaps", "ours"],
)
def test_no_mutant_raises_or_gives_numbers_that_the_library_would_not(here, make, request, monkeypatch):
    path, random, gave_way = here / make(request), np.random.default_rng(21), 0
    blocks, sound = structures(path, monkeypatch), numbers(by_our_reader(path))
    for _ in range(MUTANTS):
        address, block = blocks[random.integers(len(blocks))]
        patch(path, address, changed := mutated(block, random))
        found = numbers(ours := by_our_reader(path))
        gave_way += ours is None
        # A variable that has lost its name is missed by whoever needs it.
        if not found.items() <= sound.items():
            where = next((at, changed[at]) for at in range(len(block)) if block[at] != changed[at])
            assert found == numbers(by_the_library(path)), (block[:4], where)
        patch(path, address, block)
    assert MUTANTS / 10 < gave_way < MUTANTS * 0.9
