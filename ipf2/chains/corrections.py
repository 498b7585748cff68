"""Which geophysical corrections each record gets. No other module chooses them."""

from collections.abc import Sequence

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Applied,
    Mode,
    Surface,
    flag_if,
)
from ipf2.core.table import Bools, Floats
from ipf2.physics.corrections import Corrections, over_ocean, sum_corrections

_SEA_STATE_BIAS = "sea_state_bias"


def corrections_for(echoes: Echoes, models: Models, config: Config) -> Corrections:
    """Those for any surface, those of the mode over the ocean, and the tides where a mask says that ice floats."""
    rules = config.corrections
    at_sea = [
        name for name in over_ocean(echoes.echo_mode, rules) if name != _SEA_STATE_BIAS or echoes.echo_mode != Mode.LRM
    ]
    choices: list[tuple[Bools | bool, Sequence[str]]] = [
        (True, rules.everywhere),
        (echoes.surface == Surface.OCEAN, at_sea),
        (_is_afloat(echoes, models, config), rules.floating_ice),
    ]
    return sum_corrections(echoes, choices)


def sea_state_correction(echoes: Echoes, bias_m: Floats, where: Bools, config: Config) -> Corrections:
    """The sea-state bias belongs only to the fit that gave the waves, and only if the mode's list has it."""
    wanted = where & (_SEA_STATE_BIAS in over_ocean(echoes.echo_mode, config.corrections))
    used = wanted & np.isfinite(bias_m)
    applied = flag_if(used, Applied.SEA_STATE_BIAS) | flag_if(wanted & ~used, Applied.CORRECTION_MISSING)
    return Corrections(np.where(used, bias_m, 0), applied)


def _is_afloat(echoes: Echoes, models: Models, config: Config) -> Bools:
    if not config.corrections.floating_ice:
        return np.zeros(len(echoes), dtype=bool)
    on_land = np.where(echoes.surface >= Surface.ICE, echoes.nadir_latitude, np.nan)
    mask = models.sample("mask", on_land, echoes.nadir_longitude).values
    return np.isin(mask, config.auxiliary.floating_ice_values)
