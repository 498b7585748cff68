"""Shapefiles and GeoPackages, bare or zipped."""

import shutil
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from ipf2.core import limits
from ipf2.storage.containment import ContainedFile
from ipf2.storage.files import note_input, read_bytes
from ipf2.storage.helper import FOR_PRODUCTS
from ipf2.storage.sources import open_member, opened_archive, sizes_in

_SHAPEFILE, _GEOPACKAGE, _ZIP = b"\0\0\x27\x0a", b"SQLite format 3\0", b"PK\x03\x04"
_PARTS = (".shp", ".shx", ".prj", ".dbf", ".cpg")  # of a shapefile


class Layer(NamedTuple):
    """`crs` is empty if it has none, and `geometries` are in well-known binary."""

    name: str
    crs: str
    geometries: list[bytes]
    properties: list[dict[str, Any]]  # of each geometry


class _Vectors(ContainedFile):
    format_name, helper = "shapefile or GeoPackage", FOR_PRODUCTS

    def layers(self) -> list[Layer]:
        return list(self._call("vector_reader", "layers"))


def is_vector_file(path: Path) -> bool:
    """Whether it is one of these formats, any part of a shapefile, or a folder, which may hold them."""
    is_so_named = path.suffix.lower() in (*_PARTS, ".gpkg")
    return path.is_dir() or (path.is_file() and (is_so_named or _start(path).startswith((_GEOPACKAGE, _ZIP))))


def read_layers(path: Path) -> list[Layer]:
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
        if sum(sizes.values()) > limits.REGION_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {limits.REGION_BYTES} bytes")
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
