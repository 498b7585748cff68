"""The plain name and the colour of what each record saw."""

import numpy as np

from ipf2.core.flags import Model, Surface, SurfaceClass, has
from ipf2.core.table import Bools
from ipf2.core.track import Track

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
