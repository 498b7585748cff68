"""Parse XML from outside, within the stated limits."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from ipf2.core import limits
from ipf2.storage.files import read_bytes, read_text

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?!utf)([\w.-]+)""", re.IGNORECASE)  # other than Unicode


class _LimitedBuilder(TreeBuilder):
    depth = 0
    elements = 0

    def start(self, tag: str, attributes: dict[Any, Any], /) -> Element:
        self.depth += 1
        self.elements += 1
        if self.depth > limits.XML_DEPTH:
            raise ValueError(f"nested deeper than the limit of {limits.XML_DEPTH}")
        if self.elements > limits.XML_ELEMENTS:
            raise ValueError(f"more elements than the limit of {limits.XML_ELEMENTS}")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_xml(path: Path) -> Element:
    """The root element, with namespaces taken off the tags."""
    declared = _DECLARED.match(read_bytes(path, 1024)) if path.is_file() else None
    text = read_text(path, limits.ORDER_BYTES, declared[1].decode() if declared else None)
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
