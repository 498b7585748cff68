"""Sample the auxiliary data along a track: DEM, slopes, MSS, geoid, masks, sea ice, snow and corrections."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.catalogue.mosaic import Mosaic
from ipf2.auxiliary.dates import between_months, gap_days
from ipf2.auxiliary.grid import Cells, Grid, Method
from ipf2.auxiliary.kinds import CODED_KINDS, Auxiliary, CorrectionSource, TrackPoints
from ipf2.auxiliary.metadata.times import date_in_name
from ipf2.auxiliary.outlines import outlines
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.auxiliary.usage import Usage, UsageLog
from ipf2.auxiliary.warren import W99_REFERENCES, warren_snow
from ipf2.core.flags import Surface
from ipf2.core.header import SLOPE_ROLES, Reference
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints, is_blank
from ipf2.core.time import utc_months
from ipf2.core.track import Track
from ipf2.settings.config import Config

_RIM_STEP_DEG = 0.1
_MERGED_DAYS = (15, 15, 15, 30, 15, 15, 15, 15, 15, 1, 15, 15)  # AWI's reference days, spanning October to April
_PATCH_CELLS = 256  # nadir points within a square of this side share one read of the DEM
_MAX_PATCH_REACH = 1500  # cells
_FEW_DEMS = 10  # the number of DEM descriptors that the IODD provides for
_NORTH_OF_SHELVES_DEG = -60


class _GridSample(NamedTuple):
    """One grid's values, their uncertainty, the W99 weight, and whether each is extrapolated. Gaps are NaN."""

    values: Floats
    error: Floats | float = np.nan
    warren_weight: Floats | float = np.nan
    is_extrapolated: Bools | bool = False


_Sampler = Callable[[Grid, Floats, Floats], _GridSample]  # at latitudes and longitudes


class _DatedSample(NamedTuple):
    """Each point's sample from the grid nearest in time, with that grid's age and whether it is a climatology."""

    values: Floats
    error: Floats
    warren_weight: Floats
    is_extrapolated: Bools
    age_days: Floats
    is_climatology: Bools

    @classmethod
    def empty(cls, count: int) -> "_DatedSample":
        values, error, weight = np.full((3, count), np.nan)
        return cls(values, error, weight, np.zeros(count, bool), np.full(count, np.inf), np.zeros(count, bool))

    @property
    def is_merged(self) -> Bools:
        """True where the snow is from a climatology that merges W99 with another."""
        return np.asarray(self.is_climatology & np.isfinite(self.warren_weight))


class DemPatch(NamedTuple):
    """A block of DEM number `model` around some `points` of a track, in which to search for the POCA."""

    points: Ints
    model: int
    heights: Cells
    place: Floats  # row and column of each point in `heights`
    metres: Floats  # (n, 2, 2): east and north (rows) of a step of one row and one column (columns)


class ModelValues(NamedTuple):
    """Values, NaN where no model covers the point, and the number (from 1) of the model that gave each."""

    values: NDArray[Any]
    model: Ints


class Snow(NamedTuple):
    """Snow on sea ice, from a grid or, where `is_w99`, from the built-in W99 climatology. Lengths are in metres."""

    depth: Floats
    error: Floats  # the grid's own uncertainty
    warren_weight: Floats  # the fraction of the depth that is from W99, and so is for multi-year ice
    warren_density: Floats  # kg/m³
    is_w99: Bools
    is_stand_in: Bools


class FloatingIce(NamedTuple):
    """Where the ice is afloat, and where that was decided by the built-in outlines for lack of a mask."""

    is_afloat: Bools
    by_outlines: Bools


class Models:
    """The auxiliary models as one track samples them.

    `used` collects the references of the files that were used, and `ledger` the records that each served. `lost_a_grid`
    is set if a file that might have served the track could not be read. The sampling methods take a value for every
    record of the track, or for the records that `at` selected.
    """

    def __init__(self, library: GridLibrary) -> None:
        self._library = library
        self._config = library.config
        self.used: dict[Reference, None] = {}
        self._files: set[GridFile] = set()
        self.ledger = UsageLog()
        self.lost_a_grid = False
        self._rows: Ints | None = None

    @contextmanager
    def at(self, rows: Ints) -> Iterator[None]:
        """Within this block, take the sampled points to be these records of the track."""
        self._rows = rows
        try:
            yield
        finally:
            self._rows = None

    def usage(self, track: Track, kept: Bools) -> Usage:
        """Count how the auxiliary data served the `kept` records of the track."""

        def geoid(rows: Bools) -> Floats:
            is_stored = np.isfinite(track.geoid[rows]).all()
            return track.geoid[rows] if is_stored else self._library.geoid(track.latitude[rows], track.longitude[rows])

        return self.ledger.usage(track, kept, geoid)

    def dem_of_slopes(self, model: Ints) -> Ints:
        """Convert slope model numbers to those of their DEMs, or 0. With no DEM they are unchanged, as in ESA's LRM."""
        slopes, dems = (len(self._library.layers[kind]) for kind in ("slope", "dem"))
        return np.maximum(model - (slopes - dems), 0) if dems else model

    def dem_references(self) -> list[Reference]:
        """Return the DEM files for the product's header, in the order in which they are tried.

        If there are few, all up to the last used are listed, so that each keeps its number in all products of a job.
        """
        given = list(dict.fromkeys(tile.file for _, mosaic in self._library.layers["dem"] for tile in mosaic.tiles))
        used = [file for file in given if file in self._files]
        named: dict[Reference, None] = {}
        for file in given[: given.index(used[-1]) + 1] if used and len(given) <= _FEW_DEMS else used:
            with self._library.tolerating():
                named[file.reference] = None
        return list(named)

    def dem_file_numbers(self, track: Track, named: list[Reference]) -> Ints:
        """Convert `dem_id` from the number of the job's DEM to the number of its file among those `named`."""
        if not named or is_blank(track.dem_id):
            return track.dem_id
        numbers, is_checked = np.zeros(len(track), np.int64), np.isfinite(track.dem_height)
        latitude = np.where(is_checked, track.latitude, track.nadir_latitude)
        longitude = np.where(is_checked, track.longitude, track.nadir_longitude)
        for number in np.unique(track.dem_id[track.dem_id > 0]):
            mosaic, rows = self._library.layers["dem"][number - 1].mosaic, np.flatnonzero(track.dem_id == number)
            at = latitude[rows], longitude[rows]
            for tile, points in mosaic.source_tiles(list(mosaic.tiles_at(*at)), *at):
                with self._library.tolerating():
                    numbers[rows[points]] = named.index(tile.file.reference) + 1
        return numbers

    def sample(self, kind: str, latitude: Floats, longitude: Floats, needed: Bools | bool = True) -> ModelValues:
        """Sample the first model that covers each point. A gap at a `needed` point is counted as missing."""
        values = np.full(len(latitude), np.nan, complex if kind == "slope" else float)
        model, rows = np.zeros(len(latitude), dtype=np.int64), np.flatnonzero(np.isfinite(latitude))
        for number, (grid, mosaic) in enumerate(self._library.layers[kind], 1):
            if not len(rows):
                break
            values[rows] = grid.sample(latitude[rows], longitude[rows], "nearest" if kind in CODED_KINDS else "strict")
            lacking = np.isnan(values[rows])
            covered, rows = rows[~lacking], rows[lacking]
            if len(covered):
                model[covered] = number
                self._note_tiles(mosaic, latitude[covered], longitude[covered], self._records(covered))
                file = mosaic.tiles[0].file
                if kind == "dem":
                    self.ledger.sampled_dem(str(file.path), grid, self._records(covered))
                elif kind == "mss" and file.constant is None:
                    self.ledger.sampled_mss(str(file.path), self._records(covered))
            if self._library.problems:
                self.lost_a_grid |= mosaic.is_corrupt_at(latitude[rows], longitude[rows])
        if (np.isfinite(latitude) & needed).any():
            sources = ("slope", "dem") if kind == "slope" else (kind,)
            self.lost_a_grid |= any(file.kind in sources for file in self._library.refused)
        self.note_needed(kind, np.isfinite(latitude) & needed, values)
        return ModelValues(values, model)

    def concentration(self, time: Floats, latitude: Floats, longitude: Floats, needed: Bools) -> tuple[Floats, Bools]:
        """Return the sea-ice concentration from the covering grid nearest in time, and where it is unreliable."""
        limits = self._config.auxiliary
        sampler = partial(_sample_concentration, rim_limit=limits.pole_hole_latitude_deg)
        nearest = self._nearest("sic", time, latitude, longitude, sampler)
        self._note_lost_days("sic", time[needed], nearest.age_days[needed])
        self.note_needed("sic", needed, nearest.values)
        is_old = np.isfinite(nearest.values) & (nearest.age_days > limits.concentration_reliable_age_days)
        return np.minimum(nearest.values, 1), nearest.is_extrapolated | is_old

    def snow(self, time: Floats, latitude: Floats, longitude: Floats) -> Snow:
        """Return the snow from a grid for the date or month, or else from W99."""

        def look_up(at: Floats, rows: Bools) -> _DatedSample:
            return self._nearest("snow", at, np.where(rows, latitude, np.nan), longitude, _sample_snow)

        located = np.isfinite(latitude)
        given = _interpolate_months(look_up(time, located), time, look_up)
        self._note_lost_days("snow", time[located], given.age_days[located])

        built_in = warren_snow(time, latitude, longitude, self._config.sea_ice)
        is_w99 = np.isnan(given.values) & np.isfinite(built_in.depth)
        if is_w99.any():
            self.used[W99_REFERENCES[self._config.sea_ice.warren]] = None

        depth = np.where(is_w99, built_in.depth, given.values)
        self.note_needed("snow", located, depth)
        weight = np.where(is_w99, 1, np.nan_to_num(given.warren_weight))
        return Snow(depth, given.error, weight, built_in.density, is_w99, is_w99 & built_in.is_stand_in)

    def ice_type(self, time: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Return the multi-year ice fraction, or `NO_ICE`, from the grid nearest in time, and its uncertainty."""
        nearest = self._nearest("ice_type", time, latitude, longitude, _sample_multi_year)
        located = np.isfinite(latitude)
        self._note_lost_days("ice_type", time[located], nearest.age_days[located])
        self.note_needed("ice_type", located, nearest.values)
        return nearest.values, nearest.error

    def snow_density(self, time: Floats, latitude: Floats, longitude: Floats) -> Floats:
        """Return the density in kg/m³ from a table or function, or else the grid nearest in time, or else NaN."""
        located, density = np.isfinite(latitude), np.full(len(time), np.nan)
        if self.was_given("snow_density"):
            density, _ = self.from_sources("snow_density", TrackPoints(time, latitude, longitude, density), located)
            unfilled = np.where(np.isnan(density), latitude, np.nan)
            density = np.fmax(density, self._nearest("snow_density", time, unfilled, longitude, _sample_density).values)
            self.note_needed("snow_density", located, np.zeros(len(time)))  # the settings' density fills any gap
        return density

    def sources_of(self, kind: str) -> list[CorrectionSource]:
        return self._library.sources.get(kind, [])

    def from_sources(
        self, kind: str, points: TrackPoints, needed: Bools
    ) -> tuple[Floats, list[tuple[CorrectionSource, Ints]]]:
        """Return each point's value from the first source that has one, and the points that each source served."""
        values, served = np.full(len(needed), np.nan), []
        rows = np.flatnonzero(np.isfinite(points.latitude + points.longitude))
        for source in self.sources_of(kind):
            if not len(rows):
                break
            with self._library.tolerating():
                values[rows], references = source.sample(TrackPoints._make(column[rows] for column in points))
                covered, rows = rows[np.isfinite(values[rows])], rows[np.isnan(values[rows])]
                served.append((source, covered))
                self.ledger.served_by(source, covered[needed[covered]])
                self.used |= dict.fromkeys(references)
        library = self._library
        if library.problems or library.refused:
            corrupt = (file for file in library.source_files if str(file.path) in library.problems)
            is_lost = any(file.kind == kind for file in library.refused) or any(file.kind == kind for file in corrupt)
            self.lost_a_grid |= is_lost and bool(needed[rows].any())
        return values, served

    def floating_ice(self, records: L1bColumns) -> FloatingIce:
        """Find floating ice by the first mask that covers each nadir, or else by the built-in ice-shelf outlines."""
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
        """True if the job was given this kind, whether or not it could be read."""
        library = self._library
        return bool(library.files[kind] or self.sources_of(kind)) or any(f.kind == kind for f in library.refused)

    def has(self, kind: str) -> bool:
        """True if a grid of this static kind is usable. Asking marks it as needed, so a refused one counts as lost."""
        self.lost_a_grid |= any(file.kind == kind for file in self._library.refused)
        return bool(self._library.layers[kind])

    def dem_cell_m(self, model: Ints) -> Floats:
        """Return the cell size of the DEMs with these numbers, or 0 for none."""
        return np.array([0.0, *(layer.grid.cell_m for layer in self._library.layers["dem"])])[model]

    def patches(self, latitude: Floats, longitude: Floats, radius_m: float) -> Iterator[DemPatch]:
        """Return patches of DEM out to `radius_m` around each point that a DEM covers."""
        covering = self.sample("dem", latitude, longitude).model
        return (
            patch._replace(points=points[patch.points], model=number)
            for number, (dem, _) in enumerate(self._library.layers["dem"], 1)
            if len(points := np.flatnonzero(covering == number))
            for patch in _dem_patches(dem, latitude[points], longitude[points], radius_m)
        )

    def warn_if_coarse(self, number: int) -> None:
        """Warn, once in a job, if the DEM with this number is too coarse to search."""
        settings, layer = self._config.relocation, self._library.layers["dem"][number - 1]
        if round(layer.grid.cell_m) > settings.max_search_cell_m:
            advice = (
                f"{layer.mosaic.tiles[0].file.path}: with cells of {layer.grid.cell_m:.0f} m, this DEM is too coarse "
                f"for {settings.method}, which may do worse than the slope method; "
                "give a finer DEM, or set relocation.method to slope"
            )
            self.ledger.advice.append(advice)

    def _nearest(self, kind: str, time: Floats, latitude: Floats, longitude: Floats, sampler: _Sampler) -> _DatedSample:
        """Sample the grid nearest in time that has a value at each point."""
        count, max_days = len(time), self._config.auxiliary.concentration_max_age_days
        nearest = _DatedSample.empty(count)
        located, tile_index = np.isfinite(latitude), np.full(count, -1)
        tiles = self._library.series[kind].tiles(float(time.min()), float(time.max())) if located.any() else []
        ages = [tile.grid.when.ages_days(time, max_days) for tile in tiles]
        for index in sorted(range(len(tiles)), key=lambda index: ages[index].min()):
            age = ages[index]
            rows = np.flatnonzero(located & (age < nearest.age_days))
            with self._library.tolerating():
                grid = tiles[index].grid
                sample = sampler(grid, latitude[rows], longitude[rows])
                has_value = np.isfinite(sample.values)
                for column, values in zip(nearest, (*sample, age[rows], bool(grid.when.month)), strict=True):
                    column[rows[has_value]] = np.broadcast_to(values, len(rows))[has_value]
                tile_index[rows[has_value]] = index
        for index in np.unique(tile_index[tile_index >= 0]):
            self._note_files([tiles[index].file])
            self.ledger.served(tiles[index], self._records(np.flatnonzero(tile_index == index)))
            if (density := tiles[index].grid.about.density) and not self.was_given("snow_density"):
                advice = f"the snow's files also hold {density}, which is not used; give them as snow_density too"
                self.ledger.advice.append(advice)
        # A grid with no date counts as the oldest that may serve.
        return nearest._replace(age_days=np.where(tile_index >= 0, np.minimum(nearest.age_days, max_days), np.inf))

    def _note_lost_days(self, kind: str, time: Floats, age_days: Floats) -> None:
        """Set `lost_a_grid` if an unreadable file is nearer in time than the one that some record used."""
        library = self._library
        if not (len(time) and (library.problems or library.refused)):
            return
        start, stop = float(time.min()), float(time.max())
        unreadable: list[Auxiliary | GridFile] = [file for file in library.refused if file.kind == kind]
        unreadable += [file for file in library.series[kind].near(start, stop) if str(file.path) in library.problems]
        for file in (file for file in unreadable if file.month in {0, *utc_months([start, stop]).tolist()}):
            period = None if file.month else date_in_name(file.path.name).period
            gap = gap_days(period, start, stop) if period else 0.0
            self.lost_a_grid |= bool(gap <= self._config.auxiliary.concentration_max_age_days and gap < age_days.max())

    def _note_tiles(self, mosaic: Mosaic, latitude: Floats, longitude: Floats, records: Ints) -> None:
        """Record the files that these points lie in. Slope models are recorded by hemisphere, as headers list them."""
        tiles = list(mosaic.tiles_at(latitude, longitude))
        for tile, points in mosaic.source_tiles(tiles, latitude, longitude):
            self.ledger.served(tile, records[points])

        if mosaic.tiles[0].file.kind != "slope":
            self._note_files(tile.file for tile, _ in tiles)
            return
        for role, in_hemisphere in zip(SLOPE_ROLES, (latitude >= 0, latitude < 0), strict=True):
            self._note_files((tile.file for tile, points in tiles if in_hemisphere[points].any()), role)

    def _note_files(self, files: Iterable[GridFile], role: str = "") -> None:
        self._files.update(files := list(files))
        with self._library.tolerating():
            self.used |= dict.fromkeys(file.reference._replace(role=role or file.reference.role) for file in files)

    def note_needed(self, kind: str, needed: Bools, values: NDArray[Any]) -> None:
        """Record which records needed this kind, and which of them got NaN."""
        rows = np.flatnonzero(needed)
        self.ledger.needed(kind, self._records(rows), self._records(rows[np.isnan(values[rows])]))

    def _records(self, points: Ints) -> Ints:
        return points if self._rows is None else self._rows[points]


def dem_relief_allowance(dem_id: Ints, models: Models, config: Config) -> Floats:
    """Return how far the surface may differ from a DEM, in metres, through relief that its cells do not resolve."""
    return config.dem_check.difference_per_cell_size * models.dem_cell_m(dem_id)


def _interpolate_months(
    snow: _DatedSample, time: Floats, look_up: Callable[[Floats, Bools], _DatedSample]
) -> _DatedSample:
    """Interpolate a merged snow climatology between months. `look_up` samples chosen points at other times."""
    if not snow.is_merged.any():
        return snow
    earlier, later, share = between_months(time, _MERGED_DAYS)
    before, after = (look_up(each, snow.is_merged) for each in (earlier, later))

    def between(name: str) -> Floats:
        start, end = (np.where(each.is_merged, getattr(each, name), getattr(snow, name)) for each in (before, after))
        return np.asarray(start + share * (end - start))

    return snow._replace(values=between("values"), error=between("error"))


def _sample_snow(grid: Grid, latitude: Floats, longitude: Floats) -> _GridSample:
    """Sample a snow depth. In a merged climatology, a depth without its W99 weight counts as missing."""
    sample = _with_uncertainty(grid, latitude, longitude, "lenient")
    if not grid.warren_weight:
        return sample
    weight = grid.warren_weight.sample(latitude, longitude, "lenient")
    return sample._replace(values=np.where(np.isnan(weight), np.nan, sample.values), warren_weight=weight)


def _sample_density(grid: Grid, latitude: Floats, longitude: Floats) -> _GridSample:
    return _GridSample(grid.sample(latitude, longitude, "lenient"))


def _sample_multi_year(grid: Grid, latitude: Floats, longitude: Floats) -> _GridSample:
    """Sample the multi-year ice fraction in the nearest cell."""
    return _with_uncertainty(grid, latitude, longitude, "nearest")


def _sample_concentration(grid: Grid, latitude: Floats, longitude: Floats, rim_limit: float) -> _GridSample:
    """Sample a sea-ice concentration, filling the radiometers' pole hole with the first value due south."""
    values = grid.sample(latitude, longitude, "lenient")
    in_hole = np.isnan(values) & (latitude > rim_limit)
    for step in np.arange(_RIM_STEP_DEG, 90 - rim_limit, _RIM_STEP_DEG):
        rows = np.flatnonzero(np.isnan(values) & (latitude - step >= rim_limit))
        if not len(rows):
            break
        values[rows] = grid.sample(latitude[rows] - step, longitude[rows], "lenient")
    return _GridSample(values, is_extrapolated=in_hole)


def _with_uncertainty(grid: Grid, latitude: Floats, longitude: Floats, method: Method) -> _GridSample:
    error = grid.error.sample(latitude, longitude, method) if grid.error else np.nan
    return _GridSample(grid.sample(latitude, longitude, method), error)


def _dem_patches(dem: Grid, latitude: Floats, longitude: Floats, radius_m: float) -> Iterator[DemPatch]:
    """Yield the DEM out to `radius_m` around each point, with a margin for bicubic interpolation."""
    place = np.stack(dem.place(latitude, longitude), axis=-1)
    per_metre = dem.projection.per_metre(latitude, longitude)
    cells_per_metre = per_metre[:, ::-1] / np.array([[dem.y.step], [dem.x.step]])
    squares = (place // _PATCH_CELLS).astype(np.int64)
    for square in np.unique(squares, axis=0):
        points = np.flatnonzero((squares == square).all(axis=1))
        finest = np.linalg.norm(cells_per_metre[points], axis=2).max(axis=0)
        reach = np.minimum(radius_m * finest, _MAX_PATCH_REACH)
        corner = np.floor(place[points].min(axis=0) - reach - 3).astype(int)
        size = np.ceil(place[points].max(axis=0) + reach + 4).astype(int) - corner
        heights = dem.window(*corner.tolist(), *size.tolist())
        yield DemPatch(points, 0, heights, place[points] - corner, np.linalg.inv(cells_per_metre[points]))
