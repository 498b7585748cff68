"""The kinds of auxiliary grid, and how each is recognised in a file."""

from pathlib import Path
from typing import NamedTuple

_LENGTHS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1e3),
    **dict.fromkeys(("cm", "centimeter", "centimeters", "centimetre", "centimetres"), 1e-2),
    **dict.fromkeys(("mm", "millimeter", "millimeters", "millimetre", "millimetres"), 1e-3),
}
_SHARES = {"1": 1.0, "fraction": 1.0, "%": 0.01, "percent": 0.01}


class Auxiliary(NamedTuple):
    """A grid, or a folder of them, that a job was given. A snow climatology may be for one `month`."""

    kind: str
    path: Path
    month: int = 0


class Kind(NamedTuple):
    """`names` are standard or usual names of its variable, best first. `bounds` are in SI units."""

    role: str  # of its data set descriptor
    names: tuple[str, ...]
    units: dict[str, float]
    bounds: tuple[float, float]


_HEIGHT = "height_above_reference_ellipsoid"
KINDS = {
    "dem": Kind("DEM_MODEL_FILE", (_HEIGHT, "dem", "elevation"), _LENGTHS, (-1000, 9000)),
    "slope": Kind("SLOPE_MODEL", (), {"1": 1.0, "m/m": 1.0}, (-10, 10)),
    "mss": Kind("MEAN_SEA_SURFACE_FILE", ("mss", "mean_sea_surface", f"sea_surface_{_HEIGHT}"), _LENGTHS, (-200, 200)),
    "geoid": Kind("GEOID_FILE", (f"geoid_{_HEIGHT}", "geoid", "geoid_h"), _LENGTHS, (-200, 200)),
    "sic": Kind(
        "SEA_ICE_CONCENTRATION_FILE", ("cdr_seaice_conc", "ice_conc", "sea_ice_area_fraction"), _SHARES, (0, 1)
    ),
    "snow": Kind("SNOW_DEPTH_CLIMATE_FILE", ("snow_depth", "surface_snow_thickness"), _LENGTHS, (0, 10)),
    "mask": Kind("ICE_MASK_FILE", ("mask",), {}, (-(2**24), 2**24)),
}
SLOPE_COMPONENTS = ("slope_east", "slope_north")


def unit_factor(kind: str, unit: str) -> float:
    """What turns a value of this kind in `unit` into SI."""
    units = KINDS[kind].units
    if units and unit.strip().lower() not in units:
        told = f"its unit {unit!r} is not that of a {kind} grid" if unit else "it does not give its unit"
        raise ValueError(f"{told}; set auxiliary.grids.{kind}.units")
    return units.get(unit.strip().lower(), 1.0)


def metres(unit: str) -> float | None:
    """The length of a unit, if it is one of length."""
    return _LENGTHS.get(unit.strip().lower())
