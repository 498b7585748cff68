"""ICESat-2's land-ice heights, whole or cut by NSIDC's subsetter."""

import numpy as np

from ipf2.core.heights import Heights, Sensor, heights_of
from ipf2.core.time import LATEST, parse_time
from ipf2.storage.containment import ContainedFile
from ipf2.storage.helper import FOR_PRODUCTS
from ipf2.storage.sources import Source

ATLAS_EPOCH = parse_time("2018-01-01T00:00:00")  # `delta_time` counts seconds from then, with no leaps
_BEAMS = [f"gt{pair}{side}/land_ice_segments" for pair in "123" for side in "lr"]
_NEEDED = ("delta_time", "latitude", "longitude", "h_li", "atl06_quality_summary")
_LARGEST_M = 1e5  # the fill value is 3.4e38


class _Granule(ContainedFile):
    format_name, helper = "HDF5", FOR_PRODUCTS

    def groups(self) -> dict[str, dict[str, np.ndarray]]:
        return dict(self._call("hdf5_reader", "columns", _BEAMS, (*_NEEDED, "h_li_sigma")))


def read_atl06(source: Source) -> Heights:
    """The segments of all beams whose quality is good."""
    with (
        source.opened() as content,
        _Granule(source.path, content.part(0, content.size) if source.member else None) as file,
    ):
        beams = {name: columns for name, columns in file.groups().items() if columns}
    if not beams:
        raise ValueError("it is no ATL06: no beam has land_ice_segments")
    return np.concatenate([_good_segments(name, columns) for name, columns in beams.items()])


def _good_segments(beam: str, columns: dict[str, np.ndarray]) -> Heights:
    if lacking := [name for name in _NEEDED if name not in columns]:
        raise ValueError(f"it has no {beam}/{lacking[0]}; order it with that variable")
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError(f"the variables of {beam} differ in length")

    time, latitude, longitude, height, quality = (columns[name].astype(float) for name in _NEEDED)
    error = columns.get("h_li_sigma", np.full(len(time), np.nan))
    is_placed = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & (np.abs(time) < LATEST)
    good = (quality == 0) & (np.abs(height) < _LARGEST_M) & is_placed
    return heights_of(
        good.sum(),
        time=ATLAS_EPOCH + time[good],
        latitude=latitude[good],
        longitude=longitude[good],
        height=height[good],
        error=np.where(error < _LARGEST_M, error, np.nan)[good],
        direction=np.sign(np.gradient(latitude[is_placed]))[good[is_placed]] if is_placed.sum() > 1 else 0,
        sensor=Sensor.ATL06,
    )
