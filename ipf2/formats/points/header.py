"""Find the header of a table of points, its separator, and which column holds what."""

import csv
import re
from typing import NamedTuple

from ipf2.core.errors import suggestion

_SEPARATORS = (",", ";", "\t", "|", " ")  # the last stands for any run of blanks
_MOST_LINES_ABOVE = 200

# For each quantity its names, ours first. Those after a | count only if the table has none from before it.
_NAMES = {
    "time": "time_utc | time utc utc_time datetime date_time timestamp time_stamp iso_time t | epoch",
    "date": "date | day",
    "tai_s": "time_tai",
    "unix_s": "unix_time time_unix posix_time",
    "atlas_s": "delta_time",
    "year": "decimal_year dec_year decyear year_decimal t_year time_year time_yr | year",
    "latitude": "latitude | lat | lat_poca poca_lat",
    "longitude": "longitude | lon long lng | lon_poca poca_lon",
    "height": "ellipsoidal_height ellipsoid_height height_ellipsoid h_ell h_li | height "
    "| elevation elev surface_height surface_elevation hgt | h z | altitude alt",
    "error": "height_uncertainty | height_error height_sigma h_li_sigma | uncertainty",
    "sigma0": "sigma0 | sigma_0 sig0 backscatter",
    "ascending": "ascending | is_ascending asc | pass_direction orbit_direction",
    "valid": "height_valid | valid is_valid",
    "mode": "mode",
    "surface_class": "surface_class",
    "surface_type": "surface_type",
    "anomaly": "anomaly",
    "nadir_latitude": "nadir_latitude",
    "bin": "bin",
}
TIMES = ("time", "date", "tai_s", "unix_s", "atlas_s", "year")  # the first that a table has is used
_OURS = {"time": "time_utc", "latitude": "latitude_deg", "longitude": "longitude_deg", "height": "height_m"}
_WANTED = {"time": "in ISO 8601", "latitude": "in degrees north", "longitude": "in degrees east"}
_WANTED |= {"height": "in metres above WGS84"}
_METRES = ("m", "metre", "metres", "meter", "meters")
_UNITS = {*_METRES, "deg", "degree", "degrees", "dd", "north", "east", "n", "e", "db", "s", "utc", "in", "wgs84"}


class NoPointsError(ValueError):
    """A text that has no line like the header of a table of points."""


class Layout(NamedTuple):
    """`places` has the column of each quantity, from 0. The data starts after `lines_above` lines."""

    separator: str
    headings: list[str]
    places: dict[str, int]
    lines_above: int

    def heading(self, quantity: str) -> str:
        return self.headings[self.places[quantity]]


def layout_of(text: str) -> Layout:
    """The header is the line that names most of the time, latitude, longitude and height. Titles may lie above it."""
    lines = text.split("\n", _MOST_LINES_ABOVE)[:_MOST_LINES_ABOVE]
    tries = [(number, separator) for number in range(len(lines)) for separator in _SEPARATORS]
    best: tuple[int, int, str, list[str]] = 0, 0, ",", cells_of(lines[0], ",")
    for number, separator in tries:
        headings = cells_of(lines[number].lstrip("#% "), separator)
        found = len(_OURS) - len(_lacking(_candidates(headings)))
        if separator == " " and any(other in lines[number] for other in ",;|"):
            continue  # a sentence about the columns, or headings of several words
        if found > best[0]:
            best = found, number, separator, headings
        if found == len(_OURS):
            break

    found, number, separator, headings = best
    candidates = _candidates(headings)
    if lacking := _lacking(candidates):
        raise (ValueError if found > 1 else NoPointsError)(_without(lacking[0], headings))
    layout = Layout(separator, headings, _places(candidates, headings), number + 1)
    return layout._replace(lines_above=number + 1 + _is_of_units("".join(lines[number + 1 : number + 2]), layout))


def cells_of(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [cell.strip() for cell in line.split(separator)]
    try:
        return [
            cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def _plain(heading: str) -> str:
    """In lower case, with underscores between its words, and without its unit."""
    words = re.findall(r"[a-z0-9]+", heading.lower())
    while len(words) > 1 and words[-1] in _UNITS:
        words.pop()
    return "_".join(words).removeprefix("wgs84_")


def _candidates(headings: list[str]) -> dict[str, list[int]]:
    """For each quantity that the table has, the columns with its best names."""
    plain, found = [_plain(heading) for heading in headings], {}
    for quantity, names in _NAMES.items():
        ranks = ([place for place, name in enumerate(plain) if name in rank.split()] for rank in names.split("|"))
        exact = [place for place, heading in enumerate(headings) if heading.lower() == _OURS.get(quantity)]
        if places := exact or next((rank for rank in ranks if rank), []):
            found[quantity] = places
    if {"month", "day", "doy"} & set(plain):  # the year is then only a part of the date
        found.pop("year", None)
    return found


def _lacking(candidates: dict[str, list[int]]) -> list[str]:
    found = {"time" if quantity in TIMES else quantity for quantity in candidates}
    return [quantity for quantity in _OURS if quantity not in found]


def _places(candidates: dict[str, list[int]], headings: list[str]) -> dict[str, int]:
    """A date and a time of day may be two columns. Any other second time is passed over."""
    clock = next(quantity for quantity in TIMES if quantity in candidates)
    used = {name: places for name, places in candidates.items() if name in (clock, "date") or name not in TIMES}
    for quantity, places in used.items():
        if len(places) > 1:
            both = " and ".join(f"{headings[place]} (column {place + 1})" for place in places[:2])
            raise ValueError(f"both {both} could be its {quantity.replace('_', ' ')}; rename one of them")
    return {quantity: places[0] for quantity, places in used.items()}


def _without(quantity: str, headings: list[str]) -> str:
    ours, listed = _OURS[quantity], ", ".join(headings)
    taken = {place for places in _candidates(headings).values() for place in places}
    free = [heading for place, heading in enumerate(headings) if place not in taken]
    if alike := [heading for heading in free if _plain(heading).split("_")[0] in _NAMES[quantity].split()]:
        advice = f"; if {alike[0]} is it, give it {_WANTED[quantity]} and name it {ours}"
    else:
        advice = (suggestion(ours, free) or suggestion(quantity, free)).replace("did you mean", "is it")
    return f"it has no column for the {quantity}, such as {ours}, among {listed[:200] or 'none'}{advice}"


def _is_of_units(line: str, layout: Layout) -> bool:
    """Whether the line below the header gives units, and no data."""
    cells = cells_of(line, layout.separator)
    if any(map(str.isdigit, line)) or len(cells) != len(layout.headings):
        return False
    if (unit := cells[layout.places["height"]].strip("[]()").lower()) not in ("", "-", *_METRES):
        raise ValueError(f"its column {layout.heading('height')} is in {unit}; give heights in metres")
    return True
