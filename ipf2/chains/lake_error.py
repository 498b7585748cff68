"""The error of a height on a lake."""

import numpy as np

from ipf2.chains.echo_point import EchoPoint
from ipf2.chains.ranging import Ranging, bin_length_m
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Ambiguity, Surface, has
from ipf2.physics.quality.uncertainty import running_median, running_scatter
from ipf2.settings.config import Config

_LEAST_RECORDS = 8
_LEVEL_RECORDS = 19  # under one block of the surface mask, so that the smallest lake has its own level
_ASTRAY_SIGMAS = 5.0


def with_lake_error(echoes: Echoes, ranging: Ranging, point: EchoPoint, config: Config) -> EchoPoint:
    """Raise the error of a height on a lake to the scatter of the heights around it.

    The echo of calm water rises within one bin, so the error that is worked out from its speckle is too small. A height
    far from the level of its neighbours comes from the shore, and gets that distance as its error.
    """
    lake = (echoes.surface == Surface.LAKE) & np.isfinite(point.height)
    if not lake.any():
        return point

    in_its_bin = bin_length_m(echoes, config) / np.sqrt(12)  # for a lake with too few heights to show their scatter
    error = np.where(lake, in_its_bin, 0)
    sound = lake & ranging.trusted & ~has(point.ambiguity, Ambiguity.FAR_FROM_DEM)
    if sound.sum() >= _LEAST_RECORDS:
        heights = point.height[sound]
        scatter = running_scatter(heights, config.uncertainty.lake_neighbours)
        astray = np.abs(heights - running_median(heights, _LEVEL_RECORDS))
        error[sound] = np.where(astray > _ASTRAY_SIGMAS * scatter, astray, scatter)
    return point._replace(
        height_uncertainty=np.where(lake, np.fmax(point.height_uncertainty, error), point.height_uncertainty)
    )
