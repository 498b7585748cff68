"""Give a track the heights of a DEM, to draw it against."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.readers.any_format import all_given
from ipf2.auxiliary.sampling import Models
from ipf2.core.errors import InputError
from ipf2.core.track import Track
from ipf2.settings.config import Config


def with_dem(track: Track, paths: Sequence[Path | float], config: Config) -> Track:
    """These DEMs take the place of any that the product holds. Its verdicts stay as they are."""
    with Library(all_given({"dem": paths}), config) as library:
        heights = Models(library).sample("dem", track.latitude, track.longitude).values
        library.raise_problems()
    if np.isnan(heights).all():
        raise InputError(", ".join(map(str, paths)), "the DEM covers no record of the track")
    return track.replace(dem_height=heights)
