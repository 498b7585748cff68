"""A VRT can make GDAL fetch from a server or run code. Only a mosaic of local GeoTIFFs gets through here."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from ipf2.storage.files import note_input, read_bytes
from ipf2.storage.geotiff import SIGNATURES
from ipf2.storage.safe_xml import read_xml

_SOURCES = ("SimpleSource", "ComplexSource", "AveragedSource")
_OF_A_SOURCE = (
    """SourceFilename SourceBand SourceProperties SrcRect DstRect NODATA ScaleOffset ScaleRatio UseMaskBand"""
)
_KEPT = {
    "VRTDataset": {"SRS", "GeoTransform", "VRTRasterBand"},
    "VRTRasterBand": {"NoDataValue", "UnitType", "Offset", "Scale", "Description", *_SOURCES},
    **{source: set(_OF_A_SOURCE.split()) for source in _SOURCES},
}
# These change no value.
_DROPPED = {"Metadata", "ColorInterp", "ColorTable", "Histograms", "Overview", "OverviewList", "HideNoDataValue"}
_CRS_TEXT = ("PROJC", "GEOG", "COMP", "BOUNDCRS", "EPSG:", "+proj")  # anything else could be a file or a URL


class Vrt(NamedTuple):
    """The text to give to GDAL, with whole paths, and the files that it names."""

    text: bytes
    sources: list[Path]


def is_vrt(start: bytes) -> bool:
    return b"<VRTDataset" in start


def vet(path: Path) -> Vrt:
    """Raise `ValueError` for a VRT that does more than place local files."""
    root, sources = read_xml(path), []
    if root.tag != "VRTDataset":
        raise ValueError("not a VRT")
    _prune(root)
    if not (root.findtext("SRS") or _CRS_TEXT[0]).strip().startswith(_CRS_TEXT):
        raise ValueError("its SRS is not WKT, a PROJ string or an EPSG code")
    for name in root.iter("SourceFilename"):
        sources.append(_local_file(name, path.absolute().parent))
        name.text, name.attrib = str(sources[-1]), {"relativeToVRT": "0"}
        note_input(sources[-1])
    return Vrt(tostring(root), list(dict.fromkeys(sources)))


def files_behind(path: Path) -> list[Path]:
    """The file itself and, if it is a VRT, its sources."""
    with suppress(OSError, ValueError):
        return [path, *(vet(path).sources if path.suffix.lower() == ".vrt" else ())]
    return [path]


def _prune(element: Element) -> None:
    for name, value in element.attrib.items():
        if name.lower() == "sourcefilename" or (name.lower() == "subclass" and value != "VRTSourcedRasterBand"):
            raise ValueError(f"it is a {value}, and only a plain mosaic is read; make a GeoTIFF of it")
    element[:] = [child for child in element if child.tag not in _DROPPED]
    for child in element:
        if child.tag not in _KEPT.get(element.tag, ()):
            raise ValueError(f"it has a <{child.tag}>, and only a plain mosaic is read; make a GeoTIFF of it")
        _prune(child)


def _local_file(name: Element, folder: Path) -> Path:
    text = (name.text or "").strip()
    if text.startswith("/vsi") or "://" in text:
        raise ValueError(f"its source {text} is not a local file; download the tiles, and give their folder")
    source = (folder / text if name.get("relativeToVRT") == "1" else Path(text)).resolve()
    if not source.is_file():
        raise ValueError(f"its source {text} is not there")
    if not read_bytes(source, 4).startswith(SIGNATURES):
        raise ValueError(f"its source {text} is not a GeoTIFF")
    return source
