"""Sample a user's DEM at the heights of an analysis. ESA's LRM products hold no DEM height."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.readers.any_format import Grids, parse_aux
from ipf2.auxiliary.sampling import Models, dem_relief_allowance
from ipf2.auxiliary.usage import Usage
from ipf2.core.errors import ConfigError, InputError
from ipf2.core.flags import Mode, Surface
from ipf2.core.heights import Heights, SurfaceKind
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.settings.config import Config

log = logging.getLogger(__name__)

_KIND_NAMES = {"dem": "a DEM", "sic": "a concentration"}


@contextmanager
def open_auxiliary(kind: str, aux: Grids | None, config: Config) -> Iterator[GridLibrary | None]:
    """Open the auxiliary data of a command that takes only one `kind`. Give None if there is none."""
    given = parse_aux(aux)
    if other := next((each.kind for each in given if each.kind != kind), None):
        raise ConfigError(
            other, f"only {_KIND_NAMES[kind]} can be given here; give this one when the L1b are processed"
        )
    if not given:
        yield None
        return
    with GridLibrary(given, config) as library:
        library.raise_problems()
        yield library


def screen_against_dem(track: Track, dems: GridLibrary, usage: Usage) -> Track:
    """Replace the track's DEM heights, and reject outliers as the chains do. Record the DEMs used in `usage`."""
    models, config = Models(dems), dems.config
    dem = models.sample("dem", np.where(track.surface >= Surface.ICE, track.latitude, np.nan), track.longitude)
    gate = np.where(track.mode == Mode.SARIN, config.sarin.max_dem_difference_m, config.validity.max_dem_difference_m)
    gate = np.where(isinstance(track, Swath), config.swath.max_dem_difference_m, gate)
    is_outlier = np.abs(track.height - dem.values) > gate + dem_relief_allowance(dem.model, models, config)
    track = track.replace(dem_height=dem.values, height_valid=track.height_valid & ~is_outlier)
    usage.add(models.usage(track, np.ones(len(track), bool)))
    return track


def with_dem_heights(
    parts: Iterable[Heights], dems: GridLibrary | None, fail: Callable[[InputError], None]
) -> Iterator[Heights]:
    """Yield the `parts` with their DEM heights over land replaced from `dems`. No height is dropped."""
    on_land = covered = 0
    for heights in parts:
        if dems and len(rows := np.flatnonzero(heights["ground"] <= SurfaceKind.LAND)):
            dem = Models(dems).sample("dem", heights["latitude"][rows], heights["longitude"][rows]).values
            heights["model"][rows] = dem
            on_land, covered = on_land + len(rows), covered + int(np.isfinite(dem).sum())
        yield heights

    if covered < on_land:
        log.warning("the DEM covers only %d of the %d heights over land; the rest have no DEM height", covered, on_land)
    for problem in dems.problems.values() if dems else ():
        fail(problem)
