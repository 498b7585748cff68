"""Store the slopes of a DEM."""

from pathlib import Path

import numpy as np

from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.kinds import SLOPE_COMPONENTS, Auxiliary
from ipf2.auxiliary.readers.cf_netcdf import write_grid
from ipf2.core.errors import InputError
from ipf2.settings.config import Config
from ipf2.storage.atomic import staged


def write_slope_model(dem: Path, target: Path, config: Config) -> None:
    """As netCDF, tile by tile, so that a DEM of any size fits in memory."""
    with Library([Auxiliary("dem", dem)], config) as library:
        library.raise_problems()
        if len(library.layers["slope"]) > 1:
            raise InputError(dem, "the folder holds several DEMs that are not tiles of one; name one")
        if library.layers["slope"][0].grid.projection.crs is None:
            raise InputError(dem, "it has no projection, which a slope model needs; give the DEM itself to each job")
        title = f"Slopes of {dem.name}, smoothed over {config.relocation.slope_smoothing_m:g} m"
        components = dict(zip(SLOPE_COMPONENTS, (np.real, np.imag), strict=True))
        with staged(target) as (path,):
            write_grid(path, library.layers["slope"][0].grid, "1", components, title=title)
            library.raise_problems()
