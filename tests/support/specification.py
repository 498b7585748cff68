"""Products read with numbers from ESA's specifications, and with no code of ipf2."""

import re
from itertools import accumulate

import numpy as np

# The Bytes column of the IODD's record table, fields 1 to 98.
_BYTES = [12, 4, 2, 2, *[4] * 6, 12, 12, 12, *[4] * 19, 100, *[4] * 6, *[2] * 6, *[4] * 5, 16, *[4] * 23, 16]
_BYTES += [*[4] * 13, 12, *[4] * 8, 12]
OFFSETS = dict(enumerate(accumulate(_BYTES, initial=0), 1))
RECORD_BYTES = OFFSETS[99]
MPH_BYTES, SPH_BYTES, DSD_BYTES = 1247, 1048, 280
_UNSIGNED = (3, 4, 5, 6, 14, *range(40, 51), 65, 70, 74, 86, 87, 88)


def header_value(path, key):
    """The text of the first line with this key, without its quotes and unit."""
    return re.search(rb'(?:\A|\n)%s="?([^"<\n]*)' % key.encode(), path.read_bytes())[1].decode().strip()


def fields(path):
    """The records of an `iodd` .DBL, as columns by field number."""
    records = np.frombuffer(path.read_bytes(), np.uint8, offset=MPH_BYTES + int(header_value(path, "SPH_SIZE")))
    records, columns = records.reshape(-1, RECORD_BYTES), {}
    for number, size in enumerate(_BYTES, 1):
        kind = f">{'u' if number in _UNSIGNED else 'i'}{2 if size in (2, 100) else 4}"
        values = records[:, OFFSETS[number] : OFFSETS[number] + size].copy().view(kind).astype(np.int64)
        columns[number] = values[:, 0] if values.shape[1] == 1 else values
    return columns


def seconds(columns):
    """Field 1 as TAI seconds since 2000."""
    return columns[1] @ [86_400, 1, 1e-6]


def bit(words, number):
    return words >> number & 1 == 1


def patch(path, offset, content):
    """Overwrite some bytes of a file."""
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(content)


def patch_header(path, key, text):
    """Overwrite the start of the value of the first line with this key."""
    patch(path, re.search(rb'(?:\A|\n)%s="?' % key.encode(), path.read_bytes()).end(), text.encode())


def patch_record(path, row, offset, value, size=4):
    """Overwrite a big-endian integer, `offset` bytes into a record of any binary product."""
    start = int(header_value(path, "DS_OFFSET")) + row * int(header_value(path, "DSR_SIZE"))
    patch(path, start + offset, value.to_bytes(size, "big", signed=value < 0))
