"""A track on a map centred on a pole."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ipf2.core.table import Floats
from ipf2.core.track import Track
from ipf2.plot.figure import CLASSES

_LEAST_SPAN_DEG = 6.0


def draw_map(axes: Axes, track: Track, pole: int) -> None:
    """Azimuthal equidistant about `pole` (+1 north, −1 south), closed in on the records of that hemisphere."""

    def project(latitude: Any, longitude: Any) -> tuple[Floats, Floats]:
        distance, turn = 90 - pole * latitude, np.radians(longitude)
        return distance * np.sin(turn), -pole * distance * np.cos(turn)

    here = pole * track.latitude >= 0
    x, y = project(track.latitude[here], track.longitude[here])
    half = max(np.ptp(x), np.ptp(y), _LEAST_SPAN_DEG) * 0.65
    left, bottom = (x.min() + x.max()) / 2 - half, (y.min() + y.max()) / 2 - half
    axes.set(xlim=(left, left + 2 * half), ylim=(bottom, bottom + 2 * half), aspect="equal", xticks=[], yticks=[])
    axes.set_title("North polar view" if pole > 0 else "South polar view", fontsize=10)
    for surface_class, (_, colour) in CLASSES.items():
        rows = track.surface_class[here] == surface_class
        axes.plot(x[rows], y[rows], ".", color=colour, markersize=3, markeredgewidth=0, rasterized=True)
    axes.annotate("start", (x[0], y[0]), (5, 5), textcoords="offset points", fontsize=8)

    view_x, view_y = np.meshgrid(*(start + np.linspace(0, 2 * half, 20) for start in (left, bottom)))
    distances = np.minimum(np.hypot(view_x, view_y), 90)
    parallels = MaxNLocator(4, steps=[1, 2, 3, 5, 10]).tick_values(distances.min(), distances.max())
    step = next((step for step in (2, 5, 10, 15) if np.degrees(2 * half / distances.mean()) / step <= 5), 30)
    lines: list[tuple[str, Any, Any, int]] = [
        (f"{90 - d:g}°{'N' if pole > 0 else 'S'}", pole * (90 - d), np.linspace(-180, 180, 1441), 0)
        for d in parallels
        if 0 < d <= 90
    ]
    lines += [
        (f"{abs(m)}°{'W' if m < 0 else 'E'}", pole * np.linspace(0, 89, 900), m, 1) for m in range(-180, 180, step)
    ]
    labelled = [complex(x[0], y[0])]
    for text, latitude, longitude, is_meridian in lines:
        line_x, line_y = project(latitude, longitude)
        axes.plot(line_x, line_y, color="0.85", linewidth=0.6, zorder=0)
        seen = np.flatnonzero(np.maximum(abs(line_x - left - half), abs(line_y - bottom - half)) < 0.88 * half)
        if len(seen) > 3:
            place = seen[0] if is_meridian else seen[len(seen) // 4]
            spot = complex(line_x[place], line_y[place])
            if all(abs(spot - other) > 0.22 * half for other in labelled):
                axes.text(spot.real, spot.imag, text, color="0.45", fontsize=7, ha="center", va="center")
                labelled.append(spot)
