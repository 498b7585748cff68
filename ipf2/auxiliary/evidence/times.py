"""When each layer of a grid holds."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import (
    ANY_TIME,
    YEAR_S,
    Period,
    When,
    day_of,
    moment_of,
    month_of,
    spanning,
    year_of,
)
from ipf2.auxiliary.dates_in_names import doubtful_date, says_climatology, when_in_name
from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.grid import Basis
from ipf2.core.time import DAY_S, MONTHS, next_period

_MONTH_S = 27 * DAY_S  # at least
_FIRST_REAL_YEAR = 1901  # a climatology is often dated in year 1 or 1900
_CLIMATOLOGY = "climatology"


class Declared(NamedTuple):
    """What a file says of its layers. Each list is empty, or has an entry for every layer."""

    moments: Sequence[datetime] = ()
    periods: Sequence[Period] = ()
    seasons: Sequence[When] = ()  # with no year
    is_climatology: bool = False  # by CF's marks
    may_be_months: bool = False  # by the name of their dimension
    is_monthly: bool = False  # by its attributes
    titles: Sequence[str] = ()  # of the file and of the variable


def times_of(steps: int, declare: Callable[[], Declared], hints: Hints) -> tuple[list[When], Basis]:
    """`declare` reads the file's own dates, and raises `ValueError` if it has some that are not understood."""
    setting, named = hints.settings.dates.strip().lower(), hints.named
    if setting and setting != _CLIMATOLOGY:
        return _as_set(setting, steps, hints), Basis.SET
    doubt = doubtful_date(hints.file_name) if named == ANY_TIME else ""
    if doubt and setting:
        named, doubt = when_in_name(hints.file_name), ""
    if steps == 1 and (month := hints.month or (setting and named.month)):
        return [When(month=month, day=named.day)], Basis.SET
    try:
        declared = declare()
    except ValueError as error:
        raise ValueError(f"{error}; {hints.advice('dates')}") from None

    if whens := _as_declared(declared, bool(setting), hints):
        return whens, Basis.SET if setting else Basis.DECLARED
    if steps == len(MONTHS) and (setting or declared.may_be_months):
        return [When(month=month) for month in range(1, steps + 1)], Basis.ASSUMED
    if steps > 1:
        raise ValueError(f"its {steps} layers have no dates; {hints.advice('dates')}")
    if doubt:
        raise ValueError(f"it has no dates, and {doubt} in its name may be no date; {hints.advice('dates')}")
    if named.period and (setting or says_climatology(hints.file_name)):  # its year is nominal, or those of its data
        named = _season(moment_of(named.period[0] + 1)) if _length_s(named.period) < 32 * DAY_S else ANY_TIME
    return [named], Basis.ASSUMED if named == ANY_TIME else Basis.NAMED


def _as_declared(declared: Declared, is_set_as_climatology: bool, hints: Hints) -> list[When]:
    """Empty if the file says nothing."""
    moments, periods, named = declared.moments, declared.periods, hints.named
    if declared.seasons or not (moments or periods):
        return list(declared.seasons)

    if len(periods) == 1 and _span_years(periods) and not hints.may_span_years:
        if named.month:
            return [named]
        if moments and not (is_set_as_climatology or declared.is_climatology):
            raise ValueError(f"it is a mean over years, and does not say of which months; {hints.advice('dates')}")

    moments = moments or [moment_of((start + stop) / 2) for start, stop in periods]
    if is_set_as_climatology or _is_a_climatology(declared, moments, hints.file_name):
        return _seasons_of(moments, hints)
    named = when_in_name(hints.file_name) if named == ANY_TIME else named  # a doubtful month, if its time agrees
    return [When(period) for period in periods or _periods_around(moments, declared.is_monthly, named)]


def _is_a_climatology(declared: Declared, moments: Sequence[datetime], file_name: str) -> bool:
    if declared.is_climatology or moments[0].year < _FIRST_REAL_YEAR:
        return True
    if not _is_within_a_year(moments):  # a long series may well name the climatology that went into it
        return False
    if len(moments) > 1 and _span_years(declared.periods):  # as `cdo ymonmean` leaves it
        return True
    has_a_month = bool(declared.moments) or _length_s(declared.periods[0]) < 2 * 31 * DAY_S
    return has_a_month and any(map(says_climatology, (file_name, *declared.titles)))


def _seasons_of(moments: Sequence[datetime], hints: Hints) -> list[When]:
    if len(moments) == 1 and hints.named.month not in (0, moments[0].month):
        told = f"its time is in month {moments[0].month}, and its name says month {hints.named.month}"
        raise ValueError(f"{told}; to go by the name, {hints.advice('dates')} to {_CLIMATOLOGY}")
    if len(set(seasons := list(map(_season, moments)))) < len(seasons):
        raise ValueError(f"several of its layers are for one day of the year; {hints.advice('dates')}")
    return seasons


def _periods_around(moments: Sequence[datetime], is_monthly: bool, named: When) -> list[Period]:
    """A time with no bounds stands for its day, or for its month if the file, its steps or its name show that."""
    if len(moments) == 1:
        is_monthly |= named.period == month_of(moments[0]) or named == When(month=moments[0].month)
    else:
        is_monthly = np.diff(sorted(day_of(moment)[0] for moment in moments)).min() > _MONTH_S
    return [month_of(moment) if is_monthly else day_of(moment) for moment in moments]


def _as_set(setting: str, steps: int, hints: Hints) -> list[When]:
    """Several layers share a range, by the day, the month or the year."""
    if setting[0].isdigit():
        ends = [np.datetime64(end) for end in setting.split("/")]
        days = np.arange(ends[0].astype("M8[D]"), next_period(ends[-1]).astype("M8[D]")).astype("M8[s]").tolist()
        whole, years = [spanning([day_of(days[0]), day_of(days[-1])])], (year_of(day.year) for day in days)
        for periods in (whole, map(day_of, days), map(month_of, days), years):
            if len(whens := list(dict.fromkeys(map(When, periods)))) == steps:
                return whens
    elif steps == 1:
        return [when_in_name(setting)]
    raise ValueError(f"it has {steps} layers; {hints.advice('dates')} to a range of so many days, months or years")


def _season(moment: datetime) -> When:
    return When(month=moment.month, day=moment.day)


def _is_within_a_year(moments: Sequence[datetime]) -> bool:
    return (max(moments) - min(moments)).days < 366 and len(set(map(_season, moments))) == len(moments)


def _span_years(periods: Sequence[Period]) -> bool:
    return bool(periods) and min(map(_length_s, periods)) > YEAR_S


def _length_s(period: Period) -> float:
    return period[1] - period[0]
