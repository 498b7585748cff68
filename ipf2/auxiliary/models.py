"""What a chain may ask of the auxiliary models, at the points of one track."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.dates import DAY_S, is_near
from ipf2.auxiliary.grid import Grid, Method
from ipf2.auxiliary.kinds import KINDS
from ipf2.auxiliary.library import GridFile, Library
from ipf2.auxiliary.patches import Patch, patches_of
from ipf2.auxiliary.warren import warren_snow
from ipf2.core.header import Reference
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import utc_months
from ipf2.storage.resources import WARREN_SNOW

_RIM_STEP_DEG = 0.1


class Sampled(NamedTuple):
    """Values, NaN where no model covers the point, and the number from 1 of the model that gave each."""

    values: NDArray[Any]
    model: Ints


class Models:
    """One track's view of a library. It notes which files were `used`, and which kinds were `missing`."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._config = library.config
        self.used: dict[Reference, None] = {}
        self.missing: set[str] = set()

    def sample(self, kind: str, latitude: Floats, longitude: Floats, needed: Bools | bool = True) -> Sampled:
        """From the first model that covers each point. A gap where it is `needed` counts as missing."""
        values = np.full(len(latitude), np.nan, complex if kind == "slope" else float)
        model = np.zeros(len(latitude), dtype=np.int64)
        for number, file, grid in self._each(self._library.files[kind]):
            model[self._fill(values, file, grid, latitude, longitude, "nearest" if kind == "mask" else "strict")] = (
                number
            )
        if (np.isnan(values) & np.isfinite(latitude) & needed).any():
            self.missing.add(kind)
        return Sampled(values, model)

    def concentration(self, time: Floats, latitude: Floats, longitude: Floats, needed: Bools) -> tuple[Floats, Bools]:
        """From the grid nearest in time that covers each point; and where that value is unreliable."""
        limits = self._config.auxiliary
        values, best = np.full(len(time), np.nan), np.full(len(time), np.inf)
        unreliable, giver = np.zeros(len(time), dtype=bool), np.full(len(time), -1)
        span = (float(time.min()), float(time.max())) if len(time) else (0.0, 0.0)
        layers = [
            (file, grid)
            for _, file, grid in self._each(self._library.near("sic", *span))
            if is_near(grid.period, *span, limits.concentration_max_age_days)
        ]
        # Of two that are equally near, a day's grid goes before a month's.
        layers.sort(key=lambda layer: layer[1].period[1] - layer[1].period[0] if layer[1].period else np.inf)
        for index, (_, grid) in enumerate(layers):
            age = np.full(len(time), limits.concentration_max_age_days)
            if grid.period:
                age = np.maximum(np.maximum(grid.period[0] - time, time - grid.period[1]), 0) / DAY_S
            rows = np.flatnonzero((age < best) & (age <= limits.concentration_max_age_days))
            with self._library.tolerating():
                found, filled = _over_pole_hole(grid, latitude[rows], longitude[rows], limits.pole_hole_latitude_deg)
                known = np.isfinite(found)
                rows = rows[known]
                values[rows], best[rows], giver[rows] = np.minimum(found[known], 1), age[rows], index
                unreliable[rows] = filled[known] | (age[rows] > limits.concentration_reliable_age_days)
        self.used |= dict.fromkeys(layers[index][0].reference for index in np.unique(giver[giver >= 0]))
        if (np.isnan(values) & needed).any():
            self.missing.add("sic")
        return values, unreliable

    def snow(self, time: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Depth in metres, from a grid of the same month or else from Warren; and Warren's density."""
        months, depth = utc_months(time), np.full(len(time), np.nan)
        layers = [(file, grid) for _, file, grid in self._each(self._library.files["snow"])]
        if len(time):
            layers.sort(key=lambda layer: abs(np.mean(layer[1].period) - time[0]) if layer[1].period else np.inf)
        for file, grid in layers:
            month = file.month or (grid.period and utc_months(np.mean(grid.period)))
            in_month = np.where(months == month, latitude, np.nan) if month else latitude
            self._fill(depth, file, grid, in_month, longitude, "lenient")
        built_in, density = warren_snow(latitude, longitude, months, self._config.sea_ice)
        if (np.isnan(depth) & np.isfinite(built_in)).any():
            self.used[Reference(KINDS["snow"].role, WARREN_SNOW.name)] = None
        depth = np.where(np.isnan(depth), built_in, depth)
        if (np.isnan(depth) & np.isfinite(latitude)).any():
            self.missing.add("snow")
        return depth, density

    def patches(self, latitude: Floats, longitude: Floats, radius_m: float) -> Iterator[Patch]:
        """The DEM out to `radius_m` around each point that one covers."""
        covering = self.sample("dem", latitude, longitude).model
        for number, _, grid in self._each(self._library.files["dem"]):
            points = np.flatnonzero(covering == number)
            with self._library.tolerating():
                for patch in patches_of(grid, latitude[points], longitude[points], radius_m):
                    yield patch._replace(points=points[patch.points], model=number)

    def _each(self, files: Iterable[GridFile]) -> Iterator[tuple[int, GridFile, Grid]]:
        for number, file in enumerate(files, 1):
            for grid in self._library.grids(file):
                yield number, file, grid

    def _fill(
        self, values: NDArray[Any], file: GridFile, grid: Grid, latitude: Floats, longitude: Floats, method: Method
    ) -> Ints:
        """Give a value to the points that lack one, and return those that got it."""
        rows = np.flatnonzero(np.isnan(values) & np.isfinite(latitude))
        if len(rows):
            with self._library.tolerating():
                values[rows] = grid.sample(latitude[rows], longitude[rows], method)
        rows = rows[~np.isnan(values[rows])]
        if len(rows):
            self.used[file.reference] = None
        return np.asarray(rows)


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
