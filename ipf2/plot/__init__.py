"""Pictures of products, echoes and results. Each function returns a matplotlib figure and leaves pyplot alone."""

from ipf2.plot.echoes import plot_echoes
from ipf2.plot.figure import save
from ipf2.plot.grid import plot_grid
from ipf2.plot.pairs import plot_pairs
from ipf2.plot.region_series import plot_series
from ipf2.plot.swath import plot_swath
from ipf2.plot.track import plot_track

__all__ = ["plot_echoes", "plot_grid", "plot_pairs", "plot_series", "plot_swath", "plot_track", "save"]
