"""ESA's numbered retracker outputs, which `esa-c` and netCDF share. Their meaning depends on the mode.

Give a track that was read its `height`.

ESA's formats store the heights of three retrackers, and do not say which to use. This chooses as the chains do.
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


class Use(NamedTuple):
    """In these modes, and `only` in some records if that is given, the output is (column + offset) / step."""

    column: str
    step: float
    modes: tuple[Mode, ...]
    offset: float = 0.0
    only: Callable[[Track], Bools] | None = None
    may_be_zero: bool = False  # otherwise a stored 0 is no value


@dataclass(frozen=True)
class Output:
    """Where it has no use it is missing, apart from the modes in which ESA stores `zero`."""

    uses: tuple[Use, ...] = ()
    zero: tuple[Mode, ...] = ()

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, Bools | None]:
        uses = [use for use in self.uses if not is_blank(getattr(table, use.column))]
        if not uses and len(self.zero) in (0, len(Mode)):
            return 0 if self.zero else fill, None
        return Number("", compute=lambda track: self._steps(track, uses)).encode(table, dtype, fill)

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        for use in self.uses:
            known = in_modes(columns["mode"], use.modes) & (stored != fill) & ((stored != 0) | use.may_be_zero)
            columns[use.column] = np.where(known, stored * use.step - use.offset, columns.get(use.column, np.nan))

    def _steps(self, track: Track, uses: list[Use]) -> Floats:
        steps = np.where(in_modes(track.mode, self.zero), 0, np.nan) if self.zero else np.full(len(track), np.nan)
        for use in uses:
            if (rows := in_modes(track.mode, use.modes)).any():
                rows = rows & use.only(track) if use.only else rows
                steps = np.where(rows, (getattr(track, use.column) + use.offset) / use.step, steps)
        return steps


def _lead(track: Track) -> Bools:
    return np.asarray(track.surface_class == SurfaceClass.LEAD)


def _diffuse(track: Track) -> Bools:
    return ~_lead(track)


def with_true_zeros(part: Codec) -> Codec:
    """For our netCDF, which has a fill wherever there is no value."""
    if not isinstance(part, Output):
        return part
    return Output(tuple(use._replace(may_be_zero=True) for use in part.uses), part.zero)


WINDOW_RANGE = Number("window_delay", 2 * MM / SPEED_OF_LIGHT)
_RESERVED = Output(zero=tuple(Mode))
OUTPUTS: dict[int, Codec] = {
    3: Output(
        (
            Use("fit_amplitude", POWER_STEP, LRM),
            Use("fit_over_peak", 1e-9, SAR, only=_lead),
            Use("amplitude", POWER_STEP, SARIN),
        )
    ),
    4: Output((Use("fit_width", MILLI, LRM), Use("edge_width", MILLI, SARIN))),
    5: Output((Use("retracked_bin", MILLI, SAR, only=_diffuse), Use("retracked_bin", MILLI, SARIN)), zero=LRM),
    6: Output((Use("noise_level", POWER_STEP, LRM),)),
    7: Output((Use("edge_width", MICRO, SAR, only=_lead), Use("phase", MICRO, SARIN, may_be_zero=True))),
    8: Output((Use("tail_decay", MICRO, SAR, only=_lead),)),
    10: Output((Use("ocog_centre", MILLI, LRM, offset=-3), Use("pulse_centre", MILLI, SAR + SARIN, offset=1))),
    11: Output((Use("ocog_amplitude", POWER_STEP, LRM), Use("pulse_amplitude", POWER_STEP, SAR + SARIN))),
    12: Output((Use("ocog_width", MILLI, LRM), Use("pulse_width", MILLI, SAR + SARIN))),
    13: WINDOW_RANGE,
    **dict.fromkeys((16, 17, 18, 19, 22, 23), _RESERVED),
    20: Output((Use("ocog_counts", MILLI, LRM),), zero=SAR + SARIN),
    21: Output((Use("quarter_correction", MM, LRM, may_be_zero=True),), zero=SAR + SARIN),
}


def meaning_of(number: int) -> str:
    """For a netCDF variable's long name."""
    output = OUTPUTS.get(number)
    if output is WINDOW_RANGE:
        return "range to the middle of the window, in mm"
    meanings = []
    for use in output.uses if isinstance(output, Output) else ():
        column, modes = Track.columns()[use.column], " and ".join(mode.name for mode in use.modes)
        where = "" if use.only is None else " leads" if use.only is _lead else " other than leads"
        offset = f", {use.offset:+g}" if use.offset else ""
        meanings.append(f"{modes}{where}: {column.meaning}{offset}, in steps of {use.step:g} {column.unit}")
    return "; ".join(meaning.removesuffix(" 1") for meaning in meanings) or "unused"


_SLOTS_OF = {"height": "slot_height", "sigma0": "slot_sigma0", "range_correction": "slot_correction"}


def with_their_slots(columns: Collection[str]) -> set[str]:
    """These columns, and those that `choose_slot` takes them from."""
    slots = {_SLOTS_OF[name] for name in columns if name in _SLOTS_OF}
    return {*columns, *slots, "surface_class"} if slots else set(columns)


def choose_slot(track: Track) -> Track:
    """Fill the chosen retracker's columns and flags: slot 3 for LRM off the ocean, else slot 1."""
    lrm = track.mode == Mode.LRM
    third = lrm & (track.surface_class != SurfaceClass.LRM_OCEAN)
    height, sigma0, correction = (
        np.where(third, slots[:, 2], slots[:, 0])
        for slots in (track.slot_height, track.slot_sigma0, track.slot_correction)
    )
    failed = track.retracking & np.where(third, Retracking.FAILED_3, Retracking.FAILED_1)
    of_slot = np.where(third, track.ocog_amplitude, track.fit_amplitude)
    flagged = track.quality & np.where(third, Quality.HEIGHT_3, Quality.HEIGHT_1)
    return track.replace(
        height=height,
        sigma0=sigma0,
        range_correction=correction,
        amplitude=np.where(np.isnan(track.amplitude) & lrm & np.isfinite(correction), of_slot, track.amplitude),
        edge_width=np.where(np.isnan(track.edge_width) & ~third, track.fit_width, track.edge_width),
        quality=track.quality
        | flag_if(np.isnan(height) | (flagged != 0), Quality.HEIGHT)
        | flag_if(np.isnan(sigma0), Quality.SIGMA0),
        retracking=track.retracking
        | flag_if(failed, Retracking.FAILED)
        | flag_if(third, Retracking.USED_SLOT_3)
        | flag_if(lrm & ~third, Retracking.USED_SLOT_1),
    )
