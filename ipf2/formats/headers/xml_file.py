"""The XML .HDR that goes beside a .DBL."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ipf2.core.time import iso_second
from ipf2.formats.headers import lines as tables
from ipf2.formats.headers.envelope import Envelope, Values
from ipf2.formats.headers.lines import Lines, valued
from ipf2.formats.names import FILE_CLASSES, NAMING

_SCHEMAS = "http://earth.esa.int/Earth.Explorer/CRYOSAT/xml"


def xml_header(envelope: Envelope) -> bytes:
    """The whole .HDR of a product."""
    root = Element("Earth_Explorer_Header", Schema_Server_Url=_SCHEMAS)
    fixed = SubElement(root, "Fixed_Header")
    for path, text in _fixed_header(envelope).items():
        _element(fixed, path).text = text

    values, descriptors = envelope.values()
    _add(_element(root, "Variable_Header/MPH"), tables.MAIN, values)
    _element(root, "Variable_Header/MPH/Tot_Size").text = f"{values['total_size']:021}"  # unsigned here
    specific = _element(root, "Variable_Header/SPH")
    _add(specific, envelope.specific, values)
    listing = _element(specific, "DSDs/List_of_DSDs")
    listing.set("count", str(len(descriptors)))
    for descriptor in descriptors:
        entry = SubElement(listing, "Data_Set_Descriptor")
        _add(entry, tables.DESCRIPTOR, descriptor)
        SubElement(entry, "Byte_Order").text = "3210" if descriptor["kind"] == "M" else ""
    indent(root, "\t")
    body = tostring(root, encoding="unicode", short_empty_elements=False)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'.encode()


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
        found = parent.find(tag)
        parent = SubElement(parent, tag) if found is None else found
    return parent


def _add(parent: Element, lines: Lines, values: Values) -> None:
    for line in valued(lines):
        if line.xml:
            element = _element(parent, line.xml)
            element.text = line.value.xml(values[line.name])
            if line.unit:
                element.set("unit", tables.XML_UNITS.get(line.unit, line.unit))


def differences(root: Element, values: Values, specific: Lines, descriptors: list[Values]) -> Iterator[str]:
    """Where a .HDR disagrees with the values parsed from its .DBL."""
    for tag, expected in (("File_Name", values["name"]), ("File_Type", values["name"][8:18])):
        if (text := root.findtext(f"Fixed_Header/{tag}", "").strip()) != expected:
            yield f"{tag} is {text!r} in the .HDR and {expected!r} in the .DBL"
    entries = root.findall("Variable_Header/SPH/DSDs/List_of_DSDs/Data_Set_Descriptor")
    if len(entries) != len(descriptors):
        yield f"the .HDR has {len(entries)} descriptors and the .DBL {len(descriptors)}"
    sections = [(root, "Variable_Header/MPH/", tables.MAIN, values)]
    sections.append((root, "Variable_Header/SPH/", specific, values))
    sections += [(e, "", tables.DESCRIPTOR, d) for e, d in zip(entries, descriptors, strict=False)]
    for parent, prefix, lines, source in sections:
        for line in (line for line in valued(lines) if line.xml):
            found = parent.findtext(prefix + line.xml)
            try:
                same = found is not None and line.value.parse(found) == source[line.name]
            except ValueError:
                same = False
            if not same:
                yield f"{line.key} is {found!r} in the .HDR and {line.value.xml(source[line.name])!r} in the .DBL"
