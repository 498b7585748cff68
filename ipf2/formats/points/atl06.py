"""ICESat-2's land-ice heights, whole or cut by NSIDC's subsetter."""

import logging
import re

import numpy as np

from ipf2.core.heights import NO_TIDE, POSSIBLE_HEIGHTS_M, Heights, Sensor, heights_of
from ipf2.core.table import Floats
from ipf2.core.time import LATEST, parse_time
from ipf2.storage.finding import Source
from ipf2.storage.helper.client import FOR_PRODUCTS, ContainedFile

log = logging.getLogger(__name__)

_EPOCH = parse_time("2018-01-01T00:00:00")  # `delta_time` counts seconds from then, with no leaps
_BEAMS = [f"gt{pair}{side}/land_ice_segments" for pair in "123" for side in "lr"]
_NEEDED = ("delta_time", "latitude", "longitude", "h_li", "atl06_quality_summary")
_ERRORS = ("h_li_sigma", "sigma_geo_h")  # of the fit, and of the geolocation
# What `h_li` still holds, and what stands for each in a subset without it. The equilibrium tide is 2 cm at most.
_TIDES = {"geophysical/tide_ocean": np.nan, "geophysical/tide_equilibrium": 0.0, "geophysical/dac": np.nan}
_CHECKS, _HAS_FAILED = "quality_assessment", "qa_granule_pass_fail"
_GAP_S, _SLACK_S = 1.0, 1e-3

Spans = dict[str, Floats]  # for each beam, rows of the first and the last time of a stretch that has been read


class _Granule(ContainedFile):
    format_name, helper = "HDF5", FOR_PRODUCTS

    def groups(self) -> dict[str, dict[str, np.ndarray]]:
        return dict(
            self._call("hdf5_reader", "columns", [*_BEAMS, _CHECKS], (*_NEEDED, *_ERRORS, *_TIDES, _HAS_FAILED))
        )


def release_of(source: Source) -> tuple[str, ...]:
    """The release and the revision in its name; nothing if it was renamed."""
    return found.groups() if (found := re.search(r"_\d{8}_(\d{3})_(\d\d)", source.name)) else ()


def read_atl06(source: Source, seen: Spans) -> Heights:
    """The good segments of all beams, but for the stretches that were `seen` in another release or subset."""
    with _Granule(source.path, source.unpacked_member()) as file:
        groups = file.groups()
    checks = groups.pop(_CHECKS)
    named = re.search(r"ATL\d\d", source.name.upper())
    if not (any(groups.values()) or (named[0] == "ATL06" if named else checks)):
        raise ValueError("it is no ATL06: no beam has land_ice_segments")
    if np.any(checks.get(_HAS_FAILED, 0)):
        log.warning("%s: the granule failed NASA's checks; its good segments are used all the same", source)

    # The subsetter leaves a beam that misses the region out, or empty, or with only its times.
    beams = {name: columns for name, columns in groups.items() if any(len(columns.get(key, ())) for key in _NEEDED[1:])}
    if not beams:
        log.warning("%s: passed over, since it has no segments", source)
    spans = dict(seen)  # a granule that is refused must hide nothing
    heights = np.concatenate([heights_of(0), *(_good_segments(name, each, spans) for name, each in beams.items())])
    seen.update(spans)
    return heights


def _good_segments(beam: str, columns: dict[str, np.ndarray], seen: Spans) -> Heights:
    if lacking := [name for name in _NEEDED if name not in columns]:
        raise ValueError(f"it has no {beam}/{lacking[0]}; order it with that variable")
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError(f"the variables of {beam} differ in length")

    time, latitude, longitude, height, quality = (columns[name].astype(float) for name in _NEEDED)
    fit, place = (np.where((error := columns.get(name, np.nan)) < 1e5, error, np.nan) for name in _ERRORS)
    is_placed = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & (np.abs(time) < LATEST)
    good = (quality == 0) & (height > POSSIBLE_HEIGHTS_M[0]) & (height < POSSIBLE_HEIGHTS_M[1]) & is_placed

    spans = seen.get(beam, np.empty((0, 2)))
    starts, stops = np.sort(spans, axis=0).T
    good &= np.searchsorted(starts - _SLACK_S, time) == np.searchsorted(stops + _SLACK_S, time)
    ordered = np.sort(time[is_placed])
    is_gap = np.diff(ordered, prepend=-np.inf, append=np.inf) > _GAP_S
    seen[beam] = np.concatenate([spans, np.column_stack([ordered[is_gap[:-1]], ordered[is_gap[1:]]])])

    tide = np.sum([np.zeros(len(time)) + columns.get(name, absent) for name, absent in _TIDES.items()], axis=0)[good]
    return heights_of(
        good.sum(),
        tide_mm=np.where(np.abs(tide) < 30, np.rint(1e3 * tide), NO_TIDE),
        time=_EPOCH + time[good],
        latitude=latitude[good],
        longitude=longitude[good],
        height=height[good],
        error=np.broadcast_to(np.hypot(fit, np.nan_to_num(place)), time.shape)[good],
        direction=np.sign(np.gradient(latitude[is_placed]))[good[is_placed]] if is_placed.sum() > 1 else 0,
        sensor=Sensor.ATL06,
    )
