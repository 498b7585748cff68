"""What the pictures share: the axes, and saving."""

from io import BytesIO
from pathlib import Path

import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from ipf2.core.errors import OutputError
from ipf2.core.time import iso
from ipf2.storage.staging import publish

# For differences. Zero is dark, since a pale cell or dot would be lost on a map.
SIGNED_COLOURS = LinearSegmentedColormap.from_list("signed", ["#5CC8FF", "#1F6FB2", "#333333", "#C2410C", "#FFB02E"])
_DOTS_PER_INCH = 160


class Figure(matplotlib.figure.Figure):
    """One that a notebook shows, though pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(picture := BytesIO(), format="png")
        return picture.getvalue()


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
