"""Choose the projection and the extent of a map."""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.outlines import outlines
from ipf2.auxiliary.projection import Projection, projection_of
from ipf2.core.geodesy import local_axes
from ipf2.core.table import Bools, Floats

POLAR_LATITUDE_DEG = 55.0
_WIDEST_LOCAL_DEG = 50.0  # from the middle of the points to the farthest
_WIDEST_CLOSE_DEG, _LEAST_CLOSE_HALF_M = 1.2, 10e3
_LEAST_HALF_M = 300e3
_FARTHEST_COAST_M = 1800e3
_AT_A_LAKE_M = 50e3  # its shore then tells the place
_WIDEST_MARGIN_M = 300e3
_PAST_EQUATOR_DEG = 2.0  # the last cells of a hemisphere's grid may lie so far beyond it


class View(NamedTuple):
    """A rectangle on a map, in metres."""

    projection: Projection
    left: float
    right: float
    bottom: float
    top: float
    title: str

    def holds(self, x: Floats, y: Floats, inset: float = 0.0) -> Bools:
        """Which points are inside, by at least `inset` of the width and of the height."""
        across, up = (x - self.left) / (self.right - self.left), (y - self.bottom) / (self.top - self.bottom)
        return np.asarray(np.maximum(np.abs(across - 0.5), np.abs(up - 0.5)) <= 0.5 - inset)

    def positions(self, cells: int) -> tuple[Floats, Floats]:
        """Latitude and longitude at the centres of so many cells each way, from the bottom; NaN off the Earth."""
        shares = (np.arange(cells) + 0.5) / cells
        width, height = self.right - self.left, self.top - self.bottom
        x, y = np.meshgrid(self.left + shares * width, self.bottom + shares * height)
        latitude, longitude = self.projection.inverse(x, y)
        # Some projections answer for a point beyond their edge with a place that lies elsewhere.
        is_real = (np.abs(self.projection.forward(latitude, longitude)[0] - x) < width / cells) & (abs(latitude) <= 90)
        return np.where(is_real, latitude, np.nan), np.where(is_real, longitude, np.nan)


def view_of(latitude: Floats, longitude: Floats, is_close: bool = False, projection: Projection | None = None) -> View:
    """Polar if the points are near a pole or around it, global if they are far apart or none, and else local.

    A view that `is_close` shows points that lie together in detail, even if no coast is then in sight. The
    `projection` of a map is kept.
    """
    known = (np.abs(latitude) <= 90) & np.isfinite(longitude)
    latitude, longitude = latitude[known], longitude[known]
    if not known.any():
        return global_view()
    directions = local_axes(latitude, longitude)[2]
    middle = directions.mean(axis=0)
    north = round(np.degrees(np.arctan2(middle[2], np.hypot(middle[0], middle[1]))))
    east = round(np.degrees(np.arctan2(middle[1], middle[0])))
    pole, place = 1 if north > 0 else -1, f"around {latitude_name(north)} {longitude_name(east)}"
    if is_close and (directions @ middle).min() > np.cos(np.radians(_WIDEST_CLOSE_DEG)) * np.linalg.norm(middle):
        return _close(projection or _azimuthal(north, east), latitude, longitude, place)
    if projection:
        return _closed_in(projection, latitude, longitude, "")
    lowest = (pole * latitude).min()
    if lowest >= POLAR_LATITUDE_DEG or (lowest > -_PAST_EQUATOR_DEG and pole * north >= POLAR_LATITUDE_DEG):
        usual = _closed_in(_azimuthal(90 * pole, 0), latitude, longitude, _polar_title(pole))
        if usual.holds(np.zeros(1), np.zeros(1))[0]:
            return usual
        # With the pole out of sight, the map is turned so that north is up.
        return _closed_in(_azimuthal(90 * pole, east), latitude, longitude, f"{_polar_title(pole)} {place}")
    if (directions @ middle).min() <= np.cos(np.radians(_WIDEST_LOCAL_DEG)) * np.linalg.norm(middle):
        return global_view()
    return _closed_in(_azimuthal(north, east), latitude, longitude, f"Local view {place}")


def global_view() -> View:
    return View(projection_of("+proj=eqearth +datum=WGS84"), -17.3e6, 17.3e6, -8.45e6, 8.45e6, "Global view")


def polar_view(pole: int) -> View:
    """The whole cap about `pole`: +1 north, −1 south."""
    projection = _azimuthal(90 * pole, 0)
    half = abs(projection.forward(np.array([pole * POLAR_LATITUDE_DEG]), np.zeros(1))[1].item())
    return View(projection, -half, half, -half, half, _polar_title(pole))


def latitude_name(degrees: float) -> str:
    return f"{abs(degrees):g}°{'N' if degrees > 0 else 'S' if degrees < 0 else ''}"


def longitude_name(degrees: float) -> str:
    degrees = (degrees + 180) % 360 - 180
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else 'E' if degrees > 0 else 'W'}"


def _azimuthal(latitude: float, longitude: float) -> Projection:
    return projection_of(f"+proj=laea +lat_0={latitude} +lon_0={longitude} +datum=WGS84")


def _polar_title(pole: int) -> str:
    return "North polar view" if pole > 0 else "South polar view"


def _close(projection: Projection, latitude: Floats, longitude: Floats, place: str) -> View:
    x, y = projection.forward(latitude, longitude)
    across, up = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    half = 1.15 * max(x.max() - across, y.max() - up) + _LEAST_CLOSE_HALF_M / 2
    half = max(half, _LEAST_CLOSE_HALF_M)
    return View(projection, across - half, across + half, up - half, up + half, place[0].upper() + place[1:])


def _closed_in(projection: Projection, latitude: Floats, longitude: Floats, title: str) -> View:
    """A square about the points, widened to show the nearest coast, by which a reader knows the place."""
    x, y = projection.forward(latitude, longitude)
    across, up = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2

    def distance_to(layer: str) -> float:
        outline = outlines(layer)
        shore = np.flatnonzero(outline.is_shore)[::10]
        shore_x, shore_y = projection.forward(outline.latitude[shore], outline.longitude[shore])
        return float(np.nanmin(np.maximum(np.abs(shore_x - across), np.abs(shore_y - up))))

    to_coast = 0 if distance_to("lakes") < _AT_A_LAKE_M else distance_to("land")
    half = max(x.max() - across, y.max() - up, to_coast if to_coast < _FARTHEST_COAST_M else 0, _LEAST_HALF_M)
    half += min(half / 4, _WIDEST_MARGIN_M)
    return View(projection, across - half, across + half, up - half, up + half, title)
