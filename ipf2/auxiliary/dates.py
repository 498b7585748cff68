"""When a grid holds."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

from ipf2.core.time import EPOCH, from_utc_seconds, iso

Period = tuple[float, float]
DAY_S = 86_400.0

_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])(?:-?([0-3]\d)(?:\d{4}|\d{6})?)?(?!\d)")


def period_of(start: datetime, stop: datetime) -> Period:
    """Two UTC dates as TAI seconds."""
    return from_utc_seconds((start - EPOCH).total_seconds()), from_utc_seconds((stop - EPOCH).total_seconds())


def day_of(moment: datetime) -> Period:
    midnight = datetime(moment.year, moment.month, moment.day)
    return period_of(midnight, midnight + timedelta(1))


def month_of(moment: datetime) -> Period:
    first = datetime(moment.year, moment.month, 1)
    return period_of(first, (first + timedelta(31)).replace(day=1))


def period_in_name(name: str) -> Period | None:
    """The day or month that a file's name gives, if it gives just one."""
    dates = set(_DATE.findall(name))
    if len(dates) == 1:
        year, month, day = dates.pop()
        with suppress(ValueError):
            return (day_of if day else month_of)(datetime(int(year), int(month), int(day or 1)))
    return None


def gap_days(period: Period, start: float, stop: float) -> float:
    """How far a period lies from a stretch of time; 0 if the two meet."""
    return max(period[0] - stop, start - period[1], 0) / DAY_S


def describe_period(period: Period) -> str:
    first, last = iso(period[0] + 1)[:10], iso(max(period[1] - 1, period[0] + 1))[:10]
    return first if first == last else f"{first} to {last}"
