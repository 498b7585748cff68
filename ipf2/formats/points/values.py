"""The values of a block of a table of points, in our units, and checked against what they should be."""

import re

import numpy as np

from ipf2.core.flags import Surface, SurfaceClass
from ipf2.core.heights import POSSIBLE_HEIGHTS_M, Sensor
from ipf2.core.table import Floats
from ipf2.core.time import LATEST, iso, parse_time
from ipf2.formats.points.headings import MEASURES, SIGNS
from ipf2.formats.points.table import Block
from ipf2.formats.points.times import Clock, times_of
from ipf2.storage.tables import BLANK, Rows, each, floats

_YES_OR_NO = {"1": 1, "0": 0, "true": 1, "false": 0, "yes": 1, "no": 0, "t": 1, "f": 0, "y": 1, "n": 0}
_WORDS = SIGNS | {"valid": _YES_OR_NO, "quality": {"0": 0, "1": 1, "best_quality": 0, "potential_problem": 1}}
_WORDS["ascending"] = _YES_OR_NO | {"-1": 0, "a": 1, "d": 0, "asc": 1, "desc": 0, "ascending": 1, "descending": 0}
_OF_CRYO_TEMPO: dict[str, int] = {"grounded_ice": Surface.ICE, "floating_ice": Surface.ICE}
_OF_CRYO_TEMPO |= dict.fromkeys(("ice_free_land", "non_greenland_land"), Surface.LAND)
LABELS: dict[str, dict[str, int]] = {  # any other word in these columns becomes `STRANGE`
    "mode": {each.name.lower(): each for each in Sensor if each} | {"sin": 3, "1": 1, "2": 2, "3": 3},
    "surface_class": {word: each for each in SurfaceClass for word in (each.name.lower(), str(each.value))},
    "surface_type": {each.name.lower(): int(each) for each in Surface} | _OF_CRYO_TEMPO,
}
STRANGE = -1
# Any value outside these stands for a missing one.
_POSSIBLE = {"height": POSSIBLE_HEIGHTS_M, "sigma0": (-60, 99), "anomaly": (-500, 500)}
_POSSIBLE |= dict.fromkeys(("uncertainty", "geolocation_error", "edge_width"), (0, 900))
_HIGH_FILLS = (99, 999, 9999, 32_767, 65_535, 99_999, 999_999)
_EARLIEST = parse_time("1972-01-01T00:00:00")
_STRAY_SHARE, _FARTHEST_S = 0.002, 6e10  # 1900 years either side of 2000

Columns = dict[str, Floats]  # by quantity, in metres and degrees; `time` has TAI seconds


def columns_of(block: Block) -> Columns:
    """Of the rows that have a valid height. Raises `ValueError`, which names the line and the column at fault."""
    rows, layout = block.rows(), block.layout
    rows.decimal_mark = "," if rows.has_commas("latitude" if "latitude" in rows.cells else "height") else "."
    values = {key: _words(rows, key) for key in rows.cells if key in _WORDS | LABELS}
    values |= {key: rows.numbers(key) * factor for key, factor in layout.factors.items()}

    height, name = values["height"], layout.quantity or "height"
    possible = _POSSIBLE | ({"height": MEASURES[name].possible} if layout.quantity else {})
    highest, what = (possible["height"][1], name) if layout.quantity else (10_000, "a surface")
    unit = {"height": "mm", "sea_ice_concentration": "percent"}.get(name, "cm")
    is_high = (height > highest) & (height < 1e7) & ~np.isin(height, _HIGH_FILLS)
    advice = f"name another column with --columns {name}=HEADING, or its unit with {name}_unit={unit}"
    rows.require("height", ~is_high | (2 * is_high.sum() <= len(height)), f"is too high for {what}; {advice}")
    rows.require("height", ~np.isinf(height), f"is not a {name}")
    for key in values.keys() & possible:
        low, high = possible[key]
        values[key][(values[key] <= low) | (values[key] >= high)] = np.nan

    rows.used = np.isfinite(height) & (values.pop("valid", 1) == 1) & (values.pop("quality", 0) == 0)
    values["latitude"], values["longitude"] = _positions(rows, values, layout.given.get("crs"))
    values["time"] = checked_times(rows, layout.clock, _STRAY_SHARE)

    if "geolocation_error" in values and "uncertainty" in values:
        values["uncertainty"] = np.hypot(values["uncertainty"], np.nan_to_num(values["geolocation_error"]))
    if "mode" not in values and ("quality" in rows.cells or rows.headings["height"] == "h_li"):
        values["mode"] = np.full(len(height), float(Sensor.ATL06))
    return {key: column[rows.used] for key, column in values.items()}


def checked_times(rows: Rows, clock: Clock, stray_share: float = 0.0) -> Floats:
    """Many impossible times mean a wrong epoch or unit. A `stray_share` of them, such as Unix's zero, may pass."""
    time = times_of(rows, clock)
    is_sound = (time >= _EARLIEST) & (time < LATEST)
    if np.sum(rows.used & ~is_sound) <= stray_share * np.sum(rows.used):
        is_sound = np.abs(time) < _FARTHEST_S
    rows.require(next(iter(rows.cells)), is_sound, "is no time of 1972 to 2099")
    return time


def first_row(columns: Columns) -> str:
    """Empty if there is none."""
    rows = zip(*(columns[key][:1] for key in ("time", "latitude", "longitude", "height")), strict=True)
    return "".join(
        f"{iso(time)[:-3]}Z, {north:.6f}°, {east:.6f}°, {height:.3f} m" for time, north, east, height in rows
    )


def _words(rows: Rows, key: str) -> Floats:
    known, other = (LABELS[key], STRANGE) if key in LABELS else (_WORDS[key], np.inf)

    def meaning(word: str) -> float:
        return np.nan if re.match(BLANK, word) else known.get(re.sub(r"[.,]0*$", "", word), other)

    rows.require(key, ~np.isinf(values := each(rows.cells[key], meaning)), f"is none of {', '.join(known)}")
    return values


def _positions(rows: Rows, values: Columns, crs: str | None) -> tuple[Floats, Floats]:
    east, north = next(
        keys for keys in (("longitude", "latitude"), ("x", "y"), ("geometry",) * 2) if keys[0] in rows.cells
    )
    if east == "geometry" and rows.cells[east].type.num_fields:  # as GeoArrow stores points
        x, y = map(floats, rows.cells[east].flatten()[:2])
    elif east == "geometry":
        import shapely

        is_binary = "binary" in str(rows.cells[east].type)
        cells = np.array(rows.cells[east].cast("binary" if is_binary else "string").to_pylist(), object)
        points = (shapely.from_wkb if is_binary else shapely.from_wkt)(cells, on_invalid="ignore")
        x, y = shapely.get_x(points), shapely.get_y(points)
    else:
        x, y = _signed(rows, east, values, "east_west"), _signed(rows, north, values, "north_south")
    if crs and east != "longitude":
        from pyproj import Transformer

        x, y = Transformer.from_crs(crs, "OGC:CRS84", always_xy=True).transform(x, y)
    advice = "" if east == "longitude" else "; give its CRS with --columns crs=EPSG:CODE"
    rows.require(north, np.abs(y) <= 90, f"is no latitude of -90 to 90 degrees{advice}")
    rows.require(east, np.abs(x) <= 360, f"is no longitude of -360 to 360 degrees{advice}")
    return y, x


def _signed(rows: Rows, key: str, values: Columns, hemisphere: str) -> Floats:
    """With any minutes and seconds of arc. The degrees may be -0."""
    size = np.abs(values[key])
    for part, share in ((f"{key}_minute", 60), (f"{key}_second", 3600)):
        if part in rows.cells:
            rows.require(part, (parts := np.abs(rows.numbers(part))) <= 60, "is not from 0 to 60")
            size += parts / share
    return np.where(values.get(hemisphere, 1) == -1, -size, np.copysign(size, values[key]))
