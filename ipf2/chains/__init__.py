"""The processing chains: `Echoes` in, a `Track` out."""

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.lrm import process_lrm
from ipf2.chains.sar import process_sar
from ipf2.chains.sarin import process_sarin
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode
from ipf2.core.track import Track
from ipf2.core.validity import flag_missing

_CHAINS = {Mode.LRM: process_lrm, Mode.SAR: process_sar, Mode.SARIN: process_sarin}


def first_pass(echoes: Echoes, models: Models, config: Config) -> Track:
    """Run the chain of the echoes' mode."""
    latitude = np.where(np.abs(echoes.nadir_latitude) <= 90, echoes.nadir_latitude, np.nan)
    echoes = echoes.replace(nadir_latitude=latitude)
    # A broken record turns into NaN on the way, and `flag_missing` flags it.
    with np.errstate(all="ignore"):
        return flag_missing(_CHAINS[echoes.echo_mode](echoes, models, config))
