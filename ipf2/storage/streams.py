"""Text files of any size, plain or gzipped, a block of lines at a time."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import TextIOWrapper
from json import detect_encoding
from typing import IO, cast

from ipf2.core import limits
from ipf2.storage.files import CHANGED, signature
from ipf2.storage.sources import Source, open_member, opened_archive

PARQUET = b"PAR1"
_BLOCK_CHARACTERS = 2**22


def start_of(source: Source, size: int = 1024) -> bytes:
    """Its first bytes, unpacked if it is gzipped."""
    with unpacked(source) as file:
        return file.read(size)


def decoded(start: bytes) -> str:
    return start.decode(detect_encoding(start), "replace")


def is_text(start: bytes) -> bool:
    return not any(c < " " and c not in "\t\r\n\x1a" for c in decoded(start))


def text_blocks(source: Source) -> Iterator[str]:
    """Whole lines, which end in LF. A byte that is not Unicode, as in a heading in Latin-1, becomes U+FFFD."""
    before, room = signature(source.path), limits.ARCHIVE_RATIO * source.path.stat().st_size + 2**20
    with unpacked(source) as file, TextIOWrapper(file, detect_encoding(start_of(source)), "replace") as text:
        while block := text.read(_BLOCK_CHARACTERS):
            block += (rest := text.readline(limits.LINE_CHARACTERS))
            for _ in range(limits.CELL_LINES):  # a quoted cell may go on in the next lines
                if '"' not in block or block.count('"') % 2 == 0:
                    break
                block += text.readline(limits.LINE_CHARACTERS)
            if len(rest) == limits.LINE_CHARACTERS:
                raise ValueError(f"it has a line of more than {limits.LINE_CHARACTERS} characters")
            if (room := room - len(block)) < 0:
                raise ValueError(f"it expands past the limit of {limits.ARCHIVE_RATIO} times its size")
            yield block.rstrip("\x1a").removesuffix("\n") + "\n"
    if signature(source.path) != before:
        raise OSError(CHANGED)


@contextmanager
def unpacked(source: Source) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        if source.member:
            file = open_member(stack.enter_context(opened_archive(source.path)), source.member)
        else:
            file = stack.enter_context(source.path.open("rb"))
        is_gzip = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        try:
            yield cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file))) if is_gzip else file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"damaged or truncated archive ({error})") from error
