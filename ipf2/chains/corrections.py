"""Which geophysical corrections each record gets. No other module chooses them."""

from collections.abc import Sequence

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Applied,
    Mode,
    Surface,
    flag_if,
)
from ipf2.core.table import Bools, Floats
from ipf2.physics.corrections import Corrections, over_ocean, sum_corrections
from ipf2.settings.config import Config

_SEA_STATE_BIAS = "sea_state_bias"


def corrections_for(echoes: Echoes, models: Models, config: Config) -> Corrections:
    """Those for any surface, those of the mode over the ocean, and the tides where a mask says that ice floats."""
    rules = config.corrections
    mode = echoes.echo_mode
    at_sea = [name for name in over_ocean(mode, rules) if name != _SEA_STATE_BIAS or not ocean_retracker(mode, config)]
    choices: list[tuple[Bools | bool, Sequence[str]]] = [
        (True, rules.everywhere),
        (echoes.surface == Surface.OCEAN, at_sea),
        (_is_afloat(echoes, models, config), rules.floating_ice),
    ]
    return sum_corrections(echoes, choices)


def ocean_retracker(mode: Mode, config: Config) -> str | None:
    """The name of the retracker that gives this mode's waves, if it has one."""
    name = {Mode.LRM: config.lrm.ocean_retracker, Mode.SAR: config.sar.ocean_retracker}.get(mode, "none")
    return None if name == "none" else name


def has_sea_state_bias(mode: Mode, config: Config) -> bool:
    """SAR also follows LRM's list, so that the sea has no step where the mode changes."""
    return _SEA_STATE_BIAS in (*config.corrections.lrm_ocean, *over_ocean(mode, config.corrections))


def sea_state_correction(echoes: Echoes, bias_m: Floats, where: Bools, config: Config) -> Corrections:
    """The sea-state bias belongs only to the fit that gave the waves, and only if it is asked for."""
    wanted = where & has_sea_state_bias(echoes.echo_mode, config)
    used = wanted & np.isfinite(bias_m)
    applied = flag_if(used, Applied.SEA_STATE_BIAS) | flag_if(wanted & ~used, Applied.CORRECTION_MISSING)
    return Corrections(np.where(used, bias_m, 0), applied)


def _is_afloat(echoes: Echoes, models: Models, config: Config) -> Bools:
    if not config.corrections.floating_ice:
        return np.zeros(len(echoes), dtype=bool)
    on_land = np.where(echoes.surface >= Surface.ICE, echoes.nadir_latitude, np.nan)
    mask = models.sample("mask", on_land, echoes.nadir_longitude).values
    return np.isin(mask, config.auxiliary.floating_ice_values)
