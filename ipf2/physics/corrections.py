"""Choose the geophysical corrections by surface, and add them up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Applied, Mode, Model, flag_if, has
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import CorrectionsConfig

# What a name in the configuration stands for, in order of preference.
_ALTERNATIVES = {
    "ionosphere": ("ionosphere_gim", "ionosphere_model"),
    "dynamic_atmosphere": ("dynamic_atmosphere", "inverse_barometer"),
}


class Corrections(NamedTuple):
    """The sum to add to the range, in metres, and the flags of `Applied` that say what is in it."""

    total: Floats
    applied: Ints


def over_ocean(mode: Mode, config: CorrectionsConfig) -> Sequence[str]:
    """The names of the corrections that this mode adds over the ocean."""
    return {Mode.LRM: config.lrm_ocean, Mode.SAR: config.sar_ocean, Mode.SARIN: config.sarin_ocean}[mode]


def has_failed(name: str, applied: Ints, model_errors: Ints) -> Bools:
    """Where the correction of this name is in error, and nothing was applied in its place."""
    columns = [column.upper() for column in _ALTERNATIVES.get(name, (name,))]
    in_error = has(model_errors, sum(Model[column] for column in columns))
    return in_error & ~has(applied, sum(Applied[column] for column in columns))


def sum_corrections(records: L1bColumns, choices: Sequence[tuple[Bools | bool, Sequence[str]]]) -> Corrections:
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
