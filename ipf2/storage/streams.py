"""Text files of any size, plain or gzipped, a block of lines at a time."""

import gzip
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import TextIOWrapper
from typing import IO, cast

from ipf2.storage.files import CHANGED, signature
from ipf2.storage.sources import Source, open_member, opened_archive
from ipf2.storage.text import encoding_of

_GZIP = b"\x1f\x8b"
_START_BYTES = 1024
_BLOCK_CHARACTERS = 2**22
_LONGEST_LINE = 2**20


def start_of(source: Source) -> bytes:
    """Its first bytes, unpacked if it is gzipped."""
    with _unpacked(source) as file:
        return file.read(_START_BYTES)


def is_text(start: bytes) -> bool:
    return not any(c < " " and c not in "\t\r\n\x1a" for c in start.decode(_encoding(start), "replace"))


def text_blocks(source: Source) -> Iterator[str]:
    """Whole lines, which end in LF. A byte that is not of the file's encoding becomes U+FFFD."""
    before, encoding = signature(source.path), _encoding(start_of(source))
    with _unpacked(source) as file, TextIOWrapper(file, encoding, "replace") as text:
        while block := text.read(_BLOCK_CHARACTERS):
            block += (rest := text.readline(_LONGEST_LINE))
            if len(rest) == _LONGEST_LINE:
                raise ValueError(f"it has a line of more than {_LONGEST_LINE} characters")
            yield block.rstrip("\x1a").removesuffix("\n") + "\n"
    if signature(source.path) != before:
        raise OSError(CHANGED)


def _encoding(start: bytes) -> str:
    return encoding if (encoding := encoding_of(start)).startswith(("utf-16", "utf-32")) else "utf-8-sig"


@contextmanager
def _unpacked(source: Source) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        if source.member:
            file = open_member(stack.enter_context(opened_archive(source.path)), source.member)
        else:
            file = stack.enter_context(source.path.open("rb"))
        is_packed = file.read(len(_GZIP)) == _GZIP
        file.seek(0)
        try:
            yield cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file))) if is_packed else file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"damaged or truncated archive ({error})") from error
