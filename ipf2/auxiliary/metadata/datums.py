"""Find the vertical datum that a grid of heights declares: WGS84, the TOPEX ellipsoid or the geoid."""

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.metadata.quantities import Hints
from ipf2.core.constants import TOPEX_OFFSET_EQUATOR, TOPEX_OFFSET_POLE
from ipf2.core.table import Floats
from ipf2.storage.netcdf import Variable

_ELLIPSOID = "an ellipsoid"  # an unnamed one
_RADII_M = {"topex": 6_378_136.3, "wgs84": 6_378_137.0}
_RADIUS_ATTRIBUTES = ("semi_major_axis", "ellipsoid_axis", "semimajor_radius")
_NAMING_ATTRIBUTES = ("reference_ellipsoid_name", "reference_ellipsoid", "ellipsoid", "ellipsoid_name", "datum")
_VERTICAL_ATTRIBUTES = ("vertical_datum", "vertical_reference", "height_reference", "reference_surface")
_GEOID_ATTRIBUTES = ("geoid_name", "geopotential_datum_name")
_BLANK = re.compile(r"\W*|none|null|nan|n/?a|un(known|defined|specified)|not \w+")
_ORTHOMETRIC = r"orthometric|\bnormal height|\b(m ?)?a\.? ?(m\.? ?)?s\.? ?l\b"  # the last is "above (mean) sea level"
_SURFACES = {
    "geoid": rf"(?<![a-z])egm|geoid|eigen|sea level|geopotential|\bmsl\b|{_ORTHOMETRIC}",
    "topex": r"topex|\bt/p\b",
    "wgs84": r"wgs ?(19)?84|grs ?(19)?80|itrf|\b4979\b",
    _ELLIPSOID: r"ellipsoid",
}
_ABOVE = re.compile(r"(?:above|relative to|referenced to|respect to|w\.?r\.?t\.?) ((?:[\w/]+ ?){1,4})")
_OF_AN_ELLIPSOID = (
    re.compile(r"ellipsoid(?: is| of)?[ :=(]+(\w[\w/]*(?: 84)?)"),
    re.compile(r"((?:[\w/]+ ){1,2})ellipsoid"),
)


class SpatialReference(NamedTuple):
    """The context of a variable: the file's `attributes`, those of the grid `mapping`, and the `crs`."""

    attributes: dict[str, Any]
    mapping: dict[str, Any]
    crs: str
    is_raster: bool = False


class VerticalAxis(NamedTuple):
    datum: str = ""
    unit: str = ""


def declared_datum(variable: Variable, frame: SpatialReference, hints: Hints) -> str:
    """Return `wgs84`, `topex`, `geoid`, or an empty string if the file declares no datum.

    Statements about the heights come first, since an ellipsoid that is merely named may apply only to the positions.
    """
    labels = {key.lower(): value for key, value in (frame.attributes | frame.mapping | variable.attributes).items()}
    stated = _stated_datums(variable, labels) | {vertical_crs(frame.crs).datum}
    stated -= {"", "geoid" if hints.kind == "geoid" else ""}
    if len(stated - {_ELLIPSOID}) > 1 or stated == {"geoid", _ELLIPSOID}:
        both = " and ".join(sorted(stated))
        raise ValueError(f"it says both {both} of what its heights are measured from; {hints.advice('reference')}")
    if named := stated - {_ELLIPSOID}:
        return named.pop()

    if len(in_comments := _ellipsoids_in_comments(variable, frame)) == 1:
        return in_comments.pop()
    if not stated and hints.kind != "geoid" and (words := _unclear_datum(variable, labels, hints.kind)):
        raise ValueError(f"{words!r} does not tell what its heights are measured from; {hints.advice('reference')}")

    # GDAL writes WGS84 into every file that it places on the Earth.
    is_from_gdal = {"spatial_ref", "GeoTransform"} & frame.mapping.keys()
    holders = frame.attributes, variable.attributes, frame.mapping
    if "topex" in {_ellipsoid_of(frame.crs), *(name for holder in holders for name in _ellipsoids_in(holder))}:
        return "topex"
    return "wgs84" if any("wgs84" in _ellipsoids_in(each) for each in holders[: 2 if is_from_gdal else 3]) else ""


def topex_above_wgs84(latitude: Floats, longitude: Floats) -> Floats:
    """Return the height of the TOPEX ellipsoid above WGS84, in metres."""
    polar = np.sin(np.radians(latitude)) ** 2
    return np.asarray(-(TOPEX_OFFSET_EQUATOR * (1 - polar) + TOPEX_OFFSET_POLE * polar))


@lru_cache(maxsize=64)
def vertical_crs(description: str) -> VerticalAxis:
    """Return the datum and unit of a CRS's vertical axis, if it has one."""
    if not (crs := _parsed(description)) or len(crs.axis_info) < 3:
        return VerticalAxis()
    name = next((part.name.lower() for part in crs.sub_crs_list if part.is_vertical), "ellipsoid")
    unit = crs.axis_info[2].unit_name
    if re.search(r"ellipsoid|wgs.?84", name):
        return VerticalAxis(_ellipsoid_of(description), unit)
    return VerticalAxis("" if "unknown" in name else "geoid", unit)


def _stated_datums(variable: Variable, labels: dict[str, Any]) -> set[str]:
    """Return the reference surfaces that the labels state for the heights themselves."""
    prose = [variable.text(name) for name in ("standard_name", "long_name", "description")] + [labels.get("title", "")]
    stated = {_surface_in(words) for text in prose for words in _ABOVE.findall(_normalised(text))}
    own_words = (_normalised(text).split("from")[0] for text in (variable.name, *prose[:3]))
    if any(re.search(_ORTHOMETRIC, words) and "ellipsoid" not in words for words in own_words):
        stated.add("geoid")

    for text in _non_blank(labels, _VERTICAL_ATTRIBUTES):
        stated.add(_surface_in(text) or ("geoid" if _is_a_vertical_datum(text) else ""))
    names_a_geoid = any(_surface_in(labels.get(name, "")) == "geoid" for name in _NAMING_ATTRIBUTES)
    is_an_altitude = variable.text("standard_name") in ("surface_altitude", "altitude")
    if names_a_geoid or is_an_altitude or _non_blank(labels, _GEOID_ATTRIBUTES):
        stated.add("geoid")
    return stated


def _unclear_datum(variable: Variable, labels: dict[str, Any], kind: str) -> str:
    """Return a label that makes it unsafe to assume the ellipsoid for heights with no known datum, if any."""
    if stated := _non_blank(labels, _VERTICAL_ATTRIBUTES):
        return stated[0]
    name, comment = variable.text("long_name") or variable.name, variable.text("comment")
    if kind != "dem" or "ellipsoid" in f"{name} {comment}".lower():  # an MSS may well speak of sea level
        return ""
    codes = re.findall(r"\b(?!wgs)[a-z]{2,}\d{2,4}\b", _normalised(name))
    if _surface_in(name) == "geoid" or any(map(_is_a_vertical_datum, codes)):
        return name
    return comment if re.search(_ORTHOMETRIC, _normalised(comment)) else ""


def _non_blank(labels: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    return [str(labels[name]) for name in names if not _BLANK.fullmatch(_normalised(labels.get(name, "")))]


def _is_a_vertical_datum(text: str) -> bool:
    """True if consecutive words of the text name a vertical datum in the EPSG register, such as NAVD88."""
    words = _words(text)
    runs = {"".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(stop)}
    return not runs.isdisjoint(_vertical_datums())


@cache
def _vertical_datums() -> set[str]:
    from pyproj import CRS
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    names = []
    for entry in query_crs_info("EPSG", PJType.VERTICAL_CRS):
        names += [entry.code, re.split(r" height| depth|\(", entry.name)[0]]
        if datum := CRS.from_epsg(entry.code).datum:
            names.append(datum.name)
    return {"".join(_words(name)) for name in names}


def _words(text: str) -> list[str]:
    return [word for word in re.findall(r"[a-z]+|\d+", text.lower()) if word != "of"]


def _ellipsoids_in_comments(variable: Variable, frame: SpatialReference) -> set[str]:
    """Return the ellipsoids that comments refer to. TOPEX is also a mission, so its name alone does not count."""
    remarks = [
        _normalised(value)
        for holder in (variable.attributes, frame.attributes)
        for key, value in holder.items()
        if key.lower() in ("comment", "description", "summary")
    ]
    phrases = [words for text in remarks for form in (_ABOVE, *_OF_AN_ELLIPSOID) for words in form.findall(text)]
    return set(map(_surface_in, phrases)) & _RADII_M.keys()


def _ellipsoids_in(attributes: dict[str, Any]) -> set[str]:
    labels = {key.lower(): value for key, value in attributes.items()}
    named = {_surface_in(labels[name]) for name in _NAMING_ATTRIBUTES if name in labels}
    measured = {_ellipsoid_with_radius(labels[name]) for name in _RADIUS_ATTRIBUTES if name in labels}
    return named | measured | {_ellipsoid_of(str(labels.get("crs_wkt", "")))}


def _normalised(text: Any) -> str:
    return re.sub(r"[-_\s]+", " ", str(text)).strip().lower()


def _surface_in(text: Any) -> str:
    return next((name for name, pattern in _SURFACES.items() if re.search(pattern, _normalised(text))), "")


def _ellipsoid_with_radius(attribute: Any) -> str:
    """Return the ellipsoid with this radius. The tolerance covers single precision (0.2 m); the two differ by 0.7 m."""
    try:
        radius_m = float(np.ravel(attribute)[0])
    except (ValueError, IndexError):
        return ""
    return next((name for name, known_m in _RADII_M.items() if abs(radius_m - known_m) < 0.25), "")


def _ellipsoid_of(description: str) -> str:
    crs = _parsed(description)
    return _ellipsoid_with_radius(crs.ellipsoid.semi_major_metre) if crs and crs.ellipsoid else ""


@lru_cache(maxsize=64)
def _parsed(description: str) -> Any:
    if not description:
        return None  # a job with no map projection need not import pyproj
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS.from_user_input(description)
    except ProjError:
        return None
