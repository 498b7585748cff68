"""The error of a height on a lake."""

import numpy as np

from ipf2.chains.echo_point import EchoPoint
from ipf2.chains.ranging import Ranging
from ipf2.chains.retracking import bins_per_cell
from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Ambiguity, Surface, has
from ipf2.physics.quality.uncertainty import running_median, running_scatter
from ipf2.settings.config import Config

_LEAST_RECORDS = 8
_LEVEL_RECORDS = 19  # under one block of the surface mask, so that the smallest lake has its own level
_ASTRAY_SIGMAS = 5.0


def with_lake_error(echoes: Echoes, ranging: Ranging, point: EchoPoint, config: Config) -> EchoPoint:
    """Calm water rises within one bin, so its error is not speckle. But a lake is level, so its heights show it.

    A height far from its neighbours' level is from the shore, and is in error by that much.
    """
    lake = (echoes.surface == Surface.LAKE) & np.isfinite(point.height)
    if not lake.any():
        return point
    bin_m = SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz * bins_per_cell(echoes))
    error = np.where(lake, bin_m / np.sqrt(12), 0)  # anywhere in its bin, if there are too few to tell
    sound = lake & ranging.trusted & ~has(point.ambiguity, Ambiguity.FAR_FROM_DEM)
    if sound.sum() >= _LEAST_RECORDS:
        heights = point.height[sound]
        scatter = running_scatter(heights, config.uncertainty.lake_neighbours)
        astray = np.abs(heights - running_median(heights, _LEVEL_RECORDS))
        error[sound] = np.where(astray > _ASTRAY_SIGMAS * scatter, astray, scatter)
    return point._replace(
        height_uncertainty=np.where(lake, np.fmax(point.height_uncertainty, error), point.height_uncertainty)
    )
