"""Plots of waveforms, products and analysis results. This package is also the function `ipf2.plot`."""

import sys
from types import ModuleType

from ipf2.plot.choosing import plot
from ipf2.plot.figure import save
from ipf2.plot.grid import plot_grid
from ipf2.plot.result_tables import plot_pairs, plot_series
from ipf2.plot.track import plot_swath, plot_track
from ipf2.plot.waveforms import plot_echoes

__all__ = ["plot", "plot_echoes", "plot_grid", "plot_pairs", "plot_series", "plot_swath", "plot_track", "save"]


class _Callable(ModuleType):
    """A callable module. Importing any submodule would replace a plain function `ipf2.plot` with the package."""

    __call__ = staticmethod(plot)


sys.modules[__name__].__class__, __doc__ = _Callable, plot.__doc__ or ""
