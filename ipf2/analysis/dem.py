"""Compare heights with a DEM that the user gives. ESA's LRM products hold none."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ipf2.auxiliary.finding.library import Library
from ipf2.auxiliary.formats.constants import Grids, all_given
from ipf2.auxiliary.sampling.models import Models
from ipf2.auxiliary.sampling.usage import Usage
from ipf2.chains.dem_check import coarseness_allowance
from ipf2.core.errors import ConfigError
from ipf2.core.flags import Mode, Surface
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.settings.config import Config


@contextmanager
def opened_dems(aux: Grids | None, config: Config) -> Iterator[Library | None]:
    """None if there is no DEM."""
    given = all_given(aux)
    if other := next((kind for kind, *_ in given if kind != "dem"), None):
        raise ConfigError(other, "only a DEM can be given for a grid; give this one when the L1b are processed")
    if not given:
        yield None
        return
    with Library(given, config) as library:
        library.raise_problems()
        yield library


def on_dem(track: Track, dems: Library, usage: Usage) -> Track:
    """These DEMs take the place of the product's. As in the chains, a height that is far from them is not valid.

    What they served is added to `usage`.
    """
    models, config = Models(dems), dems.config
    dem = models.sample("dem", np.where(track.surface >= Surface.ICE, track.latitude, np.nan), track.longitude)
    gate = np.where(track.mode == Mode.SARIN, config.sarin.max_dem_difference_m, config.validity.max_dem_difference_m)
    gate = np.where(isinstance(track, Swath), config.swath.max_dem_difference_m, gate)
    is_far = np.abs(track.height - dem.values) > gate + coarseness_allowance(dem.model, models, config)
    track = track.replace(dem_height=dem.values, height_valid=track.height_valid & ~is_far)
    usage.add(models.usage(track, np.ones(len(track), bool)))
    return track
