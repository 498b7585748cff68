"""Regional time series of a gridded product: the function behind `ipf2 series`.

The map is read period by period. `area_means` averages it, and `volume` adds volume change and sea-ice volume.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ipf2.analysis.inputs.dem import open_auxiliary
from ipf2.analysis.map_files import (
    MapResult,
    MapVariable,
    is_map_file,
    main_quantities,
    open_map,
    row_bands,
    source_of,
)
from ipf2.analysis.result_tables import Columns, checked_table_path, write_table
from ipf2.analysis.timeseries.area_means import UNCERTAINTIES, AreaWeights, MapCells, mean_columns, warn_of
from ipf2.analysis.timeseries.volume import (
    CHANGE,
    CONCENTRATION,
    OPTIONAL_LAYERS,
    RATE,
    THICKNESS,
    VOLUME,
    ElevationSeries,
    IceVolume,
    columns_with_volume,
    fillable_cells,
    measured_volume,
)
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import as_path, checking_types, import_optional
from ipf2.core.constants import YEAR_S
from ipf2.core.errors import ConfigError, InputError, blaming
from ipf2.core.process import Progress, raise_if_stopped
from ipf2.core.table import Floats, Ints
from ipf2.core.time import parse_time, utc_datetimes
from ipf2.products.region_shapes import Box
from ipf2.products.regions import Region, RegionLike, regions_of
from ipf2.storage.atomic import staged
from ipf2.storage.files import PathName, guarding_inputs, read_bytes

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_MAX_FILLED = 0.5  # a larger filled fraction of the ice gives a warning


@dataclass
class Series:
    """The result of `ipf2.series`.

    Attributes
    ----------
    columns
        The table's columns by name, as NumPy arrays with a row for each region and period. `time` holds dates.
    quantities
        The names of the columns that are means of the grid's variables.
    path
        The table that was written, if one was asked for.
    """

    columns: Columns
    quantities: list[str]
    path: Path | None

    def to_dataframe(self) -> "DataFrame":
        """Return the table as a DataFrame. This needs pandas, which the extra `xarray` installs.

        Examples
        --------
        >>> len(ipf2.series(ipf2.change("points.csv", period="year")).to_dataframe())
        3
        """
        return import_optional("pandas").DataFrame(self.columns)


@guarding_inputs()
@checking_types
def series(
    grid: PathName | MapResult,
    output: PathName | None = None,
    *,
    region: RegionLike | None = None,
    progress: Progress | None = None,
    name: str | None = None,
    aux: Grids | None = None,
    config: Layer | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Series:
    """Average each quantity of a gridded product over regions, for each period, as `ipf2 series` does.

    The means are weighted by area. Each has its uncertainties, and the `_coverage`: the fraction of the region that had
    data. Elevation change also gives volume change, and sea-ice thickness gives the ice's volume, in km³. For those,
    cells that have no value are filled from their neighbours, and the `_filled_share` says how many.

    Parameters
    ----------
    grid
        A file of `grid` or `change`, or their result.
    output
        A CSV file, which is written atomically.
    region
        A box `(west, south, east, north)` in degrees, or a shapely geometry; or a GeoJSON file, a shapefile or a
        GeoPackage, of which each feature gets its own rows. If None, the cells that ever have a value.
    progress
        Called after each period, with the number done and the number in all.
    name
        The property that names the regions. By default, one with `name` in its key, or else one that tells them apart.
    aux
        `{"sic": path}`: grids of concentration, which give the extent of the sea ice. Without them, its volume is only
        that of the cells that have data.
    config, settings
        As for `process`. Only `auxiliary` and `cell_errors.concentration_share` matter here.

    Returns
    -------
    Series
        Its `columns`.

    Raises
    ------
    InputError
        If the file is no such grid, or has no value in any of the regions.
    ConfigError
        If the region cannot be read, or has no such property.
    OutputError
        If the file cannot be written, or would replace a table of points.

    Examples
    --------
    >>> rates = ipf2.change("points.csv", period="year")
    >>> np.diff(ipf2.series(rates).columns["height_change"]).round(1)
    array([-0.5, -0.5])
    """
    expected = "the result of `grid` or `change`, or its path"
    source, content = source_of(grid if isinstance(grid, MapResult) else as_path("grid", grid, expected))
    target = checked_table_path(output)
    regions = None if region is None else regions_of(region, name)
    if name is not None and (regions is None or isinstance(next(iter(regions.values())), Box)):
        raise ConfigError("name", "it chooses a property of a file of polygons; give that file as the region")
    if content is None and not is_map_file(source):
        with blaming(source):
            read_bytes(source, 1)
        raise InputError(source, "it is not an intact file of `ipf2 grid` or `ipf2 change`; make one of those first")

    with open_auxiliary("sic", aux, load_config(config, settings)) as library, open_map(source, content) as fields:
        means, rows = RegionMeans(source, fields, regions, library), []
        for row in means.periods():
            rows.append(row)
            if progress:
                progress(len(rows), len(means.steps))

    dates = {key: np.tile(days, len(means.names)) for key, days in _dates(means.steps).items()}
    columns = {"time": dates.pop("time"), "region": np.repeat(means.names, len(rows))} | dates
    columns |= {key: np.column_stack([row[key] for row in rows]).ravel() for key in rows[0]}
    if THICKNESS in means.quantities:
        _warn_of_ice_volume(source, columns, means.ice)
    if target:
        decimals = {key: 6 for key in columns if "km" in key or key.endswith(("coverage", "share"))}
        with staged(target) as (part,):
            write_table(part, [columns], decimals)
    return Series(columns, means.quantities, target)


class RegionMeans:
    """The regional means of one map, computed period by period. Each column has a value for each region."""

    def __init__(
        self,
        source: Path,
        fields: Mapping[str, MapVariable],
        regions: Mapping[str, Region] | None,
        sic: GridLibrary | None,
    ) -> None:
        self._fields, self.names, self._has_regions = fields, list(regions or ["all"]), bool(regions)
        is_change = _is_complete_change_map(source, fields)
        self.quantities, numbers = _with_data(fields, is_change)
        if not self.quantities:
            raise InputError(source, "no cell has a value")
        if sic and THICKNESS not in self.quantities:
            raise ConfigError("sic", f"it is for the volume of sea ice, and {source} has no {THICKNESS}")
        self.steps = max((fields[name] for name in self.quantities), key=lambda field: field.has_periods).steps

        grid = self.steps[0]
        needed = fillable_cells(numbers, (grid.y.size, grid.x.size)) if is_change and regions else numbers
        self._cells = MapCells(grid, needed)
        outlines = list(regions.values()) if regions else None
        self._areas = self._cells.areas_of(outlines)
        self._weights = AreaWeights(self._areas.km2)
        self.ice = IceVolume(self._cells, outlines, sic) if sic else None

        self._layers: dict[str, Floats] = {}
        self._read(0)
        self._elevation = None
        if is_change:
            correlation = float(fields[RATE].attributes.get("pass_correlation", 1))
            self._elevation = ElevationSeries(self._cells, self._areas, self._layers, correlation)
            self._elevation.warn(self.names)
        if not sic:
            self._warn_of_empty_regions(source, self._areas.km2 @ np.isin(self._cells.numbers, numbers) == 0)

    def _read(self, step: int) -> None:
        """Read the needed variables of one period in the cells. A variable without periods is read only once."""
        needed = [name + ending for name in self.quantities for ending in ("", *UNCERTAINTIES)] + list(OPTIONAL_LAYERS)
        for name in (name for name in needed if name in self._fields and step < len(self._fields[name].steps)):
            self._layers[name] = _cell_values(self._fields[name].steps[step], self._cells.numbers)

    def periods(self) -> Iterator[dict[str, Floats]]:
        """Yield the columns of each period."""
        for step, grid in enumerate(self.steps):
            raise_if_stopped()
            if step:
                self._read(step)
            yield self._columns(self._layers, grid.when.period)

    def _columns(self, layers: dict[str, Floats], period: tuple[float, float] | None) -> dict[str, Floats]:
        total_km2 = self._areas.total_km2
        columns = {"area_km2": total_km2}
        for name in self.quantities:
            if self._elevation and name == RATE:
                columns |= self._elevation.rate_columns()
            elif self._elevation and name == CHANGE and period:
                zero = parse_time(str(self._fields[RATE].attributes["reference_time"]).rstrip("Z"))
                columns |= self._elevation.change_columns(layers, (np.mean(period) - zero) / YEAR_S)
            else:
                columns |= mean_columns(name, layers, self._weights, total_km2)
                if name in (RATE, CHANGE):
                    sigma = columns.get(f"{name}_uncertainty", np.nan * total_km2)
                    columns |= columns_with_volume(name, columns[name], sigma, columns[f"{name}_coverage"], total_km2)

        if self.ice:
            return columns | self.ice.columns(layers, period)
        if {THICKNESS, CONCENTRATION} <= set(self.quantities):  # with no region, the total area is unknown
            return columns | measured_volume(layers, self._weights, total_km2 * (1 if self._has_regions else np.nan))
        return columns

    def _warn_of_empty_regions(self, source: Path, is_empty: np.ndarray) -> None:
        if is_empty.all():
            raise InputError(source, "no cell that has a value lies in the region")
        text = "no cell that has a value lies in these regions, so their rows are blank"
        warn_of(text, compress(self.names, is_empty))


def _is_complete_change_map(source: Path, fields: Mapping[str, MapVariable]) -> bool:
    """True if this is a map of `ipf2 change` from which no other tool has dropped a needed part."""
    present = [name for name in (RATE, CHANGE) if name in fields]
    if not present:
        return False
    lacking = {RATE, *(f"{name}_uncertainty" for name in present)} - fields.keys()
    lacking |= {"reference_time"} - fields[present[0]].attributes.keys()
    if lacking:
        text = "%s: it lacks %s, so gaps are not filled, and a mean depends on which cells its period visited"
        log.warning(text, source, " and ".join(sorted(lacking)))
    return not lacking and len(fields[RATE].steps) == 1


def _with_data(fields: Mapping[str, MapVariable], is_change: bool) -> tuple[list[str], Ints]:
    """Return the quantities that have a value anywhere, and the numbers of all the cells that ever have one."""
    quantities, has_data = dict[str, None](), np.False_
    for name in [RATE] if is_change else main_quantities(fields):  # a cell that has a change has a rate
        for grid in fields[name].steps:
            is_finite = np.concatenate([np.isfinite(band).ravel() for _, band in row_bands(grid)])
            if is_finite.any():
                quantities[name], has_data = None, has_data | is_finite
    return main_quantities(fields) if is_change and quantities else list(quantities), np.flatnonzero(has_data)


def _cell_values(grid: Grid, numbers: Ints) -> Floats:
    values = np.empty(len(numbers))
    for top, band in row_bands(grid):
        first = top * grid.x.size
        part = slice(*np.searchsorted(numbers, [first, first + band.size]))
        values[part] = band.ravel()[numbers[part] - first]
    return values


def _dates(steps: list[Grid]) -> dict[str, np.ndarray]:
    """Return the middle, first and last day of each period."""
    ends = np.array([grid.when.period or (np.nan, np.nan) for grid in steps])
    moments = {"time": ends.mean(axis=1) + 1, "period_start": ends[:, 0] + 1, "period_end": ends[:, 1] - 1}
    days = {name: utc_datetimes(np.nan_to_num(time)).astype("datetime64[D]") for name, time in moments.items()}
    return {name: np.where(np.isnan(ends[:, 0]), np.datetime64("NaT", "D"), day) for name, day in days.items()}


def _warn_of_ice_volume(source: Path, columns: Columns, ice: IceVolume | None) -> None:
    if not ice:
        what = "only that of the cells with data" if VOLUME in columns else "left out, since it has no concentration"
        log.warning("%s: the volume of sea ice is %s; give --aux sic=PATH to cover the whole ice extent", source, what)
        return

    extent, days, regions = columns["sea_ice_extent_km2"], columns["period_start"], columns["region"]
    lacks_extent = np.isnan(extent) & (columns[f"{THICKNESS}_coverage"] > 0)
    is_unfilled = (extent > 0) & np.isnan(columns[VOLUME])
    is_sparse = columns[f"{VOLUME}_filled_share"] > _MAX_FILLED
    warn_of("no concentration grid covers these periods, so they have no volume", days[lacks_extent])
    warn_of("the concentration covers only a few days of the periods that start on", ice.sparse_periods)
    warn_of("in some period, these regions have ice but no thickness within 300 km, so no volume", regions[is_unfilled])
    warn_of(
        "over half of the ice thickness was filled in, in at least one period, in these regions", regions[is_sparse]
    )
