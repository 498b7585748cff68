"""The surface from which a grid says that its heights are measured."""

import re
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.metadata.quantities import Hints
from ipf2.core.constants import TOPEX_OFFSET_EQUATOR, TOPEX_OFFSET_POLE
from ipf2.core.table import Floats
from ipf2.storage.netcdf import Variable

_ELLIPSOID = "an ellipsoid"  # that is not named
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
    """What a file says around a variable: its own `attributes`, those of the grid `mapping`, and the `crs`."""

    attributes: dict[str, Any]
    mapping: dict[str, Any]
    crs: str
    is_raster: bool = False


class Vertical(NamedTuple):
    datum: str = ""
    unit: str = ""


def declared_datum(variable: Variable, frame: SpatialReference, hints: Hints) -> str:
    """`wgs84`, `topex`, `geoid` or nothing.

    What is said of the heights comes first. An ellipsoid that is merely named may be that of the positions alone.
    """
    labels = {key.lower(): value for key, value in (frame.attributes | frame.mapping | variable.attributes).items()}
    said = _said_of_heights(variable, labels) | {vertical_crs(frame.crs).datum}
    said -= {"", "geoid" if hints.kind == "geoid" else ""}
    if len(said - {_ELLIPSOID}) > 1 or said == {"geoid", _ELLIPSOID}:
        told = " and ".join(sorted(said))
        raise ValueError(f"it says both {told} of what its heights are measured from; {hints.advice('reference')}")
    if named := said - {_ELLIPSOID}:
        return named.pop()

    if len(remarked := _ellipsoids_remarked_on(variable, frame)) == 1:
        return remarked.pop()
    if not said and hints.kind != "geoid" and (words := _unclear_datum(variable, labels, hints.kind)):
        raise ValueError(f"{words!r} does not tell what its heights are measured from; {hints.advice('reference')}")

    # GDAL writes WGS84 into every file that it places on the Earth.
    is_stamped = {"spatial_ref", "GeoTransform"} & frame.mapping.keys()
    holders = frame.attributes, variable.attributes, frame.mapping
    if "topex" in {_ellipsoid_of(frame.crs), *(name for holder in holders for name in _ellipsoids_in(holder))}:
        return "topex"
    return "wgs84" if any("wgs84" in _ellipsoids_in(each) for each in holders[: 2 if is_stamped else 3]) else ""


def _said_of_heights(variable: Variable, labels: dict[str, Any]) -> set[str]:
    prose = [variable.text(name) for name in ("standard_name", "long_name", "description")] + [labels.get("title", "")]
    said = {_surface_in(words) for text in prose for words in _ABOVE.findall(_plain(text))}
    own_words = (_plain(text).split("from")[0] for text in (variable.name, *prose[:3]))
    if any(re.search(_ORTHOMETRIC, words) and "ellipsoid" not in words for words in own_words):
        said.add("geoid")

    for text in _filled_in(labels, _VERTICAL_ATTRIBUTES):
        said.add(_surface_in(text) or ("geoid" if _is_a_vertical_datum(text) else ""))
    names_a_geoid = any(_surface_in(labels.get(name, "")) == "geoid" for name in _NAMING_ATTRIBUTES)
    is_an_altitude = variable.text("standard_name") in ("surface_altitude", "altitude")
    if names_a_geoid or is_an_altitude or _filled_in(labels, _GEOID_ATTRIBUTES):
        said.add("geoid")
    return said


def _unclear_datum(variable: Variable, labels: dict[str, Any], kind: str) -> str:
    """For heights with no known datum: a label that makes it unsafe to assume the ellipsoid."""
    if stated := _filled_in(labels, _VERTICAL_ATTRIBUTES):
        return stated[0]
    name, comment = variable.text("long_name") or variable.name, variable.text("comment")
    if kind != "dem" or "ellipsoid" in f"{name} {comment}".lower():  # an MSS may well speak of sea level
        return ""
    codes = re.findall(r"\b(?!wgs)[a-z]{2,}\d{2,4}\b", _plain(name))
    if _surface_in(name) == "geoid" or any(map(_is_a_vertical_datum, codes)):
        return name
    return comment if re.search(_ORTHOMETRIC, _plain(comment)) else ""


def _filled_in(labels: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    return [str(labels[name]) for name in names if not _BLANK.fullmatch(_plain(labels.get(name, "")))]


def _is_a_vertical_datum(text: str) -> bool:
    """Whether some run of its words is the name or the code of one in the EPSG register, such as NAVD88."""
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


def _ellipsoids_remarked_on(variable: Variable, frame: SpatialReference) -> set[str]:
    """TOPEX is a mission too, so its name alone says nothing."""
    remarks = [
        _plain(value)
        for holder in (variable.attributes, frame.attributes)
        for key, value in holder.items()
        if key.lower() in ("comment", "description", "summary")
    ]
    phrases = [words for text in remarks for form in (_ABOVE, *_OF_AN_ELLIPSOID) for words in form.findall(text)]
    return set(map(_surface_in, phrases)) & _RADII_M.keys()


def _ellipsoids_in(attributes: dict[str, Any]) -> set[str]:
    labels = {key.lower(): value for key, value in attributes.items()}
    named = {_surface_in(labels[name]) for name in _NAMING_ATTRIBUTES if name in labels}
    measured = {_with_radius(labels[name]) for name in _RADIUS_ATTRIBUTES if name in labels}
    return named | measured | {_ellipsoid_of(str(labels.get("crs_wkt", "")))}


def _plain(text: Any) -> str:
    return re.sub(r"[-_\s]+", " ", str(text)).strip().lower()


def _surface_in(text: Any) -> str:
    return next((name for name, pattern in _SURFACES.items() if re.search(pattern, _plain(text))), "")


def _with_radius(attribute: Any) -> str:
    """The tolerance covers single precision (0.2 m), and the two radii are 0.7 m apart."""
    try:
        radius_m = float(np.ravel(attribute)[0])
    except (ValueError, IndexError):
        return ""
    return next((name for name, known_m in _RADII_M.items() if abs(radius_m - known_m) < 0.25), "")


def _ellipsoid_of(description: str) -> str:
    crs = _parsed(description)
    return _with_radius(crs.ellipsoid.semi_major_metre) if crs and crs.ellipsoid else ""


@lru_cache(maxsize=64)
def vertical_crs(description: str) -> Vertical:
    """What a CRS with a third axis says of it."""
    if not (crs := _parsed(description)) or len(crs.axis_info) < 3:
        return Vertical()
    name = next((part.name.lower() for part in crs.sub_crs_list if part.is_vertical), "ellipsoid")
    unit, is_ellipsoidal = crs.axis_info[2].unit_name, re.search(r"ellipsoid|wgs.?84", name)
    return Vertical(_ellipsoid_of(description) if is_ellipsoidal else "" if "unknown" in name else "geoid", unit)


@lru_cache(maxsize=64)
def _parsed(description: str) -> Any:
    if not description:
        return None  # before the import, which a job with no map is spared
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS.from_user_input(description)
    except ProjError:
        return None


def topex_above_wgs84(latitude: Floats, longitude: Floats) -> Floats:
    polar = np.sin(np.radians(latitude)) ** 2
    return np.asarray(-(TOPEX_OFFSET_EQUATOR * (1 - polar) + TOPEX_OFFSET_POLE * polar))
