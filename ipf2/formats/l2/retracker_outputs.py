"""ESA's numbered retracker outputs, which `esa-c` and netCDF share. Their meaning depends on the mode."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.table import Bools, Floats, is_blank
from ipf2.core.track import Track
from ipf2.formats.l2.iodd import POWER_STEP
from ipf2.formats.layouts.codec import LRM, MICRO, MILLI, MM, SAR, SARIN, Columns, Number, Part, Stored, in_modes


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

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, Bools | None]:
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


def with_true_zeros(part: Part) -> Part:
    """For our netCDF, which has a fill wherever there is no value."""
    if not isinstance(part, Output):
        return part
    return Output(tuple(use._replace(may_be_zero=True) for use in part.uses), part.zero)


_WINDOW_RANGE = Number("window_delay", 2 * MM / SPEED_OF_LIGHT)
_RESERVED = Output(zero=tuple(Mode))
OUTPUTS: dict[int, Part] = {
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
    13: _WINDOW_RANGE,
    **dict.fromkeys((16, 17, 18, 19, 22, 23), _RESERVED),
    20: Output((Use("ocog_counts", MILLI, LRM),), zero=SAR + SARIN),
    21: Output((Use("quarter_correction", MM, LRM, may_be_zero=True),), zero=SAR + SARIN),
}
# Release 1.0.0 stored quantities of its own under ESA's numbers.
FIRST_OUTPUTS: dict[int, tuple[Part, ...]] = {
    3: (Number("amplitude", POWER_STEP),),
    4: (Number("edge_width", MILLI, modes=LRM + SARIN),),
    5: (Number("retracked_bin", MILLI),),
    6: (Number("noise_floor", modes=LRM),),
    7: (Number("edge_width", MICRO, modes=SAR), Number("phase", MICRO, modes=SARIN)),
    8: (Number("tail_decay", MICRO, modes=SAR),),
    10: (Number("ocog_centre", MILLI),),
    11: (Number("ocog_amplitude", POWER_STEP),),
    12: (Number("ocog_width", MILLI),),
    13: (_WINDOW_RANGE,),
}


def meaning_of(number: int) -> str:
    """For a netCDF variable's long name."""
    output = OUTPUTS.get(number)
    if output is _WINDOW_RANGE:
        return "range to the middle of the window, in mm"
    meanings = []
    for use in output.uses if isinstance(output, Output) else ():
        column, modes = Track.columns()[use.column], " and ".join(mode.name for mode in use.modes)
        where = "" if use.only is None else " leads" if use.only is _lead else " other than leads"
        offset = f", {use.offset:+g}" if use.offset else ""
        meanings.append(f"{modes}{where}: {column.meaning}{offset}, in steps of {use.step:g} {column.unit}")
    return "; ".join(meaning.removesuffix(" 1") for meaning in meanings) or "unused"
