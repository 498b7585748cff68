"""Read text files of any size, plain or gzipped, in blocks of lines; and parse untrusted XML within fixed limits."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from io import TextIOWrapper
from json import detect_encoding
from pathlib import Path
from typing import IO, Any, cast
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ipf2.core.constants import ARCHIVE_RATIO, CELL_LINES, LINE_CHARACTERS, ORDER_BYTES, XML_DEPTH, XML_ELEMENTS
from ipf2.storage.files import CHANGED, read_bytes, read_text, signature
from ipf2.storage.finding import Source, open_archive, open_member

PARQUET = b"PAR1"
_BLOCK_CHARACTERS = 2**22
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)  # other than Unicode


def read_start(source: Source, size: int = 1024) -> bytes:
    """Return a file's first bytes, decompressed if it is gzipped."""
    with open_decompressed(source) as file:
        return file.read(size)


def decoded(start: bytes) -> str:
    return start.decode(detect_encoding(start), "replace")


def is_text(start: bytes) -> bool:
    return not any(c < " " and c not in "\t\r\n\x1a" for c in decoded(start))


def text_blocks(source: Source) -> Iterator[str]:
    """Yield blocks of whole lines that end in LF. An undecodable byte, as in a Latin-1 heading, becomes U+FFFD."""
    before, room = signature(source.path), ARCHIVE_RATIO * source.path.stat().st_size + 2**20
    with open_decompressed(source) as file, TextIOWrapper(file, detect_encoding(read_start(source)), "replace") as text:
        while block := text.read(_BLOCK_CHARACTERS):
            rest = text.readline(LINE_CHARACTERS)
            block += rest
            for _ in range(CELL_LINES):  # a quoted cell may continue on the next lines
                if '"' not in block or block.count('"') % 2 == 0:
                    break
                block += text.readline(LINE_CHARACTERS)
            if len(rest) == LINE_CHARACTERS:
                raise ValueError(f"it has a line of more than {LINE_CHARACTERS} characters")
            room -= len(block)
            if room < 0:
                raise ValueError(f"it expands past the limit of {ARCHIVE_RATIO} times its size")
            yield block.rstrip("\x1a").removesuffix("\n") + "\n"
    if signature(source.path) != before:
        raise OSError(CHANGED)


@contextmanager
def open_decompressed(source: Source) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        if source.member:
            file = open_member(stack.enter_context(open_archive(source.path)), source.member)
        else:
            file = stack.enter_context(source.path.open("rb"))
        is_gzip = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        try:
            yield cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=file))) if is_gzip else file
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise ValueError(f"damaged or truncated archive ({error})") from error


class _LimitedBuilder(TreeBuilder):
    depth = 0
    elements = 0

    def start(self, tag: str, attributes: dict[Any, Any], /) -> Element:
        self.depth += 1
        self.elements += 1
        if self.depth > XML_DEPTH:
            raise ValueError(f"nested deeper than the limit of {XML_DEPTH}")
        if self.elements > XML_ELEMENTS:
            raise ValueError(f"more elements than the limit of {XML_ELEMENTS}")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_xml(path: Path) -> Element:
    """Return the root element, with the namespaces removed from the tags."""
    declared = _DECLARED.match(read_bytes(path, 1024)) if path.is_file() else None
    text = read_text(path, ORDER_BYTES, declared[1].decode() if declared else None)
    text = re.sub(r"\A\s*<\?xml\s[^>]*>", "", text)  # once decoded, its declaration no longer holds
    if not text.strip():
        raise ValueError("the file is empty")
    parser = DefusedXMLParser(target=_LimitedBuilder())
    try:
        parser.feed(text)
        root: Element = parser.close()
    except DefusedXmlException:
        raise ValueError("it declares XML entities, and the limit on those is none") from None
    except ParseError as error:
        raise ValueError(f"not well-formed XML: {error}") from None
    return root
