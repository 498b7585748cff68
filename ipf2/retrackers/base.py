"""The arguments and results that all retrackers share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, TypeVar

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power, Profiles
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.config import InstrumentConfig, default_config
from ipf2.settings.layers import defaults, overlay, to_struct

OddWidth = Annotated[int, Meta(ge=1, le=127)]
Options = Mapping[str, Any] | None  # settings given as a dictionary change only the keys it has
_Settings = TypeVar("_Settings")
_MIN_BINS = 16
_OPTIONAL: Any = None


@dataclass(frozen=True)
class Context:
    """A retracker's inputs other than the waveforms. Give one value for all waveforms, or one for each.

    Parameters
    ----------
    altitude
        The satellite's altitude, in metres.
    mispointing_squared
        The square of the platform's mispointing, in rad².
    looks
        The number of independent looks in a waveform, which sets its speckle.
    time
        The time in seconds. If None, the waveforms are evenly spaced at the rate of the retracker's mode.
    open_water
        Whether the waveform takes part in smoothing along the track.
    bias_per_wave_height
        The sea-state bias that will be applied, as a fraction of SWH. It cancels part of a fit's error.
    coherence
        The SARin coherence, from 0 to 1, in the shape of the waveforms.
    instrument
        The `instrument` block of a `Config`.
    speed
        The satellite's speed, in metres a second.
    pitch, roll
        The antenna's attitude, in radians.
    look_angle_start, look_angle_stop
        The look angles of the first and last beam of a SAR stack, in radians; ±0.6° if they are NaN or equal.

    Examples
    --------
    >>> echoes = ipf2.read_l1b("lrm.DBL")
    >>> context = retrackers.Context(altitude=echoes.altitude)
    >>> retrackers.brown(echoes.power, context=context).position.shape
    (530,)
    """

    altitude: ArrayLike = 730e3
    mispointing_squared: ArrayLike = 0.0
    looks: ArrayLike = 91.0
    time: Floats | None = None
    open_water: Bools | bool = True
    bias_per_wave_height: float = 0.0
    coherence: Profiles | ArrayLike | None = None
    instrument: InstrumentConfig = field(default_factory=lambda: default_config().instrument)
    speed: ArrayLike = 7500.0
    pitch: ArrayLike = 0.0
    roll: ArrayLike = 0.0
    look_angle_start: ArrayLike = np.nan
    look_angle_stop: ArrayLike = np.nan


@dataclass(frozen=True)
class Retracked:
    """A retracker's results: one value for each waveform, NaN where it failed. Only `position` is required.

    Parameters
    ----------
    position
        The position of the surface, in bins from 0.
    amplitude
        The amplitude, in the waveform's unit.
    flags
        Bits of `flags.Retracking`. `FAILED` is added where the position is NaN.
    uncertainty
        The standard deviation of the position, in bins.
    width
        The width of the leading edge, in bins.
    decay
        The decay of the trailing edge, per bin.
    misfit
        The mean square residual over the peak squared. `ocean_cfi` and `ucl_ice` measure the peak as ESA does.
    mispointing_squared
        The square of the mispointing, in rad².
    wave_height
        The significant wave height (SWH) from a SAR fit, in metres. Noise may make it negative.

    Examples
    --------
    >>> ipf2.Retracked(np.array([61.5, np.nan]), amplitude=900.0).amplitude.tolist()
    [900.0, nan]
    """

    position: Floats
    amplitude: Floats = _OPTIONAL
    flags: Ints = _OPTIONAL
    uncertainty: Floats = _OPTIONAL
    width: Floats = _OPTIONAL
    decay: Floats = _OPTIONAL
    misfit: Floats = _OPTIONAL
    mispointing_squared: Floats = _OPTIONAL
    wave_height: Floats = _OPTIONAL

    def __post_init__(self) -> None:
        failed = ~np.isfinite(np.asarray(self.position, dtype=float))
        for column in fields(self):
            given = getattr(self, column.name)
            if column.name == "flags":
                values = flag_if(failed, Retracking.FAILED) | (0 if given is None else given)
            else:
                values = np.full(failed.shape, np.nan) if given is None else np.where(failed, np.nan, given)
            object.__setattr__(self, column.name, values)

    def failing(self, flags: Ints) -> "Retracked":
        """Return a copy in which each waveform with nonzero `flags` has failed, and carries those flags."""
        return replace(self, position=np.where(flags, np.nan, self.position), flags=self.flags | flags)

    def where(self, chosen: Bools, other: "Retracked") -> "Retracked":
        """Return these results where `chosen` is true, and those of `other` elsewhere."""
        return Retracked(**{name: np.where(chosen, mine, vars(other)[name]) for name, mine in vars(self).items()})

    def spread(self, rows: Bools) -> "Retracked":
        """Expand the results of a subset of waveforms into its `rows` of the full set. The other rows have failed."""
        columns: dict[str, Any] = {name: np.full(len(rows), np.nan) for name in vars(self)}
        columns["flags"] = np.zeros(len(rows), dtype=np.int64)
        for name, values in columns.items():
            values[rows] = getattr(self, name)
        return Retracked(**columns)


def as_power(echoes: ArrayLike) -> Power:
    """Convert to the array type that the kernels are compiled for. A netCDF mask, which hides peaks, is dropped."""
    with np.errstate(over="ignore"):
        power = np.require(np.atleast_2d(np.ma.getdata(echoes)), np.float32, ["C", "W", "A", "E"])
    if power.ndim != 2 or power.shape[1] < _MIN_BINS:
        raise ValueError(f"echoes must have the shape (waveforms, {_MIN_BINS} or more bins), not {power.shape}")
    return power


def per_waveform(values: ArrayLike, power: Power) -> Floats:
    """Broadcast `values` to one float for each waveform."""
    return np.array(np.broadcast_to(values, len(power)), dtype=float)


def settings_for(name: str, kind: type[_Settings], given: _Settings | Options, preset: Options = None) -> _Settings:
    """Return complete settings: the default block `name`, changed by `preset` and then by `given`."""
    if isinstance(given, kind):
        return given
    if (block := defaults()["retrackers"].get(name)) is None:
        raise ValueError(f"config/default.yaml has no block retrackers.{name}")
    normalised = overlay(block, block)  # turns its text into numbers
    return to_struct(overlay(overlay(normalised, preset), given), kind)


def require_odd(**widths: int) -> None:
    for name, width in widths.items():
        if width % 2 == 0:
            raise ValueError(f"{name} must be odd")


RetrackerFunction = Callable[[Power, Any, Context], "Retracked | ArrayLike"]
