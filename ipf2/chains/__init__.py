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


def first_pass(echoes: Echoes, models: Models, config: Config, all_slots: bool = True) -> Track:
    """Run the chain of the echoes' mode. Without `all_slots`, LRM runs only the retrackers that a height needs."""
    latitude = np.where(np.abs(echoes.nadir_latitude) <= 90, echoes.nadir_latitude, np.nan)
    echoes = echoes.replace(nadir_latitude=latitude)
    # A broken record turns into NaN on the way, and `flag_missing` flags it.
    with np.errstate(all="ignore"):
        if echoes.echo_mode == Mode.LRM:
            return flag_missing(process_lrm(echoes, models, config, all_slots))
        return flag_missing((process_sar if echoes.echo_mode == Mode.SAR else process_sarin)(echoes, models, config))
