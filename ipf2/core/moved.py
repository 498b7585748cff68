"""Keep the import paths of public modules that have moved, for the programs of earlier releases."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each path of an earlier release, and the current one.
MOVED = {
    "ipf2.analysis.averaging": "ipf2.analysis.timeseries",
    "ipf2.analysis.averaging.job": "ipf2.analysis.timeseries",
    "ipf2.analysis.changing": "ipf2.analysis.elevation_change",
    "ipf2.analysis.changing.job": "ipf2.analysis.elevation_change",
    "ipf2.analysis.comparing": "ipf2.analysis.compare",
    "ipf2.analysis.comparing.by_class": "ipf2.analysis.compare.by_class",
    "ipf2.analysis.comparing.in_full": "ipf2.analysis.compare.all_variables",
    "ipf2.analysis.crossing": "ipf2.analysis.crossovers",
    "ipf2.analysis.crossing.job": "ipf2.analysis.crossovers",
    "ipf2.analysis.crossing.statistics": "ipf2.analysis.crossovers.statistics",
    "ipf2.analysis.gridding": "ipf2.analysis.grid",
    "ipf2.analysis.gridding.job": "ipf2.analysis.grid",
    "ipf2.core.config": "ipf2.settings.config",
    "ipf2.gridding": "ipf2.analysis.grid",
    "ipf2.gridding.job": "ipf2.analysis.grid",
    "ipf2.pipeline.configuration": "ipf2.configuration.load",
    "ipf2.products.comparing": "ipf2.analysis.compare.by_class",
    "ipf2.products.comparing_all": "ipf2.analysis.compare.all_variables",
    "ipf2.retrackers.delay_doppler": "ipf2.retrackers",
    "ipf2.retrackers.delay_doppler.giles_fit": "ipf2.retrackers.giles_fit",
    "ipf2.retrackers.delay_doppler.samosa_fit": "ipf2.retrackers.samosa_fit",
    "ipf2.retrackers.pulse_limited": "ipf2.retrackers",
    "ipf2.retrackers.pulse_limited.brown_fit": "ipf2.retrackers.brown_fit",
    "ipf2.retrackers.pulse_limited.calm_fit": "ipf2.retrackers.calm_fit",
    "ipf2.retrackers.pulse_limited.ocean_cfi_fit": "ipf2.retrackers.ocean_cfi_fit",
    "ipf2.retrackers.pulse_limited.ucl_ice_fit": "ipf2.retrackers.ucl_ice_fit",
    "ipf2.retrackers.thresholds": "ipf2.retrackers",
    "ipf2.retrackers.thresholds.coherence_peak": "ipf2.retrackers.coherence_peak",
    "ipf2.retrackers.thresholds.first_peak": "ipf2.retrackers.first_peak",
    "ipf2.retrackers.thresholds.leading_edge": "ipf2.retrackers.leading_edge",
    "ipf2.retrackers.thresholds.ocog_threshold": "ipf2.retrackers.ocog_threshold",
    "ipf2.retrackers.thresholds.tfmra_threshold": "ipf2.retrackers.tfmra_threshold",
}


class _MovedModule(ModuleType):
    """A proxy for a moved module, which imports that module when one of its names is first used."""

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":  # for `import *`
            return [each for each in dir(self) if not each.startswith("_")]
        if name.startswith("__"):  # tools ask every module for its `__file__` and the like
            raise AttributeError(name)
        return getattr(import_module(MOVED[self.__name__]), name)

    def __dir__(self) -> list[str]:
        return dir(import_module(MOVED[self.__name__]))


def keep_old_paths(package: str) -> None:
    """Make the modules that have moved out of a package importable from it. The package's `__init__.py` calls this."""
    for old in MOVED:
        parent, _, name = old.rpartition(".")
        if parent == package:
            sys.modules[old] = proxy = _MovedModule(old)
            proxy.__spec__ = ModuleSpec(old, None)
            setattr(sys.modules[package], name, proxy)
            keep_old_paths(old)  # it may have been a package itself
