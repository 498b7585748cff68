"""Decide which column of a table of points holds each quantity, and in which unit.

The option `--columns` decides first, and then the headings. An ambiguous table is refused, with the option to add.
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


class TableQuantity(NamedTuple):
    """A quantity that a table may hold in place of the height. A value outside `possible` is a fill value."""

    headings: str
    possible: tuple[float, float]
    validity_flag: str = "height_valid"  # the column of our own CSV to use if the quantity has no flag of its own

    @property
    def names(self) -> dict[str, str]:
        """Return `NAMES` with this quantity in place of the height."""
        stem = f"({self.headings.replace(' ', '|')})"
        uncertainties = f"{stem}_(uncertainty|unc|error|sigma) uncertainty"
        flags = f"{stem}_valid valid|is_valid {self.validity_flag}"
        return NAMES | {"height": self.headings, "uncertainty": uncertainties, "valid": flags}


TABLE_QUANTITIES = {  # by their names in `ipf2 grid`
    "radar_freeboard": TableQuantity("radar_freeboard|rfb freeboard", (-0.95, 9), "freeboard_valid"),
    "ice_freeboard": TableQuantity("(sea_)?ice_freeboard", (-0.95, 9), "freeboard_valid"),
    "sea_ice_thickness": TableQuantity("(sea_)?ice_thickness|sit thickness", (-0.95, 40)),
    "snow_depth": TableQuantity("snow_(depth|thickness)", (-0.95, 5), "freeboard_valid"),
    "sea_ice_concentration": TableQuantity("((sea_)?ice_)?concentration|ice_conc|sic", (-0.01, 1.01)),
    "sea_level_anomaly": TableQuantity("sea_level_anomaly|sla|ssha sea_anomaly", (-5, 5)),
    "wave_height": TableQuantity("(significant_)?wave_height|swh|hs|hm0|vhm0|wvht", (-0.95, 40)),
    "height_less_dem": TableQuantity("height_less_dem", (-900, 900)),
    "lake_level": TableQuantity("lake_level", POSSIBLE_HEIGHTS_M),
}
# The headings of ipf2's own CSV.
_OWN_HEADINGS = {"time": "time_utc", "latitude": "latitude_deg", "longitude": "longitude_deg", "height": "height_m"}
_NORTH, _EAST = {"n": 1, "north": 1, "s": -1, "south": -1}, {"e": 1, "east": 1, "w": -1, "west": -1}
SIGNS = {"north_south": _NORTH, "east_west": _EAST}
UNITS = dict.fromkeys(("height", "uncertainty", "geolocation_error", "anomaly", "x", "y"), LENGTHS)
UNITS |= {"latitude": ANGLES | _NORTH, "longitude": ANGLES | _EAST, "sigma0": {"db": 1, "decibel": 1, "decibels": 1}}
UNITS |= {"nadir_latitude": ANGLES | _NORTH, "bin": {"1": 1}}
UNITS["edge_width"] = dict.fromkeys(("1", "bins", "gates", "m", "ns"), 1)  # only a factor is fitted to it
_UNIT_WORDS = {"in", "wgs84", "utc", "decimal", "dd"}.union(*UNITS.values())

_MAY_BE_DATED = ("time", "date", "day", "year")
_DAY_FORMS = ("date", "year month day", "year day_of_year", "gps_week second")
_CLOCK_FORMS = ("time", "hour minute second", "hour minute", "second", "hour")
# Words in a heading that suggest each quantity, and (`_EXCLUDED`) words that mark a statistic of it or another one.
_CLOCK_WORDS = r"\w*time|utc|gpst|hours?|hh\w*|minutes?|sec|secs|seconds|[st]o[dw]|clock"
_COULD_BE = {"time": f"{_CLOCK_WORDS}|date|year|day|epoch", "latitude": "g?lat\\w*", "longitude": "g?lon\\w*"}
_COULD_BE |= {"height": f"{HEIGHT}|\\w+height|zg?|hae|alt|altitude|ssh|surface$|topo\\w*"}
_EXCLUDED = r"err|error|sigma|sd|std|rms|acc\w*|uncertainty|valid|flag|count|rate|zone|offset|anomaly"
_ABOVE_SEA = r"geoid|a?msl|m?a_?s_?l|ortho\w*|egm\w*|navd\w*|sea_level|surface_altitude"
_EXCLUDED += f"|dem|antenna|sat|satellite|wave|snow|{_ABOVE_SEA}"
_LOCAL_ZONE = r"(?i:local|(utc|gmt) ?[-+−] ?0?[1-9])|\b(?!GPST)[A-Z]{1,3}[SDE]T\b"
_RADAR_KEYS = ("sigma0", "ascending", "surface_class", "nadir_latitude")
_EPOCHS = {"unix|posix": "1970-01-01", "tai": "2000-01-01", "mjd": "1858-11-17"}
_OPTIONS = ("epoch", "scale", "zone", "date_order", "crs", *(f"{quantity}_unit" for quantity in ("time", *UNITS)))

ColumnsOption = Mapping[str, str]  # one `--columns` option


class TableColumn(NamedTuple):
    """A column's heading, its first cells (`sample`), and any metadata from a row of units or from attributes."""

    heading: str
    sample: Sequence[str] = ()
    unit: str = ""
    standard_name: str = ""
    long_name: str = ""
    crs: str = ""

    def has(self, pattern: str) -> bool:
        return any(re.match(pattern, cell, re.IGNORECASE) for cell in self.sample)

    def mentions(self, words: str) -> bool:
        return bool(re.search(f"(^|_)({words})(_|$)", snake_case(self.heading)))

    @property
    def is_numeric(self) -> bool:
        first = next((cell for cell in self.sample if not re.match(BLANK, cell)), "")
        return bool(re.fullmatch(NUMBER, first, re.IGNORECASE))


class NoPointsError(ValueError):
    """The file has nothing like the columns of a table of points."""


class ColumnMapping(NamedTuple):
    """How a table is read: each quantity's column (`places`, from 0), and its factor to metres or degrees."""

    headings: list[str]
    places: dict[str, int]
    factors: dict[str, float]
    clock: Clock
    given: ColumnsOption
    quantity: str = ""  # what the table holds in place of the height

    def __str__(self) -> str:
        """Describe which column is used for each quantity."""
        factors = {key: f" × {factor:g}" for key, factor in self.factors.items() if factor != 1}
        uses = (f"{key} = {self.headings[place]}{factors.get(key, '')}" for key, place in self.places.items())
        frame = filter(None, [self.clock.unit, self.clock.scale.upper() + self.clock.zone, self.given.get("crs")])
        return (
            f"{_with_quantity(re.sub('^count', 'time', ', '.join(uses)), self.quantity)} (times in {', '.join(frame)})"
        )


def parse_columns_option(given: str | ColumnsOption, quantity: str = "") -> ColumnsOption:
    """Parse and validate one `--columns`, as text or a mapping. The key of `quantity` becomes `height`."""
    if isinstance(given, str):
        pairs = (each.partition("=") for each in re.split(r",\s*(?=\w+\s*=)", given))
        given = {key: value for key, _, value in pairs}
    given = {str(key).strip().lower(): str(value).strip() for key, value in given.items()}
    aliases = {quantity: "height", f"{quantity}_unit": "height_unit"} if quantity else {}
    given = {aliases.get(key, key): value for key, value in given.items()}
    for key, value in given.items():
        choices = {"scale": list(BEHIND_TAI_S), "date_order": list(DATE_ORDERS)}.get(key)
        if key not in (known := [*NAMES, *_OPTIONS]) or not value:
            hint = suggestion(key, known) or ", as in height=h_mean"
            raise ValueError(f"{key}={value} is not QUANTITY=HEADING{hint}")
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


def map_columns(
    columns: Sequence[TableColumn], options: Sequence[ColumnsOption], file_name: str, quantity: str = ""
) -> ColumnMapping:
    """Map a table's columns, or raise `ValueError` with every ambiguity and the `--columns` that would resolve it."""
    headings = [column.heading for column in columns]
    for place, heading in enumerate(headings):  # number repeated headings, so that `--columns` can name them
        if heading and heading in headings[:place]:
            headings[place] += f" #{place + 1}"
    renamed = [column._replace(heading=name) for column, name in zip(columns, headings, strict=True)]
    chooser = _ColumnChooser(renamed, options, quantity)
    clock = chooser.choose_time(file_name)
    chooser.choose_place()
    if quantity:
        chooser.choose_value(quantity)
    else:
        chooser.choose_height()
    factors = chooser.choose_the_rest()
    if not chooser.problems:
        return ColumnMapping(headings, chooser.places, factors, clock, chooser.given, quantity)

    unused = [name for given in options for key, name in given.items() if key in NAMES and name not in headings]
    lacks = f"it has no column {unused[0]}, which --columns names; " if unused and not chooser.named else ""
    option = shlex.quote(",".join(f"{key}={value}" for key, value in {**chooser.given, **chooser.advice}.items()))
    text = f"{lacks}{'; '.join(chooser.problems)}. Its columns are {', '.join(headings)[:300] or 'none'}"
    error = ValueError if header_score(columns, options)[0] > 1 else NoPointsError
    raise error(f"{text}. Say which is which, as in --columns {_with_quantity(option, quantity)}")


def map_time_columns(
    columns: Sequence[TableColumn], given: ColumnsOption, file_name: str, option: str
) -> ColumnMapping:
    """Map only the time columns of a table. `option` is the setting that an error tells the user to change."""
    chooser = _ColumnChooser(columns, [given])
    clock = chooser.choose_time(file_name)
    if chooser.problems:
        advice = shlex.quote(",".join(f"{key}={value}" for key, value in {**given, **chooser.advice}.items()))
        raise ValueError(f"{'; '.join(chooser.problems)}. Say which is which: {option} to {advice}")
    return ColumnMapping([column.heading for column in columns], chooser.places, {}, clock, chooser.given)


def header_score(columns: Sequence[TableColumn], options: Sequence[ColumnsOption]) -> tuple[int, int]:
    """Return how many of time, latitude, longitude and height a header names, and how many it might hold."""
    matched = _match_headings(columns, _applicable_option(columns, options)[1]).keys()
    others = {"time": TIMES, "latitude": ("y", "geometry"), "longitude": ("x", "geometry"), "height": ()}
    named = {key for key in _OWN_HEADINGS if not matched.isdisjoint((key, *others[key]))}
    possible = {key for key in _OWN_HEADINGS if any(column.mentions(_COULD_BE[key]) for column in columns)}
    return len(named), len(named | possible)


@lru_cache(maxsize=4096)
def snake_case(heading: str) -> str:
    """Return a heading in lower case, with underscores between its words."""
    return "_".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])| #\d+$", " ", heading).lower()))


class _ColumnChooser:
    """A choice of columns in progress: the `places` chosen, the `problems` met, and the `advice` that solves them."""

    def __init__(self, columns: Sequence[TableColumn], options: Sequence[ColumnsOption], quantity: str = "") -> None:
        self.columns, (self.given, self.named) = columns, _applicable_option(columns, options)
        self.matched = _match_headings(columns, self.named, quantity)
        self._is_fraction = quantity == "sea_ice_concentration"
        self.places: dict[str, int] = {}
        self.problems: list[str] = []
        self.advice: dict[str, str] = {}

    def choose_time(self, file_name: str) -> Clock:
        for column in self.columns:
            if column.mentions(r"am_?pm|meridi\w*|period") and column.has("[ap]m$"):
                raise ValueError(f"{column.heading} is part of the time; put the two in one column, as in 1:05 PM")

        keys = self.matched.keys() & TIMES
        if named := keys & self.named.keys():  # a time of day that is named may still go with a date that is found
            keys = named | (set() if named & DAYS.keys() or "decimal_year" in named else keys & DAYS.keys())
        at = {key: self.columns[self.matched[key][0]] for key in keys}
        unit = self.given.get("time_unit") or self._unit_of_count(at.get("time"))
        day = re.search(r"_(\d{8})_\d{6}", file_name)  # IceBridge gives the date in the file's name
        if day and not unit and keys.isdisjoint(DAYS) and "second" in at and at["second"].mentions("day|sod"):
            unit = f"s since {day[1]}"

        sources = self._time_columns(at, unit)
        for key, source in sources.items():
            self._take(source, key)
        used = [at[key] for key in sources.values()]
        words = " ".join([*sources, *(snake_case(f"{each.heading} {each.unit}") for each in used)])
        words += " ".join(["", *re.findall("TAI|GPS time", " ".join(each.long_name for each in used))]).lower()
        scale = min(re.findall("utc|gps|(?<![a-z])tai", words), key=list(BEHIND_TAI_S).index, default="")
        zone = self._zone(used, is_explicit=bool(scale) or "count" in sources)
        scale = self.given.get("scale", scale or "utc").lower()
        return Clock(unit, scale, self.given.get("date_order", "").lower(), zone)

    def _zone(self, used: list[TableColumn], is_explicit: bool) -> str:
        """Return the time zone, or "" unless the times are local. A count or a named time scale `is_explicit`."""
        is_local = any(re.search(_LOCAL_ZONE, f"{each.heading} {each.unit.partition(' since ')[0]}") for each in used)
        if any(each.has(r".*[:t]\d[\d.,]* ?(z|utc|gmt|[-+]\d)") for each in used) or (is_explicit and not is_local):
            return ""
        zones = (each for each in self.columns if each.mentions("time_?zone|tz|utc_offset"))
        if "zone" not in self.given and (is_local or any(each.has(r"(?!utc$|gmt$|z$|[-+0:.]*$)") for each in zones)):
            self._problem("its times may not be in UTC", {"zone": "+HH:MM"})
        return self.given.get("zone", "")

    def _unit_of_count(self, column: TableColumn | None) -> str:
        """Return the unit of a count, such as `s since 1970-01-01`, or "" if no epoch is known."""
        words = snake_case(f"{column.heading} {column.unit}").split("_") if column else []
        size = next((word for word in words[::-1] if word in DURATIONS), "d" if "mjd" in words else "s")
        if epoch := self.given.get("epoch"):
            return f"{size} since {epoch}"
        if not column or " since " in column.unit:
            return column.unit if column else ""
        known = (f"{size} since {epoch}" for names, epoch in _EPOCHS.items() if column.mentions(names))
        return next(known, ATLAS_UNIT if column.mentions("delta_time") else "") if column.is_numeric else ""

    def _time_columns(self, at: dict[str, TableColumn], unit: str) -> dict[str, str]:
        """Map each key that `parse_times` will use to the key under which its column was matched."""
        is_count = {key: each.is_numeric and not each.has(r"(19|20)\d{6}(\d{4}|\d{6})?$") for key, each in at.items()}
        dated = [key for key in _MAY_BE_DATED if key in at and not is_count[key] and at[key].has(DATE)]
        with_time = [key for key in dated if at[key].has(rf"(?>{DATE})[t_ ]*[0:.]*[1-9]")]
        if with_time and ("date" not in self.named or len(at) == 1):
            return {"time": with_time[0]}
        if unit and "time" in at and not at["time"].has(r".*:") and not at["time"].has(r"\d{4}-"):
            return {"count": "time"}
        if years := [key for key in ("time", "date") if key in at and at[key].has(r"(19|20)\d\d[.,]\d+$")]:
            return {"decimal_year": years[0]}

        days: dict[str, str] = {"date": dated[0]} if dated else _first_form(_DAY_FORMS, at.keys())
        is_unclear = is_count.get("time") and not (days and "time" in self.named)  # a bare 130500 may be seconds
        clock = _first_form(_CLOCK_FORMS, at.keys() - set(dated) - ({"time"} if is_unclear else set()))
        if clock and (days or unit):
            return days | clock
        return self._incomplete_time(at, days, clock)

    def _incomplete_time(
        self, at: dict[str, TableColumn], days: dict[str, str], clock: dict[str, str]
    ) -> dict[str, str]:
        """Handle a date that has no time of day, or a time of day that has no date."""
        rivals = [each for each in self.columns if each.mentions(_CLOCK_WORDS) or each.has(r"\d\d?:\d\d")]
        taken = [at.get(key) for key in (*days.values(), "decimal_year")]
        rivals = [each for each in rivals if each not in taken and not each.mentions(_EXCLUDED)]
        if days and ("time" in at.keys() - days.values() or (rivals and self.named.keys().isdisjoint(TIMES))):
            rival = at["time"] if "time" in at.keys() - days.values() else rivals[0]
            part = "hour" if rival.mentions("hours?") else "second"
            part = "time" if not rival.is_numeric or rival.has(r"\d{6}") else part
            is_unsure = part == "second" and not rival.has(r"\d{3}")  # it could also be hours, or a fraction of the day
            advice = {key: at[source].heading for key, source in days.items()}
            advice[part] = "HEADING" if is_unsure else rival.heading
            cause = "name it as the hour, the second or the time (hhmmss), or else name only the day"
            self._problem(f"{rival.heading} may be the time of day: {cause}", advice)
        elif days:
            return {"time": days["date"]} if "date" in days else days
        elif "decimal_year" in at or ("year" in at and at["year"].has(r"\d{4}[.,]0*[1-9]")):
            return {"decimal_year": "decimal_year" if "decimal_year" in at else "year"}
        elif "year" in at:
            advice = {key: at[key].heading if key in at else "HEADING" for key in ("year", "month", "day")}
            cause = "needs a month and a day, a day_of_year, or to be named as the decimal_year"
            self._problem(f"{advice['year']} {cause}", advice)
        elif "time" in at and not (at["time"].is_numeric or at["time"].has(r"\d\d?:")):
            return {"time": "time"}  # the column is blank, or parsing it will report the bad line
        elif undated := {key: at[key].heading for key in clock or at.keys() & {"time"}}:
            cause = "has no date, or no epoch (a count in other units than seconds needs a time_unit instead)"
            self._problem(f"{', '.join(undated.values())} {cause}", undated | {"epoch": "YYYY-MM-DD"})
        else:
            self._missing("time")
        return {}

    def choose_place(self) -> None:
        forms = ({"latitude", "longitude"}, {"geometry"}, {"x", "y"})
        named, matched = ([form for form in forms if form <= keys.keys()] for keys in (self.named, self.matched))
        form = (*named, *matched, forms[0])[0]
        for key in sorted(form):
            if key in self.matched:
                self._take(key)
            else:
                self._missing(key)
        if "geometry" in form and (crs := self.columns[self.places["geometry"]].crs):
            self.given = {"crs": crs, **self.given}
        if "x" in form and "crs" not in self.given:
            advice = {key: self.columns[self.places[key]].heading for key in "xy"} | {"crs": "EPSG:CODE"}
            self._problem("the CRS of its x and y must be named", advice)

    def choose_height(self) -> None:
        heights = [each for each in self.columns if each.mentions(_COULD_BE["height"])]
        if "height" in self.matched:
            self._take("height")
            heights = [self.columns[self.places["height"]]]
        if "height" in self.named:
            return None
        descriptions = [TableColumn(f"{each.heading} {each.standard_name} {each.long_name}") for each in heights]
        if descriptions and all(each.mentions(_ABOVE_SEA) and not each.mentions(ELLIPSOID) for each in descriptions):
            cause = "is above sea level, and heights must be above WGS84"
            return self._problem(f"{heights[0].heading} {cause}", {"height": "HEADING"})
        if "height" not in self.matched:
            return self._missing("height")

        height, rivals = heights[0], self._could_be("height")
        if not height.mentions("alt|altitude"):  # beside a height, an altitude is that of the satellite or aircraft
            rivals = [each for each in rivals if not TableColumn(each).mentions("alt|altitude")]
        if rivals and _best_matches(WEAK_HEIGHTS, {0: height.heading}):
            self._problem(f"{height.heading} or {rivals[0]} could be its height", {"height": rivals[0]})
        return None

    def choose_value(self, quantity: str) -> None:
        if "height" in self.matched:
            self._take("height")
        else:
            self._problem(f"it has no column that is clearly the {quantity}", {"height": "HEADING"})

    def choose_the_rest(self) -> dict[str, float]:
        """Choose the optional columns, and return the factor of every chosen column that has a unit."""
        keys = {key for key in self.matched if key not in (*TIMES, *_OWN_HEADINGS, "x", "y", "geometry")}
        at = {key: self.columns[self.matched[key][0]] for key in keys}
        ignored = {key for key in keys & SIGNS.keys() if not at[key].has("[nsew]")}
        ignored |= {"record"} if "record" in keys else {"bin"}  # a GNSS receiver has modes and bins too
        if "mode" in keys and at["mode"].is_numeric and keys.isdisjoint(_RADAR_KEYS):
            ignored.add("mode")
        for key in ("latitude", "longitude"):  # beside decimal degrees, `lat_min` is a minimum
            if key not in self.places or self.columns[self.places[key]].has(r".*[.,]\d*[1-9]"):
                ignored |= {f"{key}_minute", f"{key}_second"}
        for key in (key for key in NAMES if key in keys - (ignored - self.named.keys())):
            self._take(key)
        return {key: self._factor(key, self.columns[place]) for key, place in self.places.items() if key in UNITS}

    def _factor(self, key: str, column: TableColumn) -> float:
        given, known = self.given.get(f"{key}_unit"), UNITS[key]
        if key == "height" and self._is_fraction:
            return 0.01 if re.search("%|percent", given or f"{column.heading} {column.unit}") else 1.0
        words = set(snake_case(given or column.unit).split("_")) - {"", "1", "wgs84"}
        if words - known.keys() and not key.endswith("itude") and not re.match(BLANK, given or column.unit):
            advice = {f"{key}_unit": next(iter(known))}
            self._problem(f"{column.heading} is in {given or column.unit}, which is not known", advice)
        if not given:
            words.update(snake_case(column.heading).split("_")[1:])
        factor = math.prod({known.get(word, 1) for word in words})
        if factor < 0 and column.has("[-−]") and not given:
            advice = {key: column.heading, f"{key}_unit": "north" if key == "latitude" else "east"}
            self._problem(f"{column.heading} counts to the south or west, and yet has negative values", advice)
        return factor

    def _take(self, source: str, key: str = "") -> None:
        self.places[key or source], *others = self.matched[source]
        if others:
            first, second = (self.columns[place].heading for place in self.matched[source][:2])
            self._problem(f"both {first} and {second} could be its {source.replace('_', ' ')}", {source: first})

    def _missing(self, key: str) -> None:
        near = get_close_matches(_OWN_HEADINGS[key], [column.heading for column in self.columns], 1, 0.8)
        datum = " above WGS84" if key == "height" else ""
        guess = (*self._could_be(key), *near, "HEADING")[0]
        self._problem(f"it has no column that is clearly the {key}{datum}", {key: guess})

    def _could_be(self, key: str) -> list[str]:
        taken = {places[0] for places in self.matched.values()}
        free = (column for place, column in enumerate(self.columns) if place not in taken)
        free = (column for column in free if key == "time" or not column.has(r"[a-z]") or column.is_numeric)
        return [column.heading for column in free if column.mentions(_COULD_BE[key]) and not column.mentions(_EXCLUDED)]

    def _problem(self, cause: str, advice: dict[str, str]) -> None:
        self.problems.append(cause)
        self.advice |= advice


def _applicable_option(
    columns: Sequence[TableColumn], options: Sequence[ColumnsOption]
) -> tuple[ColumnsOption, dict[str, int]]:
    """Return the `--columns` that names most headings, all of them in the table, and their positions.

    An option that names no heading applies to every table. Case and punctuation count only in a tie.
    """
    places = {snake_case(column.heading) or "?": place for place, column in enumerate(columns)}
    places |= {column.heading: place for place, column in enumerate(columns)}
    common = {key: value for given in options if NAMES.keys().isdisjoint(given) for key, value in given.items()}
    for given in sorted(options, key=lambda given: -len(NAMES.keys() & given.keys())):
        named = {key: places.get(name, places.get(snake_case(name), -1)) for key, name in given.items() if key in NAMES}
        if -1 not in named.values():
            return {**common, **given}, named
    return common, {}


def _match_headings(
    columns: Sequence[TableColumn], named: Mapping[str, int], quantity: str = ""
) -> dict[str, list[int]]:
    """Return the best-matching columns for each key. One of `TABLE_QUANTITIES` may replace the height."""
    matched = {key: [place] for key, place in named.items()}
    names = TABLE_QUANTITIES[quantity].names if quantity else NAMES
    for key in (key for key in NAMES if key not in named and (key != "month" or matched.keys() >= {"year", "day"})):
        taken = {places[0] for places in matched.values()}
        free = {place: each for place, each in enumerate(columns) if place not in taken}
        ours = _OWN_HEADINGS.get(key) if names[key] == NAMES[key] else None
        places = [place for place, each in free.items() if each.heading.lower() == ours]
        places = places or _best_matches(names[key], {place: each.heading for place, each in free.items()})
        if not places and key in _OWN_HEADINGS:
            places = _best_matches(names[key], {place: each.standard_name for place, each in free.items()})
        if places:
            matched[key] = places[:1] if key == "month" else places  # a second MM is the minute
    return matched


def _best_matches(patterns: str, headings: Mapping[int, str]) -> list[int]:
    """Return the positions of the headings that match the earliest pattern, preferring those in metres."""
    for pattern in patterns.split():
        matches = re.compile(pattern).fullmatch
        if places := [place for place, name in headings.items() if any(map(matches, _stems(name)))]:
            return [
                place for place in places if LENGTHS.get(snake_case(headings[place]).split("_")[-1], 1) == 1
            ] or places
    return []


@lru_cache(maxsize=4096)
def _stems(heading: str) -> list[str]:
    """Return the normalised heading, and what remains as each unit word is removed from its end."""
    stems = [snake_case(heading)]
    while (cut := stems[-1].rpartition("_"))[2] in _UNIT_WORDS:
        stems.append(cut[0])
    return stems + [stem.removeprefix("wgs84_") for stem in stems]


def _with_quantity(text: str, quantity: str) -> str:
    """Replace the key `height` in a message by the quantity's own name."""
    return re.sub(r"\bheight(?=(_unit)? ?=)", quantity or "height", text)


def _first_form(forms: Sequence[str], keys: Set[str]) -> dict[str, str]:
    """Return the parts of the first form that has them all among `keys`, each mapped to itself."""
    return next(({key: key for key in form.split()} for form in forms if keys >= set(form.split())), {})
