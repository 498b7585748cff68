"""The surface from which a grid says that its heights are measured."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from ipf2.core.constants import TOPEX_OFFSET_EQUATOR, TOPEX_OFFSET_POLE
from ipf2.core.table import Floats

_TOPEX_RADIUS_M = 6_378_136.3
_ABOVE_THE_GEOID = re.compile(r"surface_altitude|altitude|.*above_(geoid|geopotential_datum|mean_sea_level)")
_RADIUS_ATTRIBUTES = ("semi_major_axis", "ellipsoid_axis", "semimajor_radius")
_NAMING_ATTRIBUTES = (
    "reference_ellipsoid_name",
    "reference_ellipsoid",
    "ellipsoid",
    "ellipsoid_name",
    "vertical_datum",
    "datum",
)


def declared_in_attributes(labels: dict[str, Any]) -> str:
    """`topex`, `geoid` or nothing, from the attributes of a variable, its grid mapping and its file."""
    named = " ".join(str(labels.get(name, "")) for name in _NAMING_ATTRIBUTES).lower()
    has_geoid = {"geoid_name", "geopotential_datum_name"} & labels.keys() or re.search(r"egm|geoid|eigen", named)
    if has_geoid or _ABOVE_THE_GEOID.fullmatch(str(labels.get("standard_name", ""))):
        return "geoid"
    is_topex = "topex" in named or any(_is_topex_radius(labels[name]) for name in _RADIUS_ATTRIBUTES if name in labels)
    return "topex" if is_topex else ""


def _is_topex_radius(attribute: Any) -> bool:
    """Whether this is TOPEX's radius. The tolerance covers single precision (0.2 m), but not WGS84 (0.7 m longer)."""
    try:
        return abs(float(np.ravel(attribute)[0]) - _TOPEX_RADIUS_M) < 0.25
    except ValueError:
        return False


@lru_cache(maxsize=64)
def declared_in_crs(description: str) -> tuple[str, str]:
    """`topex`, `geoid` or nothing; and the unit of height, if it gives one."""
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_user_input(description)
    except ProjError:
        return "", ""
    if vertical := next((part for part in crs.sub_crs_list if part.is_vertical), None):
        unit = vertical.axis_info[0].unit_name
        on_ellipsoid = re.search(r"ellipsoid|unknown|wgs.?84", vertical.name.lower())
        return "" if on_ellipsoid else "geoid", unit
    is_topex = crs.ellipsoid and abs(crs.ellipsoid.semi_major_metre - _TOPEX_RADIUS_M) < 0.01
    return "topex" if is_topex else "", ""


def topex_above_wgs84(latitude: Floats, longitude: Floats) -> Floats:
    polar = np.sin(np.radians(latitude)) ** 2
    return np.asarray(-(TOPEX_OFFSET_EQUATOR * (1 - polar) + TOPEX_OFFSET_POLE * polar))
