"""The checksum of HDF5's metadata: Bob Jenkins's lookup3."""

import numpy as np

from ipf2.runtime.kernels import brief_kernel, inlined

_WORD = 0xFFFFFFFF


def checksum(content: bytes) -> bytes:
    return _lookup3(content + bytes(-len(content) % 12), len(content)).to_bytes(4, "little")


def sealed(content: bytes) -> bytes:
    """`content` and its checksum."""
    return content + checksum(content)


@inlined
def _turned(word: int, bits: int) -> int:
    return (word << bits | word >> (32 - bits)) & _WORD


@brief_kernel
def _lookup3(padded: bytes, length: int) -> int:
    words = np.frombuffer(padded, np.uint32)
    a = b = c = (0xDEADBEEF + length) & _WORD
    for i in range(0, len(words), 3):
        a, b, c = (a + int(words[i])) & _WORD, (b + int(words[i + 1])) & _WORD, (c + int(words[i + 2])) & _WORD
        if i + 3 < len(words):
            for bits in (4, 6, 8, 16, 19, 4):
                a, b, c = b, (c + b) & _WORD, ((a - c) & _WORD) ^ _turned(c, bits)
    a, b, c = c, a, b
    for bits in (14, 11, 25, 16, 4, 14, 24):
        a, b, c = b, c, ((a ^ c) - _turned(c, bits)) & _WORD
    return c
