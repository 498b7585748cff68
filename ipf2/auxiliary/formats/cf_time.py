"""When the layers of a netCDF grid hold."""

import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import DAY_S, Period, day_of, month_of, period_of
from ipf2.core.time import parse_time
from ipf2.storage.netcdf import Dataset
from ipf2.storage.variables import Variable

_MONTH_S = 27 * DAY_S  # at least
_FIRST_REAL_YEAR = 1901  # a climatology is often dated in year 1 or 1900


class When(NamedTuple):
    """A stretch of time; or a `month` of any year; or neither, for any time."""

    period: Period | None = None
    month: int = 0


def times_of(dataset: Dataset, dimension: str, steps: int, file_name: str) -> list[When]:
    """For each of so many steps along `dimension`, which is empty if the grid has none."""
    along = [
        variable
        for variable in dataset.variables.values()
        if variable.dimensions == ((dimension,) if dimension else ())
    ]
    timed = [variable for variable in along or _lone_times(dataset) if " since " in variable.text("units")]
    time = min(timed, key=lambda variable: variable.name not in ("time", dimension), default=None)
    covered = _coverage(dataset) if steps == 1 else None
    if time is None or (steps == 12 and time.text("units").startswith("month")):
        if steps == 12:
            return [When(month=month) for month in _month_numbers(dataset, along)]
        if steps > 1:
            raise ValueError(f"its {steps} layers along {dimension} have no dates")
        return [When(covered)]

    moments = _dates(dataset, time, time)
    is_named_so = re.search(r"clim(?!ate)", f"{file_name} {dataset.attributes.get('title', '')}".lower())
    if "climatology" in time.attributes or moments[0].year < _FIRST_REAL_YEAR or (is_named_so and steps in (1, 12)):
        return [When(month=moment.month) for moment in moments]
    if bounds := dataset.variables.get(time.text("bounds")):
        ends = _dates(dataset, time, bounds)
        return [When(period_of(start, stop)) for start, stop in zip(ends[::2], ends[1::2], strict=True)]
    days = [day_of(moment) for moment in moments]
    if covered and covered[0] < days[0][1] and days[0][0] < covered[1]:
        return [When(covered)]
    is_monthly = (
        np.diff(sorted(day[0] for day in days)).min() > _MONTH_S if steps > 1 else _says_monthly(moments[0], file_name)
    )
    return [When(month_of(moment) if is_monthly else day_of(moment)) for moment in moments]


def _lone_times(dataset: Dataset) -> list[Variable]:
    return [variable for variable in dataset.variables.values() if variable.shape == (1,)]


def _says_monthly(moment: datetime, file_name: str) -> bool:
    """Whether the file's name shows it to be the mean of this month. Its time axis gives only one day of it."""
    return "monthly" in file_name.lower() and re.search(rf"{moment:%Y-?%m}(?!-?\d)", file_name) is not None


def _month_numbers(dataset: Dataset, along: list[Variable]) -> list[int]:
    for variable in (variable for variable in along if variable.dtype.kind in "iuf"):
        numbers = variable.unpacked(dataset.read(variable.name)).tolist()
        if sorted(numbers) == list(range(1, 13)):
            return [int(number) for number in numbers]
    return list(range(1, 13))


def _dates(dataset: Dataset, time: Variable, variable: Variable) -> list[datetime]:
    import cftime

    values = variable.unpacked(dataset.read(variable.name)).ravel()
    if not np.isfinite(values).all():
        raise ValueError(f"its time {variable.name} has a missing value")
    try:
        found = cftime.num2date(values, time.text("units"), time.text("calendar") or "standard")
        return [datetime(max(moment.year, 1), *moment.timetuple()[1:6]) for moment in found]
    except (ValueError, OverflowError) as error:
        raise ValueError(f"its time {time.name} is not understood ({error})") from None


def _coverage(dataset: Dataset) -> Period | None:
    with suppress(KeyError, ValueError):
        start, stop = (parse_time(str(dataset.attributes[f"time_coverage_{end}"])) for end in ("start", "end"))
        return start, stop
    return None
