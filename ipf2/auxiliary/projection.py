"""Between latitude and longitude and the axes of a grid."""

from functools import lru_cache
from typing import Any

import numpy as np

from ipf2.core.geodesy import radii
from ipf2.core.table import Floats

_STEP_M = 10.0  # of the differences that measure a map's scale and turn


class Projection:
    """Longitude and latitude in degrees, which need no library. Subclassed for maps."""

    is_geographic = True
    crs: Any = "EPSG:4326"
    name = "latitude and longitude"
    identity = name  # the same for all spellings of one projection

    def forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """x and y."""
        return longitude, latitude

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude."""
        return y, x

    def per_metre(self, latitude: Floats, longitude: Floats) -> Floats:
        """Of shape (n, 2, 2): how x and y (rows) change with a metre east and north (columns)."""
        meridian, prime_vertical = radii(latitude)
        latitude = np.clip(latitude, -89.999, 89.999)
        to_east = np.degrees(_STEP_M / (prime_vertical * np.cos(np.radians(latitude))))
        to_north = np.degrees(_STEP_M / meridian)
        here = np.stack(self.forward(latitude, longitude), axis=-1)
        east = np.stack(self.forward(latitude, longitude + to_east), axis=-1)
        north = np.stack(self.forward(latitude + to_north, longitude), axis=-1)
        return np.stack([east - here, north - here], axis=-1) / _STEP_M


class MapProjection(Projection):
    is_geographic = False

    def __init__(self, crs: Any) -> None:
        from pyproj import Proj

        self.crs = crs
        self.metres_per_unit = float(crs.axis_info[0].unit_conversion_factor)
        # The grids on older ellipsoids take WGS84 latitudes as they are, so no datum is shifted.
        self._proj = Proj(crs, preserve_units=True)
        self.identity = self._proj.srs
        self.name = self.identity if crs.name in ("unknown", "undefined") else crs.name

    def forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        return self._apply(longitude, latitude, inverse=False)

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self._apply(x, y, inverse=True)[::-1]

    def _apply(self, first: Floats, second: Floats, inverse: bool) -> tuple[Floats, Floats]:
        given = (first.item(), second.item()) if first.size == 1 else (first, second)  # pyproj warns of one element
        a, b = (np.reshape(values, first.shape) for values in self._proj(given[0], given[1], inverse=inverse))
        return np.where(np.isfinite(a), a, np.nan), np.where(np.isfinite(b), b, np.nan)


@lru_cache(maxsize=64)
def projection_of(description: str) -> Projection:
    """From an EPSG code, WKT or a PROJ string."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_user_input(description)
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
        if crs.is_projected:
            return MapProjection(crs)
    except ProjError:
        raise ValueError(f"its CRS {description[:60]!r} is not understood") from None
    if not crs.is_geographic or crs.is_derived:
        raise ValueError(f"its CRS {crs.name!r} is neither a map nor latitude and longitude")
    return Projection()
