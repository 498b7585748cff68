"""The inputs that a job could not use, and the orbits that lack records for it."""

import math
import re
from collections.abc import Iterable

from ipf2.core.track import Track
from ipf2.formats.names import times_in_file_name

Span = tuple[float, float]  # TAI seconds since 2000

_ANY_TIME = (-math.inf, math.inf)
_ROUNDING_S = 0.6  # the times in a name are to the nearest second


def span_in_name(source: object) -> Span:
    """The times that a file, its archive or its folder is named for. If none is, it may have held any."""
    names = reversed(re.split(r"[/:]", str(source)))
    return next(filter(None, map(times_in_file_name, names)), _ANY_TIME)


def lacks_records(tracks: list[Track], within: Span, lost: Iterable[Span]) -> bool:
    """Whether a GDR is incomplete: a lost input had records `within` its times, and no track has a copy of them."""
    for first, last in lost:
        margin = min(_ROUNDING_S, (last - first) / 2)
        start, stop = max(first + margin, within[0]), min(last - margin, within[1])
        has_copy = any(t.time[0] - _ROUNDING_S / 2 <= start and stop <= t.time[-1] + _ROUNDING_S / 2 for t in tracks)
        if start <= stop and not has_copy:
            return True
    return False
