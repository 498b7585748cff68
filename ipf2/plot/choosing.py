"""Choose the plot that suits a file, a track or a result."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ipf2 import api
from ipf2.analysis.crossovers import Crossovers
from ipf2.analysis.map_files import MapResult, is_map_file
from ipf2.analysis.result_tables import kind_of_result
from ipf2.analysis.timeseries import Series
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.readers.any_format import Grids, parse_aux
from ipf2.auxiliary.sampling import Models
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import as_path, checking_types
from ipf2.core.echoes import Echoes
from ipf2.core.errors import ConfigError, InputError
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.plot.figure import Figure, Limits
from ipf2.plot.grid import plot_grid
from ipf2.plot.result_tables import plot_pairs, plot_series, read_pairs
from ipf2.plot.track import plot_swath, plot_track
from ipf2.plot.waveforms import plot_echoes
from ipf2.products.regions import RegionLike
from ipf2.settings.config import Config
from ipf2.storage.files import PathName
from ipf2.storage.finding import Source

_EXPECTED_INPUT = "a path, Echoes, a Track, or the result of `grid`, `change`, `crossovers` or `series`"


@checking_types
def plot(
    thing: PathName | Echoes | Track | MapResult | Crossovers | Series,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    record: int | None = None,
    variable: str | None = None,
    month: str | None = None,
    limits: Sequence[float] | None = None,
    region: RegionLike | None = None,
) -> Figure:
    """Do what `ipf2 plot` does, and return the Matplotlib figure. pyplot is not used.

    Parameters
    ----------
    thing
        `Echoes`, a `Track` or a `Swath`; the result of `grid`, `change`, `crossovers` or `series`; or the path of any
        of these.
    config, settings, aux
        As for `process`, with which an L1b is retracked. The heights of an L2 are compared with a DEM in `aux`.
    record
        For an L1b, the waveform to show, from 0.
    variable
        For a map or a series, the one to show. By default, each quantity that has data.
    month
        For a map, a month of the period to show, as in `2016-03`. By default, the last that has data.
    limits
        The lowest and the highest value of the first panel: of its colours on a map, and of its axis in a series.
    region
        For a map or for crossovers, regions whose outlines to draw, as `series` takes them.

    Raises
    ------
    InputError
        If `thing` cannot be read, or has nothing to draw.

    Examples
    --------
    >>> ipf2.plot(ipf2.process("sar.DBL")).savefig("pass.png")
    """
    config_used, bounds = load_config(config, settings), None if limits is None else _checked_limits(limits)
    if isinstance(thing, MapResult):
        return plot_grid(thing, variable, month, bounds, region)
    if isinstance(thing, Series):
        return plot_series(thing, variable, bounds)
    if isinstance(thing, Crossovers):
        if thing.why_none:
            raise InputError("crossovers", f"there are no pairs to draw: {thing.why_none}")
        return plot_pairs(thing.pairs, bounds, region)

    name: object = thing
    if not isinstance(thing, Echoes | Track):
        path = as_path("thing", thing, _EXPECTED_INPUT)
        if kind := kind_of_result(Source(path)):
            if kind == "series":
                return plot_series(path, variable, bounds)
            return plot_pairs(read_pairs(path), bounds, region)
        try:
            thing = api.read(path, config_used)
        except InputError:
            if not is_map_file(path):
                raise
            return plot_grid(path, variable, month, bounds, region)

    if variable or month or bounds or region is not None:
        options = "--variable, --month, --limits and --region"
        raise ConfigError(name, f"{options} are for a file of `ipf2 grid` or `ipf2 change`, and this is a track")
    if not len(thing):
        raise InputError(name, "it has no records to draw")
    if isinstance(thing, Echoes):
        return plot_echoes(thing, api.process(thing, config_used, aux=aux), record)
    dems = [each.path for each in parse_aux(aux) if each.kind == "dem"]
    track = with_dem(thing, dems, config_used) if dems else thing
    return plot_swath(track) if isinstance(track, Swath) else plot_track(track)


def with_dem(track: Track, paths: Sequence[Path | float], config: Config) -> Track:
    """Return the track with its DEM heights replaced from these DEMs. Its validity flags do not change."""
    with GridLibrary(parse_aux({"dem": paths}), config) as library:
        heights = Models(library).sample("dem", track.latitude, track.longitude).values
        library.raise_problems()
    if np.isnan(heights).all():
        raise InputError(", ".join(map(str, paths)), "the DEM covers no record of the track")
    return track.replace(dem_height=heights)


def _checked_limits(limits: Sequence[float]) -> Limits:
    with suppress(TypeError, ValueError):
        low, high = map(float, limits)
        if -math.inf < low < high < math.inf:
            return low, high
    raise ConfigError("limits", "give two numbers, the lower first, as in -2,2")
