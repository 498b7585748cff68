"""What the pictures share: the axes, and saving.

The plain name and the colour of what each record saw.
"""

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


class Figure(matplotlib.figure.Figure):
    """One that a notebook shows, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


def signed_colours(low: float, high: float) -> Colormap:
    """Red below zero and blue above, as is usual for ice. Zero is pale yellow, which no land or sea is."""
    reach = max(abs(low), abs(high))
    return ListedColormap(colormaps["RdYlBu"](0.5 + np.linspace(low, high, 255) / reach / 2))


def tidy(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def time_label(start: float) -> str:
    return f"Seconds after {iso(start)[:19].replace('T', ' ')} UTC"


def save(figure: matplotlib.figure.Figure, path: Path) -> Path:
    """In the format of the path's ending: .png, .pdf or .svg among others."""
    ending = path.suffix[1:].lower()
    if ending not in figure.canvas.get_supported_filetypes():
        raise OutputError(path, "its ending is not that of a picture; use .png, .pdf or .svg")
    picture = BytesIO()
    figure.savefig(picture, format=ending, dpi=_DOTS_PER_INCH)
    publish(path, picture.getvalue())
    return path


# Told apart with any kind of colour vision. Grey is kept for what is not valid.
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


def surfaces_of(track: Track) -> dict[str, Bools]:
    """The records under each name that has any. The class names what is at sea, and the L1b's mask the rest."""
    found, mask = track.surface_class, track.surface
    first_that_holds = {
        "lead": found == SurfaceClass.LEAD,
        "floe": found == SurfaceClass.FLOE,
        "lake": mask == Surface.LAKE,
        "open water": (found == SurfaceClass.LRM_OCEAN) | (found == SurfaceClass.SAR_OCEAN),
        "unknown surface": has(track.model_errors, Model.SURFACE_TYPE),
        "land": mask == Surface.LAND,
        "land ice": (found == SurfaceClass.LRM_LAND_ICE) | (mask == Surface.ICE),
        "unclassified sea": mask == Surface.OCEAN,
    }
    names = np.select(list(first_that_holds.values()), list(first_that_holds), "unknown surface")
    return {name: rows for name in COLOURS if (rows := names == name).any()}
