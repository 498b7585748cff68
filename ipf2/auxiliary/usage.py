"""Count the records that each auxiliary input served, report them, and warn of gaps and wrong vertical datums."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import msgspec
import numpy as np

from ipf2.auxiliary.catalogue.descriptions import InputSummary, reading_of
from ipf2.auxiliary.catalogue.mosaic import Tile
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import CorrectionSource
from ipf2.core.flags import Surface
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track

log = logging.getLogger(__name__)

_BUILT_IN = {
    "snow": "Warren's climatology stands in, in the Arctic",
    "geoid": "the built-in geoid stands in",
    "snow_density": "that of the setting sea_ice.snow_density stands in",
}
_MAX_READINGS = 3


class Usage(msgspec.Struct):
    """Counts of the records that auxiliary data served. They add up over inputs, and over the jobs of a campaign.

    Attributes
    ----------
    needed, lacking
        By kind: the records that needed a value or got one, and the records that needed one and got none.
    served, readings
        By the key of an input: the records that it served, and how its files were interpreted for them.
    on_dem, off_by_geoid
        By DEM: the records that could reveal a wrong vertical datum, and the records that do.
    on_mss, off_mss
        By MSS: the ocean records where it is far from the geoid, and those where it is far from the height too.
    advice
        Warnings about the grids, each to be given once.
    range_biases
        A description of each range bias that was applied.
    """

    needed: dict[str, int] = {}
    served: dict[str, int] = {}
    readings: dict[str, list[str]] = {}
    on_dem: dict[str, int] = {}
    off_by_geoid: dict[str, int] = {}
    advice: list[str] = []
    on_mss: dict[str, int] = {}
    off_mss: dict[str, int] = {}
    lacking: dict[str, int] = {}
    range_biases: list[str] = []

    def add(self, other: "Usage") -> None:
        for name in ("needed", "lacking", "served", "on_dem", "off_by_geoid", "on_mss", "off_mss"):
            counts = getattr(self, name)
            counts |= {key: counts.get(key, 0) + count for key, count in getattr(other, name).items()}
        for key, readings in other.readings.items():
            self.readings[key] = sorted({*self.readings.get(key, ()), *readings})
        self.advice = list(dict.fromkeys(self.advice + other.advice))
        self.range_biases = list(dict.fromkeys(self.range_biases + other.range_biases))

    def share_lacking(self, kind: str) -> str:
        """Return a text such as `40 of 670 records (5.97 %)`, or an empty one if all or none lacked this kind."""
        lacking, needed = self.lacking.get(kind, 0), self.needed.get(kind, 0)
        return f"{lacking} of {needed} records ({100 * lacking / needed:.3g} %)" if 0 < lacking < needed else ""

    @property
    def biases_line(self) -> str:
        return f"Range biases: {', '.join(self.range_biases)}" if self.range_biases else ""


def total_usage(usages: Iterable[Usage]) -> Usage:
    summed = Usage()
    for usage in usages:
        summed.add(usage)
    return summed


def report(origins: Sequence[InputSummary], usage: Usage, may_be_spare: bool = False) -> list[str]:
    """Log and return a line for each input, and log warnings. With `may_be_spare`, an unneeded input causes none."""
    lines = [_summary_line(origin, usage) for origin in origins]
    for line in filter(None, [*lines, usage.biases_line]):
        log.info("%s", line)
    for warning in (*_coverage_warnings(origins, usage, may_be_spare), *usage.advice, *_datum_warnings(usage)):
        log.warning("%s", warning)
    return lines


def _summary_line(origin: InputSummary, usage: Usage) -> str:
    readings = usage.readings.get(origin.key) or [origin.reading]
    if len(readings) > _MAX_READINGS:
        readings = [*readings[:_MAX_READINGS], f"{len(readings) - _MAX_READINGS} other ways"]
    how = "; ".join(filter(None, [" and ".join(readings), origin.dates]))

    needed, served = usage.needed.get(origin.kind, 0), usage.served.get(origin.key, 0)
    share = f"{served} of the {needed} records that needed one" if needed else "no record, as none needed one"
    count = origin.files + origin.passed_over
    unused = f", {origin.passed_over} passed over" if origin.passed_over else ""
    files = f" ({count} files{unused})" if count > 1 else ""
    what = f"{'Grid' if origin.is_grid else 'Source of'} {origin.kind} {origin.name}{files}"
    return f"{what}: {how}; served {share} ({100 * served / max(needed, 1):.1f} %)"


def _coverage_warnings(origins: Sequence[InputSummary], usage: Usage, may_be_spare: bool) -> Iterator[str]:
    """Yield a warning for each input that served no record, and for each kind that a built-in model completed."""
    served = Counter[str]()
    for origin in origins:
        served[origin.kind] += usage.served.get(origin.key, 0)

    for origin in (each for each in origins if not (usage.served.get(each.key) or each.is_constant)):
        noun = "grid" if origin.is_grid else "source"
        if not origin.files:
            cause = f"it was {origin.reading}"
        elif may_be_spare and served[origin.kind] >= usage.needed.get(origin.kind, 0):
            continue
        elif not usage.needed.get(origin.kind):
            cause = "none needed one"
            if origin.kind in ("mask", "ocean_tide", "dynamic_atmosphere"):
                cause += "; floating ice gets only what corrections.floating_ice lists, which for ESA is nothing"
        elif served[origin.kind]:
            cause = f"other {noun}s of {origin.kind} did" + (f" (it is {origin.dates})" if origin.dates else "")
        else:
            cause = "; ".join(filter(None, [_gap_cause(origin), _BUILT_IN.get(origin.kind)]))
        yield f"the {origin.kind} {noun} {origin.name} served no record: {cause}"

    for kind, stand_in in _BUILT_IN.items():
        if 0 < served[kind] < (needed := usage.needed.get(kind, 0)):
            yield f"the {kind} that was given misses the place or date of {needed - served[kind]} records; {stand_in}"


def _gap_cause(origin: InputSummary) -> str:
    if not origin.is_grid:
        return f"it has no value at their place and time (it is {origin.reading})"
    if origin.dates in ("", "for any date"):
        return "it has no value where they lie"
    advice = f"if those dates are wrong, set auxiliary.grids.{origin.kind}.dates"
    return f"it has no value at their place and date (it is {origin.dates}; {advice})"


def _datum_warnings(usage: Usage) -> Iterator[str]:
    for name in (name for name, count in usage.off_by_geoid.items() if 2 * count > usage.on_dem[name]):
        yield (
            f"{name}: the heights differ from this DEM by about the height of the geoid, so it is likely not above the "
            "surface that it was taken for; set auxiliary.grids.dem.reference to geoid or wgs84, whichever is right"
        )
    for name in (name for name, count in usage.off_mss.items() if 2 * count > usage.on_mss[name]):
        yield (
            f"{name}: this is likely no mean sea surface above the ellipsoid, as it lies metres from both the geoid "
            "and the measured sea; if it is a dynamic topography, set auxiliary.grids.mss.reference to geoid"
        )


_MIN_GEOID_M = 3.0  # with a smaller geoid height, a wrong datum looks like any other error
_MAX_TOPOGRAPHY_M = 3.0  # the mean sea lies within about 2 m of the geoid
_MIN_RECORDS = 10
_TOLERANCE = 0.3  # as a fraction of the geoid's height
_RECORDS_IN_A_FOOTPRINT = 10  # these records share one error

_Rows = defaultdict[str, list[Ints]]


class UsageLog:
    """A log of the records that needed and got each kind. It keeps row numbers, to count only those in a product."""

    def __init__(self) -> None:
        self.advice: list[str] = []
        self._needed: _Rows = defaultdict(list)
        self._lacking: _Rows = defaultdict(list)
        self._served: defaultdict[tuple[str, str], list[Ints]] = defaultdict(list)  # by origin and reading
        self._on_dem: defaultdict[tuple[str, bool], list[Ints]] = defaultdict(list)  # by name, and whether on the geoid
        self._on_mss: _Rows = defaultdict(list)

    def needed(self, kind: str, rows: Ints, lacking: Ints) -> None:
        self._needed[kind].append(rows)
        self._lacking[kind].append(lacking)

    def served(self, tile: Tile, rows: Ints) -> None:
        self._needed[tile.file.kind].append(rows)
        if not tile.file.is_built_in:
            self._served[tile.file.origin, reading_of(tile)].append(rows)
        if caveat := tile.grid.about.caveat:
            self.advice.append(f"{tile.file.path}: {caveat}")

    def served_by(self, source: CorrectionSource, rows: Ints) -> None:
        self._served[source.key, ""].append(rows)

    def sampled_dem(self, name: str, dem: Grid, rows: Ints) -> None:
        self._on_dem[name, "geoid" in dem.about.datum.value].append(rows)

    def sampled_mss(self, name: str, rows: Ints) -> None:
        self._on_mss[name].append(rows)

    def usage(self, track: Track, kept: Bools, geoid: Callable[[Bools], Floats]) -> Usage:
        """Count the `kept` records. `geoid` returns the geoid's height at selected records of the track."""
        usage = Usage(needed={kind: int(_marked(rows, kept).sum()) for kind, rows in self._needed.items()})
        lacking = {kind: int(_marked(rows, kept).sum()) for kind, rows in self._lacking.items()}
        usage.add(Usage(advice=self.advice, lacking={kind: count for kind, count in lacking.items() if count}))

        by_origin: _Rows = defaultdict(list)
        for (origin, reading), rows in self._served.items():
            if _marked(rows, kept).any():
                by_origin[origin] += rows
                usage.readings.setdefault(origin, []).extend(filter(None, [reading]))
        usage.served = {origin: int(_marked(rows, kept).sum()) for origin, rows in by_origin.items()}

        above_dem = track.height - track.dem_height
        for (name, is_on_geoid), rows in self._on_dem.items():
            compared = _marked(rows, kept & np.isfinite(above_dem))
            tested, off = _off_by_geoid(above_dem[compared] * (-1 if is_on_geoid else 1), geoid(compared))
            usage.add(Usage(on_dem={name: tested}, off_by_geoid={name: off}))

        for name, rows in self._on_mss.items():
            at_sea = _marked(rows, kept & (track.surface == Surface.OCEAN) & np.isfinite(track.height))
            tested, off = _off_mss(track.mss[at_sea], track.height[at_sea], geoid(at_sea))
            usage.add(Usage(on_mss={name: tested}, off_mss={name: off}))
        return usage


def _marked(rows: list[Ints], kept: Bools) -> Bools:
    marks = np.zeros(len(kept), bool)
    marks[np.concatenate(rows)] = True
    return marks & kept


def _off_mss(mss: Floats, height: Floats, geoid: Floats) -> tuple[int, int]:
    """Count the records where the MSS is far from the geoid, and those of them where it is far from the height too."""
    is_testable = np.abs(mss - geoid) > _MAX_TOPOGRAPHY_M
    is_off = np.abs(mss - height)[is_testable] > _MAX_TOPOGRAPHY_M
    return (len(is_off), int(is_off.sum())) if len(is_off) >= _MIN_RECORDS else (0, 0)


def _off_by_geoid(difference: Floats, geoid: Floats) -> tuple[int, int]:
    """Count the records that can reveal a wrong datum. Return that count twice if height − DEM is about the geoid."""
    is_testable = np.abs(geoid) >= _MIN_GEOID_M
    if len(ratios := difference[is_testable] / geoid[is_testable]) < _MIN_RECORDS:
        return 0, 0
    median = np.median(ratios)
    error = 1.9 * np.median(np.abs(ratios - median)) / np.sqrt(len(ratios) / _RECORDS_IN_A_FOOTPRINT)  # of a median
    off = len(ratios) if abs(median - 1) < _TOLERANCE else 0
    return (len(ratios), off) if error < _TOLERANCE else (0, 0)
