"""What every retracker takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, TypeVar

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.config import InstrumentConfig
from ipf2.core.echoes import Power, Profiles
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Bools, Floats, Ints
from ipf2.settings.tree import default_config, defaults, overlay, typed

OddWidth = Annotated[int, Meta(ge=1, le=127)]
Options = Mapping[str, Any] | None  # settings given as a dictionary change only the keys it has
_Settings = TypeVar("_Settings")
_LEAST_BINS = 16
_OPTIONAL: Any = None


@dataclass(frozen=True)
class Context:
    """What a retracker may know besides the echoes: one value for all of them, or one for each."""

    altitude: ArrayLike = 730e3  # m
    mispointing_squared: ArrayLike = 0.0  # rad², of the platform
    looks: ArrayLike = 91.0  # independent ones, which set the speckle
    time: Floats | None = None  # s; evenly spaced at the LRM rate if not given
    open_water: Bools | bool = True
    bias_per_wave_height: float = 0.0  # a sea-state bias to come, which cancels part of a fit's error
    coherence: Profiles | ArrayLike | None = None
    instrument: InstrumentConfig = field(default_factory=lambda: default_config().instrument)


@dataclass(frozen=True)
class Retracked:
    """One value for each echo; NaN where it failed. Only `position` need be given."""

    position: Floats  # in bins from 0
    amplitude: Floats = _OPTIONAL  # in the echo's unit
    flags: Ints = _OPTIONAL  # of `Retracking`
    uncertainty: Floats = _OPTIONAL  # of the position, in bins
    width: Floats = _OPTIONAL  # of the leading edge, in bins
    decay: Floats = _OPTIONAL  # of the trailing edge, per bin
    misfit: Floats = _OPTIONAL  # mean square residual over peak²
    mispointing_squared: Floats = _OPTIONAL  # rad²

    def __post_init__(self) -> None:
        failed = ~np.isfinite(np.asarray(self.position, dtype=float))
        for column in fields(self):
            given = getattr(self, column.name)
            if column.name == "flags":
                values = flag_if(failed, Retracking.FAILED) | (0 if given is None else given)
            else:
                values = np.where(failed, np.nan, np.nan if given is None else given)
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


def settings_for(name: str, kind: type[_Settings], given: _Settings | Options) -> _Settings:
    """The settings as given, or the default block `name` with the given changes."""
    if isinstance(given, kind):
        return given
    block = defaults()["retrackers"][name]
    return typed(overlay(overlay(block, block), given), kind)


def require_odd(**widths: int) -> None:
    for name, width in widths.items():
        if width % 2 == 0:
            raise ValueError(f"{name} must be odd")


RetrackerFunction = Callable[[Power, Any, Context], "Retracked | ArrayLike"]
