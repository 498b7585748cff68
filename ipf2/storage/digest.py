"""Digests that identify what a product was made from."""

import hashlib
from pathlib import Path

_HEX_DIGITS = 48  # with its prefix, this fits the 62 characters of a descriptor's file name
_BLOCK_BYTES = 2**20
_BLOCKS = 64


def digest(content: bytes | memoryview) -> str:
    """The leading digits of the SHA-256 of `content`."""
    return shortened(hashlib.sha256(content).hexdigest())


def shortened(sha256: str) -> str:
    return "sha256:" + sha256[:_HEX_DIGITS]


def file_digest(path: Path, block_bytes: int = _BLOCK_BYTES) -> str:
    """As `digest`; past 64 blocks, of the size and evenly spread blocks, so a huge DEM costs no more."""
    size = path.stat().st_size
    if size <= _BLOCKS * block_bytes:
        return digest(path.read_bytes())
    sample = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for block in range(_BLOCKS):
            file.seek((size - block_bytes) * block // (_BLOCKS - 1))
            sample.update(file.read(block_bytes))
    return "sampled:" + sample.hexdigest()[:_HEX_DIGITS]
