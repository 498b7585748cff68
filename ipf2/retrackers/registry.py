"""Look up retrackers by name: built in, registered by a script, or installed as plug-ins."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.errors import ConfigError, suggestion
from ipf2.retrackers.base import Context, Retracked, RetrackerFunction
from ipf2.runtime.threads import one_at_a_time
from ipf2.settings.config import Config
from ipf2.settings.layers import to_struct

ENTRY_POINTS = "ipf2.retrackers"
_Function = TypeVar("_Function", bound=RetrackerFunction)


class Retracker(NamedTuple):
    """A retracker's function and the type of its settings. With `dict`, its block is passed unchecked."""

    function: RetrackerFunction
    settings: type[Any] = dict

    @property
    def is_built_in(self) -> bool:
        return str(getattr(self.function, "__module__", "")).startswith("ipf2.")

    def read_settings(self, name: str, block: dict[str, Any]) -> Any:
        return to_struct(block, self.settings, f"retrackers.{name}.")

    def run(self, power: Power, settings: Any, context: Context) -> Any:
        if self.is_built_in:
            return self.function(power, settings, context)
        return one_at_a_time(self.function, power, settings, context)


REGISTRY: dict[str, Retracker] = {}


def register_retracker(name: str, settings: type[Any] = dict) -> Callable[[_Function], _Function]:
    """Register a function `(power, settings, context)` as a retracker that a configuration can select.

    The function gets float32 waveforms of shape (waveforms, bins), the block `retrackers.<name>` and a `Context`.
    It returns a `Retracked`, or just the positions in bins from 0.

    Parameters
    ----------
    name
        The retracker's name, in any letter case. The name of a built-in retracker is refused.
    settings
        A dataclass or a msgspec struct to check the block against. By default it comes as a dictionary.

    Returns
    -------
    decorator
        It returns the function unchanged.

    Examples
    --------
    >>> @ipf2.register_retracker("highest_bin")
    ... def highest_bin(power, settings, context):
    ...     return power.argmax(axis=1)
    >>> track = ipf2.process("sar.DBL", settings={"sar.lead_retracker": "highest_bin"})
    """

    def register(function: _Function) -> _Function:
        existing = REGISTRY.get(name.lower())
        if name.lower() == "none" or (existing and existing.is_built_in):
            raise ValueError(f"the name {name} is taken by a built-in retracker")
        REGISTRY[name.lower()] = Retracker(function, settings)
        return function

    return register


def find_retracker(name: str) -> Retracker:
    """Return the retracker of this name from the registry, or else from the entry points."""
    if name not in REGISTRY:
        from importlib.metadata import entry_points

        plug_ins = {point.name.lower(): point for point in entry_points(group=ENTRY_POINTS)}
        if name not in plug_ins:
            raise ValueError(f"unknown retracker {name}{suggestion(name, [*REGISTRY, *plug_ins])}")
        try:
            function = plug_ins[name].load()
        except Exception as error:
            raise ValueError(f"the retracker {name} could not be loaded: {error!r}") from error
        REGISTRY.setdefault(name, Retracker(function))  # unless importing it registered it
    return REGISTRY[name]


def run_retracker(name: str, power: Power, context: Context, config: Config) -> Retracked:
    """Run the named retracker on bare waveforms, with its block of the configuration."""
    retracker = find_retracker(name)
    try:
        result = retracker.run(power, retracker.read_settings(name, config.retrackers.get(name, {})), context)
        retracked = result if isinstance(result, Retracked) else Retracked(np.asarray(result, dtype=float))
        if retracked.position.shape != (len(power),):
            raise ValueError(f"it gave positions of shape {retracked.position.shape} for {len(power)} waveforms")
    except ValueError as error:
        raise ConfigError(f"retracker {name}", str(error)) from error
    return retracked
