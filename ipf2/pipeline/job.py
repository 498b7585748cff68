"""A job and its outcome: the inputs, outputs and settings of one run, and what the run produced."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.usage import Usage
from ipf2.core.errors import Ipf2Error, is_transient
from ipf2.core.header import ProductType
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.corrections.replacing import using_given_dac
from ipf2.corrections.sources import AuxiliaryData
from ipf2.formats.names import Format
from ipf2.pipeline.updating import Update
from ipf2.pipeline.window import within
from ipf2.products.headers import Stamp
from ipf2.products.selection import EVERYTHING, Selection
from ipf2.products.writing import ValidityCounts, require_a_dem, require_writable
from ipf2.settings.config import Config


class Input(NamedTuple):
    """The path of a product, archive or folder, and the product type that a job order declares for it."""

    path: Path
    declared: ProductType | None = None


class Destination(NamedTuple):
    """An output folder, and an optional file name, without extension, that the first product takes."""

    folder: Path
    stem: str = ""


class CampaignShare(NamedTuple):
    """The part of a campaign that one job publishes. The job reads its other inputs only as neighbours."""

    inputs: frozenset[Path]
    nodes: tuple[float, float]  # it writes the GDRs whose ascending node is in this half-open interval
    needed: frozenset[Path] = frozenset()  # the job stops if one of these is temporarily unavailable

    def must_wait_for(self, error: Ipf2Error) -> bool:
        return is_transient(error) and any(f"{error.source}:".startswith(f"{path}:") for path in self.needed)


@dataclass(frozen=True, kw_only=True)
class Job:
    """The inputs, outputs and settings of one run. Times are TAI seconds since 2000."""

    inputs: Sequence[Input]
    outputs: Mapping[ProductType, Destination]
    config: Config
    form: Format
    auxiliary: Sequence[Auxiliary] = ()
    window: tuple[float, float] = (-math.inf, math.inf)
    selection: Selection = EVERYTHING
    breakpoints: Destination | None = None
    threads: int | None = None
    created: float | None = None
    share: CampaignShare | None = None
    missing_inputs: Sequence[Input | Auxiliary] = ()  # named in the job order, and already reported as missing
    lacks_config_file: bool = False  # a configuration file of the job order is missing
    update: Update | None = None  # set if the inputs are L2 products to update

    def __post_init__(self) -> None:
        object.__setattr__(self, "config", using_given_dac(self.config, self.auxiliary))

    @property
    def stores_all_slots(self) -> bool:
        """True if any output has slots for ESA's three retrackers. The `iodd` record holds only one."""
        return self.form != Format.IODD or self.breakpoints is not None

    @property
    def is_scheduler_task(self) -> bool:
        """True if the sensing window is closed. Such a job gets all its task table lists, and must cover the window."""
        return math.isfinite(self.window[1] - self.window[0])

    def check(self) -> None:
        """Refuse outputs that cannot be made, before any work is done."""
        for product_type in self.outputs:
            require_writable(product_type, self.form)
        if ProductType.SWATH in self.outputs:
            require_a_dem([*self.auxiliary, *self.missing_inputs])

    def keeps(self, track: Track, window: tuple[float, float]) -> Bools:
        """True for the records in the selection and in `window`, the sensing window as fitted to their input."""
        return within(window, track.time) & self.selection.keeps(track.time, track.latitude, track.longitude)

    def owns(self, path: Path) -> bool:
        """True if this job, and not another of its campaign, writes the L2 of the input."""
        return self.share is None or path in self.share.inputs

    def owns_orbit(self, node_time: float) -> bool:
        """True if this job writes the GDR of the orbit that starts at this ascending node."""
        return self.share is None or self.share.nodes[0] <= node_time < self.share.nodes[1]


class Written(NamedTuple):
    """One published product.

    Attributes
    ----------
    files
        The data file, then the .HDR if there is one.
    records, usable
        The number of records, and of those that have a height. A swath's records are its points.
    start, stop
        The times of the first and last record, in TAI seconds since 2000.
    """

    product_type: ProductType
    files: list[Path]
    records: int
    usable: int
    start: float
    stop: float


class Facts(NamedTuple):
    """The times of an input's first and last record, and of the ascending nodes that start its orbits."""

    start: float
    stop: float
    nodes: tuple[float, ...]


@dataclass
class Outcome:
    """The result of a job: its products, its failures and its statistics.

    Attributes
    ----------
    products
        The products that were written, in order.
    failures
        An error for each input that could not be used.
    missing
        The kinds of auxiliary data that some record lacked.
    missing_in
        For each of those kinds, the names of the inputs that lacked it.
    verdicts
        For each input and each quantity, the number of `valid` records, and the number rejected for each
        reason. The points of a swath count as `swath_height`.
    facts, names
        For each input that was read, the times that it covers and the names of the products in it.
    grids, usage
        For each auxiliary grid, a line on how it was read and how many records it served; and those counts.
    """

    products: list[Written] = field(default_factory=list)
    failures: list[Ipf2Error] = field(default_factory=list)
    missing: set[str] = field(default_factory=set)
    facts: dict[Path, Facts] = field(default_factory=dict)
    names: dict[Path, list[str]] = field(default_factory=dict)
    missing_in: dict[str, list[str]] = field(default_factory=dict)
    verdicts: dict[str, ValidityCounts] = field(default_factory=dict)
    grids: list[str] = field(default_factory=list)
    usage: Usage = field(default_factory=Usage)


class JobContext(NamedTuple):
    """The state that all the tasks of one job share. Workers inherit it."""

    job: Job
    library: AuxiliaryData
    stamp: Stamp


def outputs_of_process(folder: Path, gdr: bool, swath: bool = False) -> dict[ProductType, Destination]:
    """Return the outputs of `process` and `campaign`: each input's final L2 and, if asked, GDRs and swaths."""
    types = [ProductType.LRM_2, ProductType.SAR_2B, ProductType.SIN_2]
    if gdr:
        types.append(ProductType.GDR_2B)
    if swath:
        types.append(ProductType.SWATH)
    return dict.fromkeys(types, Destination(folder))
