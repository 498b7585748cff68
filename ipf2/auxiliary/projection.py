"""Projections between latitude and longitude and a grid's axes: geographic, map, and curvilinear."""

import hashlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.geodesy import curvature_radii
from ipf2.core.table import Bools, Floats, Ints

_STEP_M = 10.0  # of the finite differences that measure a map's scale and rotation


class Projection:
    """The geographic projection, whose x and y are longitude and latitude in degrees. It needs no pyproj."""

    is_geographic = True
    crs: Any = "EPSG:4326"
    name = "latitude and longitude"
    identity = name  # the same for all spellings of one projection

    def forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Return x and y."""
        return longitude, latitude

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return latitude and longitude."""
        return y, x

    def per_metre(self, latitude: Floats, longitude: Floats) -> Floats:
        """Return the Jacobian, of shape (n, 2, 2): the change in x and y (rows) per metre east and north (columns)."""
        meridian, prime_vertical = curvature_radii(latitude)
        latitude = np.clip(latitude, -89.999, 89.999)
        to_east = np.degrees(_STEP_M / (prime_vertical * np.cos(np.radians(latitude))))
        to_north = np.degrees(_STEP_M / meridian)
        here = np.stack(self.forward(latitude, longitude), axis=-1)
        east = np.stack(self.forward(latitude, longitude + to_east), axis=-1)
        north = np.stack(self.forward(latitude + to_north, longitude), axis=-1)
        return np.stack([east - here, north - here], axis=-1) / _STEP_M


class MapProjection(Projection):
    """A map projection, computed by pyproj."""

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
    """Return the projection for an EPSG code, WKT or a PROJ string."""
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


_Plane = NDArray[np.complex128]

_EARTH_RADIUS_M = 6_371e3
_GUESSES_ACROSS = 24  # nodes along each side, from the nearest of which a search starts
_ITERATIONS = 8
_TOLERANCE = 1e-6  # of a cell


class CurvilinearMesh(Projection):
    """A curvilinear grid, which gives the latitude and longitude of every cell in place of a projection.

    x counts its columns, and y its rows. Positions between cells are bilinear on a stereographic map about its centre.
    """

    is_geographic = False
    crs = None
    name = "the latitude and longitude of each cell"

    def __init__(self, latitude: Floats, longitude: Floats) -> None:
        is_missing = (np.abs(latitude) > 90) | _is_filled(latitude + 1j * longitude)
        vectors = _unit_vectors(np.where(is_missing, np.nan, latitude), longitude)
        if np.isnan(vectors).mean() > 0.9:
            raise ValueError("its latitudes and longitudes are missing, or are not in degrees")
        middle = np.nanmean(vectors, axis=(0, 1))
        self._frame = np.linalg.svd(middle[None])[2]  # along the middle, and two directions across it
        self._frame[0] *= np.sign(self._frame[0] @ middle)
        self._nodes = self._on_plane(vectors)

        sides = np.linalg.norm(np.diff(vectors, axis=0), axis=-1)
        self.metres_per_unit = float(np.nanmedian(sides)) * _EARTH_RADIUS_M
        self.identity = hashlib.sha256(self._nodes.tobytes()).hexdigest()

        rows, columns = np.meshgrid(*(np.linspace(0, size - 1, _GUESSES_ACROSS).astype(int) for size in latitude.shape))
        self._guesses = rows.ravel(), columns.ravel()
        is_whole = np.isfinite(self._linearise(rows.ravel(), columns.ravel())[0])
        self._guess_vectors = np.where(is_whole[:, None], vectors[self._guesses], 0).astype(np.float32)

    def forward(self, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        """Find the column and row by Newton's method. They are NaN where it does not converge."""
        vectors = _unit_vectors(latitude, longitude)
        nearest = (vectors.astype(np.float32) @ self._guess_vectors.T).argmax(axis=-1)
        target, (row, column) = self._on_plane(vectors), (index[nearest].astype(float) for index in self._guesses)
        with np.errstate(all="ignore"):
            for _ in range(_ITERATIONS):
                at, down, across = self._linearise(row, column)
                misfit, area = target - at, (across.conj() * down).imag
                row = row + (across.conj() * misfit).imag / area
                column = column - (down.conj() * misfit).imag / area
            converged = np.abs(misfit) < _TOLERANCE * np.abs(down)
        return np.where(converged, column, np.nan), np.where(converged, row, np.nan)

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        at = self._linearise(y, x)[0]
        vectors = np.stack([1 - np.abs(at) ** 2, 2 * at.real, 2 * at.imag], axis=-1) @ self._frame
        to_greenwich, to_east, to_north = np.moveaxis(vectors, -1, 0)
        latitude = np.arctan2(to_north, np.hypot(to_greenwich, to_east))
        return np.degrees(latitude), np.degrees(np.arctan2(to_east, to_greenwich))

    def _on_plane(self, vectors: Floats) -> _Plane:
        along, first, second = np.moveaxis(vectors @ self._frame.T, -1, 0)
        with np.errstate(all="ignore"):
            return np.asarray((first + 1j * second) / (1 + along))

    def _linearise(self, row: Floats | Ints, column: Floats | Ints) -> tuple[_Plane, _Plane, _Plane]:
        """Return the map position and its derivatives by row and by column, extrapolating past the edges."""
        nodes = self._nodes
        top, left = (
            np.clip(np.nan_to_num(at), 0, size - 2).astype(int)
            for at, size in zip((row, column), nodes.shape, strict=True)
        )
        corner, right, below = nodes[top, left], nodes[top, left + 1], nodes[top + 1, left]
        twist = nodes[top + 1, left + 1] - right - below + corner
        down, across = below - corner + twist * (column - left), right - corner + twist * (row - top)
        return corner + (below - corner) * (row - top) + across * (column - left), down, across


def _is_filled(places: _Plane) -> Bools:
    """True where a position is a fill: ocean models repeat one, such as (−1, −1), in all unused cells."""
    repeated = places[:, 1:][places[:, 1:] == places[:, :-1]]
    return np.isin(places, repeated[np.abs(repeated.real) < 90])


def _unit_vectors(latitude: Floats, longitude: Floats) -> Floats:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)
