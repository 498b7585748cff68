"""Gridded (L3) products: the function behind `ipf2 grid`. The means and their uncertainties are in `cell_means`."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.analysis.cells import calendar_of, choose_lattices, warn_of_values_outside
from ipf2.analysis.grid.cell_means import MapSums, write_means
from ipf2.analysis.inputs.dem import open_auxiliary, screen_against_dem
from ipf2.analysis.inputs.products import ProductInputs, valid_points
from ipf2.analysis.inputs.values import COLUMNS, NamedValues, Points, extract_quantities
from ipf2.analysis.map_files import MapResult, StoredMap, checked_map_path
from ipf2.analysis.quantities import ABOVE_GEOID, QUANTITY_NAMES, SEA_LEVEL
from ipf2.auxiliary.catalogue.descriptions import origins_in
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.readers.any_format import Grids
from ipf2.auxiliary.usage import Usage, report
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import PATH_TYPES, as_list, checking_types
from ipf2.core.errors import ConfigError, InputError
from ipf2.core.flags import Surface
from ipf2.core.process import Progress
from ipf2.core.track import Track
from ipf2.products.regions import RegionLike
from ipf2.products.selection import EVERYTHING, TimeLike, selection_of
from ipf2.runtime.threads import limit_threads
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.temporary import open_spool

log = logging.getLogger(__name__)

_EXPECTED_INPUTS = "the path of an L2, a Track or a list of them (only `change` and `crossovers` take tables)"


@dataclass
class Gridded(MapResult):
    """The result of `ipf2.grid`. `to_xarray()` gives the map.

    Attributes
    ----------
    path
        The file that was written, if one was asked for.
    grid
        The name of its map, such as `EASE2 north`.
    values, cells
        For each quantity, the number of valid values on the grid, and the number of means over all its periods.
    failures
        An error for each input that could not be used.
    grids
        For each DEM that was given, a line on how it was read and how many records it covered.
    """

    path: Path | None
    grid: str
    values: dict[str, int]
    cells: dict[str, int]
    failures: list[InputError] = field(default_factory=list)
    grids: list[str] = field(default_factory=list)


@guarding_inputs()
@checking_types
def grid(
    inputs: PathName | Track | Iterable[PathName | Track],
    output: PathName | None = None,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    hemisphere: str | None = None,
    crs: str | int | None = None,
    spacing: float | None = None,
    period: str = "month",
    min_count: int = 2,
    region: RegionLike | None = None,
    start: TimeLike | None = None,
    stop: TimeLike | None = None,
    progress: Progress | None = None,
    threads: int | None = None,
) -> Gridded:
    """Average the valid values of many products into one gridded (L3) CF netCDF product, as `ipf2 grid` does.

    The variables are `radar_freeboard`, `ice_freeboard`, `sea_ice_thickness`, `snow_depth`, `sea_level_anomaly`,
    `wave_height`, `height_less_dem` and `lake_level`, in metres, and `sea_ice_concentration`, from 0 to 1. Each has a
    `_count`, an `_uncertainty` and a `_systematic_uncertainty`. The file records the inputs' releases and settings,
    and a warning is logged if those differ in a way that affects a quantity.

    Parameters
    ----------
    inputs
        L2 and GDR, ours or ESA's, as files, archives, folders or patterns, or as a `Track`. A measurement that is
        in several counts once.
    output
        A netCDF file, which is written atomically. Without one, the result holds the map.
    config, settings
        As for `process`. They give the uncertainty terms, in `cell_errors`, and the limits for products that
        store no validity flags.
    aux
        `{"dem": path}`, or several paths, for `height_less_dem`. They take the place of any DEM in the products.
    hemisphere
        `north` or `south`, for EASE2. If None, the one with more valid values.
    crs
        An EPSG code, a PROJ string or WKT, in place of EASE2. The grid is then as large as the data.
    spacing
        The side of a cell in metres, 25 000 if None. For a CRS of latitude and longitude, in degrees.
    period
        `month`, `quarter` or `year` for one layer per period that has values, or `all` for a single layer.
    min_count
        The fewest values that give a cell a mean.
    region
        Use only the records in a box `(west, south, east, north)` in degrees, or in the polygons of a GeoJSON
        file, a shapefile, a GeoPackage or a shapely geometry.
    start, stop
        Use only the records between these UTC dates or times.
    progress
        Called after each product, with the number done and the number in all.
    threads
        The most cores to use. All if None; the result is the same.

    Returns
    -------
    Gridded
        Its `path`, and its counts of `values` and `cells`. A bad input is listed in `failures`, and stops no other.

    Raises
    ------
    InputError
        If no valid value lies on the grid.
    ConfigError
        If an option is out of range.
    OutputError
        If the file cannot be written, or would replace an input or other data.

    Examples
    --------
    >>> result = ipf2.grid("l2.nc", "grid.nc")
    >>> result.grid, result.values["radar_freeboard"] == len(ipf2.read_l2("l2.nc").valid("freeboard"))
    ('EASE2 north', True)
    """
    if min_count < 1:
        raise ConfigError("min_count", f"{min_count} is less than 1")
    full_config, selection = load_config(config, settings), selection_of(region, start, stop)
    lattices, calendar = choose_lattices(hemisphere, crs, spacing), calendar_of(period)
    target = checked_map_path(output)
    stored = StoredMap(target)

    with (
        limit_threads(threads),
        open_auxiliary("dem", aux, full_config) as dems,
        stored.writing() as part,
        open_spool(part.parent) as spool,
    ):
        products = ProductInputs(
            as_list("inputs", inputs, (*PATH_TYPES, Track), _EXPECTED_INPUTS), selection, full_config
        )
        maps = [MapSums(lattice, calendar, spool) for lattice in lattices]
        counts, usage = _accumulate(products, maps, dems, progress)
        grids = report(origins_in(dems), usage) if dems else []

        layers = max(maps, key=lambda layers: layers.counts.total())
        if not layers.counts:
            raise InputError(products.name, _why_empty(counts, layers.lattice.name, products))
        warn_of_values_outside(counts.values, layers.lattice, {each.lattice.name: each.counts.total() for each in maps})

        sources = {name: name for name in QUANTITY_NAMES} | {SEA_LEVEL: _sea_level_source(layers.counts)}
        mismatch = {name: layers.provenance.inconsistency(name, source) for name, source in sources.items()}
        _warn_of_mismatch(mismatch)
        cells = write_means(part, layers, sources, mismatch, min_count, full_config.cell_errors, len(products.failures))

    values = {name: layers.counts[source] for name, source in sources.items()}
    return Gridded(target, layers.lattice.name, values, cells, products.failures, grids, _map=stored)


@dataclass
class RecordCounts:
    """The counts of the selected records and of their valid `values`, on the map or not, to explain an empty grid."""

    records: int = 0
    without_dem: int = 0  # over land
    values: int = 0

    def count(self, track: Track) -> None:
        self.records += len(track)
        self.without_dem += int(((track.surface >= Surface.ICE) & np.isnan(track.dem_height)).sum())


def _why_empty(counts: RecordCounts, map_name: str, inputs: ProductInputs) -> str:
    if counts.values:
        advice = "choose another CRS, such as --crs EPSG:4326 --spacing 0.5"
        return f"none of the {counts.values} valid values lies on the grid ({map_name}); {advice}"

    causes = []
    if not counts.records and inputs.selection != EVERYTHING:
        causes.append("no record lies in the selected region and dates")
    if counts.without_dem:
        advice = "in the products or from --aux dem=PATH"
        causes.append(f"{counts.without_dem} records over land need a DEM that covers them, {advice}")
    if others := counts.records - counts.without_dem:
        causes.append(f"{others} records have no valid value")
    if inputs.failures:
        causes.append(f"the first input that could not be used is {inputs.failures[0]}")
    return "; ".join([f"no valid value of {', '.join(QUANTITY_NAMES)} was found, so no grid was written", *causes])


def _accumulate(
    inputs: ProductInputs, maps: Sequence[MapSums], dems: GridLibrary | None, progress: Progress | None
) -> tuple[RecordCounts, Usage]:
    """Add every valid value to each map that it lies on."""
    counts, usage = RecordCounts(), Usage()

    def quantities(track: Track) -> NamedValues:
        track = screen_against_dem(track, dems, usage) if dems else track
        counts.count(track)
        return extract_quantities(track, inputs.config.cell_errors)

    def note(product: list[Points]) -> None:
        for layers in maps:
            layers.note(product)

    for batch in valid_points(inputs, COLUMNS, quantities, progress, note):
        counts.values += sum(len(points.rows) for points in batch.points)
        for layers in maps:
            layers.add(batch.points)
            layers.close_before(batch.complete_before)
        del batch  # or it would stay in memory while the next product is read

    if dems:
        for problem in dems.problems.values():
            inputs.fail(problem)
    return counts, usage


def _warn_of_mismatch(mismatch: Mapping[str, str]) -> None:
    """Warn once of each way in which the inputs differ, naming the quantities that it affects."""
    for cause in filter(None, dict.fromkeys(mismatch.values())):
        names = ", ".join(name for name in mismatch if mismatch[name] == cause)
        log.warning("%s: the inputs were processed differently, so grid them separately: %s", names, cause)


def _sea_level_source(counts: Counter[str]) -> str:
    """Choose the SLA or else the height above the geoid. They may be 2 m apart, so they never share a variable."""
    if not counts[ABOVE_GEOID]:
        return SEA_LEVEL
    if counts[SEA_LEVEL]:
        text = "%s: %d values are left out, since they are from the geoid and the others from a mean sea surface"
        log.warning(text, SEA_LEVEL, counts[ABOVE_GEOID])
        return SEA_LEVEL
    log.warning("%s: it is measured from the geoid, since the products had no mean sea surface", SEA_LEVEL)
    return ABOVE_GEOID
