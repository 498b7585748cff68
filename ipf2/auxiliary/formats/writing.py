"""Write grids as CF netCDF that `open_grids` reads back."""

from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.auxiliary.grid import Cells, Grid
from ipf2.storage import netcdf

_CHUNK_CELLS = 128


def write_grid(
    path: Path, grid: Grid, unit: str, variables: Mapping[str, Callable[[Cells], Cells]], **attributes: Any
) -> None:
    """Write tile by tile. Each variable is a function of the grid's cells."""
    with netcdf.writing(path) as dataset:
        dataset.setncatts({"Conventions": "CF-1.11", **attributes})
        geographic = grid.projection.is_geographic
        names = ("lat", "lon") if geographic else ("y", "x")
        for name, axis, degrees in zip(names, (grid.y, grid.x), ("degrees_north", "degrees_east"), strict=True):
            dataset.createDimension(name, axis.size)
            centres = dataset.createVariable(name, "f8", (name,))
            centres.units = degrees if geographic else "m"
            centres[:] = axis.at(np.arange(axis.size)) * getattr(grid.projection, "metres_per_unit", 1)
        labels = {"units": unit}
        if not geographic:
            dataset.createVariable("crs", "i4").setncatts(grid.projection.crs.to_cf())
            labels["grid_mapping"] = "crs"
        chunks = (min(_CHUNK_CELLS, grid.y.size), min(_CHUNK_CELLS, grid.x.size))
        for name in variables:
            dataset.createVariable(name, "f4", names, "zlib", 1, fill_value=np.nan, chunksizes=chunks).setncatts(labels)
        for top, left in product(range(0, grid.y.size, grid.tile), range(0, grid.x.size, grid.tile)):
            block = slice(top, min(top + grid.tile, grid.y.size)), slice(left, min(left + grid.tile, grid.x.size))
            cells = grid.read(*block)
            for name, component in variables.items():
                dataset[name][block] = component(cells)
