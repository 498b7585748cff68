"""Choose the geophysical corrections by surface, and add them up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Applied, flag_if
from ipf2.core.measurements import Measurements
from ipf2.core.table import Bools, Floats, Ints

# What a name in the configuration stands for, in order of preference.
_ALTERNATIVES = {
    "ionosphere": ("ionosphere_gim", "ionosphere_model"),
    "dynamic_atmosphere": ("dynamic_atmosphere", "inverse_barometer"),
}


class Corrections(NamedTuple):
    """The sum to add to the range, in metres, and the flags of `Applied` that say what is in it."""

    total: Floats
    applied: Ints


def sum_corrections(records: Measurements, choices: Sequence[tuple[Bools | bool, Sequence[str]]]) -> Corrections:
    """Each choice names corrections and where they apply. One that has no value is left out, and flagged."""
    total, applied = np.zeros(len(records)), np.zeros(len(records), dtype=np.int64)
    for name in sorted({name for _, names in choices for name in names}):
        wanted = np.zeros(len(records), dtype=bool)
        for where, names in choices:
            wanted |= where & (name in names)
        for column in _ALTERNATIVES.get(name, (name,)):
            values = getattr(records, column, np.nan)
            used = wanted & np.isfinite(values)
            total += np.where(used, values, 0)
            applied |= flag_if(used, Applied[column.upper()])
            wanted &= ~used
        applied |= flag_if(wanted, Applied.CORRECTION_MISSING)
    return Corrections(total, applied)
