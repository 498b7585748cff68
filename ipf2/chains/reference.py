"""The surfaces that a height is measured from."""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling import Models
from ipf2.chains.echo_point import EchoPoint
from ipf2.core.flags import Model, Surface, flag_if
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Floats, Ints
from ipf2.core.track import Track


class Reference(NamedTuple):
    """Columns of a `Track`."""

    geoid: Floats
    mss: Floats
    anomaly: Floats
    models_called: int
    model_errors: Ints


def reference_surfaces(records: L1bColumns, point: EchoPoint | Track, models: Models) -> Reference:
    """The geoid, the mean sea surface and the anomaly. The geoid stands in, flagged, for a missing MSS."""
    at_sea = records.surface == Surface.OCEAN
    geoid = models.sample("geoid", point.latitude, point.longitude).values
    mss = models.sample("mss", point.latitude, point.longitude, needed=at_sea).values
    level = np.where(np.isnan(mss), geoid, mss)

    # To the millimetre, so that a second pass gives the same from a stored first pass as from memory.
    anomaly = (np.rint(point.height / 1e-3) - np.rint(level / 1e-3)) * 1e-3
    return Reference(
        geoid=geoid,
        mss=level,
        anomaly=np.where(at_sea, anomaly, np.nan),
        models_called=Model.GEOID | Model.MSS,
        model_errors=flag_if(np.isnan(mss), Model.MSS),
    )
