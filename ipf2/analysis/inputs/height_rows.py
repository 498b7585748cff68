"""Turn a track, or the columns of a table, into bare heights.

A quantity of `ipf2 grid` in place of the height, in rows of `Heights`.

ATL06 keeps the ocean tide and the DAC in its heights. Take them out wherever CryoSat's heights have lost them.
"""

import logging
from collections.abc import Mapping

import numpy as np

from ipf2.analysis.inputs import values as gridded
from ipf2.analysis.inputs.values import Values
from ipf2.analysis.quantities import ABOVE_GEOID, SEA_LEVEL
from ipf2.auxiliary.outlines import outlines
from ipf2.core.flags import Applied, Interpolation, Model, Surface, SurfaceClass, has
from ipf2.core.geodesy import to_cartesian, wrap_longitude
from ipf2.core.heights import NO_TIDE, Ground, Heights, Sensor, heights_of, taken
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.settings.config import CellErrorsConfig

log = logging.getLogger(__name__)

_COLUMNS = """surface surface_class model_errors height height_uncertainty height_valid sigma0 mss anomaly dem_height
    nadir_latitude applied edge_width fit_width"""
HEIGHT_COLUMNS = frozenset(_COLUMNS.split())
_WATER = (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN, SurfaceClass.LEAD)
_ICE = (SurfaceClass.LRM_LAND_ICE, SurfaceClass.SARIN_VALID)
_PASS_GAP_S, _STRETCH_S = 60.0, 20.0
_MOST_BEND_M = 20.0


def of_track(track: Track) -> Heights:
    ground = _ground(track.surface, track.surface_class)
    sensor = Sensor.SWATH if isinstance(track, Swath) else track.mode

    # The `iodd` record has no mean sea surface. A geoid in its place is of no use.
    mss = np.where(np.isnan(track.mss), track.height - track.anomaly, track.mss)
    mss = np.where(has(track.model_errors, Model.MSS), np.nan, mss)
    dem = track.dem_height if track.header.is_ours else np.nan

    return heights_of(
        len(track),
        time=track.time,
        latitude=track.latitude,
        longitude=track.longitude,
        height=track.height,
        model=np.select([ground >= Ground.SEA, ground == Ground.LAKE], [mss, np.nan], dem),
        error=np.where(track.height_uncertainty > 0, track.height_uncertainty, np.nan),
        sigma0=track.sigma0,
        edge_width=np.where(np.isnan(track.edge_width), track.fit_width, track.edge_width),  # ESA's LRM has only that
        is_detided=np.where(has(track.applied, Applied.OCEAN_TIDE), 1, -np.sign(track.applied)),
        direction=_directions_of(track.time, track.nadir_latitude, track.latitude),
        sensor=sensor,
        ground=ground,
        is_on_line=(sensor < Sensor.SARIN) | (ground >= Ground.SEA),
    )


def of_table(used: Mapping[str, Floats]) -> Heights:
    """What a table does not say is worked out from its times and places, or left unknown."""
    blank = np.full(len(used["time"]), np.nan)
    time, latitude, longitude, height = (used[quantity] for quantity in ("time", "latitude", "longitude", "height"))
    kind, error, ascending = (used.get(quantity, blank) for quantity in ("surface_class", "uncertainty", "ascending"))

    ground = _ground(used.get("surface_type", blank), kind)
    sensor = np.where(np.isfinite(used.get("bin", blank)), Sensor.SWATH, np.fmax(used.get("mode", blank), 0))

    direction = 2 * ascending - 1
    if np.isnan(direction).any():
        found = _directions_of(time, used.get("nadir_latitude", blank), latitude)
        direction = np.where(np.isnan(direction), found, direction)

    is_on_line = (sensor < Sensor.SARIN) | (ground >= Ground.SEA)
    if not sensor.all() and not _is_straight(time, latitude, longitude):
        is_on_line &= sensor != Sensor.UNKNOWN

    return heights_of(
        len(time),
        time=time,
        latitude=latitude,
        longitude=wrap_longitude(longitude),
        height=height,
        model=np.where(ground >= Ground.SEA, height - used.get("anomaly", blank), np.nan),
        error=np.where(error > 0, error, np.nan),
        sigma0=used.get("sigma0", blank),
        edge_width=used.get("edge_width", blank),
        is_detided=ground >= Ground.SEA,
        direction=direction,
        sensor=sensor,
        ground=ground,
        is_on_line=is_on_line,
    )


def _ground(surface: np.ndarray, kind: np.ndarray) -> Ints:
    """By the surface type or, where a table gives none, by the class."""
    is_water = np.isin(kind, _WATER)
    rules = (
        (surface == Surface.OCEAN, np.where(is_water, Ground.SEA, Ground.SEA_ICE)),
        (surface == Surface.LAKE, Ground.LAKE),
        (surface == Surface.ICE, Ground.LAND_ICE),
        (surface >= 0, Ground.LAND),
        (is_water, Ground.SEA),
        (kind == SurfaceClass.FLOE, Ground.SEA_ICE),
        (np.isin(kind, _ICE), Ground.LAND_ICE),
    )
    return np.select([holds for holds, _ in rules], [ground for _, ground in rules], Ground.UNKNOWN)


def _directions_of(time: Floats, nadir_latitude: Floats, latitude: Floats) -> Ints:
    """The nadir does not scatter, so each of its steps tells. That finds the very record at which a pass turns."""
    found = directions(time, np.where(np.isnan(nadir_latitude), latitude, nadir_latitude))
    steps_s, rise = np.diff(time), np.diff(nadir_latitude)
    rows = np.flatnonzero((steps_s > 0) & (steps_s < 1) & (np.abs(rise) > 0))
    found[rows] = np.sign(rise[rows])
    return found


def directions(time: Floats, latitude: Floats) -> Ints:
    """1 where the latitude rises with time, −1 where it falls, and 0 for a lone point.

    It is the trend over some seconds of a pass, since echo points scatter by far more than one step.
    """
    found, known = np.zeros(len(time), np.int64), np.flatnonzero(np.isfinite(latitude))
    order = known[np.argsort(time[known], kind="stable")]
    time, latitude = time[order], latitude[order]

    starts = np.flatnonzero(np.diff(time, prepend=-np.inf) > _PASS_GAP_S)
    counts = np.diff(starts, append=len(time))
    since = time - np.repeat(time[starts], counts)
    length = np.repeat(since[starts + counts - 1], counts) + 1e-3
    part = np.floor(since / length * np.ceil(length / _STRETCH_S))
    stretch = np.cumsum((np.diff(part, prepend=0) != 0) | (np.diff(time, prepend=-np.inf) > _PASS_GAP_S)) - 1

    size = np.bincount(stretch)
    later, further = (each - (np.bincount(stretch, each) / size)[stretch] for each in (since, latitude))
    found[order] = np.sign(np.bincount(stretch, later * further).round(12))[stretch]
    return found


def _is_straight(time: Floats, latitude: Floats, longitude: Floats, most: int = 5000) -> bool:
    """Whether nine in ten of the first points lie between their neighbours, as those at nadir do."""
    order = np.argsort(time, kind="stable")[:most]
    steps_s, places = np.diff(time[order]), to_cartesian(latitude[order], longitude[order], np.zeros(len(order)))
    is_step = (steps_s > 0) & (steps_s < _PASS_GAP_S)
    middle = np.flatnonzero(is_step[:-1] & is_step[1:]) + 1
    share = (steps_s[middle - 1] / (steps_s[middle - 1] + steps_s[middle]))[:, None]
    bend = np.linalg.norm(places[middle] - (1 - share) * places[middle - 1] - share * places[middle + 1], axis=1)
    return bool(len(middle) and np.mean(bend < _MOST_BEND_M) >= 0.9 and np.mean(steps_s > 0) >= 0.9)


QUANTITY_COLUMNS = HEIGHT_COLUMNS | gridded.COLUMNS | {"sea_anomaly", "interpolation"}
OF_THE_ICE = ("radar_freeboard", "ice_freeboard", "sea_ice_thickness", "snow_depth", "sea_ice_concentration")
AVERAGED = (*OF_THE_ICE, SEA_LEVEL, "wave_height")  # single values do not repeat, so their means are compared


def values_of(track: Track, quantity: str, terms: CellErrorsConfig) -> gridded.Named:
    """The error of a row that is to be averaged is only what its pass shares; the scatter tells the rest."""
    records = as_rows_of(quantity, of_track(track))
    for name, values in gridded.values_of(track, terms):
        if name == quantity or (name, quantity) == (ABOVE_GEOID, SEA_LEVEL):
            found = records.copy()
            found["height"] = values.value
            found["error"] = values.errors.of_pass if quantity in AVERAGED else values.errors.noise
            valid = values.valid & np.isfinite(track.latitude + track.longitude)
            if quantity == SEA_LEVEL:
                _use_the_sea_surface_under_ice(found, track, on_geoid=name == ABOVE_GEOID)
            yield name, Values(found["height"].astype(float), valid, values.errors, found)


def as_rows_of(quantity: str, heights: Heights) -> Heights:
    """They need no model of the slope, and at sea the quantity tells their surface. No quantity leaves them alone."""
    if quantity:
        heights["model"] = np.nan
    if quantity in AVERAGED:
        heights["ground"], heights["is_on_line"] = Ground.SEA_ICE if quantity in OF_THE_ICE else Ground.SEA, True
    return heights


def _use_the_sea_surface_under_ice(found: Heights, track: Track, on_geoid: bool) -> None:
    """Leads are too rare to lie at a crossing, so the surface that was interpolated between them stands in."""
    in_ice = (track.surface == Surface.OCEAN) & np.isin(track.surface_class, (SurfaceClass.LEAD, SurfaceClass.FLOE))
    is_known = np.isfinite(track.sea_anomaly) & ~has(track.interpolation, Interpolation.UNRELIABLE)
    used = in_ice & is_known & (has(track.model_errors, Model.MSS) == on_geoid)
    found["ground"][in_ice] = Ground.SEA_ICE
    found["height"][used] = track.sea_anomaly[used]
    found["error"][used] = np.hypot(found["error"], np.nan_to_num(track.sea_height_uncertainty))[used]


def detided_on_shelves(atl06: Heights, source: object) -> Heights:
    """By the built-in outlines, as for CryoSat. Floating segments with no tide are left out, unless all lack it."""
    is_afloat, lacking = _is_in("ice_shelves", atl06), atl06["tide_mm"] == NO_TIDE
    if lacking.all():
        if (is_afloat | ~_is_in("land", atl06)).any():
            log.warning(
                "%s: its heights at sea or on ice shelves keep their tide; order it with tide_ocean and dac", source
            )
        atl06["tide_mm"] = 0
        return atl06

    if (lacking := lacking & is_afloat).any():
        log.warning("%s: %d segments on ice shelves have no tide, and are left out", source, lacking.sum())
    atl06["height"] -= is_afloat * atl06["tide_mm"] * 1e-3
    atl06["is_detided"] = is_afloat
    return taken(atl06, ~lacking)


def corrected_like(heights: Heights, partners: Heights) -> Floats:
    """Each height with or without its tide, as its partner is; NaN if it lacks the tide to take out.

    A partner that does not tell is taken for CryoSat's, with no tide at sea or on ice shelves. But a reference table
    that names no mode is taken for GNSS, which has its tide.
    """
    found, rows = heights["height"].astype(float), heights["sensor"] == Sensor.ATL06
    if rows.any():
        atl06, others = taken(heights, rows), taken(partners, rows)
        is_gnss, state = others["is_reference"] & (others["sensor"] == Sensor.UNKNOWN), others["is_detided"]
        is_afloat = _is_in("ice_shelves", atl06) | ~_is_in("land", atl06)
        is_wanted = np.where(state == 0, is_afloat & ~is_gnss, state > 0)
        change = is_wanted.astype(int) - (atl06["is_detided"] > 0)
        found[rows] -= np.where((atl06["tide_mm"] == NO_TIDE) & (change != 0), np.nan, change * 1e-3 * atl06["tide_mm"])
    return found


def _is_in(layer: str, heights: Heights) -> Bools:
    return outlines(layer).contains(heights["latitude"], heights["longitude"])
