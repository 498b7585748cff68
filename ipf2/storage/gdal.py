"""Read GeoTIFFs, VRT mosaics, shapefiles and GeoPackages through GDAL in the helper process, and write GeoTIFFs."""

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
from ipf2.storage.finding import member_sizes, open_archive, open_member
from ipf2.storage.helper.client import FOR_PRODUCTS, IsolatedFile
from ipf2.storage.text import read_xml

# GeoTIFF

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Band(NamedTuple):
    description: str
    dtype: str
    unit: str
    scale: float
    offset: float
    tags: dict[str, str]


class RasterInfo(NamedTuple):
    """A raster's metadata. `transform` is GDAL's geotransform, in rasterio's order; `crs` is WKT, or empty."""

    rows: int
    columns: int
    transform: tuple[float, ...]
    crs: str
    bands: tuple[Band, ...]
    tags: dict[str, str]


class Raster(IsolatedFile):
    """A GeoTIFF, or a VRT whose text has been through `sanitise_vrt` and is given as `content`."""

    format_name = "GeoTIFF"

    def layout(self) -> RasterInfo:
        layout: RasterInfo = self._call("raster_reader", "layout")
        return layout

    def read(self, band: int, rows: slice, columns: slice) -> NDArray[np.float32]:
        """Return the cells as stored, with NaN where the file marks no data. Bands count from 1."""
        return np.asarray(self._call("raster_reader", "read", band, rows, columns))


def write_geotiff(path: Path, cells: NDArray[Any], crs: str, corner: tuple[float, float], step: float) -> None:
    """Write one band, north up. `corner` is the x and y of the upper left corner, in the unit of `step`."""
    import rasterio

    transform = rasterio.Affine(step, 0, corner[0], 0, -step, corner[1])
    height, width = cells.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, "float32", tiled=True, compress="deflate"
    ) as file:
        file.write(cells.astype(np.float32), 1)


# Shapefiles and GeoPackages, plain or zipped

_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_SHAPEFILE_PARTS = (".shp", ".shx", ".prj", ".dbf", ".cpg")


class VectorLayer(NamedTuple):
    """A layer of a vector file. `crs` is empty if it has none, and `geometries` are in well-known binary."""

    name: str
    crs: str
    geometries: list[bytes]
    properties: list[dict[str, Any]]  # of each geometry


class _VectorFile(IsolatedFile):
    format_name, helper = "shapefile or GeoPackage", FOR_PRODUCTS

    def layers(self) -> list[VectorLayer]:
        return list(self._call("vector_reader", "layers"))


def is_vector_file(path: Path) -> bool:
    """True for a GeoPackage, a zip file, any part of a shapefile, or a folder, which may hold them."""
    has_suffix = path.suffix.lower() in (*_SHAPEFILE_PARTS, ".gpkg")
    return path.is_dir() or (path.is_file() and (has_suffix or _first_bytes(path).startswith((_GEOPACKAGE, _ZIP))))


def read_layers(path: Path) -> list[VectorLayer]:
    """Return the layers. GDAL gets only copies with plain names, as it takes some names and formats for addresses."""
    note_input(path)
    with TemporaryDirectory(prefix="ipf2-") as scratch:
        is_zip = path.is_file() and _first_bytes(path).startswith(_ZIP)
        members = _unzip(path, Path(scratch)) if is_zip else _related_files(path)
        main_files = [name for name in members if name.suffix in (".shp", ".gpkg")]
        if not main_files:
            raise ValueError("it holds no .shp or .gpkg")

        layers = []
        for number, main in enumerate(main_files):
            copy = Path(scratch, f"layer{number}{main.suffix}")
            _require_intact(members[main], main)
            for suffix in _SHAPEFILE_PARTS if main.suffix == ".shp" else (".gpkg", ".gpkg-wal"):
                if part := members.get(main.with_suffix(suffix)):
                    shutil.copyfile(part, copy.with_suffix(suffix))
            with _VectorFile(copy) as file:
                layers += [each._replace(name=main.stem) if main.suffix == ".shp" else each for each in file.layers()]
        return layers


def _require_intact(path: Path, name: PurePosixPath) -> None:
    """Check the header, since GDAL would read a truncated shapefile as one with fewer features."""
    header = read_bytes(path, 28)
    if not header.startswith(_SHAPEFILE if name.suffix == ".shp" else _GEOPACKAGE):
        raise ValueError(f"{name.name} is not a shapefile or a GeoPackage")
    if name.suffix == ".shp" and (size := path.stat().st_size) < (needed := 2 * int.from_bytes(header[24:], "big")):
        raise ValueError(f"damaged or truncated shapefile ({name.name} has {size} bytes of {needed})")


def _first_bytes(path: Path) -> bytes:
    return read_bytes(path, len(_GEOPACKAGE))


def _related_files(path: Path) -> dict[PurePosixPath, Path]:
    """Return the files of a folder, or those that belong with one file."""
    if path.is_dir():
        files = {file.name: file for file in sorted(path.iterdir()) if not file.name.startswith(".")}
    elif _first_bytes(path).startswith(_GEOPACKAGE) or path.suffix.lower() == ".gpkg":
        # The write-ahead log holds edits that a running program has not yet merged.
        files = {f"{path.stem}.gpkg": path, f"{path.stem}.gpkg-wal": path.with_name(f"{path.name}-wal")}
    else:
        files = {
            f.name: f for f in path.parent.iterdir() if f.stem == path.stem and f.suffix.lower() in _SHAPEFILE_PARTS
        }
    return {_member_key(name): file for name, file in files.items() if file.is_file()}


def _unzip(path: Path, folder: Path) -> dict[PurePosixPath, Path]:
    with open_archive(path) as archive:
        sizes = {name: size for name, size in member_sizes(archive, path).items() if _is_wanted(_member_key(name))}
        if sum(sizes.values()) > REGION_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {REGION_BYTES} bytes")
        members = {_member_key(name): folder / str(number) for number, name in enumerate(sizes)}
        for name, size in sizes.items():
            with open_member(archive, name) as packed:
                members[_member_key(name)].write_bytes(packed.read(size))
    return members


def _is_wanted(name: PurePosixPath) -> bool:
    """True for a part of a vector file, but not for the hidden twin that macOS adds to each file."""
    return name.suffix in (*_SHAPEFILE_PARTS, ".gpkg") and not name.name.startswith(".")


def _member_key(name: str) -> PurePosixPath:
    path = PurePosixPath(name)
    return path.with_suffix(path.suffix.lower())


# VRT mosaics. A VRT can make GDAL fetch from a server or run code, so only a mosaic of local GeoTIFFs is accepted.

_SOURCES = ("SimpleSource", "ComplexSource", "AveragedSource")
_SOURCE_TAGS = "SourceFilename SourceBand SourceProperties SrcRect DstRect NODATA ScaleOffset ScaleRatio UseMaskBand"
_ALLOWED_CHILDREN = {
    "VRTDataset": {"SRS", "GeoTransform", "VRTRasterBand"},
    "VRTRasterBand": {"NoDataValue", "UnitType", "Offset", "Scale", "Description", *_SOURCES},
    **{source: set(_SOURCE_TAGS.split()) for source in _SOURCES},
}
# These elements do not affect the values.
_DROPPED = {"Metadata", "ColorInterp", "ColorTable", "Histograms", "Overview", "OverviewList", "HideNoDataValue"}
_CRS_PREFIXES = ("PROJC", "GEOG", "COMP", "BOUNDCRS", "EPSG:", "+proj")  # anything else could be a file or a URL


class SanitisedVrt(NamedTuple):
    """The text of a VRT to give to GDAL, with absolute paths, and the files that it names."""

    text: bytes
    sources: list[Path]


def is_vrt(start: bytes) -> bool:
    return b"<VRTDataset" in start


def sanitise_vrt(path: Path) -> SanitisedVrt:
    """Read and sanitise a VRT. Raise `ValueError` if it does more than place local GeoTIFFs."""
    root, sources = read_xml(path), []
    if root.tag != "VRTDataset":
        raise ValueError("not a VRT")
    _prune(root)
    if not (root.findtext("SRS") or _CRS_PREFIXES[0]).strip().startswith(_CRS_PREFIXES):
        raise ValueError("its SRS is not WKT, a PROJ string or an EPSG code")
    for name in root.iter("SourceFilename"):
        sources.append(_local_file(name, path.absolute().parent))
        name.text, name.attrib = str(sources[-1]), {"relativeToVRT": "0"}
        note_input(sources[-1])
    return SanitisedVrt(tostring(root), list(dict.fromkeys(sources)))


def with_vrt_sources(path: Path) -> list[Path]:
    """Return the file itself and, if it is a VRT, its sources."""
    with suppress(OSError, ValueError):
        return [path, *(sanitise_vrt(path).sources if path.suffix.lower() == ".vrt" else ())]
    return [path]


def _prune(element: Element) -> None:
    for name, value in element.attrib.items():
        if name.lower() == "sourcefilename" or (name.lower() == "subclass" and value != "VRTSourcedRasterBand"):
            raise ValueError(f"it is a {value}, and only a plain mosaic is read; make a GeoTIFF of it")
    element[:] = [child for child in element if child.tag not in _DROPPED]
    for child in element:
        if child.tag not in _ALLOWED_CHILDREN.get(element.tag, ()):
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
