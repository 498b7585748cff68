"""Which copy is kept of a measurement that two inputs hold."""

from collections.abc import Sequence

import numpy as np

from ipf2.core.header import Header
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints, Rows, Table
from ipf2.core.track import Track

L1B_ROLE, L2_ROLE = "SIRAL_LEVEL_1B_FILE", "SIRAL_LEVEL_2_FILE"
STORED_SLACK_S = 0.01  # covers the rounding of stored times and a changed time bias, but no whole record
_ACROSS_MODES_S = 1e-3  # two modes never measure at once, but their records may lie close at a change
_MOST_BINS = 1024


def l1b_names(header: Header) -> set[str]:
    """Those of the L1b that went into a product, without their endings."""
    return {reference.name[:55] for reference in header.references if reference.role == L1B_ROLE}


def l1b_name(header: Header) -> str:
    """That of the L1b from which a product was made; its own if it names none."""
    return next((reference.name for reference in header.references if reference.role == L1B_ROLE), header.name)


def precedence(header: Header) -> tuple[int, int, float, str]:
    """Lowest first: the later L1b baseline, then its later version, then the earlier start, then the name."""
    l1b = l1b_name(header)
    baseline, version = l1b[51:52] or "0", l1b[52:55]
    return -ord(baseline), -int(version) if version.isdecimal() else 0, header.start or 0.0, l1b


def first_copies(tracks: Sequence[Track], window_s: float, ahead_of_all: Track | None = None) -> list[Bools]:
    """For each track, the records that no track before it in `precedence` holds within `window_s`."""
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


def repeats(time: Floats, mode: Ints, other_time: Floats, other_mode: Ints, window_s: float) -> Bools:
    """The records that are also among the others, which are in time order."""
    repeated, after = np.zeros(len(time), dtype=bool), np.searchsorted(other_time, time)
    for side in (after - 1, after) if len(other_time) else ():
        near = np.clip(side, 0, len(other_time) - 1)
        limit = np.where(other_mode[near] == mode, window_s, min(window_s, _ACROSS_MODES_S))
        repeated |= np.abs(other_time[near] - time) <= limit
    return repeated


def repeated_points(time: Floats, bins: Ints, other_time: Floats, other_bins: Ints, window_s: float) -> Bools:
    """As `repeats`, for swaths. A region may have cut an echo, so its bins count one by one."""
    echoes, other_echo = np.unique(other_time, return_inverse=True)
    echo = np.searchsorted(echoes, time - window_s)
    is_shared = np.append(echoes, np.inf)[echo] <= time + window_s
    return np.asarray(is_shared & np.isin(echo * _MOST_BINS + bins, other_echo * _MOST_BINS + other_bins))


def marks_of(records: Table) -> Floats:
    """Rising numbers that tell the rows from one L1b apart: their times or, in a swath, their records and bins."""
    return (records.record * _MOST_BINS + records.bin).astype(float) if isinstance(records, Swath) else records.time


def are_among(marks: Floats, other_marks: Floats) -> bool:
    """Whether a product with the other rows would lack none of these."""
    after = np.searchsorted(other_marks, marks - STORED_SLACK_S)
    return bool((np.append(other_marks, np.inf)[after] <= marks + STORED_SLACK_S).all())


def _repeats(track: Track, other: Track, among: Rows, window_s: float) -> Bools:
    return repeats(track.time, track.mode, other.time[among], other.mode[among], window_s)
