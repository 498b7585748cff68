"""A track as CSV, for spreadsheets. A missing value is an empty cell."""

import csv
import io

import numpy as np

from ipf2.core.flags import Ambiguity, Freeboard, Invalid, Mode, Model, SurfaceClass, has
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


def to_csv(track: Track) -> bytes:
    """One row for each record."""
    is_stand_in = np.where(np.isnan(track.snow_depth), np.nan, has(track.model_errors, Model.SNOW_DEPTH))
    table = {
        "time_utc": [f"{iso(moment)}Z" for moment in track.time],
        "time_tai_s": _cells(track.time, 6),
        "mode": _names(track.mode, {int(mode): mode.name for mode in Mode}),
        "surface_class": _names(track.surface_class, {int(c): c.name.lower() for c in SurfaceClass}),
        **{f"{name}_{unit}".rstrip("_"): _cells(getattr(track, name), places) for name, unit, places in _NUMBERS},
        "ambiguous": _cells(has(track.ambiguity, Ambiguity.AMBIGUOUS).astype(float), 0),
        "freeboard_unreliable": _cells(has(track.freeboard_status, Freeboard.UNRELIABLE).astype(float), 0),
        **{f"{name}_valid": _cells(getattr(track, f"{name}_valid").astype(float), 0) for name in QUANTITIES},
        "invalid_reasons": _names(
            track.invalid_reasons, {word: _reasons(word) for word in set(track.invalid_reasons.tolist())}
        ),
        # Later columns go last, so that those before keep their places.
        "ice_freeboard_m": _cells(track.ice_freeboard, 3),
        "draft_m": _cells(track.draft, 3),
        "multi_year_share": _cells(track.multi_year_share, 3),
        "lake_level_m": _cells(track.lake_level, 3),
        "snow_is_stand_in": _cells(is_stand_in, 0),
    }
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table)
    writer.writerows(zip(*table.values(), strict=True))
    return text.getvalue().encode("ascii")


def _cells(values: Floats, places: int) -> list[str]:
    return [f"{value:z.{places}f}" if np.isfinite(value) else "" for value in values.tolist()]


def _reasons(word: int) -> str:
    return " ".join(name.lower() for name, flag in Invalid.__members__.items() if word & flag)


def _names(codes: Ints, names: dict[int, str]) -> list[str]:
    return [names.get(code, "") for code in codes.tolist()]
