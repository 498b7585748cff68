"""Sum the geophysical range corrections, and detect those that are missing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Applied, Mode, Model, Surface, flag_if, has
from ipf2.core.header import OCEAN_TIDE_ROLE
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import Config, CorrectionsConfig

# The columns that can supply a correction named in the configuration, in order of preference.
ALTERNATIVES = {
    "ionosphere": ("ionosphere_gim", "ionosphere_model"),
    "dynamic_atmosphere": ("dynamic_atmosphere", "inverse_barometer"),
}
_SMALL_TIDE_M = 0.005  # the most that a real tide can be just before and after a slow zero crossing
_ONE_BLOCK_S, _LONGEST_SLACK_S = 1.5, 60.0


class Corrections(NamedTuple):
    """The total correction to add to the range, in metres, and the `Applied` flags of its terms."""

    total: Floats
    applied: Ints


def ocean_corrections(mode: Mode, config: CorrectionsConfig) -> Sequence[str]:
    """Return the names of the corrections that this mode adds over the ocean."""
    return {Mode.LRM: config.lrm_ocean, Mode.SAR: config.sar_ocean, Mode.SARIN: config.sarin_ocean}[mode]


def has_failed(name: str, applied: Ints, model_errors: Ints) -> Bools:
    """True where the named correction is in error, and no alternative was applied."""
    columns = [column.upper() for column in ALTERNATIVES.get(name, (name,))]
    in_error = has(model_errors, sum(Model[column] for column in columns))
    return in_error & ~has(applied, sum(Applied[column] for column in columns))


def sum_corrections(records: L1bColumns, choices: Sequence[tuple[Bools | bool, Sequence[str]]]) -> Corrections:
    """Sum the corrections of each choice, a pair of a mask and names. A missing value is left out and flagged."""
    total, applied = np.zeros(len(records)), np.zeros(len(records), dtype=np.int64)
    for name in sorted({name for _, names in choices for name in names}):
        pending = np.zeros(len(records), dtype=bool)
        for where, names in choices:
            pending |= where & (name in names)
        for column in ALTERNATIVES.get(name, (name,)):
            values = getattr(records, column, np.nan)
            used = pending & np.isfinite(values)
            if (name, column) == ("dynamic_atmosphere", "inverse_barometer"):  # ESA's grows with surface height
                used &= records.surface == Surface.OCEAN
            total += np.where(used, values, 0)
            applied |= flag_if(used, Applied[column.upper()])
            pending &= ~used
        applied |= flag_if(pending, Applied.CORRECTION_MISSING)
    return Corrections(total, applied)


def has_zero_filled_tide(records: L1bColumns) -> Bools:
    """True where ESA's ocean tide is a zero fill value. A zero from the user's own tide source is taken as real."""
    if records.header.own_sources(OCEAN_TIDE_ROLE):
        return np.zeros(len(records), bool)
    return is_zero_filled(records.time, records.ocean_tide)


def is_zero_filled(time: Floats, tide: Floats) -> Bools:
    """True where the ocean tide is the unflagged 0 that ESA writes beyond the coast of its tide model.

    A real tide crosses zero too: slowly, between small values, or from one sign to the other within one 1 Hz block.
    """
    is_zero = tide == 0
    first, stop = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2).T
    padded = np.concatenate([[np.nan], tide, [np.nan]])
    before, after, duration_s = padded[first], padded[stop + 1], time[stop - 1] - time[first]

    is_slow = (np.fmax(np.abs(before), np.abs(after)) <= _SMALL_TIDE_M) & (duration_s < _LONGEST_SLACK_S)
    is_fast = (before * after < 0) & (duration_s < _ONE_BLOCK_S)
    is_zero[is_zero] = np.repeat(~(is_slow | is_fast), stop - first)
    return np.asarray(is_zero)


def has_sea_state_bias(mode: Mode, config: Config) -> bool:
    """True if this mode's corrections list the SSB, or LRM's do, so that sea level has no step between modes."""
    return "sea_state_bias" in (*config.corrections.lrm_ocean, *ocean_corrections(mode, config.corrections))
