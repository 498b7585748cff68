"""ESA's numbered retracker outputs, and its three retracker slots, which `esa-c` and netCDF share.

The meaning of an output depends on the mode; docs/formats.md has the table. ESA's formats store the heights of three
retrackers without saying which to use, so `choose_slot` selects one as the processing chains do.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import Mode, Quality, Retracking, SurfaceClass, flag_if
from ipf2.core.table import Bools, Floats, is_blank
from ipf2.core.track import Track
from ipf2.formats.l2.iodd import POWER_STEP
from ipf2.formats.layouts.codec import LRM, MICRO, MILLI, MM, SAR, SARIN, Codec, Columns, Number, StoredInts, in_modes

_SLOT_COLUMNS = {"height": "slot_height", "sigma0": "slot_sigma0", "range_correction": "slot_correction"}


class OutputUse(NamedTuple):
    """What an output holds in some `modes`: (column + offset) / step, in the records that `only` selects if given."""

    column: str
    step: float
    modes: tuple[Mode, ...]
    offset: float = 0.0
    only: Callable[[Track], Bools] | None = None
    may_be_zero: bool = False  # otherwise a stored 0 is read as missing


@dataclass(frozen=True)
class RetrackerOutput:
    """A numbered output. It is missing where it has no use, except in the `zero` modes, where ESA stores 0."""

    uses: tuple[OutputUse, ...] = ()
    zero: tuple[Mode, ...] = ()

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, Bools | None]:
        uses = [use for use in self.uses if not is_blank(getattr(table, use.column))]
        if not uses and len(self.zero) in (0, len(Mode)):
            return 0 if self.zero else fill, None
        return Number("", compute=lambda track: self._steps(track, uses)).encode(table, dtype, fill)

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        for use in self.uses:
            present = in_modes(columns["mode"], use.modes) & (stored != fill) & ((stored != 0) | use.may_be_zero)
            columns[use.column] = np.where(present, stored * use.step - use.offset, columns.get(use.column, np.nan))

    def _steps(self, track: Track, uses: list[OutputUse]) -> Floats:
        steps = np.where(in_modes(track.mode, self.zero), 0, np.nan) if self.zero else np.full(len(track), np.nan)
        for use in uses:
            if (rows := in_modes(track.mode, use.modes)).any():
                rows = rows & use.only(track) if use.only else rows
                steps = np.where(rows, (getattr(track, use.column) + use.offset) / use.step, steps)
        return steps


def _is_lead(track: Track) -> Bools:
    return np.asarray(track.surface_class == SurfaceClass.LEAD)


def _is_diffuse(track: Track) -> Bools:
    return ~_is_lead(track)


WINDOW_RANGE = Number("window_delay", 2 * MM / SPEED_OF_LIGHT)
_RESERVED = RetrackerOutput(zero=tuple(Mode))
OUTPUTS: dict[int, Codec] = {
    3: RetrackerOutput(
        (
            OutputUse("fit_amplitude", POWER_STEP, LRM),
            OutputUse("fit_over_peak", 1e-9, SAR, only=_is_lead),
            OutputUse("amplitude", POWER_STEP, SARIN),
        )
    ),
    4: RetrackerOutput((OutputUse("fit_width", MILLI, LRM), OutputUse("edge_width", MILLI, SARIN))),
    5: RetrackerOutput(
        (OutputUse("retracked_bin", MILLI, SAR, only=_is_diffuse), OutputUse("retracked_bin", MILLI, SARIN)), zero=LRM
    ),
    6: RetrackerOutput((OutputUse("noise_level", POWER_STEP, LRM),)),
    7: RetrackerOutput(
        (OutputUse("edge_width", MICRO, SAR, only=_is_lead), OutputUse("phase", MICRO, SARIN, may_be_zero=True))
    ),
    8: RetrackerOutput((OutputUse("tail_decay", MICRO, SAR, only=_is_lead),)),
    10: RetrackerOutput(
        (OutputUse("ocog_centre", MILLI, LRM, offset=-3), OutputUse("pulse_centre", MILLI, SAR + SARIN, offset=1))
    ),
    11: RetrackerOutput(
        (OutputUse("ocog_amplitude", POWER_STEP, LRM), OutputUse("pulse_amplitude", POWER_STEP, SAR + SARIN))
    ),
    12: RetrackerOutput((OutputUse("ocog_width", MILLI, LRM), OutputUse("pulse_width", MILLI, SAR + SARIN))),
    13: WINDOW_RANGE,
    **dict.fromkeys((16, 17, 18, 19, 22, 23), _RESERVED),
    20: RetrackerOutput((OutputUse("ocog_counts", MILLI, LRM),), zero=SAR + SARIN),
    21: RetrackerOutput((OutputUse("quarter_correction", MM, LRM, may_be_zero=True),), zero=SAR + SARIN),
}


def output_long_name(number: int) -> str:
    """Return the netCDF `long_name` of a numbered output."""
    output = OUTPUTS.get(number)
    if output is WINDOW_RANGE:
        return "range to the middle of the window, in mm"
    meanings = []
    for use in output.uses if isinstance(output, RetrackerOutput) else ():
        column, modes = Track.columns()[use.column], " and ".join(mode.name for mode in use.modes)
        if use.only:
            modes += " leads" if use.only is _is_lead else " other than leads"
        offset = f", {use.offset:+g}" if use.offset else ""
        meanings.append(f"{modes}: {column.meaning}{offset}, in steps of {use.step:g} {column.unit}")
    return "; ".join(meaning.removesuffix(" 1") for meaning in meanings) or "unused"


def with_true_zeros(part: Codec) -> Codec:
    """Return a codec that reads 0 as a value, for our netCDF, which has a fill wherever a value is missing."""
    if not isinstance(part, RetrackerOutput):
        return part
    return RetrackerOutput(tuple(use._replace(may_be_zero=True) for use in part.uses), part.zero)


def choose_slot(track: Track) -> Track:
    """Fill the selected retracker's columns and flags: from slot 3 for LRM off the ocean, and otherwise slot 1."""
    lrm = track.mode == Mode.LRM
    third = lrm & (track.surface_class != SurfaceClass.LRM_OCEAN)
    height, sigma0, correction = (
        np.where(third, slots[:, 2], slots[:, 0])
        for slots in (track.slot_height, track.slot_sigma0, track.slot_correction)
    )
    failed = track.retracking & np.where(third, Retracking.FAILED_3, Retracking.FAILED_1)
    amplitude = np.where(third, track.ocog_amplitude, track.fit_amplitude)
    flagged = track.quality & np.where(third, Quality.HEIGHT_3, Quality.HEIGHT_1)
    return track.replace(
        height=height,
        sigma0=sigma0,
        range_correction=correction,
        amplitude=np.where(np.isnan(track.amplitude) & lrm & np.isfinite(correction), amplitude, track.amplitude),
        edge_width=np.where(np.isnan(track.edge_width) & ~third, track.fit_width, track.edge_width),
        quality=track.quality
        | flag_if(np.isnan(height) | (flagged != 0), Quality.HEIGHT)
        | flag_if(np.isnan(sigma0), Quality.SIGMA0),
        retracking=track.retracking
        | flag_if(failed, Retracking.FAILED)
        | flag_if(third, Retracking.USED_SLOT_3)
        | flag_if(lrm & ~third, Retracking.USED_SLOT_1),
    )


def with_slot_columns(columns: Collection[str]) -> set[str]:
    """Return these columns, and those from which `choose_slot` derives them."""
    slots = {_SLOT_COLUMNS[name] for name in columns if name in _SLOT_COLUMNS}
    return {*columns, *slots, "surface_class"} if slots else set(columns)
