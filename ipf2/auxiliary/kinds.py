"""The kinds of auxiliary grid, and how each is recognised in a file."""

from pathlib import Path
from typing import NamedTuple

from ipf2.core.units import LENGTHS, SHARES


class Auxiliary(NamedTuple):
    """A grid, or a folder of them, that a job was given. A snow climatology may be for one `month`.

    A `constant` stands for a grid with that value everywhere, and its `path` only names it.
    """

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None


class Kind(NamedTuple):
    """`names` are standard or usual names of its variable, best first. A value outside `bounds`, in SI, is void."""

    role: str  # of its data set descriptor
    names: tuple[str, ...]
    units: dict[str, float]
    bounds: tuple[float, float]


_HEIGHT = "height_above_reference_ellipsoid"
KINDS = {
    "dem": Kind("DEM_MODEL_FILE", (_HEIGHT, "dem", "elevation"), LENGTHS, (-1000, 9000)),
    "slope": Kind("SLOPE_MODEL", (), {"1": 1.0, "m/m": 1.0}, (-10, 10)),
    "mss": Kind(
        "MEAN_SEA_SURFACE_FILE",
        ("mss", "mean_sea_surface", "mean_sea_surf_sol2", f"sea_surface_{_HEIGHT}"),
        LENGTHS,
        (-200, 200),
    ),
    "geoid": Kind("GEOID_FILE", (f"geoid_{_HEIGHT}", "geoid", "geoid_h"), LENGTHS, (-200, 200)),
    "sic": Kind(
        "SEA_ICE_CONCENTRATION_FILE",
        ("cdr_seaice_conc", "cdr_seaice_conc_monthly", "ice_conc", "sea_ice_area_fraction"),
        SHARES,
        (0, 1),
    ),
    "snow": Kind("SNOW_DEPTH_CLIMATE_FILE", ("snow_depth", "surface_snow_thickness"), LENGTHS, (0, 10)),
    "ice_type": Kind("SEA_ICE_TYPE_FILE", ("ice_type", "sea_ice_type"), {}, (0, 4)),
    "mask": Kind("ICE_MASK_FILE", ("mask",), {}, (-(2**24), 2**24)),
}
HEIGHTS = ("dem", "mss", "geoid")
DATED = ("sic", "snow", "ice_type")
CODED = ("mask", "ice_type")  # whole numbers, which are never interpolated
SLOPE_COMPONENTS = ("slope_east", "slope_north")


def unit_factor(kind: str, unit: str) -> float:
    """What turns a value of this kind in `unit` into SI."""
    units = KINDS[kind].units
    unit = "1" if unit.lower().startswith("fraction") else unit
    if units and unit.strip().lower() not in units:
        told = f"its unit {unit!r} is not that of a {kind} grid" if unit else "it does not give its unit"
        raise ValueError(f"{told}; set auxiliary.grids.{kind}.units")
    return units.get(unit.strip().lower(), 1.0)
