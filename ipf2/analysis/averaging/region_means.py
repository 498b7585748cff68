"""Read a map period by period, and give each quantity the kind of mean that suits it."""

import logging
from collections.abc import Iterator, Mapping
from itertools import compress
from pathlib import Path

import numpy as np

from ipf2.analysis.averaging import elevation
from ipf2.analysis.averaging.areas import Cells
from ipf2.analysis.averaging.elevation import CHANGE, RATE, ElevationSeries, columns_with_volume, within_reach
from ipf2.analysis.averaging.ice_volume import CONCENTRATION, THICKNESS, IceVolume, measured_volume
from ipf2.analysis.averaging.means import ERRORS, Weights, columns_of, warn_of
from ipf2.analysis.changing.model import YEAR_S
from ipf2.analysis.maps.reading import Field, bands_of, quantities_among
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.grid import Grid
from ipf2.core.errors import ConfigError, InputError
from ipf2.core.process import raise_if_stopped
from ipf2.core.table import Floats, Ints
from ipf2.core.time import parse_time
from ipf2.products.regions import Region

log = logging.getLogger(__name__)


class RegionMeans:
    """Works out the columns of each period, with a value for each region."""

    def __init__(
        self, source: Path, fields: Mapping[str, Field], regions: Mapping[str, Region] | None, sic: Library | None
    ) -> None:
        self._fields, self.names, self._has_regions = fields, list(regions or ["all"]), bool(regions)
        is_change = _is_a_whole_map_of_change(source, fields)
        self.quantities, numbers = _with_data(fields, is_change)
        if not self.quantities:
            raise InputError(source, "no cell has a value")
        if sic and THICKNESS not in self.quantities:
            raise ConfigError("sic", f"it is for the volume of sea ice, and {source} has no {THICKNESS}")
        self.steps = max((fields[name] for name in self.quantities), key=lambda field: field.has_periods).steps

        grid = self.steps[0]
        wanted = within_reach(numbers, (grid.y.size, grid.x.size)) if is_change and regions else numbers
        self._cells = Cells(grid, wanted)
        outlines = list(regions.values()) if regions else None
        self._areas = self._cells.areas_of(outlines)
        self._weights = Weights(self._areas.km2)
        self.ice = IceVolume(self._cells, outlines, sic) if sic else None

        self._layers: dict[str, Floats] = {}
        self._read(0)
        self._elevation = None
        if is_change:
            correlation = float(fields[RATE].attributes.get("pass_correlation", 1))
            self._elevation = ElevationSeries(self._cells, self._areas, self._layers, correlation)
            self._elevation.warn(self.names)
        if not sic:
            self._tell_of_empty_regions(source, self._areas.km2 @ np.isin(self._cells.numbers, numbers) == 0)

    def _read(self, step: int) -> None:
        """The variables that are needed, in the cells. One that has no periods stays as it was read first."""
        wanted = [name + ending for name in self.quantities for ending in ("", *ERRORS)] + list(elevation.LAYERS)
        for name in (name for name in wanted if name in self._fields and step < len(self._fields[name].steps)):
            self._layers[name] = _values(self._fields[name].steps[step], self._cells.numbers)

    def periods(self) -> Iterator[dict[str, Floats]]:
        """The columns of each in turn."""
        for step, grid in enumerate(self.steps):
            raise_if_stopped()
            if step:
                self._read(step)
            yield self._columns(self._layers, grid.when.period)

    def _columns(self, layers: dict[str, Floats], period: tuple[float, float] | None) -> dict[str, Floats]:
        whole_km2 = self._areas.whole_km2
        columns = {"area_km2": whole_km2}
        for name in self.quantities:
            if self._elevation and name == RATE:
                columns |= self._elevation.rate_columns()
            elif self._elevation and name == CHANGE and period:
                zero = parse_time(str(self._fields[RATE].attributes["reference_time"]).rstrip("Z"))
                columns |= self._elevation.change_columns(layers, (np.mean(period) - zero) / YEAR_S)
            else:
                columns |= columns_of(name, layers, self._weights, whole_km2)
                if name in (RATE, CHANGE):
                    mean, error, coverage = (
                        columns.get(name + end, np.nan * whole_km2) for end in ("", ERRORS[0], "_coverage")
                    )
                    columns |= columns_with_volume(name, mean, error, coverage, whole_km2)

        if self.ice:
            return columns | self.ice.columns(layers, period)
        if {THICKNESS, CONCENTRATION} <= set(self.quantities):  # with no region, nothing says what the whole is
            return columns | measured_volume(layers, self._weights, whole_km2 * (1 if self._has_regions else np.nan))
        return columns

    def _tell_of_empty_regions(self, source: Path, is_empty: np.ndarray) -> None:
        if is_empty.all():
            raise InputError(source, "no cell that has a value lies in the region")
        warn_of(
            "no cell that has a value lies in these regions, so their rows are blank", compress(self.names, is_empty)
        )


def _is_a_whole_map_of_change(source: Path, fields: Mapping[str, Field]) -> bool:
    """Another tool may have dropped a part of one."""
    if not (given := [name for name in (RATE, CHANGE) if name in fields]):
        return False
    lacking = {RATE, *(f"{name}_uncertainty" for name in given)} - fields.keys()
    if lacking := lacking | {"reference_time"} - fields[given[0]].attributes.keys():
        text = "%s: it lacks %s, so gaps are not filled, and a mean depends on which cells its period visited"
        log.warning(text, source, " and ".join(sorted(lacking)))
    return not lacking and len(fields[RATE].steps) == 1


def _with_data(fields: Mapping[str, Field], is_change: bool) -> tuple[list[str], Ints]:
    """The quantities that have a value anywhere, and the numbers of all the cells that ever have one."""
    quantities, has_data = dict[str, None](), np.False_
    for name in [RATE] if is_change else quantities_among(fields):  # a cell that has a change has a rate
        for grid in fields[name].steps:
            if (found := np.concatenate([np.isfinite(band).ravel() for _, band in bands_of(grid)])).any():
                quantities[name], has_data = None, has_data | found
    return quantities_among(fields) if is_change and quantities else list(quantities), np.flatnonzero(has_data)


def _values(grid: Grid, numbers: Ints) -> Floats:
    values = np.empty(len(numbers))
    for top, band in bands_of(grid):
        part = slice(*np.searchsorted(numbers, [first := top * grid.x.size, first + band.size]))
        values[part] = band.ravel()[numbers[part] - first]
    return values
