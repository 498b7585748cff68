"""The kinds of auxiliary grid, and how each is recognised in a file."""

from pathlib import Path
from typing import NamedTuple

from ipf2.auxiliary.dates import When
from ipf2.core.units import LENGTHS, SHARES, YEARS


class Auxiliary(NamedTuple):
    """A grid, or a folder of them, that a job was given. A job order may say which `month` it is for.

    A `constant` stands for a grid with that value everywhere, and its `path` only names it. A campaign hands single
    files to its jobs, each with the dates that were read from its name and the `origin` that it was found under.
    """

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None
    named: When | None = None
    origin: str = ""


class Kind(NamedTuple):
    """`names` are standard or usual names of its variable, best first."""

    role: str  # of its data set descriptor
    names: tuple[str, ...]


class Quantity(NamedTuple):
    """A value outside `bounds` is void. They are in the first of the `units`."""

    units: dict[str, float]
    bounds: tuple[float, float]


_HEIGHT = "height_above_reference_ellipsoid"
KINDS = {
    "dem": Kind("DEM_MODEL_FILE", (_HEIGHT, "dem", "elevation")),
    "slope": Kind("SLOPE_MODEL", ()),
    "mss": Kind("MEAN_SEA_SURFACE_FILE", ("mss", "mean_sea_surface", "mean_sea_surf_sol2", f"sea_surface_{_HEIGHT}")),
    "geoid": Kind("GEOID_FILE", (f"geoid_{_HEIGHT}", "geoid", "geoid_h")),
    "sic": Kind(
        "SEA_ICE_CONCENTRATION_FILE",
        ("cdr_seaice_conc", "cdr_seaice_conc_monthly", "ice_conc", "sea_ice_area_fraction"),
    ),
    "snow": Kind("SNOW_DEPTH_CLIMATE_FILE", ("snow_depth", "surface_snow_thickness")),
    "ice_type": Kind("SEA_ICE_TYPE_FILE", ("ice_type", "sea_ice_type")),
    "mask": Kind("ICE_MASK_FILE", ("mask",)),
}
HEIGHTS = ("dem", "mss", "geoid")
DATED = ("sic", "snow", "ice_type")
CODED = ("mask", "ice_type")  # never interpolated
SLOPE_COMPONENTS = ("slope_east", "slope_north")

ICE_AGE, MULTI_YEAR_SHARE = "ice age", "share of multi-year ice"  # which may stand for an ice type
_CODES = Quantity({}, (-(2**24), 2**24))
QUANTITIES = {
    "dem": Quantity(LENGTHS, (-1000, 9000)),
    "slope": Quantity({"1": 1.0, "m/m": 1.0}, (-10, 10)),
    "mss": Quantity(LENGTHS, (-200, 200)),
    "geoid": Quantity(LENGTHS, (-200, 200)),
    "sic": Quantity(SHARES, (0, 1)),
    "snow": Quantity(LENGTHS, (0, 10)),
    "ice_type": _CODES,
    ICE_AGE: Quantity(YEARS, (0, 19)),  # NSIDC marks land and coasts with 20 and 21
    MULTI_YEAR_SHARE: Quantity(SHARES, (0, 1)),
    "mask": _CODES,
}
