"""Which column of a table holds what, and in which unit: by `--columns`, or else by its heading where that is plain.

The headings and units by which each quantity of a table of points is known.
"""

import math
import re
import shlex
from collections.abc import Mapping, Sequence, Set
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from ipf2.core.errors import suggestion
from ipf2.core.heights import POSSIBLE_HEIGHTS_M
from ipf2.core.units import ANGLES, DURATIONS, LENGTHS
from ipf2.formats.points.times import ATLAS_UNIT, BEHIND_TAI_S, DATE, DATE_ORDERS, Clock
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


class TableColumn(NamedTuple):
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


def by_heading(columns: Sequence[TableColumn], named: Mapping[str, int], quantity: str = "") -> dict[str, list[int]]:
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


_MAY_BE_DATED = ("time", "date", "day", "year")
_FORMS_OF_DAY = ("date", "year month day", "year day_of_year", "gps_week second")
_FORMS_OF_CLOCK = ("time", "hour minute second", "hour minute", "second", "hour")
# Words in the heading of a column that could be each; and of one that only tells about it, or is another quantity.
_OF_A_CLOCK = r"\w*time|utc|gpst|hours?|hh\w*|minutes?|sec|secs|seconds|[st]o[dw]|clock"
_COULD_BE = {"time": f"{_OF_A_CLOCK}|date|year|day|epoch", "latitude": "g?lat\\w*", "longitude": "g?lon\\w*"}
_COULD_BE |= {"height": f"{HEIGHT}|\\w+height|zg?|hae|alt|altitude|ssh|surface$|topo\\w*"}
_NOT_IT = r"err|error|sigma|sd|std|rms|acc\w*|uncertainty|valid|flag|count|rate|zone|offset|anomaly"
_ABOVE_SEA = r"geoid|a?msl|m?a_?s_?l|ortho\w*|egm\w*|navd\w*|sea_level|surface_altitude"
_NOT_IT += f"|dem|antenna|sat|satellite|wave|snow|{_ABOVE_SEA}"
_OF_A_ZONE = r"(?i:local|(utc|gmt) ?[-+−] ?0?[1-9])|\b(?!GPST)[A-Z]{1,3}[SDE]T\b"
_OF_A_RADAR = ("sigma0", "ascending", "surface_class", "nadir_latitude")
_EPOCHS = {"unix|posix": "1970-01-01", "tai": "2000-01-01", "mjd": "1858-11-17"}
_OPTIONS = ("epoch", "scale", "zone", "date_order", "crs", *(f"{quantity}_unit" for quantity in ("time", *UNITS)))

Given = Mapping[str, str]  # one `--columns`


class NoPointsError(ValueError):
    """A file that has nothing like the columns of a table of points."""


class ColumnMapping(NamedTuple):
    """`places` has the column of each quantity, from 0, and `factors` turn its values into metres or degrees."""

    headings: list[str]
    places: dict[str, int]
    factors: dict[str, float]
    clock: Clock
    given: Given
    quantity: str = ""  # which it holds in place of the height

    def __str__(self) -> str:
        """Which column served what."""
        factors = {key: f" × {factor:g}" for key, factor in self.factors.items() if factor != 1}
        uses = (f"{key} = {self.headings[place]}{factors.get(key, '')}" for key, place in self.places.items())
        frame = filter(None, [self.clock.unit, self.clock.scale.upper() + self.clock.zone, self.given.get("crs")])
        return f"{_as_told(re.sub('^count', 'time', ', '.join(uses)), self.quantity)} ({', '.join(frame)})"


def _as_told(text: str, quantity: str) -> str:
    """With the quantity's own name for the key `height`."""
    return re.sub(r"\bheight(?=(_unit)? ?=)", quantity or "height", text)


def checked(given: str | Given, quantity: str = "") -> Given:
    """One `--columns`, as text or as a mapping. The `quantity` that is compared gets the key `height`."""
    if isinstance(given, str):
        pairs = (each.partition("=") for each in re.split(r",\s*(?=\w+\s*=)", given))
        given = {key: value for key, _, value in pairs}
    given = {str(key).strip().lower(): str(value).strip() for key, value in given.items()}
    aliases = {quantity: "height", f"{quantity}_unit": "height_unit"} if quantity else {}
    given = {aliases.get(key, key): value for key, value in given.items()}
    for key, value in given.items():
        choices = {"scale": list(BEHIND_TAI_S), "date_order": list(DATE_ORDERS)}.get(key)
        if key not in (known := [*NAMES, *_OPTIONS]) or not value:
            raise ValueError(
                f"{key}={value} is not QUANTITY=HEADING{suggestion(key, known) or ', as in height=h_mean'}"
            )
        if choices and value.lower() not in choices:
            raise ValueError(f"{key} is one of {', '.join(choices)}, and not {value}")
    if not re.fullmatch(r"[-+](0?\d|1[0-4])(:[0-5]\d)?", given.get("zone", "+0")):
        raise ValueError(f"zone is the time ahead of UTC, such as +13 or -02:30, and not {given['zone']}")
    if "epoch" in given:
        _ = Clock(f"s since {given['epoch']}").size_and_epoch_s
    if "crs" in given:
        import pyproj

        try:
            pyproj.Transformer.from_crs(given["crs"], "OGC:CRS84")
        except pyproj.exceptions.ProjError:
            raise ValueError(f"the crs {given['crs']} is not understood; give one such as EPSG:3031") from None
    return given


def _named_in(columns: Sequence[TableColumn], options: Sequence[Given]) -> tuple[Given, dict[str, int]]:
    """The `--columns` that names most, of those whose headings are all there, and their places.

    One that names no heading applies to every table. Case and punctuation count only in a tie.
    """
    places = {plain(column.heading) or "?": place for place, column in enumerate(columns)}
    places |= {column.heading: place for place, column in enumerate(columns)}
    common = {key: value for given in options if NAMES.keys().isdisjoint(given) for key, value in given.items()}
    for given in sorted(options, key=lambda given: -len(NAMES.keys() & given.keys())):
        named = {key: places.get(name, places.get(plain(name), -1)) for key, name in given.items() if key in NAMES}
        if -1 not in named.values():
            return {**common, **given}, named
    return common, {}


def likeness(columns: Sequence[TableColumn], options: Sequence[Given]) -> tuple[int, int]:
    """To a header: how many of time, latitude, longitude and height it names, and how many it could hold."""
    found = by_heading(columns, _named_in(columns, options)[1]).keys()
    others = {"time": TIMES, "latitude": ("y", "geometry"), "longitude": ("x", "geometry"), "height": ()}
    named = {key for key in OURS if not found.isdisjoint((key, *others[key]))}
    return len(named), sum(key in named or any(column.says(_COULD_BE[key]) for column in columns) for key in OURS)


def layout_of(
    columns: Sequence[TableColumn], options: Sequence[Given], file_name: str, quantity: str = ""
) -> ColumnMapping:
    """Raises `ValueError` with all that is in doubt, and the `--columns` that would settle it."""
    headings = [column.heading for column in columns]
    for place, heading in enumerate(headings):  # so that `--columns` can tell two of one name apart
        headings[place] += f" #{place + 1}" if heading and heading in headings[:place] else ""
    renamed = [column._replace(heading=name) for column, name in zip(columns, headings, strict=True)]
    choice = _Choice(renamed, options, quantity)
    clock = choice.choose_time(file_name)
    choice.choose_place()
    choice.choose_value(quantity) if quantity else choice.choose_height()
    factors = choice.choose_the_rest()
    if not choice.doubts:
        return ColumnMapping(headings, choice.places, factors, clock, choice.given, quantity)

    unused = [name for given in options for key, name in given.items() if key in NAMES and name not in headings]
    lacks = f"it has no column {unused[0]}, which --columns names; " if unused and not choice.named else ""
    option = shlex.quote(",".join(f"{key}={value}" for key, value in {**choice.given, **choice.advice}.items()))
    text = f"{lacks}{'; '.join(choice.doubts)}. Its columns are {', '.join(headings)[:300] or 'none'}"
    raise (ValueError if likeness(columns, options)[0] > 1 else NoPointsError)(
        f"{text}. Say which is which, as in --columns {_as_told(option, quantity)}"
    )


def layout_of_time(columns: Sequence[TableColumn], given: Given, file_name: str, option: str) -> ColumnMapping:
    """As `layout_of`, for a table that needs no place or height. `option` is the one that settles a doubt."""
    choice = _Choice(columns, [given])
    clock = choice.choose_time(file_name)
    if choice.doubts:
        advice = shlex.quote(",".join(f"{key}={value}" for key, value in {**given, **choice.advice}.items()))
        raise ValueError(f"{'; '.join(choice.doubts)}. Say which is which: {option} to {advice}")
    return ColumnMapping([column.heading for column in columns], choice.places, {}, clock, choice.given)


class _Choice:
    """Fills `places`, or else `doubts` and the `advice` that answers them."""

    def __init__(self, columns: Sequence[TableColumn], options: Sequence[Given], quantity: str = "") -> None:
        self.columns, (self.given, self.named) = columns, _named_in(columns, options)
        self.found, self._is_share = by_heading(columns, self.named, quantity), quantity == "sea_ice_concentration"
        self.places: dict[str, int] = {}
        self.doubts: list[str] = []
        self.advice: dict[str, str] = {}

    def choose_time(self, file_name: str) -> Clock:
        for column in self.columns:
            if column.says(r"am_?pm|meridi\w*|period") and column.has("[ap]m$"):
                raise ValueError(f"{column.heading} is part of the time; put the two in one column, as in 1:05 PM")

        keys = self.found.keys() & TIMES
        if named := keys & self.named.keys():  # a time of day that is named may still go with a date that is found
            keys = named | (set() if named & DAYS.keys() or "decimal_year" in named else keys & DAYS.keys())
        at = {key: self.columns[self.found[key][0]] for key in keys}
        unit = self.given.get("time_unit") or self._unit_of_count(at.get("time"))
        if "second" in at and at["second"].says("day|sod") and (day := re.search(r"_(\d{8})_\d{6}", file_name)):
            unit = unit or f"s since {day[1]}" * keys.isdisjoint(DAYS)  # as IceBridge names its files

        for key, source in (sources := self._time_columns(at, unit)).items():
            self._take(source, key)
        used = [at[key] for key in sources.values()]
        words = " ".join([*sources, *(plain(f"{each.heading} {each.unit}") for each in used)])
        words += " ".join(["", *re.findall("TAI|GPS time", " ".join(each.long_name for each in used))]).lower()
        scale = min(re.findall("utc|gps|(?<![a-z])tai", words), key=list(BEHIND_TAI_S).index, default="")
        zone = self._zone(used, is_plain=bool(scale) or "count" in sources)
        scale = self.given.get("scale", scale or "utc").lower()
        return Clock(unit, scale, self.given.get("date_order", "").lower(), zone)

    def _zone(self, used: list[TableColumn], is_plain: bool) -> str:
        """Empty unless the times are local. A time scale in the heading, or a count, `is_plain`."""
        is_local = any(re.search(_OF_A_ZONE, f"{each.heading} {each.unit.partition(' since ')[0]}") for each in used)
        if any(each.has(r".*[:t]\d[\d.,]* ?(z|utc|gmt|[-+]\d)") for each in used) or (is_plain and not is_local):
            return ""
        zones = (each for each in self.columns if each.says("time_?zone|tz|utc_offset"))
        if "zone" not in self.given and (is_local or any(each.has(r"(?!utc$|gmt$|z$|[-+0:.]*$)") for each in zones)):
            self._doubt("its times may not be in UTC", {"zone": "+HH:MM"})
        return self.given.get("zone", "")

    def _unit_of_count(self, column: TableColumn | None) -> str:
        """Empty if there is no epoch."""
        words = plain(f"{column.heading} {column.unit}").split("_") if column else []
        size = next((word for word in words[::-1] if word in DURATIONS), "d" if "mjd" in words else "s")
        if epoch := self.given.get("epoch"):
            return f"{size} since {epoch}"
        if not column or " since " in column.unit:
            return column.unit if column else ""
        known = (f"{size} since {epoch}" for names, epoch in _EPOCHS.items() if column.says(names))
        return next(known, ATLAS_UNIT if column.says("delta_time") else "") if column.is_numeric else ""

    def _time_columns(self, at: dict[str, TableColumn], unit: str) -> dict[str, str]:
        """For each part that `times_of` will use, the quantity as which its column was found."""
        is_count = {
            key: column.is_numeric and not column.has(r"(19|20)\d{6}(\d{4}|\d{6})?$") for key, column in at.items()
        }
        dated = [key for key in _MAY_BE_DATED if key in at and not is_count[key] and at[key].has(DATE)]
        whole = [key for key in dated if at[key].has(rf"(?>{DATE})[t_ ]*[0:.]*[1-9]")]
        if whole and ("date" not in self.named or len(at) == 1):
            return {"time": whole[0]}
        if unit and "time" in at and not at["time"].has(r".*:") and not at["time"].has(r"\d{4}-"):
            return {"count": "time"}
        if years := [key for key in ("time", "date") if key in at and at[key].has(r"(19|20)\d\d[.,]\d+$")]:
            return {"decimal_year": years[0]}

        days: dict[str, str] = {"date": dated[0]} if dated else _first_form(_FORMS_OF_DAY, at.keys())
        is_unclear = is_count.get("time") and not (days and "time" in self.named)  # a bare 130500 may be seconds
        clock = _first_form(_FORMS_OF_CLOCK, at.keys() - set(dated) - ({"time"} if is_unclear else set()))
        if clock and (days or unit):
            return days | clock
        return self._without_a_clock(at, days, clock)

    def _without_a_clock(
        self, at: dict[str, TableColumn], days: dict[str, str], clock: dict[str, str]
    ) -> dict[str, str]:
        """Also for a time of day that has no date."""
        rivals = [each for each in self.columns if each.says(_OF_A_CLOCK) or each.has(r"\d\d?:\d\d")]
        taken = [at.get(key) for key in (*days.values(), "decimal_year")]
        rivals = [each for each in rivals if each not in taken and not each.says(_NOT_IT)]
        if days and ("time" in at.keys() - days.values() or (rivals and self.named.keys().isdisjoint(TIMES))):
            rival = at["time"] if "time" in at.keys() - days.values() else rivals[0]
            part = "hour" if rival.says("hours?") else "second"
            part = "time" if not rival.is_numeric or rival.has(r"\d{6}") else part
            is_unsure = part == "second" and not rival.has(r"\d{3}")  # it may as well be hours, or a share of the day
            advice = {key: at[source].heading for key, source in days.items()}
            advice[part] = "HEADING" if is_unsure else rival.heading
            cause = "name it as the hour, the second or the time (hhmmss), or else name only the day"
            self._doubt(f"{rival.heading} may be the time of day: {cause}", advice)
        elif days:
            return {"time": days["date"]} if "date" in days else days
        elif "decimal_year" in at or ("year" in at and at["year"].has(r"\d{4}[.,]0*[1-9]")):
            return {"decimal_year": "decimal_year" if "decimal_year" in at else "year"}
        elif "year" in at:
            advice = {key: at[key].heading if key in at else "HEADING" for key in ("year", "month", "day")}
            cause = "needs a month and a day, a day_of_year, or to be named as the decimal_year"
            self._doubt(f"{advice['year']} {cause}", advice)
        elif "time" in at and not (at["time"].is_numeric or at["time"].has(r"\d\d?:")):
            return {"time": "time"}  # which is blank, or will be named by its line
        elif undated := {key: at[key].heading for key in clock or at.keys() & {"time"}}:
            cause = "has no date, or no epoch (a count in other units than seconds needs a time_unit instead)"
            self._doubt(f"{', '.join(undated.values())} {cause}", undated | {"epoch": "YYYY-MM-DD"})
        else:
            self._lacks("time")
        return {}

    def choose_place(self) -> None:
        forms = ({"latitude", "longitude"}, {"geometry"}, {"x", "y"})
        named, found = ([form for form in forms if form <= keys.keys()] for keys in (self.named, self.found))
        for key in sorted(form := (*named, *found, forms[0])[0]):
            self._take(key) if key in self.found else self._lacks(key)
        if "geometry" in form and (crs := self.columns[self.places["geometry"]].crs):
            self.given = {"crs": crs, **self.given}
        if "x" in form and "crs" not in self.given:
            advice = {key: self.columns[self.places[key]].heading for key in "xy"} | {"crs": "EPSG:CODE"}
            self._doubt("the CRS of its x and y must be named", advice)

    def choose_height(self) -> None:
        heights = [each for each in self.columns if each.says(_COULD_BE["height"])]
        if "height" in self.found:
            self._take("height")
            heights = [self.columns[self.places["height"]]]
        if "height" in self.named:
            return None
        abouts = [TableColumn(f"{each.heading} {each.standard_name} {each.long_name}") for each in heights]
        if abouts and all(about.says(_ABOVE_SEA) and not about.says(ELLIPSOID) for about in abouts):
            cause = "is above sea level, and heights must be above WGS84"
            return self._doubt(f"{heights[0].heading} {cause}", {"height": "HEADING"})
        if "height" not in self.found:
            return self._lacks("height")

        height, rivals = heights[0], self._could_be("height")
        if not height.says("alt|altitude"):  # beside a height, an altitude is that of the satellite or aircraft
            rivals = [each for each in rivals if not TableColumn(each).says("alt|altitude")]
        if rivals and ranked(WEAK_HEIGHTS, {0: height.heading}):
            self._doubt(f"{height.heading} or {rivals[0]} could be its height", {"height": rivals[0]})
        return None

    def choose_value(self, quantity: str) -> None:
        if "height" in self.found:
            self._take("height")
        else:
            self._doubt(f"it has no column that is plainly the {quantity}", {"height": "HEADING"})

    def choose_the_rest(self) -> dict[str, float]:
        """Returns the factors of all that have a unit."""
        keys = {key for key in self.found if key not in (*TIMES, *OURS, "x", "y", "geometry")}
        at = {key: self.columns[self.found[key][0]] for key in keys}
        doubtful = {key for key in keys & SIGNS.keys() if not at[key].has("[nsew]")}
        doubtful |= {"record"} if "record" in keys else {"bin"}  # a GNSS receiver has modes and bins too
        if "mode" in keys and at["mode"].is_numeric and keys.isdisjoint(_OF_A_RADAR):
            doubtful.add("mode")
        for key in ("latitude", "longitude"):  # beside decimal degrees, `lat_min` is a minimum
            if key not in self.places or self.columns[self.places[key]].has(r".*[.,]\d*[1-9]"):
                doubtful |= {f"{key}_minute", f"{key}_second"}
        for key in (key for key in NAMES if key in keys - (doubtful - self.named.keys())):
            self._take(key)
        return {key: self._factor(key, self.columns[place]) for key, place in self.places.items() if key in UNITS}

    def _factor(self, key: str, column: TableColumn) -> float:
        given, known = self.given.get(f"{key}_unit"), UNITS[key]
        if key == "height" and self._is_share:
            return 0.01 if re.search("%|percent", given or f"{column.heading} {column.unit}") else 1.0
        words = set(plain(given or column.unit).split("_")) - {"", "1", "wgs84"}
        if words - known.keys() and not key.endswith("itude") and not re.match(BLANK, given or column.unit):
            self._doubt(
                f"{column.heading} is in {given or column.unit}, which is not known", {f"{key}_unit": next(iter(known))}
            )
        words |= set(() if given else plain(column.heading).split("_")[1:])
        factor = math.prod({known.get(word, 1) for word in words})
        if factor < 0 and column.has("[-−]") and not given:
            advice = {key: column.heading, f"{key}_unit": "north" if key == "latitude" else "east"}
            self._doubt(f"{column.heading} counts to the south or west, and yet has negative values", advice)
        return factor

    def _take(self, source: str, key: str = "") -> None:
        self.places[key or source], *others = self.found[source]
        if others:
            first, second = (self.columns[place].heading for place in self.found[source][:2])
            self._doubt(f"both {first} and {second} could be its {source.replace('_', ' ')}", {source: first})

    def _lacks(self, key: str) -> None:
        near = get_close_matches(OURS[key], [column.heading for column in self.columns], 1, 0.8)
        wanted = " above WGS84" if key == "height" else ""
        self._doubt(
            f"it has no column that is plainly the {key}{wanted}", {key: (*self._could_be(key), *near, "HEADING")[0]}
        )

    def _could_be(self, key: str) -> list[str]:
        taken = {places[0] for places in self.found.values()}
        free = (column for place, column in enumerate(self.columns) if place not in taken)
        free = (column for column in free if key == "time" or not column.has(r"[a-z]") or column.is_numeric)
        return [column.heading for column in free if column.says(_COULD_BE[key]) and not column.says(_NOT_IT)]

    def _doubt(self, cause: str, advice: dict[str, str]) -> None:
        self.doubts.append(cause)
        self.advice |= advice


def _first_form(forms: Sequence[str], keys: Set[str]) -> dict[str, str]:
    """The parts of the first that has them all among the `keys`. Each stands for itself."""
    return next(({key: key for key in form.split()} for form in forms if keys >= set(form.split())), {})
