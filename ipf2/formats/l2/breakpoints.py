"""A breakpoint file: every column of a track, unrounded, as netCDF."""

from pathlib import Path

import numpy as np

from ipf2.core.track import Track
from ipf2.storage import netcdf


def write_breakpoint(track: Track, path: Path) -> None:
    """The columns keep the names and SI units that they have in memory."""
    with netcdf.writing(path) as dataset:
        dataset.setncatts({"title": "ipf2 breakpoint file", "product_type": str(track.header.product_type)})
        for name, size in (("record", len(track)), ("slot", 3), ("axis", 3)):
            dataset.createDimension(name, size)
        for name, (across, values, attributes) in track.described().items():
            values = values.astype("i1") if values.dtype == bool else values
            variable = dataset.createVariable(name, values.dtype, ("record", *across), "zlib", 1)
            variable.setncatts(attributes)
            variable[...] = np.asarray(values)
