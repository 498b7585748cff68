"""The processing chains: `Echoes` in, a `Track` out."""

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.lrm import process_lrm
from ipf2.chains.ocean import with_averages, without_smoothing
from ipf2.chains.sar import process_sar
from ipf2.chains.sarin import process_sarin
from ipf2.chains.sea_ice import with_lead_scatter
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.core.validity import flag_missing
from ipf2.physics.quality.verdicts import judge
from ipf2.settings.config import Config


def first_pass(echoes: Echoes, models: Models, config: Config, all_slots: bool = True) -> Track:
    """Run the chain of the echoes' mode. Without `all_slots`, only what a height needs is computed."""
    latitude = np.where(np.abs(echoes.nadir_latitude) <= 90, echoes.nadir_latitude, np.nan)
    echoes = echoes.replace(nadir_latitude=latitude)
    # A broken record turns into NaN on the way, and `flag_missing` flags it.
    with np.errstate(all="ignore"):
        if unsmoothed := without_smoothing(echoes, config):
            smoothed = _judged(echoes, models, unsmoothed, all_slots=False).wave_height_valid
            track = _judged(echoes, models, config, all_slots, smoothed)
        else:
            track = _judged(echoes, models, config, all_slots)
        return with_averages(with_lead_scatter(track, config), config)


def _judged(echoes: Echoes, models: Models, config: Config, all_slots: bool, smoothed: Bools | bool = True) -> Track:
    if echoes.echo_mode == Mode.LRM:
        track = process_lrm(echoes, models, config, all_slots, smoothed)
    elif echoes.echo_mode == Mode.SAR:
        track = process_sar(echoes, models, config, all_slots, smoothed)
    else:
        track = process_sarin(echoes, models, config, all_slots)
    return judge(flag_missing(track), config)
