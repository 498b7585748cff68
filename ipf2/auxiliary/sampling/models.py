"""What a chain may ask of the auxiliary models, at the points of one track."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.dates import gap_days
from ipf2.auxiliary.dates_in_names import when_in_name
from ipf2.auxiliary.finding.library import Library
from ipf2.auxiliary.finding.mosaic import Mosaic
from ipf2.auxiliary.formats.opening import GridFile
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import CODED, Auxiliary
from ipf2.auxiliary.sampling.ledger import Ledger
from ipf2.auxiliary.sampling.patches import Patch, patches_of
from ipf2.auxiliary.sampling.usage import Usage
from ipf2.auxiliary.sampling.warren import REFERENCES, warren_snow
from ipf2.core.header import SLOPE_ROLES, Reference
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_months
from ipf2.core.track import Track

_RIM_STEP_DEG = 0.1

# From a grid, latitudes and longitudes to values, and where those are only a guess.
_Sampler = Callable[[Grid, Floats, Floats], tuple[Floats, Bools]]


class Sampled(NamedTuple):
    """Values, NaN where no model covers the point, and the number from 1 of the model that gave each."""

    values: NDArray[Any]
    model: Ints


class Snow(NamedTuple):
    """The depth in metres, Warren's density in kg/m³, where the depth is his too, and where it only stands in."""

    depth: Floats
    warren_density: Floats
    is_warrens: Bools
    is_stand_in: Bools


class _Nearest(NamedTuple):
    """From the grid nearest in time that covers each point."""

    values: Floats
    age_days: Floats
    guessed: Bools


class Models:
    """One track's view of a library. It notes which files were `used`, and in its `ledger` for which records.

    It has `lost_a_grid` if a file that might have served the track was given and could not be read.
    Each method takes a value for every record of the track, or of the part that `at` chose.
    """

    def __init__(self, library: Library) -> None:
        self._library = library
        self._config = library.config
        self.used: dict[Reference, None] = {}
        self.ledger = Ledger()
        self.lost_a_grid = False
        self._rows: Ints | None = None

    @contextmanager
    def at(self, rows: Ints) -> Iterator[None]:
        """Within this block, the points are those of these records."""
        self._rows = rows
        try:
            yield
        finally:
            self._rows = None

    def usage(self, track: Track, kept: Bools) -> Usage:
        """What the grids did for the `kept` records of the track that was made with them."""

        def geoid(rows: Bools) -> Floats:
            is_stored = np.isfinite(track.geoid[rows]).all()
            return track.geoid[rows] if is_stored else self._library.geoid(track.latitude[rows], track.longitude[rows])

        return self.ledger.usage(kept, track.height - track.dem_height, geoid)

    def sample(self, kind: str, latitude: Floats, longitude: Floats, needed: Bools | bool = True) -> Sampled:
        """From the first model that covers each point. A gap where it is `needed` counts as missing."""
        values = np.full(len(latitude), np.nan, complex if kind == "slope" else float)
        model, rows = np.zeros(len(latitude), dtype=np.int64), np.flatnonzero(np.isfinite(latitude))
        for number, (grid, mosaic) in enumerate(self._library.layers[kind], 1):
            if not len(rows):
                break
            values[rows] = grid.sample(latitude[rows], longitude[rows], "nearest" if kind in CODED else "strict")
            lacking = np.isnan(values[rows])
            given, rows = rows[~lacking], rows[lacking]
            if len(given):
                model[given] = number
                self._note_tiles(mosaic, latitude[given], longitude[given], self._records(given))
                if kind == "dem":
                    self.ledger.sampled_dem(str(mosaic.tiles[0].file.path), grid, self._records(given))
            if self._library.problems:
                self.lost_a_grid |= mosaic.is_damaged_at(latitude[rows], longitude[rows])
        if (np.isfinite(latitude) & needed).any():
            sources = ("slope", "dem") if kind == "slope" else (kind,)
            self.lost_a_grid |= any(file.kind in sources for file in self._library.refused)
        self._note_asked(kind, np.isfinite(latitude) & needed, values)
        return Sampled(values, model)

    def concentration(self, time: Floats, latitude: Floats, longitude: Floats, needed: Bools) -> tuple[Floats, Bools]:
        """From the grid nearest in time that covers each point; and where that value is unreliable."""
        limits = self._config.auxiliary
        found = self._nearest(
            "sic", time, latitude, longitude, partial(_over_pole_hole, rim_limit=limits.pole_hole_latitude_deg)
        )
        self._note_lost_days("sic", time[needed], found.age_days[needed])
        self._note_asked("sic", needed, found.values)
        is_old = np.isfinite(found.values) & (found.age_days > limits.concentration_reliable_age_days)
        return np.minimum(found.values, 1), found.guessed | is_old

    def snow(self, time: Floats, latitude: Floats, longitude: Floats) -> Snow:
        """From a grid of the date or the month, or else from Warren."""
        depth, age_days, _ = self._nearest("snow", time, latitude, longitude, _leniently)
        self._note_lost_days("snow", time[np.isfinite(latitude)], age_days[np.isfinite(latitude)])
        built_in = warren_snow(time, latitude, longitude, self._config.sea_ice)
        if (is_warrens := np.isnan(depth) & np.isfinite(built_in.depth)).any():
            self.used[REFERENCES[self._config.sea_ice.warren]] = None
        depth = np.where(is_warrens, built_in.depth, depth)
        self._note_asked("snow", np.isfinite(latitude), depth)
        return Snow(depth, built_in.density, is_warrens, is_warrens & built_in.is_stand_in)

    def ice_type(self, time: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """The share of multi-year ice, or `NO_ICE`, from the grid nearest in time; and the error that it states."""
        found, age_days, _ = self._nearest("ice_type", time, latitude, longitude, _with_error, complex)
        placed = np.isfinite(latitude)
        self._note_lost_days("ice_type", time[placed], age_days[placed])
        self._note_asked("ice_type", placed, found)
        return found.real, np.where((found.imag >= 0) & ~np.isnan(found), found.imag, np.nan)

    def was_given(self, kind: str) -> bool:
        """Whether the job names a grid of this kind, sound or not."""
        return bool(self._library.files[kind]) or any(file.kind == kind for file in self._library.refused)

    def has(self, kind: str) -> bool:
        """Whether any grid of this undated kind can be used. A chain asks when it needs one."""
        self.lost_a_grid |= any(file.kind == kind for file in self._library.refused)
        return bool(self._library.layers[kind])

    def dem_cell_m(self, model: Ints) -> Floats:
        """The size of the cells of the DEMs with these numbers; 0 for none."""
        return np.array([0.0, *(layer.grid.cell_m for layer in self._library.layers["dem"])])[model]

    def patches(self, latitude: Floats, longitude: Floats, radius_m: float) -> Iterator[Patch]:
        """The DEM out to `radius_m` around each point that one covers."""
        covering = self.sample("dem", latitude, longitude).model
        return (
            patch._replace(points=points[patch.points], model=number)
            for number, (dem, _) in enumerate(self._library.layers["dem"], 1)
            if len(points := np.flatnonzero(covering == number))
            for patch in patches_of(dem, latitude[points], longitude[points], radius_m)
        )

    def note_if_coarse(self, number: int) -> None:
        """Warn, once in a job, if the DEM with this number is too coarse to search."""
        settings, layer = self._config.relocation, self._library.layers["dem"][number - 1]
        if round(layer.grid.cell_m) > settings.max_search_cell_m:
            advice = (
                f"{layer.mosaic.tiles[0].file.path}: with cells of {layer.grid.cell_m:.0f} m, this DEM is too coarse "
                f"for {settings.method}, which may do worse than the slope method; "
                "give a finer DEM, or set relocation.method to slope"
            )
            self.ledger.advice.append(advice)

    def _nearest(
        self, kind: str, time: Floats, latitude: Floats, longitude: Floats, sampler: _Sampler, dtype: type = float
    ) -> _Nearest:
        count, most_days = len(time), self._config.auxiliary.concentration_max_age_days
        found = _Nearest(np.full(count, np.nan, dtype), np.full(count, np.inf), np.zeros(count, dtype=bool))
        placed, giver = np.isfinite(latitude), np.full(count, -1)
        tiles = self._library.series[kind].tiles(float(time.min()), float(time.max())) if placed.any() else []
        ages = [tile.grid.when.ages_days(time, most_days) for tile in tiles]
        for index in sorted(range(len(tiles)), key=lambda index: ages[index].min()):
            age = ages[index]
            rows = np.flatnonzero(placed & (age < found.age_days))
            with self._library.tolerating():
                values, guessed = sampler(tiles[index].grid, latitude[rows], longitude[rows])
                known = np.isfinite(values)
                rows = rows[known]
                found.values[rows], found.age_days[rows], found.guessed[rows] = values[known], age[rows], guessed[known]
                giver[rows] = index
        for index in np.unique(giver[giver >= 0]):
            self._note([tiles[index].file])
            self.ledger.served(tiles[index], self._records(np.flatnonzero(giver == index)))
        # A grid with no date counts as the oldest that may serve.
        return found._replace(age_days=np.where(giver >= 0, np.minimum(found.age_days, most_days), np.inf))

    def _note_lost_days(self, kind: str, time: Floats, age_days: Floats) -> None:
        """Set `lost_a_grid` if an unreadable file is nearer in time than the one that some record got instead."""
        library = self._library
        if not (len(time) and (library.problems or library.refused)):
            return
        start, stop = float(time.min()), float(time.max())
        lost: list[Auxiliary | GridFile] = [file for file in library.refused if file.kind == kind]
        lost += [file for file in library.series[kind].near(start, stop) if str(file.path) in library.problems]
        for file in (file for file in lost if file.month in {0, *utc_months([start, stop]).tolist()}):
            period = None if file.month else when_in_name(file.path.name).period
            gap = gap_days(period, start, stop) if period else 0.0
            self.lost_a_grid |= bool(gap <= self._config.auxiliary.concentration_max_age_days and gap < age_days.max())

    def _note_tiles(self, mosaic: Mosaic, latitude: Floats, longitude: Floats, records: Ints) -> None:
        """Note the files that these points lie in. Slopes are noted by hemisphere, as the headers list them."""
        found = list(mosaic.tiles_at(latitude, longitude))
        for tile, points in mosaic.givers_among(found, latitude, longitude):
            self.ledger.served(tile, records[points])

        if mosaic.tiles[0].file.kind != "slope":
            self._note(tile.file for tile, _ in found)
            return
        for role, is_there in zip(SLOPE_ROLES, (latitude >= 0, latitude < 0), strict=True):
            self._note((tile.file for tile, points in found if is_there[points].any()), role)

    def _note(self, files: Iterable[GridFile], role: str = "") -> None:
        with self._library.tolerating():
            self.used |= dict.fromkeys(file.reference._replace(role=role or file.reference.role) for file in files)

    def _note_asked(self, kind: str, needed: Bools, values: NDArray[Any]) -> None:
        rows = np.flatnonzero(needed)
        self.ledger.asked(kind, self._records(rows), self._records(rows[np.isnan(values[rows])]))

    def _records(self, points: Ints) -> Ints:
        return points if self._rows is None else self._rows[points]


def _leniently(grid: Grid, latitude: Floats, longitude: Floats) -> tuple[Floats, Bools]:
    return grid.sample(latitude, longitude, "lenient"), np.zeros(len(latitude), dtype=bool)


def _with_error(grid: Grid, latitude: Floats, longitude: Floats) -> tuple[NDArray[Any], Bools]:
    """The nearest cell's share. The imaginary part is its error, or −1 if none is stated."""
    share = grid.sample(latitude, longitude, "nearest")
    error = np.nan_to_num(grid.error.sample(latitude, longitude, "nearest"), nan=-1) if grid.error else -1
    return share + 1j * error, np.zeros(len(latitude), dtype=bool)


def _over_pole_hole(grid: Grid, latitude: Floats, longitude: Floats, rim_limit: float) -> tuple[Floats, Bools]:
    """Sample; in the hole that radiometers leave at the North Pole, take the first value due south."""
    values = grid.sample(latitude, longitude, "lenient")
    in_hole = np.isnan(values) & (latitude > rim_limit)
    for step in np.arange(_RIM_STEP_DEG, 90 - rim_limit, _RIM_STEP_DEG):
        rows = np.flatnonzero(np.isnan(values) & (latitude - step >= rim_limit))
        if not len(rows):
            break
        values[rows] = grid.sample(latitude[rows] - step, longitude[rows], "lenient")
    return values, in_hole
