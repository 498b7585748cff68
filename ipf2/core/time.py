"""Time scales and formats. A time is a float: TAI seconds since 2000-01-01T00:00:00 TAI, precise to a microsecond."""

import os
import re
import time
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any, Literal

import erfa
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipf2.core.constants import YEAR_S
from ipf2.core.errors import ConfigError

Scale = Literal["TAI", "UTC"]

EPOCH = datetime(2000, 1, 1)
DAY_S = 86_400.0
LATEST_TIME = 100 * YEAR_S  # a time stamp outside this century is corrupt
UNIX_SECONDS_AT_EPOCH = 946_684_800
_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = tuple(_MONTH_NAMES.split())
_MONTH_ABBREVIATIONS = tuple(month[:3].upper() for month in MONTHS)
_ISO = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)[T_ ](\d\d):?(\d\d):?(\d\d)[.,]?(\d*)(?:Z|([+-])(\d\d):?(\d\d))?", re.ASCII)
_ENVISAT = re.compile(rf"(\d\d)-({'|'.join(_MONTH_ABBREVIATIONS)})-(\d{{4}}) (.*)", re.ASCII)


@cache
def _leaps() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the UTC midnights, in calendar seconds, at which TAI − UTC changes, and its value from each on."""
    table = erfa.leap_seconds.get()
    table = table[table["year"] >= 1972]
    midnights = [(datetime(year, month, 1) - EPOCH).total_seconds() for year, month, _ in table]
    return np.array(midnights), np.array(table["tai_utc"], dtype=float)


def utc_seconds(tai: ArrayLike) -> NDArray[np.float64]:
    """Convert TAI to UTC calendar seconds since 2000. A leap second repeats the second before it."""
    midnights, offsets = _leaps()
    tai = np.asarray(tai, dtype=float)
    era = np.maximum(np.searchsorted(midnights + offsets - 1, tai, side="right") - 1, 0)
    return np.asarray(tai - offsets[era])


def utc_datetimes(tai: ArrayLike) -> NDArray[np.datetime64]:
    """Convert TAI to NumPy datetimes in UTC."""
    return np.asarray(np.datetime64(EPOCH, "us") + np.rint(utc_seconds(tai) * 1e6).astype("timedelta64[us]"))


def utc_months(tai: ArrayLike) -> NDArray[np.int64]:
    """Return the UTC month of the year, from 1."""
    return np.asarray(utc_datetimes(tai).astype("datetime64[M]").astype(np.int64) % 12 + 1)


def next_period(period: np.datetime64) -> np.datetime64:
    """Return the year, month or day after this one."""
    unit: Any = np.datetime_data(period.dtype)
    return np.datetime64(period + np.timedelta64(1, unit))


def tai_seconds(utc: ArrayLike) -> NDArray[np.float64]:
    """Convert UTC calendar seconds since 2000 to TAI."""
    midnights, offsets = _leaps()
    utc = np.asarray(utc, dtype=float)
    return np.asarray(utc + offsets[np.maximum(np.searchsorted(midnights, utc, side="right") - 1, 0)])


def from_utc_seconds(seconds: float) -> float:
    """Convert one value of UTC calendar seconds since 2000 to TAI."""
    return float(tai_seconds(seconds))


def leap_between(start: float, stop: float) -> float | None:
    """Return the end of the leap second that the interval touches, or None."""
    midnights, offsets = _leaps()
    return next((float(end) for end in midnights + offsets if start < end <= stop + 1), None)


@lru_cache(maxsize=1024)  # a header is read twice, and shares most of its times with its neighbours
def parse_time(text: str, scale: Scale = "UTC") -> float:
    """Parse an ISO, compact or Envisat time, with or without the prefix `UTC=` or `TAI=`."""
    plain = text.strip().upper()
    if plain[:4] in ("UTC=", "TAI="):
        scale, plain = "UTC" if plain[0] == "U" else "TAI", plain[4:]
    if envisat := _ENVISAT.fullmatch(plain):
        plain = f"{envisat[3]}{_MONTH_ABBREVIATIONS.index(envisat[2]) + 1:02}{envisat[1]}T{envisat[4]}"
    parts = _ISO.fullmatch(plain)
    if not parts:
        raise ValueError(f"{text!r} is not a time")
    year, month, day, hour, minute, second = map(int, parts.groups()[:6])
    try:
        whole_minutes = (datetime(year, month, day, hour, minute) - EPOCH).total_seconds()
    except ValueError as error:
        raise ValueError(f"{text!r} is not a time: {error}") from None
    if parts[8]:
        whole_minutes -= int(f"{parts[8]}1") * (3600 * int(parts[9]) + 60 * int(parts[10]))
    start, length = whole_minutes, 60.0
    if scale == "UTC":
        start = from_utc_seconds(whole_minutes)
        length = from_utc_seconds(whole_minutes + 60) - start
    if second >= length:
        raise ValueError(f"{text!r} is not a time: that minute has no second {second}")
    return float(to_microseconds(start + second + float(f"0.{parts[7]}0")))


def iso(tai: float, scale: Scale = "UTC") -> str:
    """Format a time as yyyy-mm-ddThh:mm:ss.uuuuuu, with second 60 during a leap second."""
    whole, microseconds = divmod(round(tai * 1e6), 10**6)
    calendar = whole if scale == "TAI" else int(utc_seconds(whole))
    text = (EPOCH + timedelta(seconds=calendar)).isoformat()
    if scale == "UTC" and calendar == utc_seconds(whole - 1):
        text = text[:-2] + "60"
    return f"{text}.{microseconds:06}"


def envisat(tai: float, scale: Scale = "UTC") -> str:
    """Format a time as dd-MMM-yyyy hh:mm:ss.uuuuuu, as in the ASCII headers."""
    text = iso(tai, scale)
    return f"{text[8:10]}-{_MONTH_ABBREVIATIONS[int(text[5:7]) - 1]}-{text[:4]} {text[11:]}"


def iso_second(tai: float) -> str:
    """Format a time as yyyy-mm-ddThh:mm:ss in UTC, rounded to the nearest second."""
    return iso(tai + 0.5)[:19]


def to_microseconds(seconds: ArrayLike) -> NDArray[np.float64]:
    """Round as the products do, so that a time is the same float whichever file it came from."""
    return np.asarray(np.rint(np.asarray(seconds, dtype=float) * 1e6) / 1e6)


def fixed_processing_time() -> float | None:
    """Return the time that SOURCE_DATE_EPOCH gives, or None if it is not set."""
    fixed = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
    if fixed and not re.fullmatch(r"[0-9]{1,11}", fixed):
        raise ConfigError("SOURCE_DATE_EPOCH", f"{fixed!r} is not a number of seconds since 1970")
    return from_utc_seconds(int(fixed) - UNIX_SECONDS_AT_EPOCH) if fixed else None


def processing_time() -> float:
    """Return the current time, unless SOURCE_DATE_EPOCH fixes it."""
    fixed = fixed_processing_time()
    return float(to_microseconds(from_utc_seconds(time.time() - UNIX_SECONDS_AT_EPOCH))) if fixed is None else fixed
