"""Read ICESat-2's ATL06 land-ice heights (Smith et al., 2019), from whole granules or from NSIDC's subsets."""

import logging
import re

import numpy as np

from ipf2.core.heights import NO_TIDE, POSSIBLE_HEIGHTS_M, Heights, Sensor, make_heights
from ipf2.core.table import Floats
from ipf2.core.time import LATEST_TIME, parse_time
from ipf2.storage.finding import Source
from ipf2.storage.helper.client import FOR_PRODUCTS, IsolatedFile

log = logging.getLogger(__name__)

_EPOCH = parse_time("2018-01-01T00:00:00")  # `delta_time` counts seconds from then, with no leaps
_BEAMS = [f"gt{pair}{side}/land_ice_segments" for pair in "123" for side in "lr"]
_NEEDED = ("delta_time", "latitude", "longitude", "h_li", "atl06_quality_summary")
_UNCERTAINTIES = ("h_li_sigma", "sigma_geo_h")  # of the fit, and of the geolocation
# The signals left in `h_li`, and the default for a subset that lacks each. The equilibrium tide is 2 cm at most.
_TIDES = {"geophysical/tide_ocean": np.nan, "geophysical/tide_equilibrium": 0.0, "geophysical/dac": np.nan}
_CHECKS, _HAS_FAILED = "quality_assessment", "qa_granule_pass_fail"
_GAP_S, _SLACK_S = 1.0, 1e-3

Spans = dict[str, Floats]  # for each beam, the (first, last) times of the stretches already read


class _Granule(IsolatedFile):
    format_name, helper = "HDF5", FOR_PRODUCTS

    def groups(self) -> dict[str, dict[str, np.ndarray]]:
        return dict(
            self._call("hdf5_reader", "columns", [*_BEAMS, _CHECKS], (*_NEEDED, *_UNCERTAINTIES, *_TIDES, _HAS_FAILED))
        )


def release_of(source: Source) -> tuple[str, ...]:
    """Return the release and the revision in a granule's name; an empty tuple if it was renamed."""
    match = re.search(r"_\d{8}_(\d{3})_(\d\d)", source.name)
    return match.groups() if match else ()


def read_atl06(source: Source, seen: Spans) -> Heights:
    """Return the good segments of all beams, except in stretches already `seen` in another release or subset."""
    with _Granule(source.path, source.unpacked_member()) as file:
        groups = file.groups()
    checks = groups.pop(_CHECKS)
    named = re.search(r"ATL\d\d", source.name.upper())
    looks_like_atl06 = named[0] == "ATL06" if named else bool(checks)
    if not (any(groups.values()) or looks_like_atl06):
        raise ValueError("it is not ATL06: no beam has land_ice_segments")
    if np.any(checks.get(_HAS_FAILED, 0)):
        log.warning("%s: the granule failed NASA's checks; its good segments are used all the same", source)

    # If a beam misses the region, the subsetter omits it, leaves it empty, or keeps only its times.
    beams = {name: columns for name, columns in groups.items() if any(len(columns.get(key, ())) for key in _NEEDED[1:])}
    if not beams:
        log.warning("%s: passed over, since it has no segments", source)
    spans = dict(seen)  # a copy, so that a granule that is refused marks nothing as seen
    heights = np.concatenate([make_heights(0), *(_good_segments(name, each, spans) for name, each in beams.items())])
    seen.update(spans)
    return heights


def _good_segments(beam: str, columns: dict[str, np.ndarray], seen: Spans) -> Heights:
    if missing := [name for name in _NEEDED if name not in columns]:
        raise ValueError(f"it has no {beam}/{missing[0]}; order it with that variable")
    if len({len(column) for column in columns.values()}) > 1:
        raise ValueError(f"the variables of {beam} differ in length")

    time, latitude, longitude, height, quality = (columns[name].astype(float) for name in _NEEDED)
    fit_sigma, geo_sigma = (
        np.where((error := columns.get(name, np.nan)) < 1e5, error, np.nan) for name in _UNCERTAINTIES
    )
    is_located = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360) & (np.abs(time) < LATEST_TIME)
    good = (quality == 0) & (height > POSSIBLE_HEIGHTS_M[0]) & (height < POSSIBLE_HEIGHTS_M[1]) & is_located

    spans = seen.get(beam, np.empty((0, 2)))
    starts, stops = np.sort(spans, axis=0).T
    good &= np.searchsorted(starts - _SLACK_S, time) == np.searchsorted(stops + _SLACK_S, time)
    ordered = np.sort(time[is_located])
    is_gap = np.diff(ordered, prepend=-np.inf, append=np.inf) > _GAP_S
    seen[beam] = np.concatenate([spans, np.column_stack([ordered[is_gap[:-1]], ordered[is_gap[1:]]])])

    tide = np.sum([np.zeros(len(time)) + columns.get(name, absent) for name, absent in _TIDES.items()], axis=0)[good]
    return make_heights(
        good.sum(),
        tide_mm=np.where(np.abs(tide) < 30, np.rint(1e3 * tide), NO_TIDE),
        time=_EPOCH + time[good],
        latitude=latitude[good],
        longitude=longitude[good],
        height=height[good],
        error=np.broadcast_to(np.hypot(fit_sigma, np.nan_to_num(geo_sigma)), time.shape)[good],
        direction=np.sign(np.gradient(latitude[is_located]))[good[is_located]] if is_located.sum() > 1 else 0,
        sensor=Sensor.ATL06,
    )
