"""Relocation and the 2π phase ambiguity, for waveforms simulated over two real, rough DEMs."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

import ipf2
from ipf2.core.flags import Mode, Quality, Retracking, has
from ipf2.core.table import Bools, Floats
from ipf2.simulate.ground import IceSheet
from ipf2.simulate.orbit import ELLIPSOID, SimulatedOrbit
from ipf2.simulate.radar import WAVELENGTH_M
from ipf2.simulate.segment import Segment, brightest_sources, simulate_segment
from validation.data import ROUGH_DEMS
from validation.figures import Figure, coverage, median_absolute

_CLEAR_M = 15e3  # the DEM must have heights this far around a site, so that the whole beam finds ground
_RIGHT_POINT_M, _CYCLE_M = 2e3, 14.2e3  # the second is one phase cycle, as a distance on the ground
_WRAP_RAD = WAVELENGTH_M / (2 * 1.1676)  # half a phase cycle, as an angle from the antennas' boresight
_METHODS = {
    "slope": {"method": "slope"},
    "roemer": {"method": "roemer"},
    "lepta": {"method": "lepta"},
    "roemer out to 12 km": {"method": "roemer", "search_radius_m": 12e3, "max_offset_m": 12e3},
}


def relocation(places: int = 120) -> Iterator[Figure]:
    """LRM simulated over rough DEMs: height minus the DEM at the reported position"""
    for name, dem in ROUGH_DEMS.items():
        sheet, flights = rough_flights(dem, Mode.LRM, places)
        passes, errors = [simulate_segment(*flight, seed)[0] for seed, flight in enumerate(flights)], {}
        for method, settings in _METHODS.items():
            config = ipf2.load_config("land-ice", {"relocation": settings})
            track = ipf2.Track.concatenate([ipf2.process(echoes, config, aux={"dem": dem}) for echoes in passes])
            errors[method] = track.height - sheet.height_at(track.latitude, track.longitude)
            label, found = f"{name}, {method}", ~has(track.quality, Quality.SLOPE | Quality.HEIGHT)
            yield median_absolute(f"{label}: error of all heights", errors[method], "m")
            if method in ("roemer", "lepta"):
                ours, by_slope = (np.nanmedian(np.abs(errors[key][found])) for key in (method, "slope"))
                yield Figure(f"{label}: POCAs found", 100 * found.mean(), "%")
                yield Figure(f"{label}: error where found, median absolute value", ours, "m")
                yield Figure(
                    f"{label}: error where found, relative to the slope method's", ours / by_slope, "", most=0.5
                )
                figure = coverage(f"{label}: all errors", errors[method], track.height_uncertainty)
                yield figure._replace(errors=None, is_known_miss=True)  # see docs/validation/land-ice.md


def ambiguity(places: int = 600) -> Iterator[Figure]:
    """The 2π phase ambiguity in SARin simulated over the same DEMs, with `land-ice`"""
    found = [
        _across_track(dem, *flight, seed)
        for dem in ROUGH_DEMS.values()
        for seed, flight in enumerate(rough_flights(dem, Mode.SARIN, places)[1])
    ]
    wrapped, offset, flagged = (np.concatenate(column) for column in zip(*found, strict=True))
    right, wrapped, others = np.abs(offset) < _RIGHT_POINT_M, wrapped & ~np.isnan(offset), ~wrapped & ~np.isnan(offset)
    # Where several slopes return at the same range, no phase cycle points to any of them.
    one_source = np.abs((offset + _CYCLE_M / 2) % _CYCLE_M - _CYCLE_M / 2) < _RIGHT_POINT_M
    yield Figure("Waveforms with a height", (wrapped | others).sum(), "")
    yield Figure("Waveforms with a height and a wrapped phase", wrapped.sum(), "", 20)
    yield Figure(
        "Wrapped: located correctly",
        100 * right[wrapped].mean(),
        "%",
        errors=offset[wrapped] / 1e3,
        errors_unit="km",
    )
    yield Figure(
        "Wrapped, and some phase cycle is correct: located correctly", 100 * right[wrapped & one_source].mean(), "%", 95
    )
    yield Figure("Wrapped and not flagged: located correctly", 100 * right[wrapped & ~flagged].mean(), "%")
    yield Figure("Not wrapped: located correctly", 100 * right[others].mean(), "%")


def _across_track(dem: Path, orbit: SimulatedOrbit, segment: Segment, seed: int) -> tuple[Bools, Floats, Bools]:
    """Return whether each true phase wraps, the across-track error of each POCA, and whether it is flagged."""
    echoes = simulate_segment(orbit, segment, seed)[0]
    track, states = ipf2.process(echoes, "land-ice", aux={"dem": dem}), orbit.states(segment.times)
    corrections = track.dry_troposphere + track.wet_troposphere + track.ionosphere_gim + track.solid_tide
    range_m = track.window_delay * 299_792_458 / 2 + track.range_correction + corrections
    source = brightest_sources(orbit, segment, range_m)
    azimuth, _, distance = ELLIPSOID.inv(states.longitude, states.latitude, track.longitude, track.latitude)
    placed = np.where(np.isfinite(track.height), distance * np.sin(np.radians(azimuth - states.heading)), np.nan)
    wraps = np.abs(source / range_m + np.radians(segment.roll_deg)) > _WRAP_RAD
    flagged = has(track.quality, Quality.ANGLE) | has(track.retracking, Retracking.LOW_COHERENCE)
    return wraps, placed - source, flagged


def rough_flights(
    dem: Path, mode: Mode, places: int, seconds: float = 0.1
) -> tuple[IceSheet, list[tuple[SimulatedOrbit, Segment]]]:
    """Return the DEM as a bicubic surface, and short passes over random sites, ascending and descending in turn."""
    with rasterio.open(dem) as file:
        cells, to_map, crs, cell_m = file.read(1, masked=True), file.transform, file.crs.to_string(), file.res[0]
    void = np.ma.getmaskarray(cells)
    nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
    splines = ndimage.spline_filter(cells.data[tuple(nearest)].astype(float), mode="nearest")

    def height(x: Floats, y: Floats) -> Floats:
        at = np.array((~to_map @ (np.asarray(x), np.asarray(y)))[::-1]) - 0.5
        outside = ndimage.map_coordinates(void, at, order=0, cval=True)
        return np.where(outside, np.nan, ndimage.map_coordinates(splines, at, prefilter=False, mode="nearest"))

    sheet, flights = IceSheet(crs, height, cell_m), []
    clear = np.argwhere(ndimage.distance_transform_edt(np.pad(~void, 1))[1:-1, 1:-1] * cell_m > _CLEAR_M)
    for number, (row, column) in enumerate(np.random.default_rng(0).choice(clear, places)):
        longitude, latitude = sheet.projection(*(to_map @ (column, row)), inverse=True)
        orbit, since_node = SimulatedOrbit().over(latitude, longitude, ascending=number % 2 == 0)
        flights.append((orbit, Segment(mode, since_node, since_node + seconds, sheet, sums=round(20 * seconds))))
    return sheet, flights


STUDIES = (relocation, ambiguity)
