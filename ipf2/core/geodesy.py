"""Geometry on the WGS84 ellipsoid. Latitudes and longitudes are in degrees, lengths in metres."""

import erfa
import numpy as np

from ipf2.core.constants import WGS84_ECCENTRICITY_SQUARED, WGS84_FLATTENING, WGS84_RADIUS
from ipf2.core.table import Floats


def wrap_longitude(longitude: Floats) -> Floats:
    """Wrap longitudes into [−180, 180), leaving those already there unchanged."""
    return np.asarray(longitude - 360 * np.floor((longitude + 180) / 360))


def curvature_radii(latitude: Floats) -> tuple[Floats, Floats]:
    """Return the meridional and prime-vertical radii of curvature."""
    w = 1 - WGS84_ECCENTRICITY_SQUARED * np.sin(np.radians(latitude)) ** 2
    prime_vertical = WGS84_RADIUS / np.sqrt(w)
    return prime_vertical * (1 - WGS84_ECCENTRICITY_SQUARED) / w, prime_vertical


def local_axes(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the Earth-fixed unit vectors east, north and up, each of shape (n, 3)."""
    sin_lat, cos_lat = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    sin_lon, cos_lon = np.sin(np.radians(longitude)), np.cos(np.radians(longitude))
    east = np.stack([-sin_lon, cos_lon, np.zeros_like(sin_lon)], axis=-1)
    north = np.stack([-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat], axis=-1)
    up = np.stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat], axis=-1)
    return east, north, up


def to_cartesian(latitude: Floats, longitude: Floats, height: Floats) -> Floats:
    """Return the Earth-fixed Cartesian positions, of shape (n, 3)."""
    with np.errstate(invalid="ignore"):
        position, _ = erfa.ufunc.gd2gce(
            WGS84_RADIUS, WGS84_FLATTENING, np.radians(longitude), np.radians(latitude), height
        )
    return np.asarray(position)


def to_geodetic(position: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the latitude, longitude and height of Earth-fixed Cartesian positions."""
    # ERFA would put a point that is not a number at the pole.
    known = np.isfinite(position).all(axis=-1)
    with np.errstate(all="ignore"):
        longitude, latitude, height, _ = erfa.ufunc.gc2gde(WGS84_RADIUS, WGS84_FLATTENING, position)
    return (
        np.where(known, np.degrees(latitude), np.nan),
        np.where(known, wrap_longitude(np.degrees(longitude)), np.nan),
        np.where(known, height, np.nan),
    )


def dot(a: Floats, b: Floats) -> Floats:
    """Return the scalar product of each pair of rows."""
    return np.asarray(a[..., 0] * b[..., 0] + a[..., 1] * b[..., 1] + a[..., 2] * b[..., 2])
