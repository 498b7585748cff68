"""Compare two products record by record, with statistics for each surface class.

Quantities and flags are compared only where they apply. Elsewhere ESA stores zeros or leftover values.
"""

from enum import IntFlag
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipf2.core.arguments import require_type
from ipf2.core.errors import InputError
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.geodesy import to_cartesian
from ipf2.core.statistics import nmad
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import MEANINGS, Track

QUANTITIES = ("height", "range_correction", "sigma0", "peakiness", "wave_height", "sea_anomaly", "freeboard")
_FLAG_WORDS = ("quality", "retracking", "applied", "discrimination", "freeboard_status", "ambiguity")
_SAME_RECORD_S = 0.005  # covers the time bias of Baseline B, and is a tenth of the spacing
_OCEAN, _LAKE = 0, 1
# Where each quantity applies, by the prefix of a column, of a variable without one, or of a `column.flag`.
_PREFIXES_BY_DOMAIN = {
    "stacks": "stack_ beams_ doppler_angle_ look_angle_start look_angle_stop discrimination",
    "sarin": """across_track_angle coherence ambiguity phase sea_ice_peakiness sarin_output_ quality.angle
        quality.coherence""",
    "lrm": """look_angle look_azimuth slope_doppler range_2_ range_3_ quality.height_2 quality.height_3
        quality.sigma0_2 quality.sigma0_3 retracking.failed_2 retracking.failed_3""",
    "open_water": "wave_height wind_speed sea_state_bias average_ quality.wind quality.wave_height",
    "sea_ice": """freeboard ice_freeboard thickness snow_ concentration sea_anomaly sea_height sea_rms ties_ reach_
        interpolation height_sea_ice_ ice_type multi_year_ draft ice_density""",
}


class Spread(NamedTuple):
    """The statistics of A − B over the `records` where both have a value, in the quantity's unit.

    `robust_sd` is the NMAD, 1.4826 times the median absolute deviation.
    """

    records: int
    median: float
    mean: float
    robust_sd: float
    sd: float


class Group(NamedTuple):
    """The matched records of one of B's surface classes.

    Attributes
    ----------
    differences
        By quantity. `distance` is the horizontal distance between the two POCAs, in metres.
    agreement
        The fraction of records in which the two agree on the class, and on having a value.
    """

    records: int
    differences: dict[str, Spread]
    agreement: dict[str, float]


class Comparison(NamedTuple):
    """The result of `compare`.

    Attributes
    ----------
    matched, only_in_a, only_in_b
        Counts of records.
    groups
        By the lower-case name of B's surface class, and under `all`.
    flags
        For each flag on which the two differ, the fraction of the matched records where they do.
    """

    matched: int
    only_in_a: int
    only_in_b: int
    groups: dict[str, Group]
    flags: dict[str, float]


def compare(a: Track, b: Track) -> Comparison:
    """Compare two tracks of one pass, record by record.

    Parameters
    ----------
    a, b
        Ours or ESA's. Records are matched by time, within 5 ms, and grouped by the surface class of `b`.

    Returns
    -------
    Comparison
        Statistics of `a` minus `b`, in each quantity's own unit. A quantity is left out where it does not apply to a
        record's mode or surface.

    Examples
    --------
    >>> tuned = ipf2.process("sar.DBL", settings={"sar.diffuse_bias_m": 0.062})
    >>> result = ipf2.compare(tuned, ipf2.process("sar.DBL"))
    >>> round(result.groups["floe"].differences["height"].median, 3)
    0.1
    """
    for name, track in (("a", a), ("b", b)):
        require_type(name, track, (Track,), "a Track, as from `read_l2` or `process`")
    in_a, in_b, counts = match_records(refuse_swath(a), refuse_swath(b))
    a, b = a.select(in_a), b.select(in_b)
    groups = {"all": _group(a, b)} if len(a) else {}
    for surface_class in SurfaceClass:
        if (rows := b.surface_class == surface_class).any():
            groups[surface_class.name.lower()] = _group(a.select(rows), b.select(rows))
    flags, applicable = {}, Applicability(a, b)
    for word in _FLAG_WORDS if len(a) else ():
        members: type[IntFlag] = MEANINGS[word]
        for flag in members:
            name = f"{word}.{str(flag.name).lower()}"
            if differing := np.count_nonzero((getattr(a, word) ^ getattr(b, word))[applicable.of(name)] & int(flag)):
                flags[name] = float(differing / len(a))
    return Comparison(*counts, groups, flags)


def difference_statistics(differences: Floats) -> Spread:
    """Return the statistics of the finite differences."""
    values = differences[np.isfinite(differences)]
    if not len(values):
        return Spread(0, np.nan, np.nan, np.nan, np.nan)
    median = float(np.median(values))
    return Spread(len(values), median, float(values.mean()), nmad(values, least=1), float(values.std()))


def refuse_swath(track: Track) -> Track:
    """Return the track, but refuse a swath, whose points share their times."""
    if isinstance(track, Swath):
        raise InputError(track.header.name, "it is a swath, and only records can be matched by time; compare its L2")
    return track


def match_records(a: Track, b: Track) -> tuple[Ints, Ints, tuple[int, int, int]]:
    """Match records by time. Return the rows of A, those of B, and the counts matched, only in A and only in B."""
    nearest = np.minimum(np.searchsorted(b.time, a.time - _SAME_RECORD_S), len(b) - 1)
    paired = np.abs(b.time[nearest] - a.time) <= _SAME_RECORD_S if len(b) else np.zeros(len(a), bool)
    counts = int(paired.sum()), int((~paired).sum()), len(b) - len(np.unique(nearest[paired]))
    return np.flatnonzero(paired), nearest[paired], counts


class Applicability:
    """The records to which each quantity applies, in two matched tracks. Either track's mode or surface counts."""

    def __init__(self, a: Track, b: Track) -> None:
        self._a, self._b = a, b

    def of(self, name: str, slot: int | None = None) -> Bools:
        """True where a column, one retracker `slot` of it, or a flag applies."""
        if slot:
            return self._records["lrm"]
        domains = (
            domain for domain, prefixes in _PREFIXES_BY_DOMAIN.items() if name.startswith(tuple(prefixes.split()))
        )
        return self._records[next(domains, "anywhere")]

    @cached_property
    def _records(self) -> dict[str, Bools]:
        a, b = self._a, self._b
        lrm, sar, sarin = ((a.mode == mode) | (b.mode == mode) for mode in (Mode.LRM, Mode.SAR, Mode.SARIN))
        water = np.isin(a.surface, (_OCEAN, _LAKE)) | np.isin(b.surface, (_OCEAN, _LAKE))
        return {
            "anywhere": np.ones(len(a), bool),
            "lrm": lrm,
            "sarin": sarin,
            "stacks": sar | sarin,
            "open_water": water
            & (lrm | (a.surface_class == SurfaceClass.SAR_OCEAN) | (b.surface_class == SurfaceClass.SAR_OCEAN)),
            "sea_ice": (sar | sarin) & water,
        }


def _group(a: Track, b: Track) -> Group:
    applicable = Applicability(a, b)
    differences = {
        name: difference_statistics((getattr(a, name) - getattr(b, name))[applicable.of(name)]) for name in QUANTITIES
    }
    poca_a, poca_b = (to_cartesian(track.latitude, track.longitude, np.zeros(len(track))) for track in (a, b))
    distance = np.linalg.norm(poca_a - poca_b, axis=1)
    differences["distance"] = difference_statistics(np.where(np.isfinite(a.height + b.height), distance, np.nan))
    freeboard_agrees = (np.isfinite(a.freeboard) == np.isfinite(b.freeboard)) | ~applicable.of("freeboard")
    agreement = {
        "surface_class": float(np.mean(a.surface_class == b.surface_class)),
        "has_height": float(np.mean(np.isfinite(a.height) == np.isfinite(b.height))),
        "has_freeboard": float(np.mean(freeboard_agrees)),
    }
    return Group(len(a), {name: each for name, each in differences.items() if each.records}, agreement)
