"""Write a track as CSV, for spreadsheets. A missing value is an empty cell."""

import csv
import io
import math
from collections.abc import Iterable

import numpy as np

from ipf2.core.flags import Ambiguity, Freeboard, Invalid, Mode, Model, Surface, SurfaceClass, has
from ipf2.core.swath import Swath
from ipf2.core.table import Floats, Ints
from ipf2.core.time import iso
from ipf2.core.track import QUANTITIES, Track

# Column, unit for the heading, decimals.
_NUMBERS = (
    ("latitude", "deg", 7),
    ("longitude", "deg", 7),
    ("height", "m", 3),
    ("height_uncertainty", "m", 3),
    ("sigma0", "db", 2),
    ("peakiness", "", 2),
    ("wave_height", "m", 3),
    ("wind_speed", "m_per_s", 3),
    ("geoid", "m", 3),
    ("mss", "m", 3),
    ("anomaly", "m", 3),
    ("sea_anomaly", "m", 3),
    ("freeboard", "m", 3),
    ("freeboard_uncertainty", "m", 3),
    ("thickness", "m", 3),
    ("snow_depth", "m", 3),
    ("concentration", "", 3),
    ("nadir_latitude", "deg", 7),
    ("nadir_longitude", "deg", 7),
)
_SWATH_NUMBERS = (
    *_NUMBERS[:4],
    ("coherence", "", 3),
    ("power", "dbw", 2),
    ("look_angle", "rad", 6),
    ("dem_height", "m", 3),
)
_ROWS_AT_ONCE = 50_000  # a cell takes some 60 bytes until it is written

_Table = dict[str, list[str]]


def to_csv(track: Track) -> bytes:
    """Return the file's content: one row for each record, or for each point of a swath."""
    content = io.BytesIO()
    text = io.TextIOWrapper(content, "ascii", newline="", write_through=True)
    writer = csv.writer(text, lineterminator="\n")
    for first in range(0, max(len(track), 1), _ROWS_AT_ONCE):
        part = track.select(slice(first, first + _ROWS_AT_ONCE))
        table = _times(part) | (_swath_columns(part) if isinstance(part, Swath) else _track_columns(part))
        if first == 0:
            writer.writerow(table)
        writer.writerows(zip(*table.values(), strict=True))
    return content.getvalue()


def _times(track: Track) -> _Table:
    moments, rows = np.unique(track.time, return_inverse=True)
    texts = [f"{iso(moment)}Z" for moment in moments]
    return {"time_utc": [texts[row] for row in rows], "time_tai_s": _cells(track.time, 6)}


def _swath_columns(swath: Swath) -> _Table:
    counts = {"record": _cells(swath.record.astype(float), 0), "bin": _cells(swath.bin.astype(float), 0)}
    return counts | _numbers(swath, _SWATH_NUMBERS) | _validity_flags(swath, ["height"]) | _surface(swath)


def _track_columns(track: Track) -> _Table:
    is_stand_in = np.where(np.isnan(track.snow_depth), np.nan, has(track.model_errors, Model.SNOW_DEPTH))
    return {
        "mode": _names(track.mode, {int(mode): mode.name for mode in Mode}),
        "surface_class": _names(track.surface_class, {int(c): c.name.lower() for c in SurfaceClass}),
        **_numbers(track, _NUMBERS),
        "ambiguous": _cells(has(track.ambiguity, Ambiguity.AMBIGUOUS).astype(float), 0),
        "freeboard_unreliable": _cells(has(track.freeboard_status, Freeboard.UNRELIABLE).astype(float), 0),
        **_validity_flags(track, QUANTITIES),
        # New columns go last, so that the older ones keep their positions.
        "ice_freeboard_m": _cells(track.ice_freeboard, 3),
        "draft_m": _cells(track.draft, 3),
        "multi_year_share": _cells(track.multi_year_share, 3),
        "lake_level_m": _cells(track.lake_level, 3),
        "snow_is_stand_in": _cells(is_stand_in, 0),
        **_surface(track),
    }


def _surface(track: Track) -> _Table:
    return {"surface_type": _names(track.surface, {int(each): each.name.lower() for each in Surface})}


def _numbers(track: Track, listed: Iterable[tuple[str, str, int]]) -> _Table:
    return {f"{name}_{unit}".rstrip("_"): _cells(getattr(track, name), decimals) for name, unit, decimals in listed}


def _validity_flags(track: Track, quantities: Iterable[str]) -> _Table:
    valid = {f"{name}_valid": _cells(getattr(track, f"{name}_valid").astype(float), 0) for name in quantities}
    reasons = {word: _reasons(word) for word in set(track.invalid_reasons.tolist())}
    return valid | {"invalid_reasons": _names(track.invalid_reasons, reasons)}


def _cells(values: Floats, decimals: int) -> list[str]:
    return [f"{value:z.{decimals}f}" if math.isfinite(value) else "" for value in values.tolist()]


def _reasons(word: int) -> str:
    return " ".join(name.lower() for name, flag in Invalid.__members__.items() if word & flag)


def _names(codes: Ints, names: dict[int, str]) -> list[str]:
    return [names.get(code, "") for code in codes.tolist()]
