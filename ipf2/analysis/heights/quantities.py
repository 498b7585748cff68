"""A quantity of `ipf2 grid` in place of the height, in rows of `Heights`."""

import numpy as np

from ipf2.analysis.gridding import values as gridded
from ipf2.analysis.gridding.quantities import ABOVE_GEOID, SEA_LEVEL
from ipf2.analysis.heights import rows
from ipf2.analysis.points import Values
from ipf2.core.flags import Interpolation, Model, Surface, SurfaceClass, has
from ipf2.core.heights import Ground, Heights
from ipf2.core.track import Track
from ipf2.settings.config import CellErrorsConfig

COLUMNS = rows.COLUMNS | gridded.COLUMNS | {"sea_anomaly", "interpolation"}
OF_THE_ICE = ("radar_freeboard", "ice_freeboard", "sea_ice_thickness", "snow_depth", "sea_ice_concentration")
AVERAGED = (*OF_THE_ICE, SEA_LEVEL, "wave_height")  # single values do not repeat, so their means are compared


def values_of(track: Track, quantity: str, terms: CellErrorsConfig) -> gridded.Named:
    """The error of a row that is to be averaged is only what its pass shares; the scatter tells the rest."""
    records = as_rows_of(quantity, rows.of_track(track))
    for name, values in gridded.values_of(track, terms):
        if name == quantity or (name, quantity) == (ABOVE_GEOID, SEA_LEVEL):
            found = records.copy()
            found["height"] = values.value
            found["error"] = values.errors.of_pass if quantity in AVERAGED else values.errors.noise
            valid = values.valid & np.isfinite(track.latitude + track.longitude)
            if quantity == SEA_LEVEL:
                _use_the_sea_surface_under_ice(found, track, on_geoid=name == ABOVE_GEOID)
            yield name, Values(found["height"].astype(float), valid, values.errors, found)


def as_rows_of(quantity: str, heights: Heights) -> Heights:
    """They need no model of the slope, and at sea the quantity tells their surface. No quantity leaves them alone."""
    if quantity:
        heights["model"] = np.nan
    if quantity in AVERAGED:
        heights["ground"], heights["is_on_line"] = Ground.SEA_ICE if quantity in OF_THE_ICE else Ground.SEA, True
    return heights


def _use_the_sea_surface_under_ice(found: Heights, track: Track, on_geoid: bool) -> None:
    """Leads are too rare to lie at a crossing, so the surface that was interpolated between them stands in."""
    in_ice = (track.surface == Surface.OCEAN) & np.isin(track.surface_class, (SurfaceClass.LEAD, SurfaceClass.FLOE))
    is_known = np.isfinite(track.sea_anomaly) & ~has(track.interpolation, Interpolation.UNRELIABLE)
    used = in_ice & is_known & (has(track.model_errors, Model.MSS) == on_geoid)
    found["ground"][in_ice] = Ground.SEA_ICE
    found["height"][used] = track.sea_anomaly[used]
    found["error"][used] = np.hypot(found["error"], np.nan_to_num(track.sea_height_uncertainty))[used]
