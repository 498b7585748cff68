"""Read the times of a file's layers, by the CF conventions and as CDO and models write them."""

import math
import re
from calendar import monthrange
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.dates import (
    LONGEST_YEAR_S,
    Period,
    TimeCoverage,
    day_of,
    day_of_any_year,
    moment_of,
    month_of,
    period_of,
    year_of,
)
from ipf2.auxiliary.metadata.times import DeclaredTimes, date_in_name
from ipf2.core.time import DAY_S, parse_time
from ipf2.storage.netcdf import Dataset, StoredVariable, Variable

_NAMES = ("time", "times", "date", "dates", "month", "months", "day", "days", "dayofyear", "day_of_year", "doy", "year")
_ANY_STEPS = re.compile(r"time|mon|band|record|layer|step|dim|^[tzmn]$")  # a dimension that may count months
_COVERAGE = ("time_coverage_start", "start_date"), ("time_coverage_end", "stop_date", "end_date")
_ORIGIN = re.compile(" since | as %", re.IGNORECASE)  # in a unit. The second is CDO's absolute time
_COUNTED = re.compile(r"(month|year)s? since +(\d+)(?:-(\d+))?", re.IGNORECASE)


def declared_in_netcdf(dataset: Dataset, variable: Variable, dimension: str, steps: int) -> DeclaredTimes:
    """Read the times of the `steps` layers along `dimension`, which is empty for a single layer."""
    if steps > 1:
        along = [each for each in dataset.variables.values() if each.dimensions[:1] == (dimension,)]
        candidates = [each for each in along if _count_of(each) == steps and (_is_time(each) or each.name == dimension)]
    else:
        candidates = [each for each in dataset.variables.values() if _count_of(each) == 1 and _is_time(each)]
    time = min(candidates, key=_rank, default=None)
    may_be_months = bool(_ANY_STEPS.search(dimension.lower()))
    if time is None or (may_be_months and _is_an_index_of_months(StoredVariable(time, dataset.read(time.name)))):
        declared = declared_by(None, None, dataset.attributes if steps == 1 else {}, variable)
        return declared._replace(may_be_months=may_be_months)

    bounds = dataset.variables.get(time.text("bounds"))
    ends = (
        StoredVariable(bounds, dataset.read(bounds.name)) if bounds and math.prod(bounds.shape) == 2 * steps else None
    )
    declared = declared_by(StoredVariable(time, dataset.read(time.name)), ends, dataset.attributes, variable)
    if declared.seasons and (year := dataset.variables.get("year")) and _count_of(year) in (1, steps):
        years = np.broadcast_to(dataset.read(year.name).ravel(), steps)
        moments = [datetime(int(y), when.month, when.day or 1) for y, when in zip(years, declared.seasons, strict=True)]
        return DeclaredTimes(moments, [(day_of if declared.seasons[0].day else month_of)(moment) for moment in moments])
    return declared


def moments_in_netcdf(dataset: Dataset, variable: Variable, dimension: str, steps: int) -> list[datetime]:
    """Return the instant of each step, or none for one step with no time. AVISO gives it as an attribute."""
    if len(julian_day := variable.numbers("Date_CNES_JD")) == steps:
        return _from_cf_units(julian_day, "days since 1950-01-01", "standard")
    moments = list(declared_in_netcdf(dataset, variable, dimension, steps).moments)
    if steps > 1 and len(set(moments)) < steps:
        raise ValueError(f"its {steps} layers need a time each, in a unit such as hours since 2000-01-01")
    return moments


def declared_by(
    time: StoredVariable | None, ends: StoredVariable | None, attributes: Mapping[str, Any], variable: Variable
) -> DeclaredTimes:
    """Interpret a time axis and its bounds, if any, with the attributes of the file and the variable."""
    is_marked = "over years" in variable.text("cell_methods")
    is_marked |= bool(time and "climatology" in time.variable.attributes)
    titles = str(attributes.get("title", "")), variable.text("long_name")
    steps = {str(attributes.get(name)) for name in ("frequency", "time_coverage_resolution")}
    is_monthly = bool({"mon", "P1M"} & steps or re.search(r"monthly (mean|average)", " ".join(titles).lower()))
    declared = DeclaredTimes(is_climatology=is_marked, is_monthly=is_monthly, titles=titles)
    covered = _coverage(attributes, must_be_understood=time is None)
    if time is None:
        return declared._replace(periods=[covered] if covered else [])
    if seasons := _seasons(time):
        return declared._replace(seasons=seasons)

    moments, periods = _dates(time.variable, time)
    if ends:
        bounds, _ = _dates(time.variable, ends)
        periods = [period_of(*sorted(pair)) for pair in zip(bounds[::2], bounds[1::2], strict=True)]
        periods = periods if all(start < stop for start, stop in periods) else []
    elif covered and len(moments) == 1 and _describes(moments[0], covered):
        periods = [covered]
    return declared._replace(moments=moments, periods=periods)


def _describes(moment: datetime, covered: Period) -> bool:
    """True if the file's time coverage describes this layer. One cut from a series keeps the series' coverage."""
    (start, stop), length = day_of(moment), covered[1] - covered[0]
    if length < 32 * DAY_S:
        return covered[0] < stop and start < covered[1]
    return length < LONGEST_YEAR_S and abs(start - sum(covered) / 2) < 16 * DAY_S


def _count_of(variable: Variable) -> int:
    """Count a variable's values. In netCDF-3, text has its characters along an extra last dimension."""
    return math.prod(variable.shape[:-1] if variable.dtype.kind == "S" else variable.shape)


def _is_time(variable: Variable) -> bool:
    is_labelled = variable.text("standard_name") == "time" or variable.text("axis") == "T"
    return is_labelled or variable.name.lower() in _NAMES or bool(_ORIGIN.search(variable.text("units")))


def _rank(time: Variable) -> tuple[bool, ...]:
    """Return a sort key that puts the best time variable first, and a month before a year."""
    has_an_origin = _ORIGIN.search(time.text("units"))
    return not has_an_origin, time.name.lower() not in _NAMES, time.name.lower().startswith(("time", "year"))


def _numbers(time: StoredVariable) -> NDArray[Any] | None:
    """Return the values if they are whole numbers with no time origin, and otherwise None."""
    variable, stored = time
    if stored.dtype.kind not in "iuf" or _ORIGIN.search(variable.text("units")):
        return None
    values = variable.unpacked(stored).ravel()
    return values.astype(int) if np.isfinite(values).all() and not (values % 1).any() else None


def _seasons(time: StoredVariable) -> list[TimeCoverage]:
    """Interpret the values as months or days of the year, or return an empty list if they are neither."""
    if (numbers := _numbers(time)) is None or numbers.min() < 1:
        return []
    words = " ".join([time.variable.name, *map(time.variable.text, ("units", "long_name", "comment"))]).lower()
    if date_in_name(words).month > 1:  # as in "1 = October"
        return []
    is_complete = sorted(numbers) == list(range(1, len(numbers) + 1))
    is_a_year_of_months = is_complete and len(numbers) == 12 and _ANY_STEPS.search(time.variable.name.lower())
    if numbers.max() <= 12 and ("month" in words or is_a_year_of_months):
        return [TimeCoverage(month=int(number)) for number in numbers]

    is_a_year_of_days = is_complete and len(numbers) >= 365
    if numbers.max() <= 366 and (re.search(r"day.?of.?(the )?year|doy", words) or is_a_year_of_days):
        return [day_of_any_year(int(number), max(numbers.max(), 365)) for number in numbers]
    return []


def _is_an_index_of_months(time: StoredVariable) -> bool:
    numbers, unit = _numbers(time), time.variable.text("units").lower()
    return numbers is not None and numbers.tolist() == list(range(12)) and unit in ("", "1", "month", "months")


def _dates(time: Variable, stored: StoredVariable) -> tuple[list[datetime], list[Period]]:
    """Convert each value to an instant, and also to a period if the unit is a month or a year."""
    unit = time.text("units")
    try:
        if stored.values.dtype.kind not in "iuf":
            return _from_text(stored.values)
        values = stored.variable.unpacked(stored.values).ravel()
        if not np.isfinite(values).all():
            raise ValueError("a value is missing")
        if counted := _COUNTED.match(unit):
            return _from_calendar_units(values, counted[1].lower(), int(counted[2]), int(counted[3] or 1))
        if " since " in unit.lower():
            return _from_cf_units(values, unit, time.text("calendar") or "standard"), []
        return _from_digits(values)
    except (ValueError, OverflowError, TypeError) as error:
        raise ValueError(f"its time {time.name}, in {unit or 'no unit'}, is not understood ({error})") from None


def _from_cf_units(values: NDArray[Any], unit: str, calendar: str) -> list[datetime]:
    import cftime

    dates = cftime.num2date(values, unit, calendar.lower())
    return [_gregorian(*moment.timetuple()[:6]) for moment in dates]


def _gregorian(year: int, month: int, day: int, *clock: int) -> datetime:
    """Return the nearest Gregorian date, since a model's calendar may have a year 0 or a 30 February."""
    hour, minute, second = clock or (0, 0, 0)
    return datetime(max(year, 1), month, min(day, monthrange(max(year, 1), month)[1]), hour, minute, second)


def _from_calendar_units(values: NDArray[Any], unit: str, year: int, month: int) -> tuple[list[datetime], list[Period]]:
    """Interpret `months since` or `years since` as whole calendar months or years, as their writers intend."""
    months = 12 * year + month - 1 + np.floor(values * (12 if unit == "year" else 1) + 1e-3).astype(int)
    moments = [_gregorian(count // 12, count % 12 + 1, 1) for count in months.tolist()]
    if unit == "year" and not (values % 1).any():
        return moments, [period_of(moment, moment.replace(year=moment.year + 1)) for moment in moments]
    return moments, [month_of(moment) for moment in moments]


def _from_digits(values: NDArray[Any]) -> tuple[list[datetime], list[Period]]:
    """Parse numbers such as 20210315.5, 202103 or 2021."""
    digits = [f"{int(value):d}" for value in values]
    if all(len(text) == 8 for text in digits):
        days = [datetime.strptime(text, "%Y%m%d") for text in digits]
        return [day + timedelta(float(part)) for day, part in zip(days, values % 1, strict=True)], []
    if all(re.fullmatch(r"(19|20)\d{4}", text) for text in digits):
        moments = [datetime.strptime(text, "%Y%m") for text in digits]
        return moments, [month_of(moment) for moment in moments]
    if all(re.fullmatch(r"(19|20)\d\d", text) for text in digits) and not (values % 1).any():
        return [datetime(int(text), 1, 1) for text in digits], [year_of(int(text)) for text in digits]
    raise ValueError(f"its first value is {values[0]:g}")


def _from_text(stored: NDArray[Any]) -> tuple[list[datetime], list[Period]]:
    if stored.dtype.kind == "S":
        stored = np.array([b"".join(row).decode(errors="replace") for row in stored.reshape(-1, stored.shape[-1])])
    coverages = [date_in_name(str(text)) for text in stored.ravel()]
    if all(when.month for when in coverages):
        return [datetime(1, when.month, when.day or 1) for when in coverages], []
    if not all(periods := [when.period for when in coverages]):
        raise ValueError(f"its first value is {str(stored.ravel()[0])!r}")
    return [moment_of(period[0] + 1) for period in periods if period], list(filter(None, periods))


def _coverage(attributes: Mapping[str, Any], must_be_understood: bool) -> Period | None:
    texts = [str(next(filter(None, map(attributes.get, names)), "")).strip() for names in _COVERAGE]
    if not texts[0]:
        return None
    first, last = (date_in_name(text or texts[0]).period for text in texts)
    with suppress(ValueError):
        if "T" in texts[1] and parse_time(texts[0]) < parse_time(texts[1]):
            return parse_time(texts[0]), parse_time(texts[1])
    if first and last and first[0] < last[1]:
        return first[0], last[1]
    if must_be_understood:
        raise ValueError(f"its dates, from {texts[0]!r} to {texts[1]!r}, are not understood")
    return None
