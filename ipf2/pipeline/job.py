"""What a job asks for, and what came of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.usage import Usage
from ipf2.core.errors import Ipf2Error, may_pass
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
from ipf2.products.writing import Tally, require_a_dem, require_writable
from ipf2.settings.config import Config


class Input(NamedTuple):
    """A product, archive or folder; and the type that it is said to hold, if any."""

    path: Path
    declared: ProductType | None = None


class Destination(NamedTuple):
    """A folder; and a name, without ending, for the first product if it is not to have its standard one."""

    folder: Path
    stem: str = ""


class Share(NamedTuple):
    """The part of a campaign that one job publishes. Its other inputs are only context."""

    inputs: frozenset[Path]
    nodes: tuple[float, float]  # the GDRs whose node lies from the first time up to the second
    needed: frozenset[Path] = frozenset()  # the job stops rather than go without one of these for a passing reason

    def must_wait_for(self, error: Ipf2Error) -> bool:
        return may_pass(error) and any(f"{error.source}:".startswith(f"{path}:") for path in self.needed)


@dataclass(frozen=True, kw_only=True)
class Job:
    """Times are TAI seconds since 2000."""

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
    share: Share | None = None
    unfound: Sequence[Input | Auxiliary] = ()  # named by an order, and reported as missing already
    lacks_settings: bool = False  # the same of a configuration file
    update: Update | None = None  # if its inputs are L2, to be made anew

    def __post_init__(self) -> None:
        object.__setattr__(self, "config", using_given_dac(self.config, self.auxiliary))

    @property
    def stores_all_slots(self) -> bool:
        """Whether anything that it writes has room for ESA's three retrackers. The `iodd` record holds one."""
        return self.form != Format.IODD or self.breakpoints is not None

    @property
    def is_a_schedulers_task(self) -> bool:
        """Its window has both ends. It is given all that its task table lists, and must cover that window."""
        return math.isfinite(self.window[1] - self.window[0])

    def check(self) -> None:
        """Refuse outputs that cannot be made, before any work is done."""
        for product_type in self.outputs:
            require_writable(product_type, self.form)
        if ProductType.SWATH in self.outputs:
            require_a_dem([*self.auxiliary, *self.unfound])

    def keeps(self, track: Track, window: tuple[float, float]) -> Bools:
        """The records in its selection, and in the window as fitted to their input. The others are at most context."""
        return within(window, track.time) & self.selection.keeps(track.time, track.latitude, track.longitude)

    def owns(self, path: Path) -> bool:
        """Whether this job writes the L2 of an input. Another job of a campaign may."""
        return self.share is None or path in self.share.inputs

    def owns_orbit(self, node_time: float) -> bool:
        """Whether this job writes the GDR of the orbit that starts then."""
        return self.share is None or self.share.nodes[0] <= node_time < self.share.nodes[1]


class Written(NamedTuple):
    """One published product.

    Attributes
    ----------
    files
        The data file, then the .HDR if there is one.
    records, usable
        How many it has, and how many of those have a height. Those of a swath are its points.
    start, stop
        The times of the first and last, in TAI seconds since 2000.
    """

    product_type: ProductType
    files: list[Path]
    records: int
    usable: int
    start: float
    stop: float


class Facts(NamedTuple):
    """What reading an input showed: the times of its first and last record, and of the nodes before them."""

    start: float
    stop: float
    nodes: tuple[float, ...]


@dataclass
class Outcome:
    """What came of a job.

    Attributes
    ----------
    products
        Those written, in order.
    failures
        An error for each input that could not be used.
    missing
        The kinds of grid that some record lacked.
    missing_in
        For each of those kinds, the names of the inputs that lacked it.
    verdicts
        For each input and each quantity, the number of its records that are `valid`, and the number that each
        reason cost. The points of a swath count as `swath_height`.
    facts, names
        For each input that was read, the times that it covers and the names of the products in it.
    grids, usage
        For each grid that was given, a line on how it was read and how many records it served; and those counts.
    """

    products: list[Written] = field(default_factory=list)
    failures: list[Ipf2Error] = field(default_factory=list)
    missing: set[str] = field(default_factory=set)
    facts: dict[Path, Facts] = field(default_factory=dict)
    names: dict[Path, list[str]] = field(default_factory=dict)
    missing_in: dict[str, list[str]] = field(default_factory=dict)
    verdicts: dict[str, Tally] = field(default_factory=dict)
    grids: list[str] = field(default_factory=list)
    usage: Usage = field(default_factory=Usage)


class Setting(NamedTuple):
    """What all the tasks of one job have in common. A worker inherits it."""

    job: Job
    library: AuxiliaryData
    stamp: Stamp


def outputs_of_process(folder: Path, gdr: bool, swath: bool = False) -> dict[ProductType, Destination]:
    """What `process` and `campaign` write: the final L2 of each input and, if asked, the GDRs and the swaths."""
    asked = [ProductType.GDR_2B] * gdr + [ProductType.SWATH] * swath
    return dict.fromkeys([ProductType.LRM_2, ProductType.SAR_2B, ProductType.SIN_2, *asked], Destination(folder))
