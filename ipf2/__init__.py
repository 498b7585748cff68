"""An open CryoSat-2 Level-2 processor.

    track = ipf2.process("CS_OFFL_SIR_SAR_1B_....nc", "sea-ice")
    track.to_xarray().freeboard.plot()

The examples in the docstrings take `import ipf2`, `from ipf2 import flags, retrackers` and
`import numpy as np` as given. Their files are those of `ipf2 simulate`, under shorter names. points.csv is a
table of heights from three years of passes over ice that thins.

Each name below is loaded when it is first used, so importing this package costs and changes nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ipf2.core.moved import keep_old_paths
from ipf2.core.version import __version__

if TYPE_CHECKING:
    from ipf2 import retrackers
    from ipf2.analysis.compare.by_class import compare
    from ipf2.analysis.crossovers import crossovers
    from ipf2.analysis.elevation_change import change
    from ipf2.analysis.grid import grid
    from ipf2.analysis.timeseries import series
    from ipf2.api import (
        compare_all,
        convert,
        process,
        process_files,
        process_swath,
        read,
        read_l1b,
        read_l2,
        update,
        write,
    )
    from ipf2.configuration.load import load_config
    from ipf2.core import flags
    from ipf2.core.echoes import Echoes
    from ipf2.core.errors import ConfigError, InputError, Ipf2Error, OutputError
    from ipf2.core.swath import Swath
    from ipf2.core.track import Track
    from ipf2.plot import plot
    from ipf2.retrackers import Retracked, register_retracker
    from ipf2.settings.config import Config

_HOMES = {
    **dict.fromkeys(("process", "process_files", "process_swath", "update"), "api"),
    **dict.fromkeys(("compare_all", "convert", "read", "read_l1b", "read_l2", "write"), "api"),
    **dict.fromkeys(("ConfigError", "InputError", "Ipf2Error", "OutputError"), "core.errors"),
    **dict.fromkeys(("Retracked", "register_retracker"), "retrackers"),
    "Config": "settings.config",
    "Echoes": "core.echoes",
    "Swath": "core.swath",
    "Track": "core.track",
    "change": "analysis.elevation_change",
    "compare": "analysis.compare.by_class",
    "crossovers": "analysis.crossovers",
    "grid": "analysis.grid",
    "load_config": "configuration.load",
    "series": "analysis.timeseries",
}
_MODULES = {"flags": "core.flags", "plot": "plot", "retrackers": "retrackers"}

__all__ = [
    "Config",
    "ConfigError",
    "Echoes",
    "InputError",
    "Ipf2Error",
    "OutputError",
    "Retracked",
    "Swath",
    "Track",
    "__version__",
    "change",
    "compare",
    "compare_all",
    "convert",
    "crossovers",
    "flags",
    "grid",
    "load_config",
    "plot",
    "process",
    "process_files",
    "process_swath",
    "read",
    "read_l1b",
    "read_l2",
    "register_retracker",
    "retrackers",
    "series",
    "update",
    "write",
]

keep_old_paths(__name__)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"ipf2.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"ipf2.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ipf2' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
