"""Date each layer of a grid, from the settings, the file's own metadata or its name."""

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
    TimeCoverage,
    day_of,
    day_of_any_year,
    moment_of,
    month_of,
    spanning,
    year_of,
)
from ipf2.auxiliary.grid import Evidence
from ipf2.auxiliary.metadata.quantities import Hints
from ipf2.core.time import DAY_S, MONTHS, next_period

_NUMBERS = {word: number for number, month in enumerate(MONTHS, 1) for word in (month, month[:3])} | {"sept": 9}
_WORD = rf"(?<![a-z])(?P<word>{'|'.join(_NUMBERS)})(?![a-z])"
_START, _END = r"(?<!\d)", r"(?!\d|k?m(?![a-z]))"  # around a number; one with a unit is a cell size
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
# Numbers that may be all that distinguishes a climatology's files, and how many files are needed to be sure of it.
_VARYING = list(zip(_forms(rf"{_MONTH}{_GAP}{_DAY}", r"(?P<doy>\d{1,3})"), (13, 180), strict=True))
(_MONTH_NUMBER,) = _forms(r"(?P<month>0?[1-9]|1[0-2])")
(_JOINED_YEAR,) = _forms(rf"(?<![^a-z]v){_YEAR}")
_YEARS = re.compile(r"(?<!\d)(?:19|20)\d\d[-_](?:19|20)\d\d(?!\d)")
_CLIMATOLOGY_IN_NAME = re.compile(r"clim(?!ate)|aux_sdc")
_SOURCES = re.compile(r" (?:with|using|from|based|against|relative) ")
_MIN_MONTHS = 6  # of a winter
# Numbers that are not dates: the shape of a grid or its cells, a count of cells, or the code of a CRS.
_NO_DATES = re.compile(
    r"(?<!\d)(?:\d\.)?\d+(?:([-_ ]?)(?:x|\u00d7|by)\1(?:\d\.)?\d+)+|\d+(?:px|pix|cell|pts|point)|epsg[-_: ]?\d+",
    re.IGNORECASE,
)
_SHORT_MONTH = re.compile(rf"(?<![a-z])(?:{'|'.join(month[:3] for month in MONTHS)})(?![a-z])", re.IGNORECASE)
_FAR_YEAR = re.compile(r"(?<!\d)20[4-9]\d(?!\d)")  # too late for observations


_MONTH_S = 27 * DAY_S  # at least
_FIRST_REAL_YEAR = 1901  # a climatology is often dated in year 1 or 1900
_CLIMATOLOGY = "climatology"


class DeclaredTimes(NamedTuple):
    """The times that a file declares for its layers. Each list is empty, or has an entry for every layer."""

    moments: Sequence[datetime] = ()
    periods: Sequence[Period] = ()
    seasons: Sequence[TimeCoverage] = ()  # with no year
    is_climatology: bool = False  # by CF's attributes
    may_be_months: bool = False  # by the name of their dimension
    is_monthly: bool = False  # by its attributes
    titles: Sequence[str] = ()  # of the file and of the variable


def times_of(steps: int, declare: Callable[[], DeclaredTimes], hints: Hints) -> tuple[list[TimeCoverage], Evidence]:
    """Return each layer's coverage, and the evidence. `declare` reads the file's dates, or raises `ValueError`."""
    setting, named = hints.settings.dates.strip().lower(), hints.named
    if setting and setting != _CLIMATOLOGY:
        return _as_set(setting, steps, hints), Evidence.SET
    ambiguous = _ambiguous_date(hints.file_name) if named == ANY_TIME else ""
    if ambiguous and setting:
        named, ambiguous = date_in_name(hints.file_name), ""
    if steps == 1 and (month := hints.month or (setting and named.month)):
        return [TimeCoverage(month=month, day=named.day)], Evidence.SET
    try:
        declared = declare()
    except ValueError as error:
        raise ValueError(f"{error}; {hints.advice('dates')}") from None

    if coverages := _as_declared(declared, bool(setting), hints):
        return coverages, Evidence.SET if setting else Evidence.DECLARED
    if steps == len(MONTHS) and (setting or declared.may_be_months):
        return [TimeCoverage(month=month) for month in range(1, steps + 1)], Evidence.ASSUMED
    if steps > 1:
        raise ValueError(f"its {steps} layers have no dates; {hints.advice('dates')}")
    if ambiguous:
        raise ValueError(f"it has no dates, and {ambiguous} in its name may be no date; {hints.advice('dates')}")
    if named.period and (setting or _says_climatology(hints.file_name)):  # the year is nominal, or the data's
        named = _season(moment_of(named.period[0] + 1)) if _length_s(named.period) < 32 * DAY_S else ANY_TIME
    return [named], Evidence.ASSUMED if named == ANY_TIME else Evidence.NAMED


def _as_declared(declared: DeclaredTimes, is_set_as_climatology: bool, hints: Hints) -> list[TimeCoverage]:
    """Return the coverage that the file declares for each layer, or an empty list."""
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
    named = date_in_name(hints.file_name) if named == ANY_TIME else named  # an ambiguous month may match the time
    return [TimeCoverage(period) for period in periods or _periods_around(moments, declared.is_monthly, named)]


def _is_a_climatology(declared: DeclaredTimes, moments: Sequence[datetime], file_name: str) -> bool:
    if declared.is_climatology or moments[0].year < _FIRST_REAL_YEAR:
        return True
    if not _is_within_a_year(moments):  # a long series may well name the climatology that went into it
        return False
    if len(moments) > 1 and _span_years(declared.periods):  # as `cdo ymonmean` leaves it
        return True
    has_a_month = bool(declared.moments) or _length_s(declared.periods[0]) < 2 * 31 * DAY_S
    return has_a_month and any(map(_says_climatology, (file_name, *declared.titles)))


def _seasons_of(moments: Sequence[datetime], hints: Hints) -> list[TimeCoverage]:
    if len(moments) == 1 and hints.named.month not in (0, moments[0].month):
        conflict = f"its time is in month {moments[0].month}, and its name says month {hints.named.month}"
        raise ValueError(f"{conflict}; to go by the name, {hints.advice('dates')} to {_CLIMATOLOGY}")
    if len(set(seasons := list(map(_season, moments)))) < len(seasons):
        raise ValueError(f"several of its layers are for one day of the year; {hints.advice('dates')}")
    return seasons


def _periods_around(moments: Sequence[datetime], is_monthly: bool, named: TimeCoverage) -> list[Period]:
    """Expand each time without bounds to its day, or to its month if the metadata, steps or name are monthly."""
    if len(moments) == 1:
        is_monthly |= named.period == month_of(moments[0]) or named == TimeCoverage(month=moments[0].month)
    else:
        is_monthly = np.diff(sorted(day_of(moment)[0] for moment in moments)).min() > _MONTH_S
    return [month_of(moment) if is_monthly else day_of(moment) for moment in moments]


def _as_set(setting: str, steps: int, hints: Hints) -> list[TimeCoverage]:
    """Apply the setting `dates`. Several layers divide its range by the day, the month or the year."""
    if setting[0].isdigit():
        ends = [np.datetime64(end) for end in setting.split("/")]
        days = np.arange(ends[0].astype("M8[D]"), next_period(ends[-1]).astype("M8[D]")).astype("M8[s]").tolist()
        one_period, years = [spanning([day_of(days[0]), day_of(days[-1])])], (year_of(day.year) for day in days)
        for periods in (one_period, map(day_of, days), map(month_of, days), years):
            if len(coverages := list(dict.fromkeys(map(TimeCoverage, periods)))) == steps:
                return coverages
    elif steps == 1:
        return [date_in_name(setting)]
    raise ValueError(f"it has {steps} layers; {hints.advice('dates')} to a range of so many days, months or years")


def _says_climatology(text: str) -> bool:
    """True if a name or title calls the file a climatology, and not just something made with one."""
    return bool(_CLIMATOLOGY_IN_NAME.search(_SOURCES.split(text.lower())[0]))


def date_in_name(name: str) -> TimeCoverage:
    """Parse the date in a file name: a day, month, year or range, or else a month (and day) of any year."""
    text = _normalised(name)
    season = next(filter(None, (_only_season(form, text) for form in _SEASONS)), None)
    if season and (_says_climatology(text) or _YEARS.search(text)):
        return season
    for form in _DATES:
        if periods := list(filter(None, map(_period, form.finditer(text)))):
            return TimeCoverage(spanning(periods))
    return season or _years_in(text)


def dates_in_names(names: Sequence[str]) -> list[TimeCoverage]:
    """Parse the dates in a set of file names. Names that differ only in a number show if it is a month or a day."""
    alone = _unambiguous_dates(names)
    undated = [
        _normalised(name) for name, when in zip(names, alone, strict=True) if not when.period or _says_climatology(name)
    ]
    together: dict[str, TimeCoverage] = {}
    for form, min_files in _VARYING:
        for siblings in (each for each in _siblings(form, undated) if len(each) >= min_files):
            together = siblings | together
    others = [text for text in undated if text not in together and not re.search(_WORD, text)]
    for siblings in _siblings(_MONTH_NUMBER, others):
        if len(siblings) >= _MIN_MONTHS and {TimeCoverage(month=1), TimeCoverage(month=12)} <= set(siblings.values()):
            together |= siblings
    return [together.get(_normalised(name), when) for name, when in zip(names, alone, strict=True)]


def _ambiguous_date(name: str) -> str:
    """Return the part of a name that reads as a date but may not be one, such as MAR in `MAR_snow.nc`, if any."""
    stem = _NO_DATES.sub("#", name.rsplit(".", 1)[0])
    suspects, months = list(_FAR_YEAR.finditer(stem)), list(_SHORT_MONTH.finditer(stem))
    if len(months) == 1 and _may_be_a_name(months[0]):
        suspects += months
    for match in suspects:
        if date_in_name(f"{stem[: match.start()]}#{stem[match.end() :]}") != date_in_name(stem):
            return match[0]
    return ""


def _may_be_a_name(month: re.Match[str]) -> bool:
    """True if an abbreviated month is placed and capitalised like the name of a model or a place."""
    word, stem = month[0], month.string
    before, after = stem[: month.start()], stem[month.end() :]
    if not before:
        return bool(re.match(r"[-_. ]+\w" if word.isupper() else r"[-_. ]+[A-Za-z]", after))
    when = date_in_name(stem)
    if when.period or when.day or re.search(f"{_MARK}$", before.lower()):
        return False
    is_an_acronym = word.isupper() and not stem.isupper()
    return is_an_acronym or bool(word.istitle() and re.match(r"[-_ ][A-Z][a-z]", after))


def _unambiguous_dates(names: Sequence[str]) -> list[TimeCoverage]:
    """Parse each name, accepting an ambiguous date only if it varies among names that are otherwise alike."""
    ambiguous = {name: part for name in names if (part := _ambiguous_date(name))}
    shapes = {name: re.sub(rf"{_WORD}|\d", "", name.lower()) for name in ambiguous}
    variants = Counter(shape for shape, _ in {(shapes[name], part) for name, part in ambiguous.items()})
    return [ANY_TIME if name in ambiguous and variants[shapes[name]] < 2 else date_in_name(name) for name in names]


def _years_in(text: str) -> TimeCoverage:
    """Parse years that are joined to a word. A month in the name takes precedence, as in `warren1999_march`."""
    periods = [year_of(int(match["year"])) for match in _JOINED_YEAR.finditer(text)]
    return TimeCoverage(spanning(periods)) if periods else ANY_TIME


def _siblings(form: re.Pattern[str], texts: Sequence[str]) -> list[dict[str, TimeCoverage]]:
    """Return the sets of names that are the same except for one match of `form`."""
    sets: dict[tuple[str, str], dict[str, TimeCoverage]] = {}
    for text in texts:
        for match in form.finditer(text):
            if season := _season_in_name(match):
                sets.setdefault((text[: match.start()], text[match.end() :]), {})[text] = season
    return list(sets.values())


def _normalised(name: str) -> str:
    """Return a name in lower case, with camel case split and the numbers that are not dates masked."""
    return _NO_DATES.sub("#", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower())


def _parts(match: re.Match[str]) -> tuple[int, ...]:
    """Return the year, month, day and day of the year, each 0 if absent."""
    groups = match.groupdict()
    groups["month"] = groups.get("month") or _NUMBERS.get(groups.get("word", ""))
    return tuple(int(groups.get(name) or 0) for name in ("year", "month", "day", "doy"))


def _period(match: re.Match[str]) -> Period | None:
    year, month, day, day_of_year = _parts(match)
    if day_of_year:
        return day_of(datetime(year, 1, 1) + timedelta(day_of_year - 1)) if day_of_year <= 366 else None
    with suppress(ValueError):
        return (day_of if day else month_of)(datetime(year, month, day or 1)) if month else year_of(year)
    return None


def _season_in_name(match: re.Match[str]) -> TimeCoverage | None:
    _, month, day, day_of_year = _parts(match)
    if month:
        return TimeCoverage(month=month, day=day if day <= 31 else 0)
    return day_of_any_year(min(day_of_year, 365)) if 1 <= day_of_year <= 366 else None


def _only_season(form: re.Pattern[str], text: str) -> TimeCoverage | None:
    seasons = {_season_in_name(match) for match in form.finditer(text)}
    return seasons.pop() if len(seasons) == 1 else None


def _season(moment: datetime) -> TimeCoverage:
    return TimeCoverage(month=moment.month, day=moment.day)


def _is_within_a_year(moments: Sequence[datetime]) -> bool:
    return (max(moments) - min(moments)).days < 366 and len(set(map(_season, moments))) == len(moments)


def _span_years(periods: Sequence[Period]) -> bool:
    return bool(periods) and min(map(_length_s, periods)) > LONGEST_YEAR_S


def _length_s(period: Period) -> float:
    return period[1] - period[0]
