"""A product's header, independent of its file format."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from ipf2.core.flags import Mode

MODE_NAMES: dict[int, str] = {Mode.LRM: "LRM", Mode.SAR: "SAR", Mode.SARIN: "SARin"}
# The parts of a name such as CS_OFFL_SIR_SAR_1B_20160401T003925_20160401T003957_C001.DBL.
NAME_STEM, NAME_BASELINE, NAME_VERSION = slice(55), slice(51, 52), slice(52, 55)


class ProductType(StrEnum):
    """The product types, by the names that job orders use."""

    LRM_1B = "SIR_LRM_1B"
    FDM_1B = "SIR_FDM_1B"
    SAR_1B = "SIR_SAR_1B"
    SIN_1B = "SIR_SIN_1B"
    LRM_2 = "SIR_LRM_2_"
    SAR_2A = "SIR_SAR_2A"
    SAR_2B = "SIR_SAR_2B"
    SIN_2 = "SIR_SIN_2_"
    GDR_2A = "SIR_GDR_2A"
    GDR_2B = "SIR_GDR_2B"
    SWATH = "SIR_SWATH2"

    @property
    def is_l1b(self) -> bool:
        return self.endswith("1B")

    @property
    def mode(self) -> Mode | None:
        """The instrument mode; None for a GDR, which mixes modes."""
        return _MODES.get(self[4:7])


_MODES = {"LRM": Mode.LRM, "FDM": Mode.LRM, "SAR": Mode.SAR, "SIN": Mode.SARIN, "SWA": Mode.SARIN}
# The product of each mode's first pass.
L2_OF_MODE = {Mode.LRM: ProductType.LRM_2, Mode.SAR: ProductType.SAR_2A, Mode.SARIN: ProductType.SIN_2}

MAP_TITLES = {  # the title that identifies each command's gridded product
    "grid": "Means of CryoSat-2 Level-2 values on a grid",
    "change": "Change of surface height on a grid",
}
OCEAN_TIDE_ROLE = "OCEAN_TIDE_FILE"
SLOPE_ROLES = ("ARCTIC_SLOPE_FILE", "ANTARCTIC_SLOPE_FILE")


class Reference(NamedTuple):
    """A file that went into a product. `role` is the name of its data set descriptor."""

    role: str
    name: str
    digest: str = ""

    @property
    def is_esas(self) -> bool:
        """True for a file that ESA's processor read. Those have no digest, whereas every file that ipf2 reads has."""
        return self.name.startswith("CS_") and not self.digest


@dataclass(frozen=True, kw_only=True)
class Header:
    """The main and specific product headers. Times are TAI seconds since 2000, and each `_share` is in per cent."""

    product_type: ProductType
    name: str = ""
    references: tuple[Reference, ...] = ()
    configuration: str = ""  # the effective YAML of the job that made it
    first_pass_configuration: str = ""  # that of the job that read the L1b, if it was a different job

    stage: str = "T"
    document: str = ""
    station: str = ""
    centre: str = ""
    created: float | None = None
    software: str = ""
    sensing_start: float | None = None
    sensing_stop: float | None = None
    leap_time: float | None = None
    leap_sign: int = 0
    leap_error: int = 0
    product_error: int = 0

    phase: str = "X"
    cycle: int = 0
    relative_orbit: int = 0
    orbit: int = 0
    state_time: float | None = None
    delta_ut1: float = 0.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    vz: float = 0.0
    orbit_source: str = ""

    start: float | None = None  # of the first record
    stop: float | None = None
    start_orbit: int = 0
    stop_orbit: int = 0
    start_since_node: float = 0.0
    stop_since_node: float = 0.0
    node_time: float | None = None
    node_longitude: float = 0.0
    direction: str = "A"
    start_latitude: float = 0.0
    start_longitude: float = 0.0
    stop_latitude: float = 0.0
    stop_longitude: float = 0.0

    instrument: str = "A"
    operating_mode: str = ""
    receivers: str = ""
    l0_flag: int = 0
    l0_quality: float = 100.0
    l0_threshold: float = 0.0
    l0_gaps_flag: int = 0
    l0_gaps: int = 0
    l1_incomplete: int = 0
    l1_flag: int = 0
    l1_quality: float = 100.0
    l1_threshold: float = 0.0
    l1_blocks: int = 0
    lrm_share: float = 0.0
    sar_share: float = 0.0
    sarin_share: float = 0.0
    other_share: float = 0.0
    ocean_share: float = 0.0
    lake_share: float = 0.0
    ice_share: float = 0.0
    land_share: float = 0.0
    l2_incomplete: int = 0
    l2_flag: int = 0
    l2_quality: float = 100.0
    l2_threshold: float = 0.0

    @property
    def file_class(self) -> str:
        """The file class from the product's name, such as OFFL, `LTA_` or TEST."""
        return self.name[3:7]

    @property
    def is_ours(self) -> bool:
        """True if ipf2 made the product. ESA's software is named IPF2LRM, IPF2SAR and so on."""
        return self.software.startswith("IPF2/")

    @property
    def flags_its_verdicts(self) -> bool:
        """True if, in a binary format, the product flags every rejected value. Those of release 1.0.0 did not."""
        return self.is_ours and not self.is_of_first_release

    @property
    def is_of_first_release(self) -> bool:
        return self.software == "IPF2/01.00"

    def own_sources(self, role: str) -> list[Reference]:
        """Return the references in this role, except those that ESA's processor read."""
        return [each for each in self.references if each.role == role and not each.is_esas]

    @property
    def baseline(self) -> str:
        """The letter of ESA's processing baseline, from the product's name."""
        return self.name[NAME_BASELINE]
