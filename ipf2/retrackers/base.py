"""What every retracker takes and gives."""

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
from ipf2.settings.layers import defaults, overlay, typed

OddWidth = Annotated[int, Meta(ge=1, le=127)]
Options = Mapping[str, Any] | None  # settings given as a dictionary change only the keys it has
_Settings = TypeVar("_Settings")
_LEAST_BINS = 16
_OPTIONAL: Any = None


@dataclass(frozen=True)
class Context:
    """What a retracker may know besides the echoes. Give one value for all of them, or one for each.

    Parameters
    ----------
    altitude
        Of the satellite, in metres.
    mispointing_squared
        Of the platform, in rad².
    looks
        The independent looks in an echo, which set its speckle.
    time
        In seconds. Evenly spaced at the LRM rate if None.
    open_water
        Whether the echo takes part in smoothing along the track.
    bias_per_wave_height
        The sea-state bias to come, which cancels part of a fit's error.
    coherence
        In SARin, from 0 to 1, in the shape of the echoes.
    instrument
        The `instrument` block of a `Config`.
    speed
        Of the satellite, in metres a second.
    pitch, roll
        Of the antenna, in radians.
    look_angle_start, look_angle_stop
        Of the first and last beam of a SAR stack, in radians. If they are NaN or equal, ±0.6° is taken.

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
    """What a retracker found: one value for each echo, NaN where it failed. Only `position` need be given.

    Parameters
    ----------
    position
        Of the surface, in bins from 0.
    amplitude
        In the echo's unit.
    flags
        Of `flags.Retracking`. `FAILED` is added where the position is NaN.
    uncertainty
        One sigma of the position, in bins.
    width
        Of the leading edge, in bins.
    decay
        Of the trailing edge, per bin.
    misfit
        The mean square residual over the peak squared. `ocean_cfi` and `ucl_ice` measure the peak as ESA does.
    mispointing_squared
        In rad².
    wave_height
        In metres, from a SAR fit. Noise may make it negative.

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
        """Fail the echoes that have a flag here, for that reason."""
        return replace(self, position=np.where(flags, np.nan, self.position), flags=self.flags | flags)

    def where(self, chosen: Bools, other: "Retracked") -> "Retracked":
        """These results where `chosen`, and the other's elsewhere."""
        return Retracked(**{name: np.where(chosen, mine, vars(other)[name]) for name, mine in vars(self).items()})

    def spread(self, rows: Bools) -> "Retracked":
        """Results for a subset of echoes, put in its `rows` of the whole. The others have failed."""
        columns: dict[str, Any] = {name: np.full(len(rows), np.nan) for name in vars(self)}
        columns["flags"] = np.zeros(len(rows), dtype=np.int64)
        for name, values in columns.items():
            values[rows] = getattr(self, name)
        return Retracked(**columns)


def as_power(echoes: ArrayLike) -> Power:
    """The one array type that the kernels are compiled for. A netCDF mask, which hides peaks, is dropped."""
    with np.errstate(over="ignore"):
        power = np.require(np.atleast_2d(np.ma.getdata(echoes)), np.float32, ["C", "W", "A", "E"])
    if power.ndim != 2 or power.shape[1] < _LEAST_BINS:
        raise ValueError(f"echoes must have the shape (echoes, {_LEAST_BINS} or more bins), not {power.shape}")
    return power


def per_echo(values: ArrayLike, power: Power) -> Floats:
    """One float for each echo."""
    return np.array(np.broadcast_to(values, len(power)), dtype=float)


def settings_for(name: str, kind: type[_Settings], given: _Settings | Options, own: Options = None) -> _Settings:
    """The settings as given, or the default block `name` with the function's `own` changes and then the given ones."""
    if isinstance(given, kind):
        return given
    block = defaults()["retrackers"][name]
    return typed(overlay(overlay(overlay(block, block), own), given), kind)


def require_odd(**widths: int) -> None:
    for name, width in widths.items():
        if width % 2 == 0:
            raise ValueError(f"{name} must be odd")


RetrackerFunction = Callable[[Power, Any, Context], "Retracked | ArrayLike"]
