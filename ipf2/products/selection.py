"""Select records by region and time."""

import math
import re
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import NamedTuple, TypeVar

import numpy as np

from ipf2.core.errors import ConfigError, blaming
from ipf2.core.table import Bools, Floats
from ipf2.core.time import next_period, parse_time
from ipf2.core.track import Track
from ipf2.formats.names import times_in_file_name
from ipf2.products import regions

TimeLike = str | date | np.datetime64
_Track = TypeVar("_Track", bound=Track)
_NAME_SLACK_S = 120.0  # the times in a name are rounded and may be the L0's, and AWI's sea surface reaches 97 s
_PERIOD = re.compile(r"(\d{4})(?:-(\d\d)(?:-(\d\d))?)?|(\d{4})(\d\d)(\d\d)")


class Selection(NamedTuple):
    """A region and a time span. Times are TAI seconds since 2000, and both ends are included."""

    region: regions.Region | None = None
    start: float = -math.inf
    stop: float = math.inf

    def keeps(self, time: Floats, latitude: Floats, longitude: Floats, margin_m: float = 0.0) -> Bools:
        kept = (time >= self.start) & (time <= self.stop)
        return np.asarray(kept & self.region.reaches(latitude, longitude, margin_m) if self.region else kept)

    def is_outside(self, start: float, stop: float) -> bool:
        """True if a file named for these times has no selected record, and no tie point for one."""
        return max(start, stop) < self.start - _NAME_SLACK_S or start > self.stop + _NAME_SLACK_S

    def is_named_outside(self, file_name: str) -> bool:
        times = times_in_file_name(file_name)
        return times is not None and self.is_outside(*times)


EVERYTHING = Selection()


def selection_of(region: regions.RegionLike | None, start: TimeLike | None, stop: TimeLike | None) -> Selection:
    """Make a selection from UTC times. A year, a month or a day is included whole, at either end."""
    first = -math.inf if start is None else _span(start)[0]
    last = math.inf if stop is None else _span(stop)[1]
    if last < first:
        raise ConfigError(f"from {start} to {stop}", "it ends before it starts")
    return Selection(None if region is None else regions.region_of(region), first, last)


def cut_to(track: _Track, kept: Bools) -> _Track:
    """Keep only these records. If any are left out, the header marks the product as incomplete."""
    return track if kept.all() else marked_incomplete(track.select(kept))


def marked_incomplete(track: _Track) -> _Track:
    return track.replace(header=replace(track.header, l2_incomplete=1))


def _span(moment: TimeLike) -> tuple[float, float]:
    with blaming(f"time {moment}", ConfigError):
        text = str(moment).strip()
        if not (parts := _PERIOD.fullmatch(text)):
            instant = _instant(text)
            return instant, instant
        try:
            period = np.datetime64("-".join(filter(None, parts.groups())))
        except ValueError:
            raise ValueError("there is no such date") from None
        first, after = (parse_time(str(end.astype("M8[s]"))) for end in (period, next_period(period)))
        return first, after - 1e-6


def _instant(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            return parse_time(text)
        except ValueError:
            raise ValueError("give a UTC date or time, as in 2020-09, 2020-09-30 or 2020-09-30T23:56:00") from None
    return parse_time((moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment).isoformat())
