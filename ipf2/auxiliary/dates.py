"""The time coverage of a grid: a period, a month or day of a climatology, or any time."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, EPOCH, MONTHS, from_utc_seconds, iso, utc_datetimes, utc_months

Period = tuple[float, float]  # in TAI seconds
LONGEST_YEAR_S = 366 * DAY_S + 2  # with two leap seconds
_LEAP_YEAR = 2000


class TimeCoverage(NamedTuple):
    """The time that a grid is for: a `period`, a `month` of any year or, with neither, any time.

    Each layer of a climatology covers its whole month. If several do, the one with the nearest `day` is used.
    """

    period: Period | None = None
    month: int = 0
    day: int = 0

    def ages_days(self, time: Floats, max_age_days: float) -> Floats:
        """Return the age at each time: the lowest is used, infinity never. A climatology ranks next, any time last."""
        if self.period:
            age = np.maximum(np.maximum(self.period[0] - time, time - self.period[1]), 0) / DAY_S
            return np.where(age <= max_age_days, age, np.inf)
        if not self.month:
            return np.full(len(time), max_age_days + 1)
        return max_age_days + (1 + self.days_from(time)) / 100

    def days_from(self, time: Floats) -> Floats:
        """Return the days between each time and the climatology's `day`, or infinity outside its month."""
        days = utc_datetimes(time).astype("M8[D]")
        away = np.abs((days - days.astype("M8[M]")).astype(float) + 1 - self.day) * bool(self.day)
        return np.where(utc_months(time) == self.month, away, np.inf)


ANY_TIME = TimeCoverage()


def between_months(time: Floats, days: Sequence[int] = (15,) * 12) -> tuple[Floats, Floats, Floats]:
    """Return the times and weights with which to interpolate monthly values by the day.

    Each month's value applies on its day among the twelve `days`. The results are a time on the previous such day, a
    time on the next, and the fraction of the interval that has passed.
    """

    def day_of_value(month: np.ndarray) -> np.ndarray:
        return np.asarray(month.astype("M8[D]") + (np.array(days) - 1).astype("m8[D]")[month.astype(int) % 12])

    today, places = np.unique(utc_datetimes(time).astype("M8[D]"), return_inverse=True)
    month = today.astype("M8[M]")
    month = month - (today < day_of_value(month)).astype("m8[M]")
    last, following = day_of_value(month), day_of_value(month + np.timedelta64(1, "M"))

    noons = ((day - np.datetime64(EPOCH, "D")).astype(float) * DAY_S + DAY_S / 2 for day in (last, following))
    earlier, later = (noon[places] for noon in noons)
    return earlier, later, ((today - last) / (following - last))[places]


def period_of(start: datetime, stop: datetime) -> Period:
    """Convert two UTC dates to a period in TAI."""
    return from_utc_seconds((start - EPOCH).total_seconds()), from_utc_seconds((stop - EPOCH).total_seconds())


def moment_of(time: float) -> datetime:
    return datetime.fromisoformat(iso(time)[:10])


def day_of(moment: datetime) -> Period:
    midnight = datetime(moment.year, moment.month, moment.day)
    return period_of(midnight, midnight + timedelta(1))


def month_of(moment: datetime) -> Period:
    first = datetime(moment.year, moment.month, 1)
    return period_of(first, (first + timedelta(31)).replace(day=1))


def year_of(year: int) -> Period:
    return period_of(datetime(year, 1, 1), datetime(year + 1, 1, 1))


def day_of_any_year(number: int, days_in_year: int = 365) -> TimeCoverage:
    """Convert a day of the year, counted from 1, to a day of a climatology."""
    moment = datetime(_LEAP_YEAR + (days_in_year < 366), 1, 1) + timedelta(number - 1)
    return TimeCoverage(month=moment.month, day=moment.day)


def spanning(periods: Collection[Period]) -> Period:
    return min(start for start, _ in periods), max(stop for _, stop in periods)


def gap_days(period: Period, start: float, stop: float) -> float:
    """Return the gap between a period and the interval from `start` to `stop`, or 0 if they overlap."""
    return max(period[0] - stop, start - period[1], 0) / DAY_S


def describe_period(period: Period) -> str:
    first, last = iso(period[0] + 1)[:10], iso(max(period[1] - 1, period[0] + 1))[:10]
    return first if first == last else f"{first} to {last}"


def describe_dates(coverages: Collection[TimeCoverage], in_steps: bool = True) -> str:
    parts = []
    if periods := {when.period for when in coverages if when.period}:
        steps = f", in {len(periods)} steps" if in_steps and len(periods) > 1 else ""
        parts.append(describe_period(spanning(periods)) + steps)
    if seasons := {when for when in coverages if when.month}:
        months = sorted({when.month for when in seasons})
        names = "each month" if len(months) == len(MONTHS) else ", ".join(MONTHS[n - 1][:3].title() for n in months)
        parts.append(f"{names} of any year" + (", by the day" if len(seasons) > len(months) else ""))
    return " and ".join([*parts, "any date"] if ANY_TIME in coverages else parts)
