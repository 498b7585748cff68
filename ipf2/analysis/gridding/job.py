"""The function behind `ipf2 grid`."""

import logging
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ipf2.analysis.copies import Waiting
from ipf2.analysis.dem import opened_dems
from ipf2.analysis.gridding.layers import Layers
from ipf2.analysis.gridding.quantities import ABOVE_GEOID, NAMES, SEA_LEVEL
from ipf2.analysis.inputs import Entry, Fail, samples_of, survey
from ipf2.analysis.maps.cells import lattices_of
from ipf2.analysis.maps.writing import write_means
from ipf2.auxiliary.finding.library import Library
from ipf2.auxiliary.formats.constants import Grids
from ipf2.core.errors import ConfigError, InputError, OutputError
from ipf2.core.stopping import raise_if_stopped
from ipf2.formats.reading import open_product
from ipf2.pipeline.configuration import Layer, load_config
from ipf2.products.regions import Given
from ipf2.products.selection import Moment, Selection, selection_of
from ipf2.settings.config import Config
from ipf2.storage.files import matching
from ipf2.storage.sources import Source
from ipf2.storage.spool import spooling
from ipf2.storage.staging import staged

log = logging.getLogger(__name__)

PathName = str | os.PathLike[str]
PERIODS = ("month", "all")


@dataclass
class Gridded:
    """What came of `ipf2.grid`.

    Attributes
    ----------
    path
        The file that was written.
    grid
        The name of its map, such as `EASE2 north`.
    values, cells
        For each quantity, the number of valid values on the grid, and the number of means over all its periods.
    failures
        An error for each input that could not be used.
    """

    path: Path
    grid: str
    values: dict[str, int]
    cells: dict[str, int]
    failures: list[InputError] = field(default_factory=list)


def grid(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    hemisphere: str | None = None,
    crs: str | int | None = None,
    spacing: float | None = None,
    period: str = "month",
    min_count: int = 2,
    region: Given | None = None,
    start: Moment | None = None,
    stop: Moment | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Gridded:
    """Do what `ipf2 grid` does: write the means of the valid values of many products as one CF netCDF grid.

    The variables are `radar_freeboard`, `sea_ice_thickness`, `sea_level_anomaly`, `wave_height` and
    `height_less_dem`, in metres, each with a `_count` and an `_uncertainty`.

    Parameters
    ----------
    inputs
        L2 and GDR, ours or ESA's, as files, archives, folders or patterns. A measurement that is in several
        counts once.
    output
        The netCDF file, which appears whole or not at all.
    config, settings
        As for `process`. They give the limits for products that store no verdicts.
    aux
        `{"dem": path}`, or several paths, for `height_less_dem`. They take the place of any DEM in the products.
    hemisphere
        `north` or `south`, for EASE2. If None, the one with more valid values.
    crs
        An EPSG code, a PROJ string or WKT, in place of EASE2. The grid is then as large as the data.
    spacing
        The side of a cell in metres, 25 000 if None. For a CRS of latitude and longitude, in degrees.
    period
        `month` for a layer for each calendar month that has values, or `all` for one layer.
    min_count
        The fewest values that give a cell a mean.
    region
        Use only the records in a box `(west, south, east, north)` in degrees, or in a GeoJSON file's polygons.
    start, stop
        Use only the records between these UTC dates or times.
    progress
        Called after each product, with the number done and the number in all.

    Returns
    -------
    Gridded
        Its `path`, and its counts of `values` and `cells`. A bad input is one of its `failures`, and costs no other.

    Raises
    ------
    InputError
        If no valid value lies on the grid.
    ConfigError
        If an option is out of range.
    OutputError
        If the file cannot be written, or would replace a product.

    Examples
    --------
    >>> result = ipf2.grid("l2.nc", "grid.nc")
    >>> result.grid, result.values["radar_freeboard"] == len(ipf2.read_l2("l2.nc").valid("freeboard"))
    ('EASE2 north', True)
    """
    if period not in PERIODS:
        raise ConfigError("period", f"{period!r} is neither month nor all")
    if min_count < 1:
        raise ConfigError("min_count", f"{min_count} is less than 1")
    chosen, selection = load_config(config, settings), selection_of(region, start, stop)
    lattices, target, paths = lattices_of(hemisphere, crs, spacing), Path(output), _paths(inputs)
    _refuse_to_replace_a_product(target)
    failures: list[InputError] = []

    def fail(error: InputError) -> None:
        log.error("%s", error)
        failures.append(InputError(error.source, error.cause))  # without the frames, which hold the file's bytes

    with opened_dems(aux, chosen) as dems, staged(target) as (part,), spooling(part.parent) as spool:
        maps = [Layers(lattice, period == "month", spool) for lattice in lattices]
        found = _sum_up(survey(paths, selection, fail), maps, selection, chosen, dems, fail, progress)
        for problem in dems.problems.values() if dems else ():
            fail(problem)
        layers = max(maps, key=lambda layers: layers.counts.total())
        if not layers.counts:
            raise InputError(paths[0] if len(paths) == 1 else "inputs", _why_empty(found, layers, failures))
        _warn_of_values_outside(found.total() - layers.counts.total(), layers, maps)
        sources = {name: name for name in NAMES} | {SEA_LEVEL: _sea_level_source(layers.counts)}
        cells = write_means(part, layers, sources, min_count, {"inputs_not_used": len(failures)})
    values = {name: layers.counts[source] for name, source in sources.items()}
    return Gridded(target, layers.lattice.name, values, cells, failures)


def _sum_up(
    entries: Sequence[Entry],
    maps: Sequence[Layers],
    selection: Selection,
    config: Config,
    dems: Library | None,
    fail: Fail,
    progress: Callable[[int, int], None] | None,
) -> Counter[str]:
    """Returns the number of valid values of each quantity, on the maps or not."""
    window_s, found = config.product.duplicate_window_s, Counter[str]()
    waiting = Waiting(window_s)
    for done, entry in enumerate(entries, 1):
        raise_if_stopped()
        try:
            for samples in samples_of(entry, selection, config, dems):
                waiting.add(samples)
        except InputError as error:
            fail(error)
        next_start = entries[done].start if done < len(entries) else math.inf
        for samples in waiting.release(next_start):
            found[samples.name] += len(samples.time)
            for layers in maps:
                layers.add(samples)
        for layers in maps:
            layers.close_before(next_start - window_s)
        if progress:
            progress(done, len(entries))
    return found


def _paths(given: PathName | Iterable[PathName]) -> list[Path]:
    patterns = [given] if isinstance(given, str | os.PathLike) else given
    return [file for pattern in patterns for file in matching(pattern)]


def _refuse_to_replace_a_product(target: Path) -> None:
    """`ipf2 grid -o *.nc` would otherwise cost the first of them."""
    if target.suffix.lower() != ".nc":
        raise OutputError(target, "a grid is a netCDF file, so its name must end in .nc")
    if target.is_file():
        with suppress(InputError), open_product(Source(target)) as opened:
            raise OutputError(target, f"it is a {opened.header.product_type}, and is not overwritten")


def _why_empty(found: Counter[str], layers: Layers, failures: Sequence[InputError]) -> str:
    if found:
        return f"none of the {found.total()} valid values lies on the grid ({layers.lattice.name}); choose another CRS"
    hint = "; heights over land need a DEM that covers them, in the products or from --aux dem=PATH"
    cause = f"; the first input that could not be used is {failures[0]}" if failures else hint
    return f"no valid value of {', '.join(NAMES)} was found for the place and time, so no grid was written{cause}"


def _warn_of_values_outside(outside: int, layers: Layers, maps: Sequence[Layers]) -> None:
    for other in (other for other in maps if other is not layers and other.counts):
        outside -= (count := other.counts.total())
        side = other.lattice.name.split()[-1]
        log.warning("%d valid values of the %s are left out; grid them with --hemisphere %s", count, side, side)
    if outside:
        log.warning("%d valid values lie outside the grid (%s), and are left out", outside, layers.lattice.name)


def _sea_level_source(counts: Counter[str]) -> str:
    """The geoid and the mean sea surface may be 2 m apart, so their anomalies never share a variable."""
    if not counts[ABOVE_GEOID]:
        return SEA_LEVEL
    if counts[SEA_LEVEL]:
        text = "%s: %d values are left out, since they are from the geoid and the others from a mean sea surface"
        log.warning(text, SEA_LEVEL, counts[ABOVE_GEOID])
        return SEA_LEVEL
    log.warning("%s: it is measured from the geoid, since the products had no mean sea surface", SEA_LEVEL)
    return ABOVE_GEOID
