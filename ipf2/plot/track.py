"""The picture of an L2 or a GDR."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from ipf2.core.flags import Interpolation, Model, Surface, has
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.plot.basemap import draw_basemap
from ipf2.plot.figure import Figure, tidy, time_label
from ipf2.plot.series import NOT_VALID, OFF_AXIS, Series, draw_series
from ipf2.plot.surfaces import COLOURS, surfaces_of
from ipf2.plot.views import POLAR_LATITUDE_DEG, View, global_view, polar_view, view_of

_MOST_DOTS = 6000  # on a map, where more could not be told apart


def plot_track(track: Track, height_error: Floats | None = None) -> Figure:
    """A map and, along the track, the surfaces, the heights and whatever there is of the land, the sea and its ice.

    `height_error`, against some truth, gets a panel of its own.
    """
    surfaces, panels = surfaces_of(track), _panels(track, height_error)
    figure = Figure((12, max(3 + 1.1 * len(panels), 5.5)), layout="constrained")
    figure.suptitle(track.header.name, fontsize=11, parse_math=False)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 2.1])[0]
    draw_maps(left, track, surfaces)

    strip, *stack = right.subplots(1 + len(panels), sharex=True, height_ratios=[0.7] + [1] * len(panels))
    _surface_strip(strip, track, surfaces)
    for axes, series in zip(stack, panels, strict=True):
        draw_series(axes, track, surfaces, series)
    stack[-1].set_xlabel(time_label(track.time[0]))
    right.align_ylabels()
    _legend(left, surfaces, {str(line.get_label()) for axes in stack for line in axes.lines})
    return figure


def _panels(track: Track, height_error: Floats | None) -> list[Series]:
    """The heights, and each other quantity that the track has."""
    at_sea = track.surface == Surface.OCEAN
    on_lake = track.surface == Surface.LAKE
    others = [
        Series("Height less\nthe DEM (m)", np.where(at_sea, np.nan, track.height - track.dem_height)),
        _sea_level(track, at_sea),
        Series("Lake above\nthe geoid (m)", np.where(on_lake, track.height - track.geoid, np.nan)),
        Series("Radar\nfreeboard (m)", track.freeboard, "freeboard"),
        Series("Sea-ice\nthickness (m)", track.thickness, "thickness"),
        Series("Significant wave\nheight (m)", track.wave_height, "wave_height"),
    ]
    if height_error is not None:
        others.append(Series("Error of the\nheight (m)", height_error))
    others = [series for series in others if np.isfinite(series.values).any()]
    if len(others) < 2 and np.isfinite(track.sigma0).any():
        others.append(Series("Backscatter\n(dB)", track.sigma0, overview=True))
    return [Series("Height above\nWGS84 (m)", track.height, overview=True), *others]


def _sea_level(track: Track, at_sea: Bools) -> Series:
    anomaly = np.where(np.isnan(track.mss), track.anomaly, track.height - track.mss)  # `iodd` holds no MSS
    on_geoid = has(track.model_errors, Model.MSS)[at_sea]
    reference = "the geoid" if on_geoid.all() else "MSS or geoid" if on_geoid.any() else "the MSS"
    level = np.where(has(track.interpolation, Interpolation.UNRELIABLE) | ~at_sea, np.nan, track.sea_anomaly)
    return Series(f"Height above\n{reference} (m)", np.where(at_sea, anomaly, np.nan), line=level)


def draw_maps(figure: SubFigure, track: Track, surfaces: dict[str, Bools]) -> None:
    """A global map is poor near the poles, so each pole that the track nears gets a map under it."""
    view = view_of(track.latitude, track.longitude)
    poles = [pole for pole in (1, -1) if (pole * track.latitude > POLAR_LATITUDE_DEG).any() and view == global_view()]
    places = figure.add_gridspec(2 if poles else 1, len(poles) or 1)
    whole = figure.add_subplot(places[0, :], anchor=(0.5, 0.1 if poles else 0.5))
    _map(whole, view, track, surfaces)
    for column, pole in enumerate(poles):
        _map(figure.add_subplot(places[1, column], anchor=(0.5, 0.9)), polar_view(pole), track, surfaces)


def _map(axes: Axes, view: View, track: Track, surfaces: dict[str, Bools]) -> None:
    draw_basemap(axes, view)
    x, y = view.projection.forward(track.latitude, track.longitude)
    # In time order, so that no surface hides all the others.
    rows = np.flatnonzero(view.holds(x, y))
    rows = rows[:: len(rows) // _MOST_DOTS + 1]
    colours = np.select([where[rows] for where in surfaces.values()], [COLOURS[name] for name in surfaces], "")
    axes.scatter(x[rows], y[rows], s=5, c=colours.tolist(), linewidths=0, zorder=2, rasterized=True)
    for first in np.flatnonzero(np.isfinite(x))[:1]:
        axes.plot(x[first], y[first], "o", color="black", markerfacecolor="none", markersize=6)
        axes.annotate("start", (x[first], y[first]), (6, 4), textcoords="offset points", fontsize=8)


def _surface_strip(axes: Axes, track: Track, surfaces: dict[str, Bools]) -> None:
    seconds, has_height = track.time - track.time[0], np.isfinite(track.height)
    rows = {name: (where, COLOURS[name]) for name, where in surfaces.items()}
    rows["height not valid"] = has_height & ~track.height_valid, NOT_VALID["color"]
    rows["no height"] = ~has_height, "0.2"
    rows = {name: entry for name, entry in rows.items() if entry[0].any()}
    for place, (where, colour) in enumerate(rows.values()):
        axes.plot(seconds[where], np.full(where.sum(), place), "|", color=colour, ms=6, mew=0.6, rasterized=True)
    axes.set_yticks(range(len(rows)), list(rows), fontsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    tidy(axes, "")


def _legend(figure: SubFigure, surfaces: dict[str, Bools], drawn: set[str]) -> None:
    handles = [Line2D([], [], marker="o", linestyle="", color=COLOURS[name], label=name) for name in surfaces]
    marks = [
        Line2D([], [], label="not valid", **NOT_VALID),
        Line2D([], [], label="off the axis", marker="^", **OFF_AXIS),
        Line2D([], [], label="sea surface", color="black", linewidth=1),
    ]
    handles += [mark for mark in marks if mark.get_label() in drawn]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, markerscale=1.3, frameon=False, fontsize=9)
