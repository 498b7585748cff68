"""Pictures of products, echoes and results. This package is also the function `ipf2.plot`."""

import sys
from types import ModuleType

from ipf2.plot.choosing import plot
from ipf2.plot.echoes import plot_echoes
from ipf2.plot.figure import save
from ipf2.plot.grid import plot_grid
from ipf2.plot.pairs import plot_pairs
from ipf2.plot.region_series import plot_series
from ipf2.plot.swath import plot_swath
from ipf2.plot.track import plot_track

__all__ = ["plot", "plot_echoes", "plot_grid", "plot_pairs", "plot_series", "plot_swath", "plot_track", "save"]


class _Callable(ModuleType):
    """A function of this name would be replaced by the package, whenever any of its modules is imported."""

    __call__ = staticmethod(plot)


sys.modules[__name__].__class__, __doc__ = _Callable, plot.__doc__ or ""
