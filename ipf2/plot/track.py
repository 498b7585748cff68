"""The picture of an L2 or a GDR.

One quantity along a track: what is valid, what is not, and what lies off the axis.

The picture of a swath.
"""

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
from ipf2.physics.validity import RULES, SPOILED_BY
from ipf2.plot.basemap import POLAR_LATITUDE_DEG, View, draw_basemap, global_view, polar_view, view_of
from ipf2.plot.figure import COLOURS, Figure, signed_colours, surfaces_of, tidy, time_label

NOT_VALID: dict[str, Any] = {"marker": "x", "color": "0.62", "linestyle": "", "markeredgewidth": 0.5}
OFF_AXIS: dict[str, Any] = {"color": "#D55E00", "linestyle": "", "markersize": 4, "markeredgewidth": 0}
_ENOUGH_VALID = 10  # to set an axis by


class Curve(NamedTuple):
    """`values` has one for each record, and `verdict` names the quantity whose verdict holds for them.

    The axis is fitted to the valid values, or to all if it is an `overview`. `line` is a level to draw through them.
    """

    label: str
    values: Floats
    verdict: str = "height"
    overview: bool = False
    line: Floats | None = None


def draw_series(axes: Axes, track: Track, surfaces: dict[str, Bools], series: Curve) -> None:
    seconds, values = track.time - track.time[0], series.values
    known = np.isfinite(values)
    valid = known & getattr(track, f"{series.verdict}_valid")
    low, high = _limits(values[known if series.overview or valid.sum() < _ENOUGH_VALID else valid], series.overview)
    size = float(np.clip(200 / np.sqrt(len(track)), 1.5, 5))
    above, below = known & (values > high), known & (values < low)
    shown = known & ~above & ~below

    def mark(rows: Bools, heights: Floats, label: str, **style: Any) -> None:
        if rows.any():
            axes.plot(seconds[rows], heights[rows], label=label, rasterized=True, **style)

    mark(shown & ~valid, values, "not valid", markersize=0.8 * size, **NOT_VALID)
    for name, rows in surfaces.items():
        style = {"marker": ".", "linestyle": "", "markersize": size, "markeredgewidth": 0}
        mark(shown & valid & rows, values, name, color=COLOURS[name], **style)
    for rows, marker in ((above, "^"), (below, "v")):
        mark(rows, np.clip(values, low, high), "off the axis", marker=marker, clip_on=False, **OFF_AXIS)
    if series.line is not None and np.isfinite(series.line).any():
        axes.plot(seconds, series.line, color="black", linewidth=1, label="sea surface")
    axes.set_ylim(low, high)
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes, series.label)

    notes = [count_of_valid(track, known, series.verdict)]
    if (off := values[above | below]).size:
        notes.append(f"{off.size} off the axis, as far as {off[np.abs(off - (low + high) / 2).argmax()]:.1f}")
    axes.set_title("; ".join(notes), loc="right", fontsize=7.5, color="0.3", pad=4)


def count_of_valid(track: Track, known: Bools, verdict: str) -> str:
    """How many of these records are valid, how many are not, and the main reason."""
    spoiled = known & ~getattr(track, f"{verdict}_valid")
    others = f"; {spoiled.sum()} not valid{_main_reason(track, spoiled, verdict)}" if spoiled.any() else ""
    return f"{known.sum() - spoiled.sum()} valid{others}"


def _limits(values: Floats, overview: bool) -> tuple[float, float]:
    """Of all but the wildest values, which would flatten the rest. An overview leaves out fewer."""
    if not len(values):
        return 0.0, 1.0
    tail, widths = (1, 0.5) if overview else (10, 1.5)
    low, high = np.percentile(values, [tail, 100 - tail])
    reach = widths * (high - low)
    near = values[(values >= low - reach) & (values <= high + reach)]
    margin = 0.06 * np.ptp(near) + 0.01
    return float(near.min() - margin), float(near.max() + margin)


def _main_reason(track: Track, spoiled: Bools, verdict: str) -> str:
    """Each record counts under its first reason, as in the summary of a run."""
    counts: dict[Invalid, int] = {}
    for reason in (rule.reason for rules in RULES.values() for rule in rules if rule.reason & SPOILED_BY[verdict]):
        found = spoiled & has(track.invalid_reasons, reason)
        counts[reason], spoiled = int(found.sum()), spoiled & ~found
    most = max(counts, key=counts.__getitem__)
    return f" ({counts[most]} {str(most.name).lower()})" if counts[most] else ""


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


def _panels(track: Track, height_error: Floats | None) -> list[Curve]:
    """The heights, and each other quantity that the track has."""
    at_sea = track.surface == Surface.OCEAN
    on_lake = track.surface == Surface.LAKE
    others = [
        Curve("Height less\nthe DEM (m)", np.where(at_sea, np.nan, track.height - track.dem_height)),
        _sea_level(track, at_sea),
        Curve("Lake above\nthe geoid (m)", np.where(on_lake, track.height - track.geoid, np.nan)),
        Curve("Radar\nfreeboard (m)", track.freeboard, "freeboard"),
        Curve("Sea-ice\nthickness (m)", track.thickness, "thickness"),
        Curve("Significant wave\nheight (m)", track.wave_height, "wave_height"),
    ]
    if height_error is not None:
        others.append(Curve("Error of the\nheight (m)", height_error))
    others = [series for series in others if np.isfinite(series.values).any()]
    if len(others) < 2 and np.isfinite(track.sigma0).any():
        others.append(Curve("Backscatter\n(dB)", track.sigma0, overview=True))
    return [Curve("Height above\nWGS84 (m)", track.height, overview=True), *others]


def _sea_level(track: Track, at_sea: Bools) -> Curve:
    anomaly = np.where(np.isnan(track.mss), track.anomaly, track.height - track.mss)  # `iodd` holds no MSS
    on_geoid = has(track.model_errors, Model.MSS)[at_sea]
    reference = "the geoid" if on_geoid.all() else "MSS or geoid" if on_geoid.any() else "the MSS"
    level = np.where(has(track.interpolation, Interpolation.UNRELIABLE) | ~at_sea, np.nan, track.sea_anomaly)
    return Curve(f"Height above\n{reference} (m)", np.where(at_sea, anomaly, np.nan), line=level)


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


_MOST_SWATH_DOTS = 200_000
_NOT_VALID = "0.8"
_SIGNED = "signed"


def plot_swath(swath: Swath) -> Figure:
    """A map and, along and across the track, the heights, their distance from the DEM and their errors."""
    figure = Figure((12, 7.5), layout="constrained")
    figure.suptitle(swath.header.name, fontsize=11, parse_math=False)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[1, 2.6])[0]
    echoes = swath.outline()
    draw_maps(left, echoes, surfaces_of(echoes))

    # Dots hide each other. In the order of their bins, the lowest would all lie on top.
    shown = swath.select(np.random.default_rng(0).permutation(len(swath))[:_MOST_SWATH_DOTS])
    place = np.array([shown.time - swath.time[0], _right_of_track_km(shown)])
    panels = (
        ("Height above WGS84 (m)", shown.height, "viridis"),
        ("Height less the DEM (m)", shown.height - shown.dem_height, _SIGNED),
        ("Stated error (m)", shown.height_uncertainty, "magma_r"),
    )
    stack = right.subplots(len(panels), sharex=True, sharey=True)
    for axes, (label, values, colours) in zip(stack, panels, strict=True):
        _panel(axes, place, np.where(shown.height_valid, values, np.nan), label, colours)

    note = count_of_valid(swath, np.isfinite(swath.height), "height")
    stack[0].set_title(note + ", in grey" * (not swath.height_valid.all()), loc="right", fontsize=8, color="0.3")
    stack[-1].set_xlabel(time_label(swath.time[0]))
    return figure


def _right_of_track_km(swath: Swath) -> Floats:
    level = np.zeros(len(swath))
    point, nadir = (swath.latitude, swath.longitude), (swath.nadir_latitude, swath.nadir_longitude)
    step = to_cartesian(*point, level) - to_cartesian(*nadir, level)
    return np.asarray(np.sign(swath.look_angle) * np.linalg.norm(step, axis=1) / 1000)


def _panel(axes: Axes, place: Floats, values: Floats, label: str, colours: str) -> None:
    """The points that have no value are grey. The colours leave out the wildest values."""
    known = np.isfinite(values)
    low, high = np.percentile(values[known], [2, 98]) if known.any() else (0, 1)
    if colours == _SIGNED:
        low, high = -max(-low, high, 0.01), max(-low, high, 0.01)
    palette = signed_colours(low, high) if colours == _SIGNED else colours

    size = float(np.clip(400 / len(np.unique(place[0])), 1.5, 12))
    (x, y), draw = place, partial(axes.scatter, s=size, linewidths=0, rasterized=True)
    draw(x[~known], y[~known], c=_NOT_VALID)
    dots = draw(x[known], y[known], c=values[known], cmap=palette, vmin=low, vmax=high)
    axes.figure.colorbar(dots, label=label, extend="both", pad=0.01)
    tidy(axes, "Right of the track (km)")
