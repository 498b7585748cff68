"""Read and write Earth Explorer headers: the ASCII headers at the start of a .DBL, and the XML .HDR beside it.

Both follow ESA's L2-FMT (CS-RS-ACS-GS-5123) and PROD-FMT (CS-RS-ACS-GS-5106). Their lines are defined in `lines`.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ipf2.core.constants import DESCRIPTORS, RECORDS, RECORDS_PER_BLOCK
from ipf2.core.header import Header, ProductType, Reference
from ipf2.core.time import iso_second
from ipf2.formats.headers.lines import (
    DESCRIPTOR,
    DESCRIPTOR_SIZE,
    ESA_SPECIFIC,
    IODD_SPECIFIC,
    L1B_SPECIFIC,
    MAIN,
    MAIN_SIZE,
    XML_UNITS,
    HeaderLine,
    Lines,
    value_lines,
)
from ipf2.formats.names import FILE_CLASSES, NAMING, type_in_name
from ipf2.storage.finding import ProductBytes

SIGNATURE = b'PRODUCT="'
_DIGEST_ROLE = "DIGEST_OF_PREVIOUS_FILE"
_HEADER_FIELDS = {field.name for field in dataclasses.fields(Header)}
_SCHEMAS = "http://earth.esa.int/Earth.Explorer/CRYOSAT/xml"

Values = dict[str, Any]


@dataclass(frozen=True)
class Envelope:
    """The headers of a .DBL: their values, the lines of the SPH, and the name and size of the measurement data set."""

    header: Header
    specific: Lines
    data_set: str
    records: int
    record_size: int
    offset: int = 0  # of the first record, in bytes; set only on reading

    def values(self) -> tuple[Values, list[Values]]:
        """Return the values of the MPH and SPH, and those of each data set descriptor."""
        references = []
        for reference in self.header.references:
            references.append((reference.role, reference.name))
            if reference.digest:
                references.append((_DIGEST_ROLE, reference.digest))
        specific_size = _length(self.specific) + (1 + len(references)) * DESCRIPTOR_SIZE
        offset, size = MAIN_SIZE + specific_size, self.records * self.record_size
        names = [line.name for line in value_lines(DESCRIPTOR)]
        rows = [(self.data_set, "M", "", offset, size, self.records, self.record_size)]
        rows += [(role, "R", name, 0, 0, 0, 0) for role, name in references]
        return vars(self.header) | {
            "total_size": offset + size,
            "specific_size": specific_size,
            "descriptor_count": len(rows),
            "descriptor_size": DESCRIPTOR_SIZE,
            "descriptor": f"{self.header.name[8:18]} SPECIFIC HEADER",
        }, [dict(zip(names, row, strict=True)) for row in rows]

    def to_bytes(self) -> bytes:
        values, descriptors = self.values()
        blocks = [_format(MAIN + self.specific, values)]
        return "".join(blocks + [_format(DESCRIPTOR, row) for row in descriptors]).encode("ascii")


def read_envelope(content: ProductBytes) -> Envelope:
    """Parse the headers of a .DBL, and check that the position and size of its records agree with them."""
    file_size = content.size
    values, specific, descriptors = parse_headers(content)
    data = next((descriptor for descriptor in descriptors if descriptor["kind"] == "M"), None)
    if data is None:
        raise ValueError("it has no measurement descriptor")
    records, record_size, offset = data["records"], data["record_size"], data["offset"]
    limit = RECORDS // (RECORDS_PER_BLOCK if values["product_type"].is_l1b else 1)
    if not 0 <= records <= limit:
        raise ValueError(f"NUM_DSR is {records}; the limit is {limit}")
    if records * record_size != data["size"]:
        raise ValueError(f"NUM_DSR {records} times DSR_SIZE {record_size} is not DS_SIZE {data['size']}")
    if offset != MAIN_SIZE + values["specific_size"]:
        raise ValueError(f"DS_OFFSET {offset} is not where the headers end")
    if offset + data["size"] != file_size:
        raise ValueError(f"DS_OFFSET plus DS_SIZE is {offset + data['size']}, and it has {file_size} bytes")

    references: list[Reference] = []
    for descriptor in descriptors:
        if descriptor["role"] == _DIGEST_ROLE and references:
            references[-1] = references[-1]._replace(digest=descriptor["file_name"])
        elif descriptor["kind"] == "R":
            references.append(Reference(descriptor["role"], descriptor["file_name"]))
    if data["role"] == NAMING[ProductType.SAR_2A].esa_data_set:
        values["product_type"] = ProductType.SAR_2A
    header = Header(references=tuple(references), **{k: v for k, v in values.items() if k in _HEADER_FIELDS})
    return Envelope(header, specific, data["role"], records, record_size, offset)


def parse_headers(content: ProductBytes) -> tuple[Values, Lines, list[Values]]:
    """Return the values of the MPH and SPH, the SPH's lines, and the descriptors, after checking their sizes."""
    file_size = content.size
    if file_size < MAIN_SIZE:
        raise ValueError(f"truncated: {file_size} bytes is less than a main product header")
    values = _parse(content.part(0, MAIN_SIZE), MAIN, "main header")
    product_type = values["product_type"] = type_in_name(values["name"])
    count, end = values["descriptor_count"], MAIN_SIZE + values["specific_size"]
    if not 1 <= count <= DESCRIPTORS:
        raise ValueError(f"NUM_DSD is {count}; the limit is 1 to {DESCRIPTORS}")
    if values["descriptor_size"] != DESCRIPTOR_SIZE:
        raise ValueError(f"DSD_SIZE is {values['descriptor_size']}, not {DESCRIPTOR_SIZE}")
    if file_size != values["total_size"]:
        state = "truncated" if file_size < values["total_size"] else "too long"
        raise ValueError(f"{state}: it has {file_size} bytes, and TOT_SIZE says {values['total_size']}")

    first = end - count * DESCRIPTOR_SIZE
    candidates = [L1B_SPECIFIC] if product_type.is_l1b else [IODD_SPECIFIC, ESA_SPECIFIC]
    specific = next((lines for lines in candidates if _length(lines) == first - MAIN_SIZE), None)
    if specific is None or end > file_size:
        raise ValueError(f"SPH_SIZE {values['specific_size']} does not fit NUM_DSD {count} and the file")
    values |= _parse(content.part(MAIN_SIZE, first), specific, "specific header")
    listed = content.part(first, end)
    blocks = (listed[start : start + DESCRIPTOR_SIZE] for start in range(0, len(listed), DESCRIPTOR_SIZE))
    return values, specific, [_parse(b, DESCRIPTOR, "descriptor") for b in blocks if b.strip()]


def _parse(block: bytes, lines: Lines, section: str) -> Values:
    texts = dict(row.partition("=")[::2] for row in block.decode("latin-1").split("\n"))
    values = {}
    for line in value_lines(lines):
        if line.key not in texts:
            raise ValueError(f"its {section} has no {line.key}")
        text = texts[line.key]
        try:
            values[line.name] = line.value.parse(text.strip('"') if line.value.quoted else text.split("<")[0])
        except ValueError as error:
            raise ValueError(f"{line.key} in its {section}: {error}") from None
    return values


def _format(lines: Lines, values: Mapping[str, Any]) -> str:
    return "".join(_format_line(line, values) + "\n" for line in lines)


def _format_line(line: HeaderLine | int | str, values: Mapping[str, Any]) -> str:
    if not isinstance(line, HeaderLine):
        return " " * line if isinstance(line, int) else line
    text = line.value.ascii(values[line.name]) if values else " " * line.value.width
    quote = '"' if line.value.quoted else ""
    return f"{line.key}={quote}{text}{quote}" + (f"<{line.unit}>" if line.unit else "")


def _length(lines: Lines) -> int:
    return len(_format(lines, {}))


def xml_header(envelope: Envelope) -> bytes:
    """Return the content of a product's .HDR."""
    root = Element("Earth_Explorer_Header", Schema_Server_Url=_SCHEMAS)
    fixed = SubElement(root, "Fixed_Header")
    for path, text in _fixed_header(envelope).items():
        _element(fixed, path).text = text

    values, descriptors = envelope.values()
    _add_lines(_element(root, "Variable_Header/MPH"), MAIN, values)
    _element(root, "Variable_Header/MPH/Tot_Size").text = f"{values['total_size']:021}"  # unsigned here
    specific = _element(root, "Variable_Header/SPH")
    _add_lines(specific, envelope.specific, values)
    listing = _element(specific, "DSDs/List_of_DSDs")
    listing.set("count", str(len(descriptors)))
    for descriptor in descriptors:
        entry = SubElement(listing, "Data_Set_Descriptor")
        _add_lines(entry, DESCRIPTOR, descriptor)
        SubElement(entry, "Byte_Order").text = "3210" if descriptor["kind"] == "M" else ""
    indent(root, "\t")
    body = tostring(root, encoding="unicode", short_empty_elements=False)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'.encode()


def header_differences(root: Element, values: Values, specific: Lines, descriptors: list[Values]) -> Iterator[str]:
    """Yield a message for each value in a .HDR that differs from the one parsed from its .DBL."""
    for tag, expected in (("File_Name", values["name"]), ("File_Type", values["name"][8:18])):
        if (text := root.findtext(f"Fixed_Header/{tag}", "").strip()) != expected:
            yield f"{tag} is {text!r} in the .HDR and {expected!r} in the .DBL"
    entries = root.findall("Variable_Header/SPH/DSDs/List_of_DSDs/Data_Set_Descriptor")
    if len(entries) != len(descriptors):
        yield f"the .HDR has {len(entries)} descriptors and the .DBL {len(descriptors)}"
    sections = [(root, "Variable_Header/MPH/", MAIN, values)]
    sections.append((root, "Variable_Header/SPH/", specific, values))
    sections += [(e, "", DESCRIPTOR, d) for e, d in zip(entries, descriptors, strict=False)]
    for parent, prefix, lines, source in sections:
        for line in (line for line in value_lines(lines) if line.xml):
            in_xml = parent.findtext(prefix + line.xml)
            try:
                same = in_xml is not None and line.value.parse(in_xml) == source[line.name]
            except ValueError:
                same = False
            if not same:
                yield f"{line.key} is {in_xml!r} in the .HDR and {line.value.xml(source[line.name])!r} in the .DBL"


def _fixed_header(envelope: Envelope) -> dict[str, str]:
    header, kind = envelope.header, envelope.header.product_type
    creator, _, version = header.software.partition("/")
    start, stop, created = (f"UTC={iso_second(t or 0)}" for t in (header.start, header.stop, header.created))
    return {
        "File_Name": header.name,
        "File_Description": NAMING[kind].description if kind in NAMING else "L1B Product",
        "Notes": "",
        "Mission": "CryoSat",
        "File_Class": FILE_CLASSES[header.file_class][1],
        "File_Type": header.name[8:18],
        "Validity_Period/Validity_Start": start,
        "Validity_Period/Validity_Stop": stop,
        "File_Version": f"0{header.name[-3:]}",
        "Source/System": "PDS",
        "Source/Creator": creator,
        "Source/Creator_Version": version,
        "Source/Creation_Date": created,
    }


def _element(parent: Element, path: str) -> Element:
    for tag in path.split("/"):
        child = parent.find(tag)
        parent = SubElement(parent, tag) if child is None else child
    return parent


def _add_lines(parent: Element, lines: Lines, values: Values) -> None:
    for line in value_lines(lines):
        if line.xml:
            element = _element(parent, line.xml)
            element.text = line.value.xml(values[line.name])
            if line.unit:
                element.set("unit", XML_UNITS.get(line.unit, line.unit))
