"""The kinds of auxiliary data, and how each is recognised in a file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ipf2.auxiliary.dates import When
from ipf2.core.header import OCEAN_TIDE_ROLE
from ipf2.core.table import Floats
from ipf2.core.units import DENSITIES, LENGTHS, SHARES, YEARS

AlongTrack = Callable[[Floats, Floats, Floats], Any]  # of TAI seconds since 2000, latitude and longitude
L1B = "l1b"  # in place of a path: the values that the input has


class Auxiliary(NamedTuple):
    """A grid, or a folder of them, that a job was given. A job order may say which `month` it is for.

    With a `constant` or a `function`, the `path` is only a name. A campaign hands single files to its jobs, each with
    the dates that were read from its name and the `origin` that it was found under.
    """

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None
    named: When | None = None
    origin: str = ""
    function: AlongTrack | None = None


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
    "snow_density": Kind("SNOW_DENSITY_FILE", ("snow_density", "surface_snow_density")),
    "ocean_tide": Kind(OCEAN_TIDE_ROLE, ("ocean_tide",)),
    "load_tide": Kind("TIDAL_LOADING_FILE", ("load_tide",)),
    "long_period_tide": Kind("LONG_PERIOD_TIDE_FILE", ("long_period_tide",)),
    "solid_tide": Kind("EARTH_TIDE_FILE", ("solid_tide",)),
    "pole_tide": Kind("POLE_TIDE_FILE", ("pole_tide",)),
    "dynamic_atmosphere": Kind("AUX_MOG2D", ("dynamic_atmosphere", "dac")),
    "inverse_barometer": Kind("INVERSE_BAROMETER_FILE", ("inverse_barometer",)),
    "wet_troposphere": Kind("WET_TROPOSPHERE_FILE", ("wet_troposphere",)),
    "dry_troposphere": Kind("DRY_TROPOSPHERE_FILE", ("dry_troposphere",)),
    "ionosphere": Kind("GPS_IONO_MAP", ("ionosphere", "ionosphere_gim")),
    "altitude": Kind("ALTITUDE_FILE", ("altitude",)),
}
# The kinds that replace a column of the L1b, and their bounds in metres. These are wide enough for experiments.
REPLACING = {
    "ocean_tide": (-20, 20),
    **dict.fromkeys(("load_tide", "long_period_tide", "solid_tide", "pole_tide"), (-5, 5)),
    **dict.fromkeys(("dynamic_atmosphere", "inverse_barometer", "wet_troposphere", "ionosphere"), (-5, 5)),
    "dry_troposphere": (-5, 1),
    "altitude": (600_000, 900_000),
}
HEIGHTS = ("dem", "mss", "geoid")
DATED = ("sic", "snow", "ice_type", "snow_density")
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
    "snow_density": Quantity(DENSITIES, (50, 920)),
    **{kind: Quantity(LENGTHS, bounds) for kind, bounds in REPLACING.items()},
}
