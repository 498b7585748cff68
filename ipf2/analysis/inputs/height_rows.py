"""Convert a track, a table of points or ICESat-2's ATL06 into rows of `Heights`.

The rows may hold a quantity of `ipf2 grid` in place of the height. ATL06 heights include the ocean tide and the
DAC, which are removed wherever CryoSat's heights are corrected for them.
"""

import logging
from collections.abc import Mapping

import numpy as np

from ipf2.analysis.inputs.values import COLUMNS, NamedValues, Values, extract_quantities
from ipf2.analysis.quantities import ABOVE_GEOID, SEA_LEVEL
from ipf2.auxiliary.outlines import outlines
from ipf2.core.flags import Applied, Interpolation, Model, Surface, SurfaceClass, has
from ipf2.core.geodesy import to_cartesian, wrap_longitude
from ipf2.core.heights import NO_TIDE, Heights, Sensor, SurfaceKind, make_heights, take_rows
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.settings.config import CellErrorsConfig

log = logging.getLogger(__name__)

_COLUMNS = """surface surface_class model_errors height height_uncertainty height_valid sigma0 mss anomaly dem_height
    nadir_latitude applied edge_width fit_width"""
HEIGHT_COLUMNS = frozenset(_COLUMNS.split())
QUANTITY_COLUMNS = HEIGHT_COLUMNS | COLUMNS | {"sea_anomaly", "interpolation"}
SEA_ICE_QUANTITIES = ("radar_freeboard", "ice_freeboard", "sea_ice_thickness", "snow_depth", "sea_ice_concentration")
AVERAGED = (*SEA_ICE_QUANTITIES, SEA_LEVEL, "wave_height")  # single values do not repeat, so means are compared
_WATER = (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN, SurfaceClass.LEAD)
_ICE = (SurfaceClass.LRM_LAND_ICE, SurfaceClass.SARIN_VALID)
_PASS_GAP_S, _STRETCH_S = 60.0, 20.0
_MAX_BEND_M = 20.0


def heights_of_track(track: Track) -> Heights:
    ground = _ground(track.surface, track.surface_class)
    sensor = Sensor.SWATH if isinstance(track, Swath) else track.mode

    # The `iodd` record has no mean sea surface. A geoid in its place is of no use.
    mss = np.where(np.isnan(track.mss), track.height - track.anomaly, track.mss)
    mss = np.where(has(track.model_errors, Model.MSS), np.nan, mss)
    dem = track.dem_height if track.header.is_ours else np.nan

    return make_heights(
        len(track),
        time=track.time,
        latitude=track.latitude,
        longitude=track.longitude,
        height=track.height,
        model=np.select([ground >= SurfaceKind.SEA, ground == SurfaceKind.LAKE], [mss, np.nan], dem),
        error=np.where(track.height_uncertainty > 0, track.height_uncertainty, np.nan),
        sigma0=track.sigma0,
        edge_width=np.where(np.isnan(track.edge_width), track.fit_width, track.edge_width),  # ESA's LRM has only that
        is_detided=np.where(has(track.applied, Applied.OCEAN_TIDE), 1, -np.sign(track.applied)),
        direction=_pass_directions(track.time, track.nadir_latitude, track.latitude),
        sensor=sensor,
        ground=ground,
        is_on_line=(sensor < Sensor.SARIN) | (ground >= SurfaceKind.SEA),
    )


def heights_of_table(columns: Mapping[str, Floats]) -> Heights:
    """Return the rows of a table. What it omits is inferred from its times and positions, or left unknown."""
    blank = np.full(len(columns["time"]), np.nan)
    time, latitude, longitude, height = (columns[name] for name in ("time", "latitude", "longitude", "height"))
    surface_class, error, ascending = (
        columns.get(name, blank) for name in ("surface_class", "uncertainty", "ascending")
    )

    ground = _ground(columns.get("surface_type", blank), surface_class)
    sensor = np.where(np.isfinite(columns.get("bin", blank)), Sensor.SWATH, np.fmax(columns.get("mode", blank), 0))

    direction = 2 * ascending - 1
    if np.isnan(direction).any():
        inferred = _pass_directions(time, columns.get("nadir_latitude", blank), latitude)
        direction = np.where(np.isnan(direction), inferred, direction)

    is_on_line = (sensor < Sensor.SARIN) | (ground >= SurfaceKind.SEA)
    if not sensor.all() and not _is_straight(time, latitude, longitude):
        is_on_line &= sensor != Sensor.UNKNOWN

    return make_heights(
        len(time),
        time=time,
        latitude=latitude,
        longitude=wrap_longitude(longitude),
        height=height,
        model=np.where(ground >= SurfaceKind.SEA, height - columns.get("anomaly", blank), np.nan),
        error=np.where(error > 0, error, np.nan),
        sigma0=columns.get("sigma0", blank),
        edge_width=columns.get("edge_width", blank),
        is_detided=ground >= SurfaceKind.SEA,
        direction=direction,
        sensor=sensor,
        ground=ground,
        is_on_line=is_on_line,
    )


def quantity_rows(track: Track, quantity: str, budget: CellErrorsConfig) -> NamedValues:
    """Yield a quantity in place of the height. An averaged one gets only its per-pass error: scatter gives the rest."""
    records = adapt_to_quantity(quantity, heights_of_track(track))
    for name, values in extract_quantities(track, budget):
        if name == quantity or (name, quantity) == (ABOVE_GEOID, SEA_LEVEL):
            rows = records.copy()
            rows["height"] = values.value
            rows["error"] = values.errors.of_pass if quantity in AVERAGED else values.errors.noise
            valid = values.valid & np.isfinite(track.latitude + track.longitude)
            if quantity == SEA_LEVEL:
                _use_interpolated_sea_surface(rows, track, on_geoid=name == ABOVE_GEOID)
            yield name, Values(rows["height"].astype(float), valid, values.errors, rows)


def adapt_to_quantity(quantity: str, heights: Heights) -> Heights:
    """Adapt rows in place to a `quantity`, if any: it needs no slope model, and at sea it implies the surface."""
    if quantity:
        heights["model"] = np.nan
    if quantity in AVERAGED:
        heights["ground"], heights["is_on_line"] = (
            SurfaceKind.SEA_ICE if quantity in SEA_ICE_QUANTITIES else SurfaceKind.SEA,
            True,
        )
    return heights


def detide_ice_shelves(atl06: Heights, source: object) -> Heights:
    """Remove the tide on the built-in ice shelves, as for CryoSat.

    Floating segments with no tide are dropped, unless no segment has one.
    """
    is_afloat, has_no_tide = _is_in("ice_shelves", atl06), atl06["tide_mm"] == NO_TIDE
    if has_no_tide.all():
        if (is_afloat | ~_is_in("land", atl06)).any():
            text = "%s: its heights at sea or on ice shelves keep their tide; order it with tide_ocean and dac"
            log.warning(text, source)
        atl06["tide_mm"] = 0
        return atl06

    has_no_tide = has_no_tide & is_afloat
    if has_no_tide.any():
        log.warning("%s: %d segments on ice shelves have no tide, and are left out", source, has_no_tide.sum())
    atl06["height"] -= is_afloat * atl06["tide_mm"] * 1e-3
    atl06["is_detided"] = is_afloat
    return take_rows(atl06, ~has_no_tide)


def match_tide_correction(heights: Heights, partners: Heights) -> Floats:
    """Return each height with or without its tide, to match its partner; NaN if the tide is needed but missing.

    A partner of unknown state is assumed to be CryoSat's, which is tide-corrected at sea and on ice shelves. But a
    reference table that names no mode is assumed to be GNSS, which is not.
    """
    height, rows = heights["height"].astype(float), heights["sensor"] == Sensor.ATL06
    if rows.any():
        atl06, others = take_rows(heights, rows), take_rows(partners, rows)
        is_gnss, state = others["is_reference"] & (others["sensor"] == Sensor.UNKNOWN), others["is_detided"]
        is_afloat = _is_in("ice_shelves", atl06) | ~_is_in("land", atl06)
        should_detide = np.where(state == 0, is_afloat & ~is_gnss, state > 0)
        change = should_detide.astype(int) - (atl06["is_detided"] > 0)
        height[rows] -= np.where(
            (atl06["tide_mm"] == NO_TIDE) & (change != 0), np.nan, change * 1e-3 * atl06["tide_mm"]
        )
    return height


def _ground(surface: np.ndarray, surface_class: np.ndarray) -> Ints:
    """Return the `SurfaceKind` from the surface type or, where a table gives none, from the surface class."""
    is_water = np.isin(surface_class, _WATER)
    rules = (
        (surface == Surface.OCEAN, np.where(is_water, SurfaceKind.SEA, SurfaceKind.SEA_ICE)),
        (surface == Surface.LAKE, SurfaceKind.LAKE),
        (surface == Surface.ICE, SurfaceKind.LAND_ICE),
        (surface >= 0, SurfaceKind.LAND),
        (is_water, SurfaceKind.SEA),
        (surface_class == SurfaceClass.FLOE, SurfaceKind.SEA_ICE),
        (np.isin(surface_class, _ICE), SurfaceKind.LAND_ICE),
    )
    return np.select([where for where, _ in rules], [ground for _, ground in rules], SurfaceKind.UNKNOWN)


def _pass_directions(time: Floats, nadir_latitude: Floats, latitude: Floats) -> Ints:
    """Return 1 where ascending and −1 where descending. Nadir is smooth, so it shows the very record of a turn."""
    direction = _latitude_trends(time, np.where(np.isnan(nadir_latitude), latitude, nadir_latitude))
    steps_s, rise = np.diff(time), np.diff(nadir_latitude)
    rows = np.flatnonzero((steps_s > 0) & (steps_s < 1) & (np.abs(rise) > 0))
    direction[rows] = np.sign(rise[rows])
    return direction


def _latitude_trends(time: Floats, latitude: Floats) -> Ints:
    """Return 1 where the latitude rises with time, −1 where it falls, and 0 for a lone point.

    The trend is taken over some seconds of a pass, since the POCA scatters by far more than one step.
    """
    direction, known = np.zeros(len(time), np.int64), np.flatnonzero(np.isfinite(latitude))
    order = known[np.argsort(time[known], kind="stable")]
    time, latitude = time[order], latitude[order]

    starts = np.flatnonzero(np.diff(time, prepend=-np.inf) > _PASS_GAP_S)
    counts = np.diff(starts, append=len(time))
    elapsed = time - np.repeat(time[starts], counts)
    length = np.repeat(elapsed[starts + counts - 1], counts) + 1e-3
    part = np.floor(elapsed / length * np.ceil(length / _STRETCH_S))
    stretch = np.cumsum((np.diff(part, prepend=0) != 0) | (np.diff(time, prepend=-np.inf) > _PASS_GAP_S)) - 1

    size = np.bincount(stretch)
    time_offset, latitude_offset = (each - (np.bincount(stretch, each) / size)[stretch] for each in (elapsed, latitude))
    direction[order] = np.sign(np.bincount(stretch, time_offset * latitude_offset).round(12))[stretch]
    return direction


def _is_straight(time: Floats, latitude: Floats, longitude: Floats, max_points: int = 5000) -> bool:
    """True if 90 % of the first points lie in line with their neighbours, as nadir points do."""
    order = np.argsort(time, kind="stable")[:max_points]
    steps_s, positions = np.diff(time[order]), to_cartesian(latitude[order], longitude[order], np.zeros(len(order)))
    is_step = (steps_s > 0) & (steps_s < _PASS_GAP_S)
    middle = np.flatnonzero(is_step[:-1] & is_step[1:]) + 1
    fraction = (steps_s[middle - 1] / (steps_s[middle - 1] + steps_s[middle]))[:, None]
    bend = np.linalg.norm(
        positions[middle] - (1 - fraction) * positions[middle - 1] - fraction * positions[middle + 1], axis=1
    )
    return bool(len(middle) and np.mean(bend < _MAX_BEND_M) >= 0.9 and np.mean(steps_s > 0) >= 0.9)


def _use_interpolated_sea_surface(rows: Heights, track: Track, on_geoid: bool) -> None:
    """Use the sea surface interpolated between leads, which are themselves too rare to lie at a crossover."""
    in_ice = (track.surface == Surface.OCEAN) & np.isin(track.surface_class, (SurfaceClass.LEAD, SurfaceClass.FLOE))
    is_known = np.isfinite(track.sea_anomaly) & ~has(track.interpolation, Interpolation.UNRELIABLE)
    used = in_ice & is_known & (has(track.model_errors, Model.MSS) == on_geoid)
    rows["ground"][in_ice] = SurfaceKind.SEA_ICE
    rows["height"][used] = track.sea_anomaly[used]
    rows["error"][used] = np.hypot(rows["error"], np.nan_to_num(track.sea_height_uncertainty))[used]


def _is_in(layer: str, heights: Heights) -> Bools:
    return outlines(layer).contains(heights["latitude"], heights["longitude"])
