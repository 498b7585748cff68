"""What a chain may ask of the auxiliary models, at the points of one track.

Values from grids that change with time: what was found for each point, and how snow and concentration are taken.

Pieces of a DEM around the points of a track, for a search of it.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.catalogue.mosaic import Mosaic
from ipf2.auxiliary.dates import between_months, gap_days
from ipf2.auxiliary.grid import Cells, Grid, Method
from ipf2.auxiliary.kinds import CODED, Auxiliary, CorrectionSource, Wanted
from ipf2.auxiliary.metadata.times import when_in_name
from ipf2.auxiliary.outlines import outlines
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.auxiliary.usage import Usage, UsageLog
from ipf2.auxiliary.warren import REFERENCES, warren_snow
from ipf2.core.flags import Surface
from ipf2.core.header import SLOPE_ROLES, Reference
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints, is_blank
from ipf2.core.time import utc_months
from ipf2.core.track import Track
from ipf2.settings.config import Config

_RIM_STEP_DEG = 0.1
_MERGED_DAYS = (15, 15, 15, 30, 15, 15, 15, 15, 15, 1, 15, 15)  # AWI's, so that they span October to April


class Sample(NamedTuple):
    """One grid's values, the errors that it states, Warren's weight in them, and whether each is only a guess.

    What the grid lacks is NaN.
    """

    values: Floats
    error: Floats | float = np.nan
    warren_weight: Floats | float = np.nan
    guessed: Bools | bool = False


Sampler = Callable[[Grid, Floats, Floats], Sample]  # at latitudes and longitudes


class Nearest(NamedTuple):
    """The `Sample` of the grid nearest in time that covers each point, its age, and whether it serves any year."""

    values: Floats
    error: Floats
    warren_weight: Floats
    guessed: Bools
    age_days: Floats
    is_seasonal: Bools

    @classmethod
    def of_nothing(cls, count: int) -> "Nearest":
        values, error, weight = np.full((3, count), np.nan)
        return cls(values, error, weight, np.zeros(count, bool), np.full(count, np.inf), np.zeros(count, bool))

    @property
    def is_merged(self) -> Bools:
        """From a climatology of snow that merges Warren's with another."""
        return np.asarray(self.is_seasonal & np.isfinite(self.warren_weight))


def by_the_day(found: Nearest, time: Floats, look_up: Callable[[Floats, Bools], Nearest]) -> Nearest:
    """Interpolate a merged climatology between its months. `look_up` finds the snow of some points at other times."""
    if not found.is_merged.any():
        return found
    earlier, later, share = between_months(time, _MERGED_DAYS)
    before, after = (look_up(each, found.is_merged) for each in (earlier, later))

    def between(name: str) -> Floats:
        start, end = (np.where(each.is_merged, getattr(each, name), getattr(found, name)) for each in (before, after))
        return np.asarray(start + share * (end - start))

    return found._replace(values=between("values"), error=between("error"))


def snow_of(grid: Grid, latitude: Floats, longitude: Floats) -> Sample:
    """A depth of a merged climatology is of no use without its weight."""
    sample = _with_error(grid, latitude, longitude, "lenient")
    if not grid.warren_weight:
        return sample
    weight = grid.warren_weight.sample(latitude, longitude, "lenient")
    return sample._replace(values=np.where(np.isnan(weight), np.nan, sample.values), warren_weight=weight)


def density_of(grid: Grid, latitude: Floats, longitude: Floats) -> Sample:
    return Sample(grid.sample(latitude, longitude, "lenient"))


def share_of(grid: Grid, latitude: Floats, longitude: Floats) -> Sample:
    """The nearest cell's share of multi-year ice."""
    return _with_error(grid, latitude, longitude, "nearest")


def concentration_of(grid: Grid, latitude: Floats, longitude: Floats, rim_limit: float) -> Sample:
    """In the hole that radiometers leave at the North Pole, it is the first value due south."""
    values = grid.sample(latitude, longitude, "lenient")
    in_hole = np.isnan(values) & (latitude > rim_limit)
    for step in np.arange(_RIM_STEP_DEG, 90 - rim_limit, _RIM_STEP_DEG):
        rows = np.flatnonzero(np.isnan(values) & (latitude - step >= rim_limit))
        if not len(rows):
            break
        values[rows] = grid.sample(latitude[rows] - step, longitude[rows], "lenient")
    return Sample(values, guessed=in_hole)


def _with_error(grid: Grid, latitude: Floats, longitude: Floats, method: Method) -> Sample:
    error = grid.error.sample(latitude, longitude, method) if grid.error else np.nan
    return Sample(grid.sample(latitude, longitude, method), error)


_PATCH_CELLS = 256  # nadir points within a square of this side share one read of the DEM
_MOST_PATCH_REACH = 1500  # cells


class Patch(NamedTuple):
    """A piece of DEM number `model` around some `points` of a track."""

    points: Ints
    model: int
    heights: Cells
    place: Floats  # row and column of each point in `heights`
    metres: Floats  # (n, 2, 2): east and north (rows) of a step of one row and one column (columns)


def patches_of(dem: Grid, latitude: Floats, longitude: Floats, radius_m: float) -> Iterator[Patch]:
    """The DEM out to `radius_m` around each point, with a margin for bicubic interpolation."""
    place = np.stack(dem.place(latitude, longitude), axis=-1)
    per_metre = dem.projection.per_metre(latitude, longitude)
    cells_per_metre = per_metre[:, ::-1] / np.array([[dem.y.step], [dem.x.step]])
    squares = (place // _PATCH_CELLS).astype(np.int64)
    for square in np.unique(squares, axis=0):
        points = np.flatnonzero((squares == square).all(axis=1))
        finest = np.linalg.norm(cells_per_metre[points], axis=2).max(axis=0)
        reach = np.minimum(radius_m * finest, _MOST_PATCH_REACH)
        corner = np.floor(place[points].min(axis=0) - reach - 3).astype(int)
        size = np.ceil(place[points].max(axis=0) + reach + 4).astype(int) - corner
        heights = dem.window(*corner.tolist(), *size.tolist())
        yield Patch(points, 0, heights, place[points] - corner, np.linalg.inv(cells_per_metre[points]))


_FEW_DEMS = 10  # the number that the IODD provides for
_NORTH_OF_SHELVES_DEG = -60


class Sampled(NamedTuple):
    """Values, NaN where no model covers the point, and the number from 1 of the model that gave each."""

    values: NDArray[Any]
    model: Ints


class Snow(NamedTuple):
    """From a grid or, where `is_warrens`, from the built-in climatology. Lengths are in metres."""

    depth: Floats
    error: Floats  # as the grid states it
    warren_weight: Floats  # the share of the depth that is Warren's, and so is of multi-year ice
    warren_density: Floats  # kg/m³
    is_warrens: Bools
    is_stand_in: Bools


class FloatingIce(NamedTuple):
    """Where ice floats, and where only the built-in outlines tell whether it does."""

    is_afloat: Bools
    by_outlines: Bools


class Models:
    """One track's view of a library. It notes which files were `used`, and in its `ledger` for which records.

    It has `lost_a_grid` if a file that might have served the track was given and could not be read.
    Each method takes a value for every record of the track, or of the part that `at` chose.
    """

    def __init__(self, library: Library) -> None:
        self._library = library
        self._config = library.config
        self.used: dict[Reference, None] = {}
        self._files: set[GridFile] = set()
        self.ledger = UsageLog()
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

        return self.ledger.usage(track, kept, geoid)

    def dem_of_slopes(self, model: Ints) -> Ints:
        """For the numbers that `sample` gives with slopes, those of the DEMs that they are from; 0 for none.

        In a job without a DEM they stay those of its slope models, as in ESA's LRM.
        """
        slopes, dems = (len(self._library.layers[kind]) for kind in ("slope", "dem"))
        return np.maximum(model - (slopes - dems), 0) if dems else model

    def named_dems(self) -> list[Reference]:
        """The DEM files that a header is to name, in the order in which they are tried.

        Of a few, it names all up to the last that was used, so that each has the same number in all products of a job.
        """
        given = list(dict.fromkeys(tile.file for _, mosaic in self._library.layers["dem"] for tile in mosaic.tiles))
        used = [file for file in given if file in self._files]
        named: dict[Reference, None] = {}
        for file in given[: given.index(used[-1]) + 1] if used and len(given) <= _FEW_DEMS else used:
            with self._library.tolerating():
                named[file.reference] = None
        return list(named)

    def dem_places(self, track: Track, named: list[Reference]) -> Ints:
        """A chain's `dem_id` counts the job's DEMs. This counts their files among those `named`."""
        if not named or is_blank(track.dem_id):
            return track.dem_id
        places, is_checked = np.zeros(len(track), np.int64), np.isfinite(track.dem_height)
        latitude = np.where(is_checked, track.latitude, track.nadir_latitude)
        longitude = np.where(is_checked, track.longitude, track.nadir_longitude)
        for number in np.unique(track.dem_id[track.dem_id > 0]):
            mosaic, rows = self._library.layers["dem"][number - 1].mosaic, np.flatnonzero(track.dem_id == number)
            at = latitude[rows], longitude[rows]
            for tile, points in mosaic.givers_among(list(mosaic.tiles_at(*at)), *at):
                with self._library.tolerating():
                    places[rows[points]] = named.index(tile.file.reference) + 1
        return places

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
                file = mosaic.tiles[0].file
                if kind == "dem":
                    self.ledger.sampled_dem(str(file.path), grid, self._records(given))
                elif kind == "mss" and file.constant is None:
                    self.ledger.sampled_mss(str(file.path), self._records(given))
            if self._library.problems:
                self.lost_a_grid |= mosaic.is_damaged_at(latitude[rows], longitude[rows])
        if (np.isfinite(latitude) & needed).any():
            sources = ("slope", "dem") if kind == "slope" else (kind,)
            self.lost_a_grid |= any(file.kind in sources for file in self._library.refused)
        self.note_asked(kind, np.isfinite(latitude) & needed, values)
        return Sampled(values, model)

    def concentration(self, time: Floats, latitude: Floats, longitude: Floats, needed: Bools) -> tuple[Floats, Bools]:
        """From the grid nearest in time that covers each point; and where that value is unreliable."""
        limits = self._config.auxiliary
        found = self._nearest(
            "sic", time, latitude, longitude, partial(concentration_of, rim_limit=limits.pole_hole_latitude_deg)
        )
        self._note_lost_days("sic", time[needed], found.age_days[needed])
        self.note_asked("sic", needed, found.values)
        is_old = np.isfinite(found.values) & (found.age_days > limits.concentration_reliable_age_days)
        return np.minimum(found.values, 1), found.guessed | is_old

    def snow(self, time: Floats, latitude: Floats, longitude: Floats) -> Snow:
        """From a grid of the date or the month, or else from Warren."""

        def look_up(at: Floats, rows: Bools) -> Nearest:
            return self._nearest("snow", at, np.where(rows, latitude, np.nan), longitude, snow_of)

        placed = np.isfinite(latitude)
        given = by_the_day(look_up(time, placed), time, look_up)
        self._note_lost_days("snow", time[placed], given.age_days[placed])

        built_in = warren_snow(time, latitude, longitude, self._config.sea_ice)
        if (is_warrens := np.isnan(given.values) & np.isfinite(built_in.depth)).any():
            self.used[REFERENCES[self._config.sea_ice.warren]] = None

        depth = np.where(is_warrens, built_in.depth, given.values)
        self.note_asked("snow", placed, depth)
        weight = np.where(is_warrens, 1, np.nan_to_num(given.warren_weight))
        return Snow(depth, given.error, weight, built_in.density, is_warrens, is_warrens & built_in.is_stand_in)

    def ice_type(self, time: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """The share of multi-year ice, or `NO_ICE`, from the grid nearest in time; and the error that it states."""
        found, placed = self._nearest("ice_type", time, latitude, longitude, share_of), np.isfinite(latitude)
        self._note_lost_days("ice_type", time[placed], found.age_days[placed])
        self.note_asked("ice_type", placed, found.values)
        return found.values, found.error

    def snow_density(self, time: Floats, latitude: Floats, longitude: Floats) -> Floats:
        """In kg/m³, from a table or a function, or else from the grid nearest in time. NaN where none was given."""
        placed, density = np.isfinite(latitude), np.full(len(time), np.nan)
        if self.was_given("snow_density"):
            density, _ = self.from_sources("snow_density", Wanted(time, latitude, longitude, density), placed)
            left = np.where(np.isnan(density), latitude, np.nan)
            density = np.fmax(density, self._nearest("snow_density", time, left, longitude, density_of).values)
            self.note_asked("snow_density", placed, np.zeros(len(time)))  # the settings' density fills any gap
        return density

    def sources_of(self, kind: str) -> list[CorrectionSource]:
        return self._library.sources.get(kind, [])

    def from_sources(
        self, kind: str, wanted: Wanted, needed: Bools
    ) -> tuple[Floats, list[tuple[CorrectionSource, Ints]]]:
        """For each point the value of the first source that has one, and the points that each source served."""
        values, served = np.full(len(needed), np.nan), []
        rows = np.flatnonzero(np.isfinite(wanted.latitude + wanted.longitude))
        for source in self.sources_of(kind):
            if not len(rows):
                break
            with self._library.tolerating():
                values[rows], references = source.sample(Wanted._make(column[rows] for column in wanted))
                given, rows = rows[np.isfinite(values[rows])], rows[np.isnan(values[rows])]
                served.append((source, given))
                self.ledger.served_by(source, given[needed[given]])
                self.used |= dict.fromkeys(references)
        if (library := self._library).problems or library.refused:
            lost: list[Auxiliary | GridFile] = [
                *library.refused,
                *(file for file in library.source_files if str(file.path) in library.problems),
            ]
            self.lost_a_grid |= any(file.kind == kind for file in lost) and bool(needed[rows].any())
        return values, served

    def floating_ice(self, records: L1bColumns) -> FloatingIce:
        """By the first mask that covers each nadir, or else by the built-in outlines of Antarctic ice shelves."""
        latitude, longitude = records.nadir_latitude, records.nadir_longitude
        on_land = (records.surface >= Surface.ICE) & bool(self._config.corrections.floating_ice)
        mask = np.full(len(records), np.nan)
        if self.was_given("mask"):
            mask = self.sample("mask", np.where(on_land, latitude, np.nan), longitude).values

        is_afloat, by_outlines = mask > 0, on_land & np.isnan(mask) & (latitude < _NORTH_OF_SHELVES_DEG)
        if by_outlines.any():
            is_afloat[by_outlines] = outlines("ice_shelves").contains(latitude[by_outlines], longitude[by_outlines])
        return FloatingIce(is_afloat, by_outlines)

    def was_given(self, kind: str) -> bool:
        """Whether the job names a grid of this kind, sound or not."""
        library = self._library
        return bool(library.files[kind] or self.sources_of(kind)) or any(f.kind == kind for f in library.refused)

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

    def _nearest(self, kind: str, time: Floats, latitude: Floats, longitude: Floats, sampler: Sampler) -> Nearest:
        count, most_days = len(time), self._config.auxiliary.concentration_max_age_days
        found = Nearest.of_nothing(count)
        placed, giver = np.isfinite(latitude), np.full(count, -1)
        tiles = self._library.series[kind].tiles(float(time.min()), float(time.max())) if placed.any() else []
        ages = [tile.grid.when.ages_days(time, most_days) for tile in tiles]
        for index in sorted(range(len(tiles)), key=lambda index: ages[index].min()):
            age = ages[index]
            rows = np.flatnonzero(placed & (age < found.age_days))
            with self._library.tolerating():
                grid = tiles[index].grid
                sample = sampler(grid, latitude[rows], longitude[rows])
                known = np.isfinite(sample.values)
                for column, values in zip(found, (*sample, age[rows], bool(grid.when.month)), strict=True):
                    column[rows[known]] = np.broadcast_to(values, len(rows))[known]
                giver[rows[known]] = index
        for index in np.unique(giver[giver >= 0]):
            self._note([tiles[index].file])
            self.ledger.served(tiles[index], self._records(np.flatnonzero(giver == index)))
            if (density := tiles[index].grid.about.density) and not self.was_given("snow_density"):
                advice = f"the snow's files also hold {density}, which is not used; give them as snow_density too"
                self.ledger.advice.append(advice)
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
        self._files.update(files := list(files))
        with self._library.tolerating():
            self.used |= dict.fromkeys(file.reference._replace(role=role or file.reference.role) for file in files)

    def note_asked(self, kind: str, needed: Bools, values: NDArray[Any]) -> None:
        rows = np.flatnonzero(needed)
        self.ledger.asked(kind, self._records(rows), self._records(rows[np.isnan(values[rows])]))

    def _records(self, points: Ints) -> Ints:
        return points if self._rows is None else self._rows[points]


def coarseness_allowance(dem_id: Ints, models: Models, config: Config) -> Floats:
    """In metres, how far the ground may lie from a DEM for the relief that its cells cannot hold."""
    return config.dem_check.difference_per_cell_size * models.dem_cell_m(dem_id)
