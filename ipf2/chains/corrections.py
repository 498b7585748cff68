"""Which geophysical corrections each record gets. No other module chooses them."""

from collections.abc import Sequence

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.request import Request
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Mode, Surface, flag_if
from ipf2.core.table import Bools, Floats
from ipf2.physics.corrections import Corrections, over_ocean, sum_corrections
from ipf2.settings.config import Config

_SEA_STATE_BIAS = "sea_state_bias"


def corrections_for(request: Request, fitted: Bools | bool = False) -> Corrections:
    """Those for any surface, those of the mode over the ocean, and the tides where a mask says that ice floats.

    Water that is `fitted` as the open sea may take LRM's correction for the atmosphere.
    """
    echoes, config = request.echoes, request.config
    rules, mode = config.corrections, echoes.echo_mode

    # If this mode has an ocean fit, `sea_state_correction` adds the sea-state bias from its waves.
    at_sea = [name for name in over_ocean(mode, rules) if name != _SEA_STATE_BIAS or not ocean_retracker(mode, config)]
    as_in_lrm = ["dynamic_atmosphere" if name == "inverse_barometer" else name for name in at_sea]
    is_ocean, is_swapped = echoes.surface == Surface.OCEAN, np.logical_and(fitted, swaps_barometer(mode, config))
    choices: list[tuple[Bools | bool, Sequence[str]]] = [
        (True, rules.everywhere),
        (is_ocean & ~is_swapped, at_sea),
        (is_ocean & is_swapped, as_in_lrm),
        (_is_afloat(echoes, request.models, config), rules.floating_ice),
    ]
    return sum_corrections(echoes, choices)


def ocean_retracker(mode: Mode, config: Config) -> str | None:
    """The name of the retracker that gives this mode's waves, if it has one."""
    name = config.of_mode(mode).ocean_retracker
    return None if name == "none" else name


def swaps_barometer(mode: Mode, config: Config) -> bool:
    """Whether this mode's open sea gets LRM's dynamic atmosphere, while its ice has the inverse barometer."""
    rules = config.corrections
    differs = "dynamic_atmosphere" in rules.lrm_ocean and "inverse_barometer" in over_ocean(mode, rules)
    return differs and rules.open_sea_as_lrm


def has_sea_state_bias(mode: Mode, config: Config) -> bool:
    """Whether this mode's corrections list it, or LRM's do: otherwise the sea would step where the mode changes."""
    return _SEA_STATE_BIAS in (*config.corrections.lrm_ocean, *over_ocean(mode, config.corrections))


def sea_state_correction(request: Request, bias_m: Floats, where: Bools) -> Corrections:
    """The sea-state bias as a correction, `where` the ocean fit gave the range, if the settings list it."""
    wanted = where & has_sea_state_bias(request.echoes.echo_mode, request.config)
    used = wanted & np.isfinite(bias_m)
    applied = flag_if(used, Applied.SEA_STATE_BIAS) | flag_if(wanted & ~used, Applied.CORRECTION_MISSING)
    return Corrections(np.where(used, bias_m, 0), applied)


def _is_afloat(echoes: Echoes, models: Models, config: Config) -> Bools:
    if not config.corrections.floating_ice:
        return np.zeros(len(echoes), dtype=bool)
    on_land = np.where(echoes.surface >= Surface.ICE, echoes.nadir_latitude, np.nan)
    return np.asarray(models.sample("mask", on_land, echoes.nadir_longitude).values > 0)
