"""ATL06 keeps the ocean tide and the DAC in its heights. Take them out wherever CryoSat's heights have lost them."""

import logging

import numpy as np

from ipf2.auxiliary.outlines import outlines
from ipf2.core.heights import NO_TIDE, Heights, Sensor, taken
from ipf2.core.table import Bools, Floats

log = logging.getLogger(__name__)


def detided_on_shelves(atl06: Heights, source: object) -> Heights:
    """By the built-in outlines, as for CryoSat. Floating segments with no tide are left out, unless all lack it."""
    is_afloat, lacking = _is_in("ice_shelves", atl06), atl06["tide_mm"] == NO_TIDE
    if lacking.all():
        if (is_afloat | ~_is_in("land", atl06)).any():
            log.warning(
                "%s: its heights at sea or on ice shelves keep their tide; order it with tide_ocean and dac", source
            )
        atl06["tide_mm"] = 0
        return atl06

    if (lacking := lacking & is_afloat).any():
        log.warning("%s: %d segments on ice shelves have no tide, and are left out", source, lacking.sum())
    atl06["height"] -= is_afloat * atl06["tide_mm"] * 1e-3
    atl06["is_detided"] = is_afloat
    return taken(atl06, ~lacking)


def corrected_like(heights: Heights, partners: Heights) -> Floats:
    """Each height with or without its tide, as its partner is; NaN if it lacks the tide to take out.

    A partner that does not tell is taken for CryoSat's, with no tide at sea or on ice shelves. But a reference table
    that names no mode is taken for GNSS, which has its tide.
    """
    found, rows = heights["height"].astype(float), heights["sensor"] == Sensor.ATL06
    if rows.any():
        atl06, others = taken(heights, rows), taken(partners, rows)
        is_gnss, state = others["is_reference"] & (others["sensor"] == Sensor.UNKNOWN), others["is_detided"]
        is_afloat = _is_in("ice_shelves", atl06) | ~_is_in("land", atl06)
        is_wanted = np.where(state == 0, is_afloat & ~is_gnss, state > 0)
        change = is_wanted.astype(int) - (atl06["is_detided"] > 0)
        found[rows] -= np.where((atl06["tide_mm"] == NO_TIDE) & (change != 0), np.nan, change * 1e-3 * atl06["tide_mm"])
    return found


def _is_in(layer: str, heights: Heights) -> Bools:
    return outlines(layer).contains(heights["latitude"], heights["longitude"])
