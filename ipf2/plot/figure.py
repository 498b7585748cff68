"""What the pictures share: colours, the time axis, and saving."""

from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ipf2.core.errors import OutputError
from ipf2.core.flags import SurfaceClass
from ipf2.core.table import Floats
from ipf2.core.time import iso
from ipf2.storage.staging import publish

# Told apart with any kind of colour vision.
CLASSES = {
    SurfaceClass.LRM_OCEAN: ("ocean (LRM)", "#0072B2"),
    SurfaceClass.LRM_LAND_ICE: ("land ice (LRM)", "#009E73"),
    SurfaceClass.LRM_UNDEFINED: ("other (LRM)", "#8C6D31"),
    SurfaceClass.SARIN_VALID: ("SARin", "#CC79A7"),
    SurfaceClass.SARIN_UNDEFINED: ("undefined (SARin)", "#555555"),
    SurfaceClass.SAR_UNDEFINED: ("undefined", "#AAAAAA"),
    SurfaceClass.SAR_OCEAN: ("ocean (SAR)", "#56B4E9"),
    SurfaceClass.FLOE: ("floe", "#E69F00"),
    SurfaceClass.LEAD: ("lead", "#3B2A98"),
}
_DOTS_PER_INCH = 160


def tidy(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.grid(color="0.92", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def time_label(start: float) -> str:
    return f"Seconds after {iso(start)[:19].replace('T', ' ')} UTC"


def fit_limits(axes: Axes, values: Floats) -> None:
    """Show all but the wildest values, which would flatten the rest."""
    values = values[np.isfinite(values)]
    if len(values) > 1:
        low, high = np.percentile(values, [1, 99])
        margin = 0.25 * (high - low) + 1e-3
        axes.set_ylim(max(low, values.min() + 0.7 * margin) - margin, min(high, values.max() - 0.7 * margin) + margin)


def save(figure: Figure, path: Path) -> Path:
    """In the format of the path's ending: .png, .pdf or .svg among others."""
    ending = path.suffix[1:].lower()
    if ending not in figure.canvas.get_supported_filetypes():
        raise OutputError(path, "its ending is not that of a picture; use .png, .pdf or .svg")
    picture = BytesIO()
    figure.savefig(picture, format=ending, dpi=_DOTS_PER_INCH)
    publish(path, picture.getvalue())
    return path
