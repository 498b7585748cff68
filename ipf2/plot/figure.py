"""What the pictures share: the axes, and saving."""

from io import BytesIO
from pathlib import Path

import matplotlib.figure
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap

from ipf2.core.errors import OutputError
from ipf2.core.time import iso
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
