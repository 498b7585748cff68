"""The function behind `ipf2 series`."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ipf2.analysis.averaging.areas import Cells
from ipf2.analysis.averaging.means import ERRORS, row_of
from ipf2.analysis.maps.reading import Field, filled_cells, holds_means, open_means, quantities_among
from ipf2.analysis.maps.results import MapResult, source_of
from ipf2.analysis.result_tables import Columns, checked_target, write_table
from ipf2.auxiliary.grid import Grid
from ipf2.core.arguments import checking_types, optional, path_of
from ipf2.core.errors import InputError, blaming
from ipf2.core.stopping import raise_if_stopped
from ipf2.core.table import Floats, Ints
from ipf2.core.time import utc_datetimes
from ipf2.pipeline.job import Progress
from ipf2.products.regions import Given, Region, regions_of
from ipf2.storage.files import PathName, guarding_inputs, read_bytes
from ipf2.storage.staging import staged

if TYPE_CHECKING:
    from pandas import DataFrame

log = logging.getLogger(__name__)

_LEAST_COVERAGE = 0.5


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
) -> Series:
    """Do what `ipf2 series` does: give the mean of each quantity of a grid over a region, for each period.

    The means are weighted by area. Each has its errors, and the `_coverage`: the share of the region that had data.
    A change of height also gives that of volume, and sea-ice thickness and concentration give the ice's volume, in km³.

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

    Returns
    -------
    Series
        Its `columns`.

    Raises
    ------
    InputError
        If the file is no such grid, or has no value in any of the regions.
    ConfigError
        If the region cannot be read.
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
    regions: Mapping[str, Region | None] = {"all": None} if region is None else regions_of(region)
    if content is None and not holds_means(source):
        with blaming(source):
            read_bytes(source, 1)
        raise InputError(source, "it is not a sound file of `ipf2 grid` or `ipf2 change`; make one of those first")

    with open_means(source, content) as fields:
        quantities, numbers = _with_data(fields)
        if not quantities:
            raise InputError(source, "no cell has a value")
        steps = max(
            (fields[name].steps for name in quantities), key=lambda steps: (len(steps), bool(steps[0].when.period))
        )
        cells = Cells(steps[0], *np.divmod(numbers, steps[0].x.size))
        shares = [cells.share_of(each) for each in regions.values()]

        rows = []
        for step, layers in enumerate(_layers(fields, quantities, numbers, len(steps)), 1):
            for share in shares:
                rows.append(
                    row_of({name: values[share.cells] for name, values in layers.items()}, quantities, *share[1:])
                )
            if progress:
                progress(step, len(steps))

    empty = [name for name, share in zip(regions, shares, strict=True) if not len(share.cells)]
    _tell_of_gaps(source, quantities, empty, len(regions))
    by_region = {name: np.array([row[name] for row in rows]).reshape(len(steps), -1).T.ravel() for name in rows[0]}
    dates = {name: np.tile(days, len(regions)) for name, days in _dates(steps).items()}
    columns = {"time": dates.pop("time"), "region": np.repeat(list(regions), len(steps))} | dates | by_region
    _tell_of_thin_coverage(columns)
    if target:
        with staged(target) as (part,):
            write_table(part, [columns], {name: 6 for name in columns if "km" in name or name.endswith("coverage")})
    return Series(columns, quantities, target)


def _with_data(fields: Mapping[str, Field]) -> tuple[list[str], Ints]:
    """The quantities that have a value anywhere, and the numbers of all the cells that ever have one."""
    quantities, numbers = list[str](), np.empty(0, np.int64)
    for name in quantities_among(fields):
        for grid in fields[name].steps:
            if len(found := _filled(grid)[0]):
                quantities, numbers = [*dict.fromkeys([*quantities, name])], np.union1d(numbers, found)
    return quantities, numbers


def _layers(
    fields: Mapping[str, Field], quantities: list[str], numbers: Ints, steps: int
) -> Iterator[dict[str, Floats]]:
    """For each period, the quantities and their errors in these cells. A rate is the same in all."""
    names, layers = [name + ending for name in quantities for ending in ("", *ERRORS) if name + ending in fields], {}
    for step in range(steps):
        raise_if_stopped()
        for name in (name for name in names if step < len(fields[name].steps)):
            found, values = _filled(fields[name].steps[step])
            layers[name], is_wanted = np.full(len(numbers), np.nan), np.isin(found, numbers)
            layers[name][np.searchsorted(numbers, found[is_wanted])] = values[is_wanted]
        yield layers


def _filled(grid: Grid) -> tuple[Ints, Floats]:
    rows, columns, values = filled_cells(grid)
    return rows.astype(np.int64) * grid.x.size + columns.astype(np.int64), values


def _dates(steps: list[Grid]) -> dict[str, np.ndarray]:
    """The middle day of each period, its first and its last."""
    ends = np.array([grid.when.period or (np.nan, np.nan) for grid in steps])
    moments = {"time": ends.mean(axis=1) + 1, "period_start": ends[:, 0] + 1, "period_end": ends[:, 1] - 1}
    days = {name: utc_datetimes(np.nan_to_num(time)).astype("datetime64[D]") for name, time in moments.items()}
    return {name: np.where(np.isnan(ends[:, 0]), np.datetime64("NaT", "D"), day) for name, day in days.items()}


def _tell_of_gaps(source: Path, quantities: list[str], empty: list[str], regions: int) -> None:
    if len(empty) == regions:
        raise InputError(source, "no cell that has a value lies in the region")
    if empty:
        log.warning("no cell that has a value lies in these regions, so their rows are blank: %s", ", ".join(empty))
    if "sea_ice_thickness" in quantities and "sea_ice_concentration" not in quantities:
        log.warning(
            "%s: it has no concentration, so there is no sea-ice volume; process the L1b with --aux sic=PATH", source
        )


def _tell_of_thin_coverage(columns: Columns) -> None:
    coverage = columns.get("height_rate_coverage", np.zeros(len(columns["region"])))
    if thin := dict.fromkeys(columns["region"][(coverage > 0) & (coverage < _LEAST_COVERAGE)].tolist()):
        text = "under half of these regions has data. Their volumes take the rest to be alike, and their errors"
        log.warning("%s do not cover that: %s", text, ", ".join(thin))
