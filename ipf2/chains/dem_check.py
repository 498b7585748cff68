"""Compare heights with the DEM at their echo points."""

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.echo_point import EchoPoint
from ipf2.core.config import Config
from ipf2.core.flags import Ambiguity, Model, flag_if
from ipf2.core.table import Bools, Floats, Ints


def check_against_dem(point: EchoPoint, wanted: Bools, models: Models, config: Config) -> EchoPoint:
    """Where `wanted` and a DEM covers the point, give the DEM's height and flag a height that is far from it."""
    if not wanted.any() or not models.has("dem"):
        return point
    dem = models.sample("dem", np.where(wanted, point.latitude, np.nan), point.longitude)
    limit = config.dem_check.max_difference_m + coarseness_allowance(dem.model, models, config)
    return point._replace(
        dem_height=dem.values,
        dem_id=np.where(point.dem_id > 0, point.dem_id, dem.model),
        ambiguity=flag_if(np.abs(point.height - dem.values) > limit, Ambiguity.FAR_FROM_DEM),
        models_called=point.models_called | flag_if(dem.model > 0, Model.DEM),
    )


def coarseness_allowance(dem_id: Ints, models: Models, config: Config) -> Floats:
    """In metres, how far the ground may lie from a DEM for the relief that its cells cannot hold."""
    return config.dem_check.difference_per_cell_size * models.dem_cell_m(dem_id)
