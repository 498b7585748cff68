"""The picture of a swath."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ipf2.core.geodesy import to_cartesian
from ipf2.core.swath import Swath
from ipf2.core.table import Floats
from ipf2.plot.figure import Figure, signed_colours, tidy, time_label
from ipf2.plot.series import count_of_valid
from ipf2.plot.surfaces import surfaces_of
from ipf2.plot.track import draw_maps

_MOST_DOTS = 200_000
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
    shown = swath.select(np.random.default_rng(0).permutation(len(swath))[:_MOST_DOTS])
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
