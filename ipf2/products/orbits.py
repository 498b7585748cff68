"""Split a track into orbits at its ascending nodes, and find the records that two inputs both hold.

A node is interpolated where the track's own latitude crosses the equator northwards, or else estimated from the header
and the nominal period. Of duplicate records, the copy from the newest L1b baseline is kept.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Confidence, has
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.header import NAME_BASELINE, NAME_STEM, NAME_VERSION, Header
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints, Rows, Table
from ipf2.core.time import DAY_S
from ipf2.core.track import Track
from ipf2.formats.layouts.codec import MICRO, as_stored

PERIOD_ERROR_S = 5.0  # by which an orbit may differ from the nominal period
_GAP_S = 300.0  # across a longer gap, a node is counted and not interpolated
_AGREEMENT = 0.1  # the fraction of an orbit within which the header and the data mean the same node
# How well a node is known:
ESTIMATED, FROM_HEADER, MEASURED = range(3)
L1B_ROLE, L2_ROLE = "SIRAL_LEVEL_1B_FILE", "SIRAL_LEVEL_2_FILE"
STORED_SLACK_S = 0.01  # covers the rounding of stored times and a changed time bias, but no whole record
_ACROSS_MODES_S = 1e-3  # two modes never measure at once, but their records may lie close at a change
_MOST_BINS = 1024


class Node(NamedTuple):
    """The ascending node that starts an orbit, with its time in TAI seconds and its longitude in degrees east."""

    orbit: int
    time: float
    longitude: float
    certainty: int


class Arc(NamedTuple):
    """The `rows` of a track that lie in one orbit, and that orbit's ascending node."""

    rows: slice
    node: Node


class _GroundTrack(NamedTuple):
    """The ground track, and which of its positions are reliable."""

    latitude: Floats
    longitude: Floats
    is_reliable: Bools


def arcs_of(track: L1bColumns, period_s: float) -> list[Arc]:
    """Return the track's records by orbit, in order. The nominal period is used only to count orbits across gaps."""
    ground, gaps = _ground_of(track), np.flatnonzero(np.diff(track.time) > _GAP_S) + 1
    starts: list[tuple[int, Node]] = []
    for first, stop in pairwise([0, *gaps, len(track)]):
        rows = first + np.flatnonzero(ground.is_reliable[first:stop])
        node = _node_before(track, int(rows[0]) if len(rows) else first, ground.latitude[rows[:20]], period_s)
        if not starts or abs(node.time - starts[-1][1].time) > period_s / 2:
            starts.append((int(first), node))
        northern = ground.latitude[rows] >= 0
        for step in np.flatnonzero(~northern[:-1] & northern[1:]):
            south, north = int(rows[step]), int(rows[step + 1])
            node = _node_between(track.time, ground, south, north, starts[-1][1].orbit + 1)
            starts.append((max(int(np.searchsorted(track.time, node.time)), south + 1), node))
    stops = [first for first, _ in starts[1:]] + [len(track)]
    return [Arc(slice(first, stop), node) for (first, node), stop in zip(starts, stops, strict=True)]


def _ground_of(track: L1bColumns) -> _GroundTrack:
    latitude, longitude = track.nadir_latitude, track.nadir_longitude
    if isinstance(track, Track) and not np.isfinite(latitude).any():  # ESA's shorter L2 has no nadir
        latitude, longitude = track.latitude, track.longitude
    is_degraded = has(track.confidence, Confidence.TIME_DEGRADED | Confidence.ORBIT_ERROR)
    is_located = np.isfinite(latitude + longitude) & ((latitude != 0) | (longitude != 0))
    return _GroundTrack(latitude, longitude, is_located & ~is_degraded)


def _node_between(time: Floats, ground: _GroundTrack, south: int, north: int, orbit: int) -> Node:
    """Interpolate the node between the records on either side of the equator, rounded as in the coarsest format."""
    latitude, longitude = (as_stored(degrees[[south, north]], MICRO) for degrees in ground[:2])
    fraction = latitude[0] / min(latitude[0] - latitude[1], -MICRO)
    node_time = min(time[south] + fraction * (time[north] - time[south]), time[north])
    eastward = wrap_longitude(longitude[1] - longitude[0])
    return Node(orbit, float(node_time), float(wrap_longitude(longitude[0] + fraction * eastward)), MEASURED)


def _node_before(track: L1bColumns, row: int, latitudes: np.ndarray, period_s: float) -> Node:
    """Return the node before this record: the header's node, advanced by the whole orbits between the two."""
    header, time = track.header, float(track.time[row])
    phase = _orbit_fraction(latitudes, float(track.velocity[row, 2]))
    if header.node_time is None:
        return Node(header.start_orbit or header.orbit, time - period_s * np.nan_to_num(phase), 0.0, ESTIMATED)
    elapsed = (time - header.node_time) / period_s
    agrees = abs((elapsed - phase + 0.5) % 1 - 0.5) < _AGREEMENT
    orbits = round(elapsed - phase) if agrees else math.floor(elapsed)
    node_time, rotation_deg = header.node_time + orbits * period_s, 360 * orbits * period_s / DAY_S
    if orbits and agrees and phase < _AGREEMENT / 10:
        node_time = time - phase * period_s
    longitude = float(wrap_longitude(np.array(header.node_longitude - rotation_deg)))
    certainty = ESTIMATED if orbits else FROM_HEADER
    return Node((header.start_orbit or header.orbit) + orbits, node_time, longitude, certainty)


def _orbit_fraction(latitudes: np.ndarray, northward_speed: float) -> float:
    """Return the fraction of an orbit since the ascending node, in [0, 1), or NaN if there are no latitudes."""
    if not len(latitudes):
        return math.nan
    rising = latitudes[-1] - latitudes[0] or np.nan_to_num(northward_speed)
    fraction = latitudes[0] / 360 if rising >= 0 else 0.5 - latitudes[0] / 360
    return min(float(fraction % 1), math.nextafter(1, 0))


def l1b_names(header: Header) -> set[str]:
    """Return the names, without extensions, of the L1b that a product was made from."""
    return {reference.name[NAME_STEM] for reference in header.references if reference.role == L1B_ROLE}


def l1b_name(header: Header) -> str:
    """Return the name of the L1b that a product was made from, or its own name if it cites none."""
    return next((reference.name for reference in header.references if reference.role == L1B_ROLE), header.name)


def precedence(header: Header) -> tuple[int, int, float, str]:
    """Return a sort key that puts first the later L1b baseline, then the later version, earlier start and name."""
    l1b = l1b_name(header)
    baseline, version = l1b[NAME_BASELINE] or "0", l1b[NAME_VERSION]
    return -ord(baseline), -int(version) if version.isdecimal() else 0, header.start or 0.0, l1b


def unique_records(tracks: Sequence[Track], window_s: float, ahead_of_all: Track | None = None) -> list[Bools]:
    """For each track, mark the records that no track before it in `precedence` holds within `window_s`."""
    order = sorted(range(len(tracks)), key=lambda index: precedence(tracks[index].header))
    kept = [np.ones(len(track), dtype=bool) for track in tracks]
    for place, index in enumerate(order):
        track = tracks[index]
        if ahead_of_all is not None:
            kept[index] &= ~_repeats(track, ahead_of_all, slice(None), window_s)
        for earlier in order[:place]:
            other = tracks[earlier]
            if other.time[0] - window_s <= track.time[-1] and track.time[0] <= other.time[-1] + window_s:
                kept[index] &= ~_repeats(track, other, kept[earlier], window_s)
    return kept


def _repeats(track: Track, other: Track, among: Rows, window_s: float) -> Bools:
    return is_duplicate(track.time, track.mode, other.time[among], other.mode[among], window_s)


def is_duplicate(time: Floats, mode: Ints, other_time: Floats, other_mode: Ints, window_s: float) -> Bools:
    """True for the records that are also among the other records, which must be in time order."""
    repeated, after = np.zeros(len(time), dtype=bool), np.searchsorted(other_time, time)
    for side in (after - 1, after) if len(other_time) else ():
        near = np.clip(side, 0, len(other_time) - 1)
        limit = np.where(other_mode[near] == mode, window_s, min(window_s, _ACROSS_MODES_S))
        repeated |= np.abs(other_time[near] - time) <= limit
    return repeated


def is_duplicate_point(time: Floats, bins: Ints, other_time: Floats, other_bins: Ints, window_s: float) -> Bools:
    """True for the swath points that the other swath has too. Bins are matched, as a region may cut a waveform."""
    waveform_times, other_waveform = np.unique(other_time, return_inverse=True)
    waveform = np.searchsorted(waveform_times, time - window_s)
    is_shared = np.append(waveform_times, np.inf)[waveform] <= time + window_s
    return np.asarray(is_shared & np.isin(waveform * _MOST_BINS + bins, other_waveform * _MOST_BINS + other_bins))


def record_keys(records: Table) -> Floats:
    """Return rising keys that identify the rows from one L1b: their times or, in a swath, their record and bin."""
    return (records.record * _MOST_BINS + records.bin).astype(float) if isinstance(records, Swath) else records.time


def keys_are_among(keys: Floats, other_keys: Floats) -> bool:
    """True if every one of these record keys is among the other keys."""
    after = np.searchsorted(other_keys, keys - STORED_SLACK_S)
    return bool((np.append(other_keys, np.inf)[after] <= keys + STORED_SLACK_S).all())
