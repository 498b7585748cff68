"""Read and write the gridded (L3) products, or maps, of `ipf2 grid` and `ipf2 change`.

A map is CF netCDF, and is read and written a band of rows at a time. Without an output path, its bytes are kept
in the result.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.cells import Extent, Lattice, rows_and_columns
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.projection import Projection
from ipf2.auxiliary.readers.cf_netcdf import open_variable
from ipf2.core.arguments import as_path, import_optional
from ipf2.core.errors import InputError, OutputError, blaming
from ipf2.core.header import MAP_TITLES
from ipf2.core.heights import TIDE_SYSTEM
from ipf2.core.table import Floats, Ints
from ipf2.core.time import EPOCH, iso_second, processing_time
from ipf2.core.version import __version__
from ipf2.formats.reading import OpenProduct, open_product
from ipf2.storage import netcdf
from ipf2.storage.atomic import staged
from ipf2.storage.files import PathName, note_input, read_bytes, signature
from ipf2.storage.finding import Source
from ipf2.storage.temporary import scratch_path

if TYPE_CHECKING:
    import xarray

_CELLS_PER_BAND = 2**22
_MAX_CHUNK_LENGTH = 256
_LATITUDE = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
_LONGITUDE = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
_FIT_PREFIXES = (
    "fit_",
    "ascending_",
    "surface_",
    "centroid_",
    "annual_",
    "mode_",
    "reference_",
    "backscatter_",
    "edge_width_",
)


class MapVariable(NamedTuple):
    """One variable of a map, with a grid for each period. The values are in the file's `unit`."""

    long_name: str
    unit: str
    steps: list[Grid]
    attributes: Mapping[str, Any]  # of the file
    has_periods: bool


def is_map(opened: OpenProduct) -> bool:
    """True if a file that was opened as a product is one of our maps instead."""
    return opened.dataset is not None and str(opened.dataset.attributes().get("title")) in MAP_TITLES.values()


def is_map_file(path: Path) -> bool:
    """True if the file is one of our maps, or what CDO or NCO made of one."""
    try:
        with blaming(path):
            if not path.is_file() or not netcdf.is_netcdf_file(path):
                return False
            with netcdf.Dataset(path) as dataset:
                return bool(_map_variable_names(dataset))
    except InputError:
        return False


@contextmanager
def open_map(path: Path, content: bytes | None = None) -> Iterator[dict[str, MapVariable]]:
    """Open a map, and give each of its quantities, counts and uncertainties by name."""
    note_input(path)
    with blaming(path), netcdf.Dataset(path, content) as dataset:
        yield {name: _field(dataset, name) for name in _map_variable_names(dataset)}


def main_quantities(names: Collection[str]) -> list[str]:
    """Return the names that are not counts, uncertainties or by-products of the surface fit."""
    main = [name for name in names if not name.startswith(_FIT_PREFIXES)]
    return [name for name in main if not name.endswith(("_count", "_uncertainty"))] or main


def row_bands(grid: Grid) -> Iterator[tuple[int, np.ndarray]]:
    """Yield the grid in bands of rows, each with the index of its first row."""
    rows = max(_CELLS_PER_BAND // grid.x.size, 1)
    for top in range(0, grid.y.size, rows):
        yield top, grid.read(slice(top, min(top + rows, grid.y.size)), slice(0, grid.x.size))


def filled_cells(grid: Grid, empty: float = np.nan) -> tuple[Floats, Floats, Floats]:
    """Return the rows, columns and values of the cells that have a value other than `empty`."""
    bands = []
    for top, cells in row_bands(grid):
        rows, columns = np.nonzero(np.isfinite(cells) & (cells != empty))
        bands.append(np.stack([rows + top, columns, cells[rows, columns]]))
    rows, columns, values = np.concatenate(bands, axis=1)
    return rows, columns, values


def _map_variable_names(dataset: netcdf.Dataset) -> list[str]:
    """Return the data variables, if the map is ours. A tool may drop our title or the counts, but seldom both."""
    variables = dataset.variables
    is_ours = str(dataset.attributes.get("title")) in MAP_TITLES.values()
    is_ours |= any(f"{name}_count" in variables for name in variables)
    coordinates = {"lat", "lon", *(variable.text("bounds") for variable in variables.values())}
    return [
        name for name, variable in variables.items() if is_ours and len(variable.shape) >= 2 and name not in coordinates
    ]


def _field(dataset: netcdf.Dataset, name: str) -> MapVariable:
    variable = dataset.variables[name]
    steps = open_variable(dataset, name)
    return MapVariable(
        variable.text("long_name") or name, variable.text("units"), steps, dataset.attributes, len(variable.shape) > 2
    )


class MapAxes(NamedTuple):
    """The cells and the periods of a map."""

    lattice: Lattice
    extent: Extent
    bounds: NDArray[np.datetime64]  # for each period, its first day and the day after its last
    coverage: tuple[float, float]  # the times of the first and last measurement


class MapFile:
    """A map that is being written. Declare its variables, and then fill them period by period."""

    def __init__(self, dataset: Any, axes: MapAxes) -> None:
        self._dataset, self._extent = dataset, axes.extent
        _write_time(dataset, axes.bounds)
        self._plane, self._georeference = _write_coordinates(dataset, axes.lattice, axes.extent)

    def declare(
        self, name: str, labels: Mapping[str, Any], *, is_count: bool = False, has_periods: bool = True
    ) -> None:
        """Create a variable. A cell that is not filled reads as NaN, or as 0 in a count."""
        dimensions = ("time", *self._plane) if has_periods else self._plane
        _create(self._dataset, name, "i4" if is_count else "f4", dimensions, {**labels, **self._georeference})

    def fill(self, period: int | None, cells: Ints, values: Mapping[str, Floats | Ints]) -> None:
        """Write these variables, or one period of them. Each has a value for each of the `cells`, in rising order."""
        extent = self._extent
        rows, columns = rows_and_columns(cells)
        rows, columns = rows - extent.rows.start, columns - extent.columns.start

        for top in range(0, len(extent.rows), height := _chunk_length(len(extent.rows))):
            bottom = min(top + height, len(extent.rows))
            part = slice(*np.searchsorted(rows, [top, bottom]))
            for name, column in values.items():
                variable = self._dataset[name]
                # An empty band is written too: pyfive cannot read a variable that lacks some chunks.
                empty = 0 if variable.dtype.kind == "i" else np.nan
                band = np.full((bottom - top, len(extent.columns)), empty, variable.dtype)
                band[rows[part] - top, columns[part]] = column[part]
                variable[slice(top, bottom) if period is None else (period, slice(top, bottom))] = band


@contextmanager
def new_map(path: Path, axes: MapAxes, command: str, attributes: Mapping[str, Any]) -> Iterator[MapFile]:
    """Create a map for the `command` that its history will name, with these further global `attributes`."""
    first, last = axes.coverage
    description = {
        "Conventions": "CF-1.11",
        "title": MAP_TITLES[command],
        "source": "CryoSat-2 SIRAL radar altimeter",
        "history": f"{iso_second(processing_time())}Z ipf2 {__version__} {command}",
        "tide_system": TIDE_SYSTEM,
        "grid": axes.lattice.name,
        "time_coverage_start": f"{iso_second(first)}Z",
        "time_coverage_end": f"{iso_second(last)}Z",
    }
    with netcdf.create_dataset(path) as dataset:
        dataset.setncatts({**description, **attributes})
        yield MapFile(dataset, axes)


def checked_map_path(output: PathName | None) -> Path | None:
    """Return the output path, if a map may be written there. A slip such as `-o *.nc` would name an input."""
    if output is None:
        return None
    if (path := as_path("output", output)).suffix.lower() != ".nc":
        raise OutputError(path, "a grid is a netCDF file, so its name must end in .nc")
    if path.is_file():
        with suppress(InputError), open_product(Source(path)) as opened:
            if not (is_map(opened) or is_map_file(path)):
                raise OutputError(path, "it holds other data than a map of ipf2's, and is not overwritten")
    return path


def _write_time(dataset: Any, bounds: NDArray[np.datetime64]) -> None:
    days = (bounds - np.datetime64(EPOCH, "D")) / np.timedelta64(1, "D")
    dataset.createDimension("time", None)  # the record dimension, along which NCO joins files
    dataset.createDimension("ends", 2)
    labels = {
        "standard_name": "time",
        "long_name": "middle of the period, in UTC",
        "units": "days since 2000-01-01 00:00:00",
        "units_metadata": "leap_seconds: none",
        "calendar": "standard",
        "axis": "T",
    }
    _write_axis(dataset, "time", days.mean(axis=1), labels, days)


def _write_coordinates(dataset: Any, lattice: Lattice, extent: Extent) -> tuple[tuple[str, str], dict[str, str]]:
    """Write the CRS and axes. Return the row and column dimensions, and the attributes that tie a variable to them."""
    (x, y), projection = lattice.centres(extent), lattice.projection
    dataset.createVariable("crs", "i4").setncatts(_grid_mapping(projection))
    plane = ("lat", "lon") if projection.is_geographic else ("y", "x")
    for name, centres in zip(plane, (y, x), strict=True):
        dataset.createDimension(name, len(centres))
    if projection.is_geographic:
        half = np.array([-0.5, 0.5]) * lattice.spacing
        _write_axis(dataset, "lat", y, _LATITUDE | {"axis": "Y"}, np.clip(y[:, None] - half, -90, 90))
        _write_axis(dataset, "lon", x, _LONGITUDE | {"axis": "X"}, x[:, None] + half)
        return plane, {"grid_mapping": "crs"}
    metres = getattr(projection, "metres_per_unit", 1)
    for name, centres in zip(plane, (y, x), strict=True):
        labels = {"standard_name": f"projection_{name}_coordinate", "long_name": f"{name} of the cell's centre"}
        _write_axis(dataset, name, centres * metres, labels | {"units": "m", "axis": name.upper()})
    _write_positions(dataset, lattice, x, y)
    return plane, {"grid_mapping": "crs", "coordinates": "lat lon"}


def _write_positions(dataset: Any, lattice: Lattice, x: Floats, y: Floats) -> None:
    """Write the latitude and longitude of cell centres and corners. CDO needs the corners to weight and remap."""
    dataset.createDimension("corners", 4)
    for name, labels in (("lat", _LATITUDE), ("lon", _LONGITUDE)):
        _create(dataset, name, "f4", ("y", "x"), labels | {"bounds": f"{name}_bounds"})
        _create(dataset, f"{name}_bounds", "f4", ("y", "x", "corners"), {}, has_gaps=False)

    half = lattice.spacing / 2
    for top in range(0, len(y), height := _chunk_length(len(y))):
        band = slice(top, top + height)
        dataset["lat"][band], dataset["lon"][band] = lattice.projection.inverse(*np.meshgrid(x, y[band]))
        edges = np.meshgrid(np.append(x - half, x[-1] + half), np.append(y[band] + half, y[band][-1] - half))
        for name, at in zip(("lat_bounds", "lon_bounds"), lattice.projection.inverse(*edges), strict=True):
            anticlockwise = at[1:, :-1], at[1:, 1:], at[:-1, 1:], at[:-1, :-1]
            dataset[name][band] = np.stack(anticlockwise, axis=-1, dtype=np.float32)


def _grid_mapping(projection: Projection) -> dict[str, Any]:
    from pyproj import CRS

    labels = dict(CRS.from_user_input(projection.crs).to_cf())
    if labels.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in labels:
        labels["latitude_of_projection_origin"] = np.copysign(90.0, labels["standard_parallel"])  # CF requires it
    return labels


def _write_axis(dataset: Any, name: str, values: Floats, labels: Mapping[str, str], ends: Floats | None = None) -> None:
    variable = dataset.createVariable(name, "f8", (name,))
    variable.setncatts(labels)
    variable[:] = values
    if ends is not None:
        variable.bounds = f"{name}_bounds"
        dataset.createVariable(variable.bounds, "f8", (name, "ends"))[:] = ends


def _chunk_length(cells: int) -> int:
    """Split an axis into equal chunks, since the part of a chunk beyond the edge is compressed too."""
    return math.ceil(cells / math.ceil(cells / _MAX_CHUNK_LENGTH))


def _create(
    dataset: Any, name: str, dtype: str, dimensions: tuple[str, ...], labels: Mapping[str, str], has_gaps: bool = True
) -> Any:
    chunks = [1 if axis == "time" else _chunk_length(len(dataset.dimensions[axis])) for axis in dimensions]
    fill = np.nan if dtype == "f4" and has_gaps else None
    # Byte shuffling helps to compress only smooth values, and the cells of a track lie amid empty ones.
    storage = {"chunksizes": chunks, "shuffle": "time" not in dimensions}
    variable = dataset.createVariable(name, dtype, dimensions, "zlib", 1, fill_value=fill, **storage)
    variable.set_var_chunk_cache(1)  # the default cache would keep many months in memory
    variable.setncatts(labels)
    return variable


@dataclass
class StoredMap:
    """A finished map: a file, with its `signature` when it was written, or else its `content` in memory."""

    path: Path | None
    content: bytes | None = None
    signature: str = ""

    @contextmanager
    def writing(self) -> Iterator[Path]:
        """Give the path to write the map to, and keep the map afterwards."""
        if self.path:
            with staged(self.path) as (part,):
                yield part
            self.path, self.signature = self.path.absolute(), signature(self.path)
        else:
            with blaming("the temporary folder", OutputError), scratch_path() as part:
                yield part
                self.content = read_bytes(part)

    def source(self) -> tuple[Path, bytes | None]:
        """Return the map's name and content, as `netcdf.Dataset` takes them."""
        if self.path and signature(self.path) != self.signature:
            raise InputError(self.path, "it was replaced or removed after this result was made; give the path itself")
        return self.path or Path("result"), self.content


@dataclass
class MapResult:
    """The base of the results of `grid` and `change`, which holds their map."""

    _map: StoredMap = field(default_factory=lambda: StoredMap(None), kw_only=True, repr=False, compare=False)

    def to_xarray(self) -> "xarray.Dataset":
        """Load the whole map, as `xarray.load_dataset` would from its file. This needs the extra `xarray`.

        Examples
        --------
        >>> ipf2.grid(ipf2.process("sar.DBL")).to_xarray().radar_freeboard.dims
        ('time', 'y', 'x')
        """
        library, (path, content) = import_optional("xarray"), self._map.source()
        with blaming(path), netcdf.open_in_memory(content or read_bytes(path)) as file:
            dataset: xarray.Dataset = library.open_dataset(library.backends.NetCDF4DataStore(file)).load()
        dataset.set_close(None)
        return dataset


def source_of(given: Path | MapResult) -> tuple[Path, bytes | None]:
    return given._map.source() if isinstance(given, MapResult) else (given, None)
