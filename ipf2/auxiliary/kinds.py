"""The kinds of auxiliary data with their names, units and bounds, and the interface of a correction's source."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.dates import TimeCoverage
from ipf2.core.header import OCEAN_TIDE_ROLE, Reference
from ipf2.core.table import Floats
from ipf2.core.units import DENSITIES, FRACTIONS, LENGTHS, YEARS
from ipf2.storage.files import GEOID

AlongTrack = Callable[[Floats, Floats, Floats], Any]  # a function of TAI seconds since 2000, latitude and longitude
L1B = "l1b"  # in place of a path: keep the input's own values


class Auxiliary(NamedTuple):
    """One auxiliary input of a job: a file, a folder, a constant or a function.

    With a `constant` or a `function`, `path` is only a name. A job order may give the `month` that a file is for. A
    campaign hands single files to its jobs, each with the dates in its name (`named`) and the key of the input that it
    came from (`origin`).
    """

    kind: str
    path: Path
    month: int = 0
    constant: float | None = None
    named: TimeCoverage | None = None
    origin: str = ""
    function: AlongTrack | None = None

    @property
    def is_built_in(self) -> bool:
        """True for the geoid that ships with ipf2, which takes no settings, no checks and no line in a report."""
        return self.path == GEOID


BUILT_IN_GEOID = Auxiliary("geoid", GEOID)  # EGM2008 (Pavlis et al., 2012), the last geoid of every job


class Kind(NamedTuple):
    """A kind of auxiliary data, with the standard or usual `names` of its variable, best first."""

    role: str  # the name of its data set descriptor in a header
    names: tuple[str, ...]


class AuxiliaryQuantity(NamedTuple):
    """The accepted `units` of a quantity, and its physical `bounds` in the first of them. Other values are voids."""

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
# The kinds that replace a column of the L1b, with bounds in metres that are wide enough for experiments.
CORRECTION_KINDS = {
    "ocean_tide": (-20, 20),
    **dict.fromkeys(("load_tide", "long_period_tide", "solid_tide", "pole_tide"), (-5, 5)),
    **dict.fromkeys(("dynamic_atmosphere", "inverse_barometer", "wet_troposphere", "ionosphere"), (-5, 5)),
    "dry_troposphere": (-5, 1),
    "altitude": (600_000, 900_000),
}
HEIGHT_KINDS = ("dem", "mss", "geoid")
DATED_KINDS = ("sic", "snow", "ice_type", "snow_density")
CODED_KINDS = ("mask", "ice_type")  # never interpolated
SLOPE_COMPONENTS = ("slope_east", "slope_north")

ICE_AGE, MULTI_YEAR_SHARE = "ice age", "share of multi-year ice"  # either may be given as an ice type
_CODES = AuxiliaryQuantity({}, (-(2**24), 2**24))
QUANTITIES = {
    "dem": AuxiliaryQuantity(LENGTHS, (-1000, 9000)),
    "slope": AuxiliaryQuantity({"1": 1.0, "m/m": 1.0}, (-10, 10)),
    "mss": AuxiliaryQuantity(LENGTHS, (-200, 200)),
    "geoid": AuxiliaryQuantity(LENGTHS, (-200, 200)),
    "sic": AuxiliaryQuantity(FRACTIONS, (0, 1)),
    "snow": AuxiliaryQuantity(LENGTHS, (0, 10)),
    "ice_type": _CODES,
    ICE_AGE: AuxiliaryQuantity(YEARS, (0, 19)),  # NSIDC marks land and coasts with 20 and 21
    MULTI_YEAR_SHARE: AuxiliaryQuantity(FRACTIONS, (0, 1)),
    "mask": _CODES,
    "snow_density": AuxiliaryQuantity(DENSITIES, (50, 920)),
    **{kind: AuxiliaryQuantity(LENGTHS, bounds) for kind, bounds in CORRECTION_KINDS.items()},
}


_MAX_FILLS, _MIN_FILL = 2, 32.0  # ESA's 32.767 is the smallest fill value in use


class TrackPoints(NamedTuple):
    """The points at which to sample a correction. `original` holds the input's own values, or NaN."""

    time: Floats
    latitude: Floats
    longitude: Floats
    original: Floats


class CorrectionValues(NamedTuple):
    """A correction's values, NaN where the source has none, and the references for the product's header."""

    values: Floats
    references: Sequence[Reference] = ()


class CorrectionSource(ABC):
    """A source of one correction along the track: tables, grids, a tide model, a function or a constant.

    `name` identifies it in products and summaries, and `reading` describes how it was interpreted. A source that
    `may_be_idle` causes no warning if it serves no record.
    """

    reading, may_be_idle = "", False

    def __init__(self, given: Auxiliary, name: str = "") -> None:
        self.given, self.kind, self.name = given, given.kind, given.origin or name or given.path.name

    @property
    def key(self) -> str:
        """The key under which the source's use is counted."""
        return f"{self.kind} {self.name}"

    @property
    def reference(self) -> Reference:
        return Reference(KINDS[self.kind].role, self.name)

    @abstractmethod
    def sample(self, points: TrackPoints) -> CorrectionValues: ...

    def inputs_for(self, start: float, stop: float) -> list[Auxiliary]:
        """Return the inputs that a job needs to get the same values between these times."""
        return [self.given]

    def files_for(self, start: float, stop: float) -> list[Path]:
        """Return the files on which the values between these times depend."""
        return []


def without_fills(values: Floats, kind: str) -> Floats:
    """Replace out-of-bounds values by NaN if they look like fill values, and raise `ValueError` if they do not."""
    (low, high), unit = QUANTITIES[kind].bounds, next(iter(QUANTITIES[kind].units))
    is_outside = (values < low) | (values > high)
    outside = np.unique(values[is_outside])
    if len(outside) > _MAX_FILLS or (np.abs(outside[outside != 0]) < _MIN_FILL).any():
        extent = f"its values run from {np.nanmin(values):g} to {np.nanmax(values):g} {unit}"
        raise ValueError(f"{extent}, and {kind} lies from {low:g} to {high:g} {unit}; check their unit and their sign")
    return np.where(is_outside, np.nan, values)


def median_step(times: Floats) -> float:
    """Return the median step between sorted times (the lower of the middle two), or 0 for a single time."""
    return float(np.quantile(np.diff(times), 0.5, method="lower")) if len(times) > 1 else 0.0
