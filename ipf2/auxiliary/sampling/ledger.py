"""Which records of one track needed each kind of grid, and which grid served them."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ipf2.auxiliary.finding.describing import reading_of
from ipf2.auxiliary.finding.mosaic import Tile
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.sampling.usage import Usage
from ipf2.auxiliary.source import Source
from ipf2.core.flags import Surface
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.storage.files import GEOID

_LEAST_GEOID_M = 3.0  # nearer to the ellipsoid, an error of datum cannot be told from others
_MOST_TOPOGRAPHY_M = 3.0  # the mean sea lies within about 2 m of the geoid
_LEAST_RECORDS = 10
_ABOUT = 0.3  # of the geoid's height
_RECORDS_IN_A_FOOTPRINT = 10  # which share their error

_Rows = defaultdict[str, list[Ints]]


class Ledger:
    """It keeps the records' numbers, so that only those which end up in a product need be counted."""

    def __init__(self) -> None:
        self.advice: list[str] = []
        self._needed: _Rows = defaultdict(list)
        self._lacking: _Rows = defaultdict(list)
        self._served: defaultdict[tuple[str, str], list[Ints]] = defaultdict(list)  # by origin and reading
        self._on_dem: defaultdict[tuple[str, bool], list[Ints]] = defaultdict(list)  # by name, and whether it is lifted
        self._on_mss: _Rows = defaultdict(list)

    def asked(self, kind: str, rows: Ints, lacking: Ints) -> None:
        self._needed[kind].append(rows)
        self._lacking[kind].append(lacking)

    def served(self, tile: Tile, rows: Ints) -> None:
        self._needed[tile.file.kind].append(rows)
        if tile.file.path != GEOID:
            self._served[tile.file.origin, reading_of(tile)].append(rows)
        if caveat := tile.grid.about.caveat:
            self.advice.append(f"{tile.file.path}: {caveat}")

    def served_by(self, source: Source, rows: Ints) -> None:
        self._served[source.key, ""].append(rows)

    def sampled_dem(self, name: str, dem: Grid, rows: Ints) -> None:
        self._on_dem[name, "geoid" in dem.about.datum.value].append(rows)

    def sampled_mss(self, name: str, rows: Ints) -> None:
        self._on_mss[name].append(rows)

    def usage(self, track: Track, kept: Bools, geoid: Callable[[Bools], Floats]) -> Usage:
        """`geoid` gives the geoid's height at some records of the track."""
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
        for (name, is_lifted), rows in self._on_dem.items():
            compared = _marked(rows, kept & np.isfinite(above_dem))
            judged, off = _off_by_geoid(above_dem[compared] * (-1 if is_lifted else 1), geoid(compared))
            usage.add(Usage(on_dem={name: judged}, off_by_geoid={name: off}))

        for name, rows in self._on_mss.items():
            at_sea = _marked(rows, kept & (track.surface == Surface.OCEAN) & np.isfinite(track.height))
            judged, off = _off_mss(track.mss[at_sea], track.height[at_sea], geoid(at_sea))
            usage.add(Usage(on_mss={name: judged}, off_mss={name: off}))
        return usage


def _marked(rows: list[Ints], kept: Bools) -> Bools:
    marks = np.zeros(len(kept), bool)
    marks[np.concatenate(rows)] = True
    return marks & kept


def _off_mss(mss: Floats, height: Floats, geoid: Floats) -> tuple[int, int]:
    """The number of records where the MSS is far from the geoid, and of those whose height does not bear it out."""
    telling = np.abs(mss - geoid) > _MOST_TOPOGRAPHY_M
    is_off = np.abs(mss - height)[telling] > _MOST_TOPOGRAPHY_M
    return (len(is_off), int(is_off.sum())) if len(is_off) >= _LEAST_RECORDS else (0, 0)


def _off_by_geoid(difference: Floats, geoid: Floats) -> tuple[int, int]:
    """The number of records that can tell; and that number again if their differences are about the geoid, else 0."""
    telling = np.abs(geoid) >= _LEAST_GEOID_M
    if len(ratios := difference[telling] / geoid[telling]) < _LEAST_RECORDS:
        return 0, 0
    middle = np.median(ratios)
    error = 1.9 * np.median(np.abs(ratios - middle)) / np.sqrt(len(ratios) / _RECORDS_IN_A_FOOTPRINT)  # of a median
    return (len(ratios), len(ratios) * bool(abs(middle - 1) < _ABOUT)) if error < _ABOUT else (0, 0)
