"""A value too large for its field is stored as missing, and flagged."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ipf2.core.flags import Interpolation, Quality, flag_if
from ipf2.core.missing import RULES
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.formats.tables.codec import Part

Overflows = list[tuple[Part, Bools]]
_Encoded = TypeVar("_Encoded")

_FLAGS: dict[tuple[str, int | None], tuple[str, int]] = {
    **{(rule.column, rule.slot): (rule.word, rule.flag) for rule in RULES},
    ("range_correction", None): ("quality", Quality.HEIGHT),
    ("ties_ahead", None): ("interpolation", Interpolation.UNRELIABLE),
    ("ties_behind", None): ("interpolation", Interpolation.UNRELIABLE),
}


def encode_flagging(track: Track, encode: Callable[[Track, Overflows], _Encoded]) -> _Encoded:
    """Run `encode`; if it reports values that do not fit, raise their flags and run it again."""
    overflows: Overflows = []
    with np.errstate(over="ignore"):
        encoded = encode(track, overflows)
    if not overflows:
        return encoded
    words: dict[str, np.ndarray] = {}
    for part, rows in overflows:
        key = (getattr(part, "column", ""), getattr(part, "slot", None))
        word, flag = _FLAGS.get(key, ("quality", Quality.OVERFLOW))
        words[word] = words.get(word, getattr(track, word)) | flag_if(rows, flag)
    with np.errstate(over="ignore"):
        return encode(track.replace(**words), [])
