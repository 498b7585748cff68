"""The binary L1b: records of one second, each with 20 blocks of every per-echo group."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.flags import Mode
from ipf2.formats.tables import binary_groups as shared
from ipf2.formats.tables.binary_record import Record, at, moved
from ipf2.formats.tables.codec import Code, Flags, Number
from ipf2.formats.tables.steps import MICRO

COHERENCE_STEP, PHASE_STEP = 1e-3, 1e-6
SCALE_STEP = 1e-9  # watts = counts × factor × SCALE_STEP × 2^exponent
BINS = {Mode.LRM: 128, Mode.SAR: 256, Mode.SARIN: 1024}
EARLY_BINS = {Mode.LRM: 128, Mode.SAR: 128, Mode.SARIN: 512}  # Baselines 0, A and B

_LOCATION = shared.location_group("nadir_", shared.INSTRUMENT)
_EARLY_ORBIT = Record(84, [*_LOCATION, at(80, "u4", Flags("confidence", shared.CONFIDENCE))], stamped=True)
_ORBIT = Record(
    102,
    [
        *_LOCATION,
        at(80, "u2", Code("star_tracker")),
        *moved(shared.ATTITUDE_GROUP, 82),
        at(94, "u4", Flags("confidence", shared.CONFIDENCE)),
    ],
    stamped=True,
)
MEASUREMENT = Record(
    84,
    [
        at(0, "i8", Number("window_delay", 1e-12)),
        at(40, "i4", Number("transmit_power", MICRO)),
        *moved(shared.calibration_group(MICRO), 44),
        at(76, "i4", Number("phase_slope", MICRO)),
    ],
)
CORRECTIONS = Record(
    64,
    [
        *shared.CORRECTIONS_GROUP,
        at(52, "u4", Flags("models_called", shared.L1B_MODELS)),
        at(56, "u4", Flags("model_errors", shared.L1B_MODELS)),
    ],
)


@dataclass(frozen=True)
class L1bLayout:
    """One mode in one baseline. `trailer` is what follows an echo's scale."""

    bins: int
    orbit: Record
    trailer: Record
    dtype: np.dtype[Any]


@cache
def l1b_layout(mode: Mode, early: bool) -> L1bLayout:
    """The layout of Baseline C or, if `early`, of those before it."""
    bins = (EARLY_BINS if early else BINS)[mode]
    orbit = _EARLY_ORBIT if early else _ORBIT
    stack = [] if mode == Mode.LRM else [f for f in shared.BEAM_BEHAVIOUR if f.offset < 14 or not early]
    trailer = Record(104 if stack else 4, [at(0, "u2", Code("looks")), *moved(stack, 4)])
    echo: list[Any] = [
        ("power", ">u2", bins),
        ("factor", ">i4"),
        ("exponent", ">i4"),
        ("trailer", trailer.dtype),
    ]
    if mode == Mode.SARIN:
        echo += [("coherence", ">u2", bins), ("phase", ">i4", bins)]
    groups: list[Any] = [
        ("orbit", orbit.dtype, RECORDS_PER_BLOCK),
        ("measurement", MEASUREMENT.dtype, RECORDS_PER_BLOCK),
        ("corrections", CORRECTIONS.dtype),
        ("average_echo", "V1068" if mode == Mode.SARIN else "V300"),
        ("echo", echo, RECORDS_PER_BLOCK),
    ]
    return L1bLayout(bins, orbit, trailer, np.dtype(groups))
