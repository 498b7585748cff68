"""Plot an L2, GDR or swath product along its track, beside a map."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D

from ipf2.core.flags import Interpolation, Invalid, Model, Surface, has
from ipf2.core.geodesy import to_cartesian
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics.validity import REJECTED_BY, RULES
from ipf2.plot.basemap import POLAR_LATITUDE_DEG, View, draw_basemap, global_view, polar_view, view_of
from ipf2.plot.figure import COLOURS, Figure, signed_colours, style_axes, surfaces_of, time_label

_REJECTED_STYLE: dict[str, Any] = {"marker": "x", "color": "0.62", "linestyle": "", "markeredgewidth": 0.5}
_OFF_AXIS_STYLE: dict[str, Any] = {"color": "#D55E00", "linestyle": "", "markersize": 4, "markeredgewidth": 0}
_MIN_VALID = 10  # to scale an axis by the valid values alone
_MAX_MAP_DOTS = 6000  # more could not be told apart
_MAX_SWATH_DOTS = 200_000
_REJECTED_COLOUR = "0.8"
_SIGNED = "signed"


class TrackPanel(NamedTuple):
    """One quantity along the track. `validity` names the quantity whose validity flag applies to the `values`.

    The axis is fitted to the valid values, or to all in an `overview`. `line` is a level to draw through them.
    """

    label: str
    values: Floats
    validity: str = "height"
    overview: bool = False
    line: Floats | None = None


def plot_track(track: Track, height_error: Floats | None = None) -> Figure:
    """Draw a map and, along the track, the surface types, the heights and the other quantities that have values.

    `height_error`, against some truth, gets a panel of its own.
    """
    surfaces, panels = surfaces_of(track), _panels(track, height_error)
    figure = Figure((12, max(3 + 1.1 * len(panels), 5.5)), layout="constrained")
    figure.suptitle(track.header.name, fontsize=11, parse_math=False)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 2.1])[0]
    _draw_maps(left, track, surfaces)

    strip, *panel_axes = right.subplots(1 + len(panels), sharex=True, height_ratios=[0.7] + [1] * len(panels))
    _surface_strip(strip, track, surfaces)
    for axes, panel in zip(panel_axes, panels, strict=True):
        _draw_panel(axes, track, surfaces, panel)
    panel_axes[-1].set_xlabel(time_label(track.time[0]))
    right.align_ylabels()
    _legend(left, surfaces, {str(line.get_label()) for axes in panel_axes for line in axes.lines})
    return figure


def plot_swath(swath: Swath) -> Figure:
    """Draw a map and, along and across the track, the height, the height minus the DEM, and the uncertainty."""
    figure = Figure((12, 7.5), layout="constrained")
    figure.suptitle(swath.header.name, fontsize=11, parse_math=False)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 2.6])[0]
    outline = swath.outline()
    _draw_maps(left, outline, surfaces_of(outline))

    # Dots hide each other. In the order of their bins, the lowest would all lie on top.
    shown = swath.select(np.random.default_rng(0).permutation(len(swath))[:_MAX_SWATH_DOTS])
    position = np.array([shown.time - swath.time[0], _right_of_track_km(shown)])
    panels = (
        ("Height above WGS84 (m)", shown.height, "viridis"),
        ("Height minus DEM (m)", shown.height - shown.dem_height, _SIGNED),
        ("Height uncertainty (m)", shown.height_uncertainty, "magma_r"),
    )
    panel_axes = right.subplots(len(panels), sharex=True, sharey=True)
    for axes, (label, values, colours) in zip(panel_axes, panels, strict=True):
        _draw_swath_panel(axes, position, np.where(shown.height_valid, values, np.nan), label, colours)

    note = _validity_note(swath, np.isfinite(swath.height), "height")
    if not swath.height_valid.all():
        note += ", in grey"
    panel_axes[0].set_title(note, loc="right", fontsize=8, color="0.3")
    panel_axes[-1].set_xlabel(time_label(swath.time[0]))
    return figure


def _panels(track: Track, height_error: Floats | None) -> list[TrackPanel]:
    """Return a panel for the height, and for each other quantity that the track has."""
    at_sea = track.surface == Surface.OCEAN
    on_lake = track.surface == Surface.LAKE
    others = [
        TrackPanel("Height minus\nDEM (m)", np.where(at_sea, np.nan, track.height - track.dem_height)),
        _sea_level(track, at_sea),
        TrackPanel("Lake above\nthe geoid (m)", np.where(on_lake, track.height - track.geoid, np.nan)),
        TrackPanel("Radar\nfreeboard (m)", track.freeboard, "freeboard"),
        TrackPanel("Sea-ice\nthickness (m)", track.thickness, "thickness"),
        TrackPanel("SWH (m)", track.wave_height, "wave_height"),
    ]
    if height_error is not None:
        others.append(TrackPanel("Height\nerror (m)", height_error))
    others = [panel for panel in others if np.isfinite(panel.values).any()]
    if len(others) < 2 and np.isfinite(track.sigma0).any():
        others.append(TrackPanel("Backscatter\nσ0 (dB)", track.sigma0, overview=True))
    return [TrackPanel("Height above\nWGS84 (m)", track.height, overview=True), *others]


def _sea_level(track: Track, at_sea: Bools) -> TrackPanel:
    anomaly = np.where(np.isnan(track.mss), track.anomaly, track.height - track.mss)  # `iodd` holds no MSS
    on_geoid = has(track.model_errors, Model.MSS)[at_sea]
    fallback = "the geoid" if on_geoid.all() else "MSS or geoid"
    label = f"Height above\n{fallback if on_geoid.any() else 'the MSS'} (m)"  # not "SLA", since floes are drawn too
    level = np.where(has(track.interpolation, Interpolation.UNRELIABLE) | ~at_sea, np.nan, track.sea_anomaly)
    return TrackPanel(label, np.where(at_sea, anomaly, np.nan), line=level)


def _draw_maps(figure: SubFigure, track: Track, surfaces: dict[str, Bools]) -> None:
    """Draw the ground track. A global map is poor near the poles, so each pole that it nears gets a map below."""
    view = view_of(track.latitude, track.longitude)
    poles = [pole for pole in (1, -1) if (pole * track.latitude > POLAR_LATITUDE_DEG).any() and view == global_view()]
    layout = figure.add_gridspec(2 if poles else 1, len(poles) or 1)
    main_axes = figure.add_subplot(layout[0, :], anchor=(0.5, 0.1 if poles else 0.5))
    _draw_map(main_axes, view, track, surfaces)
    for column, pole in enumerate(poles):
        _draw_map(figure.add_subplot(layout[1, column], anchor=(0.5, 0.9)), polar_view(pole), track, surfaces)


def _draw_map(axes: Axes, view: View, track: Track, surfaces: dict[str, Bools]) -> None:
    draw_basemap(axes, view)
    x, y = view.projection.forward(track.latitude, track.longitude)
    # In time order, so that no surface hides all the others.
    rows = np.flatnonzero(view.contains(x, y))
    rows = rows[:: len(rows) // _MAX_MAP_DOTS + 1]
    colours = np.select([where[rows] for where in surfaces.values()], [COLOURS[name] for name in surfaces], "")
    axes.scatter(x[rows], y[rows], s=5, c=colours.tolist(), linewidths=0, zorder=2, rasterized=True)
    for first in np.flatnonzero(np.isfinite(x))[:1]:
        axes.plot(x[first], y[first], "o", color="black", markerfacecolor="none", markersize=6)
        axes.annotate("start", (x[first], y[first]), (6, 4), textcoords="offset points", fontsize=8)


def _draw_panel(axes: Axes, track: Track, surfaces: dict[str, Bools], panel: TrackPanel) -> None:
    seconds, values = track.time - track.time[0], panel.values
    known = np.isfinite(values)
    valid = known & getattr(track, f"{panel.validity}_valid")
    low, high = _axis_limits(values[known if panel.overview or valid.sum() < _MIN_VALID else valid], panel.overview)
    size = float(np.clip(200 / np.sqrt(len(track)), 1.5, 5))
    above, below = known & (values > high), known & (values < low)
    shown = known & ~above & ~below

    def mark(rows: Bools, heights: Floats, label: str, **style: Any) -> None:
        if rows.any():
            axes.plot(seconds[rows], heights[rows], label=label, rasterized=True, **style)

    mark(shown & ~valid, values, "rejected", markersize=0.8 * size, **_REJECTED_STYLE)
    for name, rows in surfaces.items():
        style = {"marker": ".", "linestyle": "", "markersize": size, "markeredgewidth": 0}
        mark(shown & valid & rows, values, name, color=COLOURS[name], **style)
    for rows, marker in ((above, "^"), (below, "v")):
        mark(rows, np.clip(values, low, high), "off the axis", marker=marker, clip_on=False, **_OFF_AXIS_STYLE)
    if panel.line is not None and np.isfinite(panel.line).any():
        axes.plot(seconds, panel.line, color="black", linewidth=1, label="sea surface")
    axes.set_ylim(low, high)
    axes.ticklabel_format(axis="y", useOffset=False)
    style_axes(axes, panel.label)

    notes = [_validity_note(track, known, panel.validity)]
    if (off := values[above | below]).size:
        notes.append(f"{off.size} off the axis, as far as {off[np.abs(off - (low + high) / 2).argmax()]:.1f}")
    axes.set_title("; ".join(notes), loc="right", fontsize=7.5, color="0.3", pad=4)


def _validity_note(track: Track, known: Bools, validity: str) -> str:
    """Count the valid and the rejected records, and name the main reason for rejection."""
    rejected = known & ~getattr(track, f"{validity}_valid")
    others = f"; {rejected.sum()} rejected{_main_reason(track, rejected, validity)}" if rejected.any() else ""
    return f"{known.sum() - rejected.sum()} valid{others}"


def _axis_limits(values: Floats, overview: bool) -> tuple[float, float]:
    """Return limits that leave out the outliers, which would flatten the rest. An overview leaves out fewer."""
    if not len(values):
        return 0.0, 1.0
    tail, widths = (1, 0.5) if overview else (10, 1.5)
    low, high = np.percentile(values, [tail, 100 - tail])
    fence = widths * (high - low)
    near = values[(values >= low - fence) & (values <= high + fence)]
    margin = 0.06 * np.ptp(near) + 0.01
    return float(near.min() - margin), float(near.max() + margin)


def _main_reason(track: Track, rejected: Bools, validity: str) -> str:
    """Name the commonest reason for rejection. Each record counts under its first, as in the summary of a run."""
    counts: dict[Invalid, int] = {}
    for reason in (rule.reason for rules in RULES.values() for rule in rules if rule.reason & REJECTED_BY[validity]):
        has_reason = rejected & has(track.invalid_reasons, reason)
        counts[reason], rejected = int(has_reason.sum()), rejected & ~has_reason
    commonest = max(counts, key=counts.__getitem__)
    return f" ({counts[commonest]} {str(commonest.name).lower()})" if counts[commonest] else ""


def _surface_strip(axes: Axes, track: Track, surfaces: dict[str, Bools]) -> None:
    seconds, has_height = track.time - track.time[0], np.isfinite(track.height)
    rows = {name: (where, COLOURS[name]) for name, where in surfaces.items()}
    rows["height rejected"] = has_height & ~track.height_valid, _REJECTED_STYLE["color"]
    rows["no height"] = ~has_height, "0.2"
    rows = {name: entry for name, entry in rows.items() if entry[0].any()}
    for index, (where, colour) in enumerate(rows.values()):
        axes.plot(seconds[where], np.full(where.sum(), index), "|", color=colour, ms=6, mew=0.6, rasterized=True)
    axes.set_yticks(range(len(rows)), list(rows), fontsize=8)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    style_axes(axes, "")


def _legend(figure: SubFigure, surfaces: dict[str, Bools], drawn: set[str]) -> None:
    handles = [Line2D([], [], marker="o", linestyle="", color=COLOURS[name], label=name) for name in surfaces]
    marks = [
        Line2D([], [], label="rejected", **_REJECTED_STYLE),
        Line2D([], [], label="off the axis", marker="^", **_OFF_AXIS_STYLE),
        Line2D([], [], label="sea surface", color="black", linewidth=1),
    ]
    handles += [mark for mark in marks if mark.get_label() in drawn]
    figure.legend(handles=handles, loc="outside lower center", ncols=2, markerscale=1.3, frameon=False, fontsize=9)


def _right_of_track_km(swath: Swath) -> Floats:
    level = np.zeros(len(swath))
    point, nadir = (swath.latitude, swath.longitude), (swath.nadir_latitude, swath.nadir_longitude)
    step = to_cartesian(*point, level) - to_cartesian(*nadir, level)
    return np.asarray(np.sign(swath.look_angle) * np.linalg.norm(step, axis=1) / 1000)


def _draw_swath_panel(axes: Axes, position: Floats, values: Floats, label: str, colours: str) -> None:
    """Draw the points in colour, or in grey if they have no value. The colour scale leaves out outliers."""
    known = np.isfinite(values)
    low, high = np.percentile(values[known], [2, 98]) if known.any() else (0, 1)
    if colours == _SIGNED:
        low, high = -max(-low, high, 0.01), max(-low, high, 0.01)
    palette = signed_colours(low, high) if colours == _SIGNED else colours

    size = float(np.clip(400 / len(np.unique(position[0])), 1.5, 12))
    (x, y), draw = position, partial(axes.scatter, s=size, linewidths=0, rasterized=True)
    draw(x[~known], y[~known], c=_REJECTED_COLOUR)
    dots = draw(x[known], y[known], c=values[known], cmap=palette, vmin=low, vmax=high)
    axes.figure.colorbar(dots, label=label, extend="both", pad=0.01)
    style_axes(axes, "Right of the track (km)")
