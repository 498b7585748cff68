"""GeoTIFF files, and VRT mosaics of them.

Shapefiles and GeoPackages, bare or zipped.

A VRT can make GDAL fetch from a server or run code. Only a mosaic of local GeoTIFFs gets through here.
"""

import shutil
from contextlib import suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, tostring

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import REGION_BYTES
from ipf2.storage.files import note_input, read_bytes
from ipf2.storage.finding import open_member, opened_archive, sizes_in
from ipf2.storage.helper.client import FOR_PRODUCTS, ContainedFile
from ipf2.storage.text import read_xml

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Band(NamedTuple):
    description: str
    dtype: str
    unit: str
    scale: float
    offset: float
    tags: dict[str, str]


class RasterInfo(NamedTuple):
    """What a raster says of itself. `transform` is GDAL's, in rasterio's order; `crs` is WKT, or empty."""

    rows: int
    columns: int
    transform: tuple[float, ...]
    crs: str
    bands: tuple[Band, ...]
    tags: dict[str, str]


class Raster(ContainedFile):
    """A GeoTIFF or, given as `content`, the text of a VRT that has been vetted."""

    format_name = "GeoTIFF"

    def layout(self) -> RasterInfo:
        layout: RasterInfo = self._call("raster_reader", "layout")
        return layout

    def read(self, band: int, rows: slice, columns: slice) -> NDArray[np.float32]:
        """The cells as stored, NaN where the file says that they are void. Bands count from 1."""
        return np.asarray(self._call("raster_reader", "read", band, rows, columns))


def write_geotiff(path: Path, cells: NDArray[Any], crs: str, corner: tuple[float, float], step: float) -> None:
    """One band, north up. `corner` is the x and y of the upper left, in the unit of `step`."""
    import rasterio

    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, "float32", tiled=True, compress="deflate"
    ) as file:
        file.write(cells.astype(np.float32), 1)


_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_PARTS = (".shp", ".shx", ".prj", ".dbf", ".cpg")  # of a shapefile


class VectorLayer(NamedTuple):
    """`crs` is empty if it has none, and `geometries` are in well-known binary."""

    name: str
    crs: str
    geometries: list[bytes]
    properties: list[dict[str, Any]]  # of each geometry


class _Vectors(ContainedFile):
    format_name, helper = "shapefile or GeoPackage", FOR_PRODUCTS

    def layers(self) -> list[VectorLayer]:
        return list(self._call("vector_reader", "layers"))


def is_vector_file(path: Path) -> bool:
    """Whether it is one of these formats, any part of a shapefile, or a folder, which may hold them."""
    is_so_named = path.suffix.lower() in (*_PARTS, ".gpkg")
    return path.is_dir() or (path.is_file() and (is_so_named or _start(path).startswith((_GEOPACKAGE, _ZIP))))


def read_layers(path: Path) -> list[VectorLayer]:
    """GDAL sees only copies under plain names: it would take some names, and other formats, for addresses to fetch."""
    note_input(path)
    with TemporaryDirectory(prefix="ipf2-") as scratch:
        members = _unzipped(path, Path(scratch)) if path.is_file() and _start(path).startswith(_ZIP) else _beside(path)
        mains = [name for name in members if name.suffix in (".shp", ".gpkg")]
        if not mains:
            raise ValueError("it holds no .shp or .gpkg")

        layers = []
        for number, main in enumerate(mains):
            copy = Path(scratch, f"layer{number}{main.suffix}")
            _require_whole(members[main], main)
            for suffix in _PARTS if main.suffix == ".shp" else (".gpkg", ".gpkg-wal"):
                if part := members.get(main.with_suffix(suffix)):
                    shutil.copyfile(part, copy.with_suffix(suffix))
            with _Vectors(copy) as file:
                layers += [each._replace(name=main.stem) if main.suffix == ".shp" else each for each in file.layers()]
        return layers


def _require_whole(path: Path, name: PurePosixPath) -> None:
    """GDAL would read a shapefile that is cut short as one with fewer features."""
    header = read_bytes(path, 28)
    if not header.startswith(_SHAPEFILE if name.suffix == ".shp" else _GEOPACKAGE):
        raise ValueError(f"{name.name} is not a shapefile or a GeoPackage")
    if name.suffix == ".shp" and (size := path.stat().st_size) < (needed := 2 * int.from_bytes(header[24:], "big")):
        raise ValueError(f"damaged or truncated shapefile ({name.name} has {size} bytes of {needed})")


def _start(path: Path) -> bytes:
    return read_bytes(path, len(_GEOPACKAGE))


def _beside(path: Path) -> dict[PurePosixPath, Path]:
    """The files of a folder, or those that belong with one file."""
    if path.is_dir():
        files = {file.name: file for file in sorted(path.iterdir()) if not file.name.startswith(".")}
    elif _start(path).startswith(_GEOPACKAGE) or path.suffix.lower() == ".gpkg":
        # The second holds the edits that an open program has not yet merged.
        files = {f"{path.stem}.gpkg": path, f"{path.stem}.gpkg-wal": path.with_name(f"{path.name}-wal")}
    else:
        files = {f.name: f for f in path.parent.iterdir() if f.stem == path.stem and f.suffix.lower() in _PARTS}
    return {_key(name): file for name, file in files.items() if file.is_file()}


def _unzipped(path: Path, folder: Path) -> dict[PurePosixPath, Path]:
    with opened_archive(path) as archive:
        sizes = {name: size for name, size in sizes_in(archive, path).items() if _is_wanted(_key(name))}
        if sum(sizes.values()) > REGION_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {REGION_BYTES} bytes")
        members = {_key(name): folder / str(number) for number, name in enumerate(sizes)}
        for name, size in sizes.items():
            with open_member(archive, name) as packed:
                members[_key(name)].write_bytes(packed.read(size))
    return members


def _is_wanted(name: PurePosixPath) -> bool:
    """macOS adds a hidden twin of each file."""
    return name.suffix in (*_PARTS, ".gpkg") and not name.name.startswith(".")


def _key(name: str) -> PurePosixPath:
    path = PurePosixPath(name)
    return path.with_suffix(path.suffix.lower())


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
