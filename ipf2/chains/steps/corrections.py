"""Choose the geophysical corrections of each record, by mode and surface, from the settings of `corrections`.

`physics.corrections` sums them, and `ipf2.corrections` puts a user's values in place of the L1b's beforehand.
"""

from collections.abc import Sequence

import numpy as np

from ipf2.auxiliary.outlines import outlines
from ipf2.auxiliary.sampling import FloatingIce
from ipf2.chains.steps.screening import Request
from ipf2.core.flags import Applied, Mode, Surface, flag_if
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, blank, is_blank
from ipf2.core.track import Track
from ipf2.physics.corrections import Corrections, has_sea_state_bias, ocean_corrections, sum_corrections
from ipf2.settings.config import Config

_SEA_STATE_BIAS = "sea_state_bias"


def corrections_for(request: Request, fitted: Bools | bool = False) -> Corrections:
    """Sum the corrections for a request. Water that is `fitted` as the open sea may take the DAC, as in LRM."""
    echoes, config, mode = request.echoes, request.config, request.echoes.echo_mode
    return corrections_in_mode(echoes, mode, config, fitted, request.floating_ice.is_afloat)


def corrections_in_mode(
    records: L1bColumns, mode: Mode, config: Config, fitted: Bools | bool, is_afloat: Bools
) -> Corrections:
    """Sum the corrections for every surface, those of this mode over the ocean, and those of floating ice."""
    rules = config.corrections

    # If this mode has an ocean fit, `sea_state_correction` adds the SSB from its SWH.
    at_sea = [
        name for name in ocean_corrections(mode, rules) if name != _SEA_STATE_BIAS or not ocean_retracker(mode, config)
    ]
    as_in_lrm = ["dynamic_atmosphere" if name == "inverse_barometer" else name for name in at_sea]
    is_ocean, is_swapped = records.surface == Surface.OCEAN, np.logical_and(fitted, swaps_barometer(mode, config))
    choices: list[tuple[Bools | bool, Sequence[str]]] = [
        (True, rules.everywhere),
        (is_ocean & ~is_swapped, at_sea),
        (is_ocean & is_swapped, as_in_lrm),
        (is_afloat, rules.floating_ice),
    ]
    return sum_corrections(records, choices)


def shelf_edge_uncertainty(records: L1bColumns, floating: FloatingIce, config: Config) -> Floats:
    """Return the size of the ocean tide where the built-in outlines may be wrong about flotation; elsewhere NaN."""
    rows = floating.by_outlines & (np.abs(records.ocean_tide) > 0) & ("ocean_tide" in config.corrections.floating_ice)
    if rows.any():
        nadir = records.nadir_latitude[rows], records.nadir_longitude[rows]
        rows[rows] = outlines("ice_shelves").is_near_edge(*nadir, config.corrections.shelf_edge_m)
    return np.where(rows, np.abs(records.ocean_tide), np.nan) if rows.any() else blank(len(records))


def with_shelf_edge_uncertainty(track: Track, floating: FloatingIce, config: Config) -> Track:
    """Add the shelf-edge term to the height uncertainty, replacing any that the track already has."""
    sigma = shelf_edge_uncertainty(track, floating, config)
    if is_blank(sigma) and is_blank(track.shelf_edge_uncertainty):
        return track
    change = np.nan_to_num(sigma) - np.nan_to_num(track.shelf_edge_uncertainty)
    return track.replace(height_uncertainty=track.height_uncertainty + change, shelf_edge_uncertainty=sigma)


def ocean_retracker(mode: Mode, config: Config) -> str | None:
    """Return the name of the retracker that gives this mode's SWH, or None."""
    name = config.of_mode(mode).ocean_retracker
    return None if name == "none" else name


def swaps_barometer(mode: Mode, config: Config) -> bool:
    """True if this mode's open sea gets the DAC, as in LRM, while its sea ice gets the inverse barometer."""
    rules = config.corrections
    differs = "dynamic_atmosphere" in rules.lrm_ocean and "inverse_barometer" in ocean_corrections(mode, rules)
    return differs and rules.open_sea_as_lrm


def sea_state_correction(request: Request, bias_m: Floats, where: Bools) -> Corrections:
    """Return the sea-state bias (SSB) as a correction `where` the ocean fit gave the range, if the settings list it."""
    needed = where & has_sea_state_bias(request.echoes.echo_mode, request.config)
    used = needed & np.isfinite(bias_m)
    applied = flag_if(used, Applied.SEA_STATE_BIAS) | flag_if(needed & ~used, Applied.CORRECTION_MISSING)
    return Corrections(np.where(used, bias_m, 0), applied)
