"""Read back a file of `ipf2 grid` or `ipf2 change`."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.metadata.quantities import Hints
from ipf2.auxiliary.readers.cf_netcdf import open_netcdf
from ipf2.core.errors import InputError, blaming
from ipf2.core.header import MAP_TITLES
from ipf2.core.table import Floats
from ipf2.formats.reading import Opened
from ipf2.settings.config import GridSettings
from ipf2.storage import netcdf
from ipf2.storage.files import note_input

_CELLS_AT_ONCE = 2**22
_OF_A_FIT = (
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


class Field(NamedTuple):
    """One variable, with a grid for each of its periods. The values are in the file's `unit`."""

    long_name: str
    unit: str
    steps: list[Grid]
    attributes: Mapping[str, Any]  # of the file
    has_periods: bool


def is_map(opened: Opened) -> bool:
    """Whether a file that was opened as a product is one of our maps instead."""
    return opened.dataset is not None and str(opened.dataset.attributes().get("title")) in MAP_TITLES.values()


def holds_means(path: Path) -> bool:
    """Whether it is one of our maps, or what CDO or NCO made of one."""
    try:
        with blaming(path):
            if not path.is_file() or not netcdf.is_netcdf_file(path):
                return False
            with netcdf.Dataset(path) as dataset:
                return bool(_mapped(dataset))
    except InputError:
        return False


@contextmanager
def open_means(path: Path, content: bytes | None = None) -> Iterator[dict[str, Field]]:
    """Each quantity, count and uncertainty that it holds, by name."""
    note_input(path)
    with blaming(path), netcdf.Dataset(path, content) as dataset:
        yield {name: _field(dataset, name) for name in _mapped(dataset)}


def quantities_among(names: Collection[str]) -> list[str]:
    """Those that are not the count or the uncertainty of another, and do not describe a fit."""
    wanted = [name for name in names if not name.startswith(_OF_A_FIT)]
    return [name for name in wanted if not name.endswith(("_count", "_uncertainty"))] or wanted


def bands_of(grid: Grid) -> Iterator[tuple[int, np.ndarray]]:
    """Some rows at a time, with the number of the first."""
    rows = max(_CELLS_AT_ONCE // grid.x.size, 1)
    for top in range(0, grid.y.size, rows):
        yield top, grid.read(slice(top, min(top + rows, grid.y.size)), slice(0, grid.x.size))


def filled_cells(grid: Grid, empty: float = np.nan) -> tuple[Floats, Floats, Floats]:
    """The rows, columns and values of the cells that have a value other than `empty`."""
    found = []
    for top, cells in bands_of(grid):
        rows, columns = np.nonzero(np.isfinite(cells) & (cells != empty))
        found.append(np.stack([rows + top, columns, cells[rows, columns]]))
    rows, columns, values = np.concatenate(found, axis=1)
    return rows, columns, values


def _mapped(dataset: netcdf.Dataset) -> list[str]:
    """The variables to draw. A tool may have dropped our title, or the counts, but seldom both."""
    variables = dataset.variables
    is_ours = str(dataset.attributes.get("title")) in MAP_TITLES.values()
    is_ours |= any(f"{name}_count" in variables for name in variables)
    placing = {"lat", "lon", *(variable.text("bounds") for variable in variables.values())}
    return [
        name for name, variable in variables.items() if is_ours and len(variable.shape) >= 2 and name not in placing
    ]


def _field(dataset: netcdf.Dataset, name: str) -> Field:
    variable = dataset.variables[name]
    variable.attributes.pop("flag_values", None)  # which in an auxiliary grid would mark the cells that have no value
    # The reader wants a kind of auxiliary grid. Snow in metres has a time axis, and its values are left as they are.
    steps = open_netcdf(dataset, Hints("snow", GridSettings(variable=name, units="m"), may_span_years=True))
    return Field(
        variable.text("long_name") or name, variable.text("units"), steps, dataset.attributes, len(variable.shape) > 2
    )
