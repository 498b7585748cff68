"""When each layer of a grid holds.

The dates that the names of files give.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import (
    ANY_TIME,
    LONGEST_YEAR_S,
    Period,
    When,
    day_of,
    day_of_any_year,
    moment_of,
    month_of,
    spanning,
    year_of,
)
from ipf2.auxiliary.grid import Basis
from ipf2.auxiliary.metadata.quantities import Hints
from ipf2.core.time import DAY_S, MONTHS, next_period

_NUMBERS = {word: number for number, month in enumerate(MONTHS, 1) for word in (month, month[:3])} | {"sept": 9}
_WORD = rf"(?<![a-z])(?P<word>{'|'.join(_NUMBERS)})(?![a-z])"
_START, _END = r"(?<!\d)", r"(?!\d|k?m(?![a-z]))"  # of a number. One with a unit is a size
_YEAR, _MONTH, _DAY = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>0[1-9]|1[0-2])", r"(?P<day>[0-3]\d)"
_ANY_DAY, _GAP = r"(?P<day>[0-3]?\d)", r"[-_. ]?"


def _forms(*patterns: str) -> list[re.Pattern[str]]:
    return [re.compile(_START + pattern + _END) for pattern in patterns]


# In the order in which they are tried.
_DATES = _forms(
    rf"{_YEAR}(?P<gap>{_GAP}){_MONTH}(?:(?P=gap){_DAY}(?:\d\d){{0,3}})?",
    rf"{_YEAR}(?P<gap>[-_.])(?P<month>0?[1-9]|1[0-2])(?P=gap){_ANY_DAY}",
    rf"{_YEAR}m{_MONTH}(?:d{_DAY})?",
    rf"(?:{_ANY_DAY}{_GAP})?{_WORD}{_GAP}{_YEAR}",
    rf"{_WORD}{_GAP}{_ANY_DAY}[-_., ]+{_YEAR}",
    rf"(?<![a-z]){_YEAR}{_GAP}{_WORD}(?:{_GAP}{_ANY_DAY})?",
    rf"{_YEAR}(?:{_GAP}|_?doy_?)(?P<doy>[0-3]\d\d)",
    rf"(?P<day>1[3-9]|2\d|3[01])(?P<gap>{_GAP}){_MONTH}(?P=gap){_YEAR}",
    rf"{_MONTH}(?P<gap>{_GAP})(?P<day>1[3-9]|2\d|3[01])(?P=gap){_YEAR}",
    rf"(?<![\dv][-_.])(?<!v){_MONTH}[-_.]{_YEAR}",
    rf"(?<![a-z]){_YEAR}",
)
_MARK = r"(?:aux_sdc|clim(?!ate)[a-z]*|month)[-_.]?"
_SEASONS = [
    re.compile(pattern + _END)
    for pattern in (
        rf"{_MARK}{_MONTH}{_GAP}{_DAY}",
        rf"{_MARK}(?P<month>0?[1-9]|1[0-2])",
        rf"{_WORD}{_GAP}{_ANY_DAY}",
        rf"(?<![a-z\d]){_ANY_DAY}{_GAP}{_WORD}",
        _WORD,
        rf"(?:{_MARK}|doy[-_]?|day[-_]?)(?P<doy>[0-3]\d\d)",
    )
]
# What may be all that tells the files of a climatology apart, and how many files then show that it is so.
_VARYING = list(zip(_forms(rf"{_MONTH}{_GAP}{_DAY}", r"(?P<doy>\d{1,3})"), (13, 180), strict=True))
(_MONTH_NUMBER,) = _forms(r"(?P<month>0?[1-9]|1[0-2])")
(_JOINED_YEAR,) = _forms(rf"(?<![^a-z]v){_YEAR}")
_YEARS = re.compile(r"(?<!\d)(?:19|20)\d\d[-_](?:19|20)\d\d(?!\d)")
_CLIMATOLOGY_IN_NAME = re.compile(r"clim(?!ate)|aux_sdc")
_SOURCES = re.compile(r" (?:with|using|from|based|against|relative) ")
_LEAST_MONTHS = 6  # of a winter
# The shape of a grid or of its cells, a count of them, or the code of its CRS.
_NO_DATES = re.compile(
    r"(?<!\d)(?:\d\.)?\d+(?:([-_ ]?)(?:x|\u00d7|by)\1(?:\d\.)?\d+)+|\d+(?:px|pix|cell|pts|point)|epsg[-_: ]?\d+",
    re.IGNORECASE,
)
_SHORT_MONTH = re.compile(rf"(?<![a-z])(?:{'|'.join(month[:3] for month in MONTHS)})(?![a-z])", re.IGNORECASE)
_FAR_YEAR = re.compile(r"(?<!\d)20[4-9]\d(?!\d)")  # too late for observations


def says_climatology(text: str) -> bool:
    """Whether a name or a title calls its file one, and not just made with one."""
    return bool(_CLIMATOLOGY_IN_NAME.search(_SOURCES.split(text.lower())[0]))


def when_in_name(name: str) -> When:
    """A day, a month, a year or a range of them; or else a month, and perhaps a day, of any year."""
    text = _plain(name)
    season = next(filter(None, (_only_season(form, text) for form in _SEASONS)), None)
    if season and (says_climatology(text) or _YEARS.search(text)):
        return season
    for form in _DATES:
        if periods := list(filter(None, map(_period, form.finditer(text)))):
            return When(spanning(periods))
    return season or _years_in(text)


def doubtful_date(name: str) -> str:
    """The part of a name that gives its dates but may mean something else, as MAR does in `MAR_snow.nc`; or nothing."""
    stem = _NO_DATES.sub("#", name.rsplit(".", 1)[0])
    doubts, months = list(_FAR_YEAR.finditer(stem)), list(_SHORT_MONTH.finditer(stem))
    if len(months) == 1 and _may_be_a_name(months[0]):
        doubts += months
    for found in doubts:
        if when_in_name(f"{stem[: found.start()]}#{stem[found.end() :]}") != when_in_name(stem):
            return found[0]
    return ""


def _may_be_a_name(month: re.Match[str]) -> bool:
    """Whether the three letters of a month stand as the name of a model or a place would."""
    word, stem = month[0], month.string
    before, after = stem[: month.start()], stem[month.end() :]
    if not before:
        return bool(re.match(r"[-_. ]+\w" if word.isupper() else r"[-_. ]+[A-Za-z]", after))
    when = when_in_name(stem)
    if when.period or when.day or re.search(f"{_MARK}$", before.lower()):
        return False
    is_an_acronym = word.isupper() and not stem.isupper()
    return is_an_acronym or bool(word.istitle() and re.match(r"[-_ ][A-Z][a-z]", after))


def _whens_beyond_doubt(names: Sequence[str]) -> list[When]:
    """A doubtful date counts only if it varies among names that are otherwise alike."""
    doubts = {name: doubt for name in names if (doubt := doubtful_date(name))}
    shapes = {name: re.sub(rf"{_WORD}|\d", "", name.lower()) for name in doubts}
    variants = Counter(shape for shape, _ in {(shapes[name], doubt) for name, doubt in doubts.items()})
    return [ANY_TIME if name in doubts and variants[shapes[name]] < 2 else when_in_name(name) for name in names]


def whens_in_names(names: Sequence[str]) -> list[When]:
    """As `when_in_name`, but for doubtful dates. Names that differ only in a number show if it is a month or a day."""
    alone = _whens_beyond_doubt(names)
    undated = [
        _plain(name) for name, when in zip(names, alone, strict=True) if not when.period or says_climatology(name)
    ]
    together: dict[str, When] = {}
    for form, least in _VARYING:
        for siblings in (each for each in _siblings(form, undated) if len(each) >= least):
            together = siblings | together
    for siblings in _siblings(
        _MONTH_NUMBER, [text for text in undated if text not in together and not re.search(_WORD, text)]
    ):
        if len(siblings) >= _LEAST_MONTHS and {When(month=1), When(month=12)} <= set(siblings.values()):
            together |= siblings
    return [together.get(_plain(name), when) for name, when in zip(names, alone, strict=True)]


def _years_in(text: str) -> When:
    """Those that are joined to a word. With a month in the name they count for less, as in `warren1999_march`."""
    periods = [year_of(int(found["year"])) for found in _JOINED_YEAR.finditer(text)]
    return When(spanning(periods)) if periods else ANY_TIME


def _siblings(form: re.Pattern[str], texts: Sequence[str]) -> list[dict[str, When]]:
    """The sets of names that are the same but for one match of the form."""
    sets: dict[tuple[str, str], dict[str, When]] = {}
    for text in texts:
        for found in form.finditer(text):
            if season := _season_in_name(found):
                sets.setdefault((text[: found.start()], text[found.end() :]), {})[text] = season
    return list(sets.values())


def _plain(name: str) -> str:
    """In lower case, with words that were joined by capitals set apart, and without the numbers that are no dates."""
    return _NO_DATES.sub("#", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())


def _parts(found: re.Match[str]) -> tuple[int, ...]:
    """The year, the month, the day and the day of the year; 0 where there is none."""
    groups = found.groupdict()
    groups["month"] = groups.get("month") or _NUMBERS.get(groups.get("word", ""))
    return tuple(int(groups.get(name) or 0) for name in ("year", "month", "day", "doy"))


def _period(found: re.Match[str]) -> Period | None:
    year, month, day, day_of_year = _parts(found)
    if day_of_year:
        return day_of(datetime(year, 1, 1) + timedelta(day_of_year - 1)) if day_of_year <= 366 else None
    with suppress(ValueError):
        return (day_of if day else month_of)(datetime(year, month, day or 1)) if month else year_of(year)
    return None


def _season_in_name(found: re.Match[str]) -> When | None:
    _, month, day, day_of_year = _parts(found)
    if month:
        return When(month=month, day=day if day <= 31 else 0)
    return day_of_any_year(min(day_of_year, 365)) if 1 <= day_of_year <= 366 else None


def _only_season(form: re.Pattern[str], text: str) -> When | None:
    seasons = {_season_in_name(found) for found in form.finditer(text)}
    return seasons.pop() if len(seasons) == 1 else None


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
    return bool(periods) and min(map(_length_s, periods)) > LONGEST_YEAR_S


def _length_s(period: Period) -> float:
    return period[1] - period[0]
