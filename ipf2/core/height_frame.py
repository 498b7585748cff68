"""What a height is measured from, and what has been taken out of it, in words for a product."""

import numpy as np

from ipf2.core.constants import TOPEX_OFFSET_EQUATOR, TOPEX_OFFSET_POLE
from ipf2.core.flags import Applied, Surface
from ipf2.core.l1b_columns import CORRECTIONS
from ipf2.core.table import Floats, Ints

ELLIPSOID = "WGS84"
TIDE_SYSTEM = "mean_tide"
TO_TOPEX = f"add {TOPEX_OFFSET_EQUATOR:.4f} cos(lat)^2 + {TOPEX_OFFSET_POLE:.4f} sin(lat)^2 metres"
TO_TIDE_FREE = "subtract 0.0603 - 0.1809 sin(lat)^2 metres"

_NAMES = {name: Applied[name.upper()] for name in (*CORRECTIONS, "sea_state_bias")}

_NO_BIAS = "sea_state_bias is flagged only in LRM"
_FROM_IODD = {
    Surface.OCEAN: f"iodd holds no dynamic_atmosphere: inverse_barometer may stand for it, and {_NO_BIAS}",
    Surface.LAKE: f"in iodd, {_NO_BIAS}",
}


def above_tide_free(latitude: Floats) -> Floats:
    """A mean-tide height less the tide-free one, in metres."""
    return np.asarray(0.0603 - 0.1809 * np.sin(np.radians(latitude)) ** 2)


def corrections_in_words(surface: Ints, applied: Ints, holds_dac: bool) -> str:
    """For each surface, the corrections that all its heights have, and then those that only some have.

    Unless the product `holds_dac`, its flags may have been through `iodd`, which cannot tell them all.
    """
    sentences = []
    for kind in Surface:
        words = applied[(surface == kind) & (applied & int(Applied.WINDOW_OFFSET) != 0)]  # as every height has
        if not len(words):
            continue
        in_all, in_any = np.bitwise_and.reduce(words), np.bitwise_or.reduce(words)
        some = f", and on some records {_named(in_any & ~in_all)}" if _named(in_any & ~in_all) else ""
        sentences.append(f"{kind.name.lower()}: {_named(in_all) or 'none'}{some}")
        if kind <= Surface.LAKE and not holds_dac:
            sentences[-1] += f" ({_FROM_IODD[kind]})"
    return "; ".join(sentences) or "none, since there is no height"


def _named(word: int) -> str:
    return " ".join(name for name, flag in _NAMES.items() if word & flag)
