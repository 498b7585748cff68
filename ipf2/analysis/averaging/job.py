"""The function behind `ipf2 series`."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ipf2.analysis.averaging.ice_volume import THICKNESS, VOLUME, IceVolume
from ipf2.analysis.averaging.means import warn_of
from ipf2.analysis.averaging.region_means import RegionMeans
from ipf2.analysis.dem import opened_grids
from ipf2.analysis.maps.reading import holds_means, open_means
from ipf2.analysis.maps.results import MapResult, source_of
from ipf2.analysis.result_tables import Columns, checked_target, write_table
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.core.arguments import checking_types, optional, path_of
from ipf2.core.errors import ConfigError, InputError, blaming
from ipf2.core.time import utc_datetimes
from ipf2.pipeline.configuration import Layer, load_config
from ipf2.pipeline.job import Progress
from ipf2.products.regions import Given, regions_of
from ipf2.products.regions.shapes import Box
from ipf2.storage.atomic import staged
from ipf2.storage.files import PathName, guarding_inputs, read_bytes

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_MOST_FILLED = 0.5


@dataclass
class Series:
    """What came of `ipf2.series`.

    Attributes
    ----------
    columns
        Those of the table by name, as NumPy arrays with a row for each region and period. `time` holds dates.
    quantities
        The names of the columns that are means of the grid's variables.
    path
        The table that was written, if one was asked for.
    """

    columns: Columns
    quantities: list[str]
    path: Path | None

    def to_dataframe(self) -> "DataFrame":
        """The table. It needs pandas, which the extra `xarray` brings.

        Examples
        --------
        >>> len(ipf2.series(ipf2.change("points.csv", period="year")).to_dataframe())
        3
        """
        return optional("pandas").DataFrame(self.columns)


@guarding_inputs()
@checking_types
def series(
    grid: PathName | MapResult,
    output: PathName | None = None,
    *,
    region: Given | None = None,
    progress: Progress | None = None,
    name: str | None = None,
    aux: Grids | None = None,
    config: Layer | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Series:
    """Do what `ipf2 series` does: give the mean of each quantity of a grid over a region, for each period.

    The means are weighted by area. Each has its uncertainties, and the `_coverage`: the share of the region that had
    data. Elevation change also gives volume change, and sea-ice thickness gives the ice's volume, in km³. For those,
    cells that have no value are filled from their neighbours, and the `_filled_share` says how many.

    Parameters
    ----------
    grid
        A file of `grid` or `change`, or their result.
    output
        A CSV file, which appears whole or not at all.
    region
        A box `(west, south, east, north)` in degrees, or a shapely geometry; or a GeoJSON file, a shapefile or a
        GeoPackage, of which each feature gets its own rows. If None, the cells that ever have a value.
    progress
        Called after each period, with the number done and the number in all.
    name
        The property that names the regions. By default, one that is called a name, or else that tells them apart.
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
    wanted = "the result of `grid` or `change`, or its path"
    source, content = source_of(grid if isinstance(grid, MapResult) else path_of("grid", grid, wanted))
    target = checked_target(output)
    regions = None if region is None else regions_of(region, name)
    if name is not None and (regions is None or isinstance(next(iter(regions.values())), Box)):
        raise ConfigError("name", "it chooses a property of a file of polygons; give that file as the region")
    if content is None and not holds_means(source):
        with blaming(source):
            read_bytes(source, 1)
        raise InputError(source, "it is not a sound file of `ipf2 grid` or `ipf2 change`; make one of those first")

    with opened_grids("sic", aux, load_config(config, settings)) as library, open_means(source, content) as fields:
        means, rows = RegionMeans(source, fields, regions, library), []
        for row in means.periods():
            rows.append(row)
            if progress:
                progress(len(rows), len(means.steps))

    dates = {key: np.tile(days, len(means.names)) for key, days in _dates(means.steps).items()}
    columns = {"time": dates.pop("time"), "region": np.repeat(means.names, len(rows))} | dates
    columns |= {key: np.column_stack([row[key] for row in rows]).ravel() for key in rows[0]}
    if THICKNESS in means.quantities:
        _tell_of_the_ice(source, columns, means.ice)
    if target:
        with staged(target) as (part,):
            write_table(
                part, [columns], {key: 6 for key in columns if "km" in key or key.endswith(("coverage", "share"))}
            )
    return Series(columns, means.quantities, target)


def _dates(steps: list[Grid]) -> dict[str, np.ndarray]:
    """The middle day of each period, its first and its last."""
    ends = np.array([grid.when.period or (np.nan, np.nan) for grid in steps])
    moments = {"time": ends.mean(axis=1) + 1, "period_start": ends[:, 0] + 1, "period_end": ends[:, 1] - 1}
    days = {name: utc_datetimes(np.nan_to_num(time)).astype("datetime64[D]") for name, time in moments.items()}
    return {name: np.where(np.isnan(ends[:, 0]), np.datetime64("NaT", "D"), day) for name, day in days.items()}


def _tell_of_the_ice(source: Path, columns: Columns, ice: IceVolume | None) -> None:
    if not ice:
        what = (
            "only that of the cells that have data" if VOLUME in columns else "left out, since it has no concentration"
        )
        log.warning("%s: the volume of sea ice is %s; give --aux sic=PATH for that of its whole extent", source, what)
        return

    extent, days, regions = columns["sea_ice_extent_km2"], columns["period_start"], columns["region"]
    lacks_extent = np.isnan(extent) & (columns[f"{THICKNESS}_coverage"] > 0)
    lacks_thickness = (extent > 0) & np.isnan(columns[VOLUME])
    is_thin = columns[f"{VOLUME}_filled_share"] > _MOST_FILLED
    warn_of("no concentration grid serves the periods from these days, so they have no volume", days[lacks_extent])
    warn_of("the concentration of a few days stands for the whole of the periods from these days", ice.thinly_served)
    warn_of(
        "in some period, these regions have ice but no thickness within 300 km, so no volume", regions[lacks_thickness]
    )
    warn_of("in some period, over half of the ice in these regions has its thickness filled in", regions[is_thin])
