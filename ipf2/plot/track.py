"""The picture of an L2 or a GDR."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ipf2.core.flags import Freeboard, Interpolation, Model, Surface, SurfaceClass, has
from ipf2.core.table import Floats
from ipf2.core.track import Track
from ipf2.plot.figure import CLASSES, fit_limits, tidy, time_label
from ipf2.plot.polar_map import draw_map


def plot_track(track: Track, height_error: Floats | None = None) -> Figure:
    """A polar map and, along the track, the heights, the classes and whatever there is of the sea and its ice.

    `height_error`, against some truth, gets a panel of its own.
    """
    panels: list[Callable[[Axes, Track, Floats], None]] = [_heights, _classes]
    at_sea = track.surface == Surface.OCEAN
    panels += [_sea_surface] if np.isfinite(_anomaly(track)[at_sea]).any() else []
    panels += [_freeboard] if np.isfinite(track.freeboard).any() else []
    panels += [_waves] if np.isfinite(track.wave_height).any() else []
    if height_error is not None:
        panels.append(
            lambda axes, track, seconds: _by_class(axes, track, seconds, height_error, "Error of the\nheight (m)")
        )
    panels += [_backscatter] if len(panels) < 4 else []

    figure = Figure((12, 1.2 + 1.45 * len(panels)), layout="constrained")
    figure.suptitle(track.header.name, fontsize=11, parse_math=False)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 2.5])[0]
    poles = [pole for pole in (1, -1) if (pole * track.latitude > 0).any()]
    for pole, axes in zip(poles, left.subplots(len(poles), squeeze=False)[:, 0] if poles else [], strict=True):
        draw_map(axes, track, pole)
    present = [entry for surface_class, entry in CLASSES.items() if (track.surface_class == surface_class).any()]
    handles = [Line2D([], [], marker="o", linestyle="", color=colour, label=name) for name, colour in present]
    left.legend(handles=handles, loc="outside lower center", ncols=2, frameon=False, fontsize=9)

    stack = right.subplots(len(panels), sharex=True, height_ratios=[0.7 if p is _classes else 1 for p in panels])
    for panel, axes in zip(panels, stack, strict=True):
        panel(axes, track, track.time - track.time[0])
    stack[-1].set_xlabel(time_label(track.time[0]))
    right.align_ylabels()
    return figure


def _anomaly(track: Track) -> Floats:
    return np.where(np.isnan(track.anomaly), track.height - track.mss, track.anomaly)


def _by_class(axes: Axes, track: Track, seconds: Floats, values: Floats, label: str) -> None:
    size = float(np.clip(160 / np.sqrt(len(track)), 1.2, 5))
    for surface_class, (_, colour) in CLASSES.items():
        rows = track.surface_class == surface_class
        axes.plot(seconds[rows], values[rows], ".", color=colour, markersize=size, markeredgewidth=0, rasterized=True)
    fit_limits(axes, values)
    tidy(axes, label)


def _heights(axes: Axes, track: Track, seconds: Floats) -> None:
    _by_class(axes, track, seconds, track.height, "Height above\nWGS84 (m)")


def _backscatter(axes: Axes, track: Track, seconds: Floats) -> None:
    _by_class(axes, track, seconds, track.sigma0, "Backscatter\n(dB)")


def _waves(axes: Axes, track: Track, seconds: Floats) -> None:
    _by_class(axes, track, seconds, track.wave_height, "Significant wave\nheight (m)")


def _classes(axes: Axes, track: Track, seconds: Floats) -> None:
    rows = {name: (track.surface_class == code, colour) for code, (name, colour) in CLASSES.items()}
    rows["no height"] = np.isnan(track.height), "#D55E00"
    rows = {name: entry for name, entry in rows.items() if entry[0].any()}
    for place, (where, colour) in enumerate(rows.values()):
        axes.plot(
            seconds[where],
            np.full(where.sum(), place),
            "|",
            color=colour,
            markersize=6,
            markeredgewidth=0.6,
            rasterized=True,
        )
    axes.set_yticks(range(len(rows)), list(rows), fontsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    tidy(axes, "")


def _sea_surface(axes: Axes, track: Track, seconds: Floats) -> None:
    at_sea = track.surface == Surface.OCEAN
    on_geoid = has(track.model_errors, Model.MSS)[at_sea]
    reference = "geoid" if on_geoid.all() else "MSS or geoid" if on_geoid.any() else "MSS"
    _by_class(axes, track, seconds, np.where(at_sea, _anomaly(track), np.nan), f"Height above\n{reference} (m)")
    level = np.where(has(track.interpolation, Interpolation.UNRELIABLE) | ~at_sea, np.nan, track.sea_anomaly)
    if np.isfinite(level).any():
        axes.plot(seconds, level, color="black", linewidth=1.2, label="sea surface")
        axes.legend(loc="upper right", fontsize=8, framealpha=0.85, edgecolor="none")


def _freeboard(axes: Axes, track: Track, seconds: Floats) -> None:
    doubtful = has(track.freeboard_status, Freeboard.UNRELIABLE) & np.isfinite(track.freeboard)
    _by_class(axes, track, seconds, np.where(doubtful, np.nan, track.freeboard), "Radar\nfreeboard (m)")
    axes.axhline(0, color="black", linewidth=0.6)
    if doubtful.any():
        colour = CLASSES[SurfaceClass.SAR_UNDEFINED][1]
        axes.plot(seconds[doubtful], track.freeboard[doubtful], "x", color=colour, markersize=3, label="unreliable")
        axes.legend(loc="upper right", fontsize=8, framealpha=0.85, edgecolor="none")
