"""What all the plots share: the figure, the style of axes, colours, and saving."""

from io import BytesIO
from pathlib import Path

import matplotlib.figure
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap

from ipf2.core.errors import OutputError
from ipf2.core.flags import Model, Surface, SurfaceClass, has
from ipf2.core.table import Bools
from ipf2.core.time import iso
from ipf2.core.track import Track
from ipf2.storage.atomic import publish

Limits = tuple[float, float]  # the ends of a colour bar, or of an axis

_DOTS_PER_INCH = 200
# Distinguishable with any kind of colour vision. Grey is reserved for rejected values.
COLOURS = {
    "open water": "#0072B2",
    "unclassified sea": "#56B4E9",
    "floe": "#E69F00",
    "lead": "#3B2A98",
    "land ice": "#009E73",
    "land": "#8C6D31",
    "lake": "#CC79A7",
    "unknown surface": "#000000",
}


class Figure(matplotlib.figure.Figure):
    """A figure that a notebook displays, though it is not registered with pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := BytesIO(), format="png")
        return buffer.getvalue()


def signed_colours(low: float, high: float) -> Colormap:
    """Return red below zero and blue above, as is usual for ice. Zero is pale yellow, unlike the land and the sea."""
    limit = max(abs(low), abs(high))
    return ListedColormap(colormaps["RdYlBu"](0.5 + np.linspace(low, high, 255) / limit / 2))


def style_axes(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def time_label(start: float) -> str:
    return f"Seconds after {iso(start)[:19].replace('T', ' ')} UTC"


def save(figure: matplotlib.figure.Figure, path: Path) -> Path:
    """Save a figure in the format of the path's extension, such as .png, .pdf or .svg."""
    extension = path.suffix[1:].lower()
    if extension not in figure.canvas.get_supported_filetypes():
        raise OutputError(path, "its extension is not that of an image format; use .png, .pdf or .svg")
    buffer = BytesIO()
    figure.savefig(buffer, format=extension, dpi=_DOTS_PER_INCH)
    publish(path, buffer.getvalue())
    return path


def surfaces_of(track: Track) -> dict[str, Bools]:
    """Return the records of each surface that occurs: by surface class at sea, and by the L1b's mask elsewhere."""
    surface_class, mask = track.surface_class, track.surface
    by_priority = {
        "lead": surface_class == SurfaceClass.LEAD,
        "floe": surface_class == SurfaceClass.FLOE,
        "lake": mask == Surface.LAKE,
        "open water": (surface_class == SurfaceClass.LRM_OCEAN) | (surface_class == SurfaceClass.SAR_OCEAN),
        "unknown surface": has(track.model_errors, Model.SURFACE_TYPE),
        "land": mask == Surface.LAND,
        "land ice": (surface_class == SurfaceClass.LRM_LAND_ICE) | (mask == Surface.ICE),
        "unclassified sea": mask == Surface.OCEAN,
    }
    names = np.select(list(by_priority.values()), list(by_priority), "unknown surface")
    return {name: rows for name in COLOURS if (rows := names == name).any()}
