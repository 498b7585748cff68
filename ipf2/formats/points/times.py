"""Parse a table's times into TAI seconds since 2000: from text, a count since an epoch, or several columns."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from dateutil.parser import parse

from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, EPOCH, UNIX_SECONDS_AT_EPOCH, tai_seconds
from ipf2.core.units import DURATIONS
from ipf2.storage.tables import Rows, iso_seconds, map_distinct, parse_decimals, to_floats

DATE = r"(?:utc=|tai=)?(?:\d{4}[-/.]\d\d?[-/.]\d\d?|[12]\d{7}|\d{4}-?w\d\d-?\d|\d\d?[-/. ]\w+[-/. ]\d{4})"
_DATE_TIME = (
    rf"(?P<day>{DATE})?[t_ ]*(?:(?P<minute>\d\d?:\d\d|\d\d\d\d|\d\d$)"
    r"(?::?(?P<second>\d\d)(?:(?P<fraction>[.,]\d+|\d{6})|\.)?)?)?"
    r"(?P<half> ?[ap]m)? *(?:z|utc|gmt)?(?:(?P<zone>[+-]\d\d(?::?\d\d)?)(?::00)?)?"
)
_DATE_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d-%B-%Y", "%G-w%V-%u", "%Gw%V%u")
DATE_ORDERS = {"dmy": "%d-%m-%Y", "mdy": "%m-%d-%Y"}
BEHIND_TAI_S = {"utc": None, "gps": 19, "tai": 0}
ATLAS_UNIT = "ATLAS seconds since 2018-01-01"  # ICESat-2's `delta_time`; there has been no leap second since
_ATLAS_LAUNCH_S = 257 * DAY_S
_WRAP_S = 23 * 3600  # a time of day that falls by more has passed midnight
_RANGES = {"gps_week": (1024, 6000), "year": (1972, 2100), "month": (1, 13), "day": (1, 32), "day_of_year": (1, 367)}
_RANGES |= {"hour": (0, 24), "minute": (0, 60), "second": (0, 61)}


class Clock(NamedTuple):
    """How a table's times are expressed.

    `unit`, as in `days since 1950-01-01`, is that of the column `count`. With a time of day, it gives only the date.
    """

    unit: str
    scale: str = "utc"
    date_order: str = ""
    zone: str = ""  # the offset from UTC, as in +13:00

    @property
    def size_and_epoch_s(self) -> tuple[float, float]:
        size, _, start = self.unit.lower().removesuffix(" tai").partition(" since ")
        try:
            return DURATIONS[size.rpartition(" ")[2]], _calendar_s(parse(start.upper(), default=EPOCH))
        except (KeyError, ValueError, OverflowError):
            raise ValueError(f"{self.unit!r} is not a unit of time, such as 'seconds since 2000-01-01'") from None

    def tai(self, calendar_s: Floats) -> Floats:
        behind_s, calendar_s = BEHIND_TAI_S[self.scale], calendar_s - _minute_s(self.zone)
        return tai_seconds(calendar_s) if behind_s is None else calendar_s + behind_s


def parse_times(rows: Rows, clock: Clock) -> Floats:
    size_s, epoch_s = clock.size_and_epoch_s if clock.unit else (np.nan, np.nan)
    if "decimal_year" in rows.cells:
        year, fraction = np.divmod(rows.numbers("decimal_year"), 1)
        return clock.tai(_month_starts(12 * year) * (1 - fraction) + _month_starts(12 * year + 12) * fraction)
    if "count" in rows.cells:
        counts = rows.numbers("count")
        if clock.unit == ATLAS_UNIT:
            is_future = counts > time.time() - UNIX_SECONDS_AT_EPOCH - epoch_s
            advice = f"give its own, as in --columns time={rows.headings['count']},epoch=1980-01-06,scale=gps"
            is_early = (counts > -DAY_S) & (counts < _ATLAS_LAUNCH_S)
            rows.require("count", ~(is_future | is_early), f"is not counted from ICESat-2's epoch; {advice}")
        return clock.tai(epoch_s + size_s * counts)

    day_s, minute_s, second = _from_numbers(rows, epoch_s)
    if "date" in rows.cells:
        day_s = _from_text(rows, "date", clock)[0] // DAY_S * DAY_S
    if "time" in rows.cells:
        own_day_s, minute_s, second = _from_text(rows, "time", clock)
        rows.require("time", np.isfinite(minute_s + second), "is not a time")
        day_s = np.where(np.isnan(own_day_s), day_s, own_day_s)
    times = clock.tai(day_s + minute_s) + second  # the seconds come last, so that 23:59:60 is a leap second
    if np.all(day_s == epoch_s):
        is_back = np.diff(times, prepend=times[:1]) < -_WRAP_S
        rows.require(next(iter(rows.cells)), ~is_back, "goes past midnight, and no column gives the new date")
    return times


def _from_numbers(rows: Rows, day_s: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Return the start of the day in calendar seconds, the start of the minute in the day, and the second."""
    part = {key: rows.numbers(key) for key in _RANGES if key in rows.cells}
    for key, values in part.items():
        low, high = _RANGES[key]
        if part.keys() & {"hour", "minute", "second"} == {key}:  # a flight may go on past midnight
            high = int((7 if "gps_week" in part else 2) * DAY_S / DURATIONS[key])
        may_have_fraction = key == list(part)[-1] and "time" not in rows.cells
        is_valid = (values >= low) & (values < high) & (may_have_fraction | (np.floor(values) == values))
        rows.require(key, is_valid, f"is not a valid {key.replace('_', ' ')} ({low} to {high - 1})")

    if "gps_week" in part:
        day_s = _day_s("1980-01-06", "") + 7 * DAY_S * part["gps_week"]
    elif key := next((key for key in ("day", "day_of_year") if key in part), ""):
        months = 12 * part["year"] + part.get("month", 1) - 1
        day_s = _month_starts(months) + DAY_S * (part[key] - 1)
        rows.require(key, day_s < _month_starts(months + (1 if key == "day" else 12)), "is a day that does not exist")
    hour, minute, second = (part.get(key, np.zeros(1)) for key in ("hour", "minute", "second"))
    return np.asarray(day_s), 3600 * hour + 60 * minute, second


def _from_text(rows: Rows, key: str, clock: Clock) -> tuple[Floats, Floats, Floats]:
    """Return the same as `_from_numbers`, for text or timestamps. The day is NaN for a bare time of day."""
    if str(kind := rows.cells[key].type).startswith("timestamp"):
        unix_s = to_floats(rows.cells[key].view("int64")) * DURATIONS[kind.unit]
        return unix_s - UNIX_SECONDS_AT_EPOCH, np.zeros(1), np.zeros(1)
    if (iso_s := iso_seconds(rows.cells[key], "", key == "time")) is not None:
        return iso_s - UNIX_SECONDS_AT_EPOCH, np.zeros(1), np.zeros(1)
    if (of_day_s := iso_seconds(rows.cells[key], "1970-01-01T", True)) is not None:
        return np.full(len(of_day_s), np.nan), of_day_s, np.zeros(1)

    part = rows.parts(key, _DATE_TIME, "is not a time; write it as 2020-09-30T23:56:00Z")
    orders = [clock.date_order] if clock.date_order else DATE_ORDERS
    candidates = [map_distinct(part["day"], partial(_day_s, form=DATE_ORDERS[order])) for order in orders]
    day_s, *others = sorted(candidates, key=lambda days: np.isinf(days).sum())
    rows.require(key, ~np.isinf(day_s), "is not a day of the calendar")
    if others and np.isinf(others[0]).sum() == np.isinf(day_s).sum():
        advice = "may have the day or the month first; add --columns date_order=dmy, or date_order=mdy"
        rows.require(key, (day_s == others[0]) | np.isnan(day_s), advice)

    minute_s, second, noon_s = (
        map_distinct(part["minute"], _minute_s),
        parse_decimals(part["second"]),
        map_distinct(part["half"], _noon_s),
    )
    fraction = parse_decimals(part["fraction"])
    second += np.where(fraction < 1, fraction, fraction / 1e6)  # ESA may put no point before the microseconds
    minute_s = np.where(np.isnan(noon_s), minute_s, minute_s % (DAY_S / 2) + noon_s) - map_distinct(
        part["zone"], _minute_s
    )
    length_s = np.nan_to_num(tai_seconds(day_s + minute_s + 60) - tai_seconds(day_s + minute_s), nan=61)
    rows.require(key, np.isfinite(minute_s) & ~(second >= length_s), "is not a time of that day")
    is_tai = map_distinct(part["day"], lambda text: text.startswith("tai="))
    return day_s, minute_s, second - is_tai * np.nan_to_num(tai_seconds(day_s) - day_s)


@lru_cache(maxsize=2**15)
def _day_s(text: str, form: str) -> float:
    """Return the start of a day in calendar seconds: NaN if the text is empty, infinite if there is no such day."""
    for candidate in (*_DATE_FORMATS, form) if text else ():
        with suppress(ValueError):
            return _calendar_s(datetime.strptime(re.sub("[/. ]", "-", text.rpartition("=")[2]), candidate))
    return np.inf if text else np.nan


def _minute_s(text: str) -> float:
    """Return the seconds in a time of day or a time zone's offset, such as 9:05, 0905 or -03."""
    digits = text.lstrip("+-").rjust(5 if ":" in text else 2, "0").replace(":", "").ljust(4, "0")
    hour, minute = int(digits[:2]), int(digits[2:])
    return (-60 if text.startswith("-") else 60) * (60 * hour + minute) if hour < 24 and minute < 60 else np.nan


def _noon_s(text: str) -> float:
    return {"am": 0, "pm": DAY_S / 2}.get(text.strip(), np.nan)


def _month_starts(months: Floats) -> Floats:
    """Return the start of each month, counted from the year 0, in calendar seconds."""
    starts = (np.clip(np.nan_to_num(months), 0, 12 * 9999) - 12 * 1970).astype(np.int64).astype("datetime64[M]")
    return np.asarray((starts - np.datetime64(EPOCH, "s")) / np.timedelta64(1, "s"))


def _calendar_s(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - UNIX_SECONDS_AT_EPOCH
