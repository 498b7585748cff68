"""The headings and units by which each quantity of a table of points is known."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from ipf2.core.heights import POSSIBLE_HEIGHTS_M
from ipf2.core.units import ANGLES, LENGTHS
from ipf2.storage.tables import BLANK, NUMBER

HEIGHT, ELLIPSOID = "(h|ht|hgt|height|elev|elevation)", "(reference_)?(ell|ellip|ellipsoid|ellipsoidal)"
WEAK_HEIGHTS = "h|z h_mean altitude|alt"  # these count only if no other column could be the height
# For each quantity, patterns of the headings that name it, with the best first. A unit may follow each.
DAYS = {
    "date": "date",
    "gps_week": "gps_week",
    "year": "year|yyyy yr",
    "day": "day|dd",
    "month": "month|mon|mo mm",
    "day_of_year": "day_of_year|doy",
}
TIMES = {
    "decimal_year": "dec(imal)?_?year|year_decimal|t_year|time_(year|yr)",
    **DAYS,
    "time": "time_utc time|utc|utc_time|date_?time|time_?stamp|iso_time|t epoch time_tai "
    "(unix_time|time_unix|posix_time)(_[mun]s)? gpst|gps_?time|time_gpst? mjd delta_time",
    "hour": "(decimal_)?hours?|hh|hr",
    "minute": "minutes?|min|mi|mm",
    "second": "(utc_|gps_)?(sec(ond)?s?(_of_day|_of_week)?|ss|sod|sow)",
}
NAMES = TIMES | {
    "latitude": "latitude lat lat_poca|poca_lat latdd",
    "longitude": "longitude lon|long|lng lon_poca|poca_lon londd",
    **{f"{key}_minute": f"({key}|{key[:3]})_?(min|minutes?|mn)" for key in ("latitude", "longitude")},
    **{f"{key}_second": f"({key}|{key[:3]})_?(sec|seconds?|ss)" for key in ("latitude", "longitude")},
    "north_south": "n_?s|lat(itude)?_(hem|dir|ref)[a-z]*",
    "east_west": "e_?w|lon(g|gitude)?_(hem|dir|ref)[a-z]*",
    "geometry": "geometry|wkt|wkt_geom",
    "x": "x|easting",
    "y": "y|northing",
    "height": f"{ELLIPSOID}_{HEIGHT}|{HEIGHT}_(above_)?{ELLIPSOID}|h_li hae {HEIGHT}_wgs84|wgs84_{HEIGHT} "
    f"height elevation|elev|surface_height|surface_elevation|hgt {WEAK_HEIGHTS}",
    "uncertainty": "height_uncertainty height_error|height_sigma|h_li_sigma uncertainty h_sigma",
    "geolocation_error": "sigma_geo_h",
    "sigma0": "sigma0 sigma_0|sig0|backscatter",
    "edge_width": "(leading_)?edge_width|lew",
    "ascending": "ascending is_ascending|asc pass_direction|orbit_direction",
    "valid": "height_valid valid|is_valid",
    "quality": "atl06_quality_summary",
    "mode": "mode instrument_mode",
    **{name: name for name in ("surface_class", "surface_type", "anomaly", "nadir_latitude", "record", "bin")},
}


class Measure(NamedTuple):
    """A quantity that a table may hold in place of the height. A value that is not `possible` is a fill."""

    headings: str
    possible: tuple[float, float]
    verdict: str = "height_valid"  # the column of our own CSV that stands in if it has no flag of its own

    @property
    def names(self) -> dict[str, str]:
        """As `NAMES`, with this quantity as the height."""
        stem = f"({self.headings.replace(' ', '|')})"
        errors, flags = (
            f"{stem}_(uncertainty|unc|error|sigma) uncertainty",
            f"{stem}_valid valid|is_valid {self.verdict}",
        )
        return NAMES | {"height": self.headings, "uncertainty": errors, "valid": flags}


MEASURES = {  # by their names in `ipf2 grid`
    "radar_freeboard": Measure("radar_freeboard|rfb freeboard", (-0.95, 9), "freeboard_valid"),
    "ice_freeboard": Measure("(sea_)?ice_freeboard", (-0.95, 9), "freeboard_valid"),
    "sea_ice_thickness": Measure("(sea_)?ice_thickness|sit thickness", (-0.95, 40)),
    "snow_depth": Measure("snow_(depth|thickness)", (-0.95, 5), "freeboard_valid"),
    "sea_ice_concentration": Measure("((sea_)?ice_)?concentration|ice_conc|sic", (-0.01, 1.01)),
    "sea_level_anomaly": Measure("sea_level_anomaly|sla|ssha sea_anomaly", (-5, 5)),
    "wave_height": Measure("(significant_)?wave_height|swh|hs|hm0|vhm0|wvht", (-0.95, 40)),
    "height_less_dem": Measure("height_less_dem", (-900, 900)),
    "lake_level": Measure("lake_level", POSSIBLE_HEIGHTS_M),
}
OURS = {"time": "time_utc", "latitude": "latitude_deg", "longitude": "longitude_deg", "height": "height_m"}
_NORTH, _EAST = {"n": 1, "north": 1, "s": -1, "south": -1}, {"e": 1, "east": 1, "w": -1, "west": -1}
SIGNS = {"north_south": _NORTH, "east_west": _EAST}
UNITS = dict.fromkeys(("height", "uncertainty", "geolocation_error", "anomaly", "x", "y"), LENGTHS)
UNITS |= {"latitude": ANGLES | _NORTH, "longitude": ANGLES | _EAST, "sigma0": {"db": 1, "decibel": 1, "decibels": 1}}
UNITS |= {"nadir_latitude": ANGLES | _NORTH, "bin": {"1": 1}}
UNITS["edge_width"] = dict.fromkeys(("1", "bins", "gates", "m", "ns"), 1)  # only a factor is fitted to it
_UNIT_WORDS = {"in", "wgs84", "utc", "decimal", "dd"}.union(*UNITS.values())


class Column(NamedTuple):
    """`sample` has its first cells. The rest is what the file says of it, as in a row of units or an attribute."""

    heading: str
    sample: Sequence[str] = ()
    unit: str = ""
    standard_name: str = ""
    long_name: str = ""
    crs: str = ""

    def has(self, pattern: str) -> bool:
        return any(re.match(pattern, cell, re.IGNORECASE) for cell in self.sample)

    def says(self, words: str) -> bool:
        return bool(re.search(f"(^|_)({words})(_|$)", plain(self.heading)))

    @property
    def is_numeric(self) -> bool:
        first = next((cell for cell in self.sample if not re.match(BLANK, cell)), "")
        return bool(re.fullmatch(NUMBER, first, re.IGNORECASE))


def by_heading(columns: Sequence[Column], named: Mapping[str, int], quantity: str = "") -> dict[str, list[int]]:
    """For each quantity, the columns that have its best name. One of `MEASURES` may take the place of the height."""
    found, names = {key: [place] for key, place in named.items()}, MEASURES[quantity].names if quantity else NAMES
    for key in (key for key in NAMES if key not in named and (key != "month" or found.keys() >= {"year", "day"})):
        free = {
            place: each for place, each in enumerate(columns) if all(place != first for first, *_ in found.values())
        }
        ours = OURS.get(key) if names[key] == NAMES[key] else None
        places = [place for place, each in free.items() if each.heading.lower() == ours]
        places = places or ranked(names[key], {place: each.heading for place, each in free.items()})
        places = places or ranked(
            names[key], {place: each.standard_name for place, each in free.items() if key in OURS}
        )
        if places:
            found[key] = places[:1] if key == "month" else places  # a second MM is the minute
    return found


def ranked(patterns: str, headings: Mapping[int, str]) -> list[int]:
    """The places of those that match the earliest pattern. Of two that differ in unit, it is the one in metres."""
    for pattern in patterns.split():
        matches = re.compile(pattern).fullmatch
        if places := [place for place, name in headings.items() if any(map(matches, _stems(name)))]:
            return [place for place in places if LENGTHS.get(plain(headings[place]).split("_")[-1], 1) == 1] or places
    return []


@lru_cache(maxsize=4096)
def _stems(heading: str) -> list[str]:
    """It as it is, and without each word of a unit at its end in turn."""
    stems = [plain(heading)]
    while (cut := stems[-1].rpartition("_"))[2] in _UNIT_WORDS:
        stems.append(cut[0])
    return stems + [stem.removeprefix("wgs84_") for stem in stems]


@lru_cache(maxsize=4096)
def plain(heading: str) -> str:
    """In lower case, with underscores between its words."""
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])| #\d+$", " ", heading).lower()))
