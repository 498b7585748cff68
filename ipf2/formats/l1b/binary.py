"""Read the binary L1b of Baselines 0 to C, and write Baseline C.

The binary L1b: records of one second, each with 20 blocks of every per-echo group.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.echoes import Echoes, Profiles
from ipf2.core.flags import Confidence, Mode
from ipf2.core.table import Floats
from ipf2.formats.headers.earth_explorer import Envelope
from ipf2.formats.layouts.binary import (
    ATTITUDE_GROUP,
    BEAM_BEHAVIOUR,
    CONFIDENCE,
    CORRECTIONS_GROUP,
    INSTRUMENT,
    L1B_MODELS,
    RecordLayout,
    at,
    calibration_group,
    location_group,
    record_times,
    shifted,
)
from ipf2.formats.layouts.codec import MICRO, Code, Columns, Flags, Number, Overflows
from ipf2.storage.finding import ProductBytes

COHERENCE_STEP, PHASE_STEP = 1e-3, 1e-6
SCALE_STEP = 1e-9  # watts = counts × factor × SCALE_STEP × 2^exponent
BINS = {Mode.LRM: 128, Mode.SAR: 256, Mode.SARIN: 1024}
EARLY_BINS = {Mode.LRM: 128, Mode.SAR: 128, Mode.SARIN: 512}  # Baselines 0, A and B

_LOCATION = location_group("nadir_", INSTRUMENT)
_EARLY_ORBIT = RecordLayout(84, [*_LOCATION, at(80, "u4", Flags("confidence", CONFIDENCE))], stamped=True)
_ORBIT = RecordLayout(
    102,
    [
        *_LOCATION,
        at(80, "u2", Code("star_tracker")),
        *shifted(ATTITUDE_GROUP, 82),
        at(94, "u4", Flags("confidence", CONFIDENCE)),
    ],
    stamped=True,
)
MEASUREMENT = RecordLayout(
    84,
    [
        at(0, "i8", Number("window_delay", 1e-12)),
        at(40, "i4", Number("transmit_power", MICRO)),
        *shifted(calibration_group(MICRO), 44),
        at(76, "i4", Number("phase_slope", MICRO)),
    ],
)
CORRECTIONS = RecordLayout(
    64,
    [
        *CORRECTIONS_GROUP,
        at(52, "u4", Flags("models_called", L1B_MODELS)),
        at(56, "u4", Flags("model_errors", L1B_MODELS)),
    ],
)


@dataclass(frozen=True)
class L1bLayout:
    """One mode in one baseline. `trailer` is what follows an echo's scale."""

    bins: int
    orbit: RecordLayout
    trailer: RecordLayout
    dtype: np.dtype[Any]


@cache
def l1b_layout(mode: Mode, early: bool) -> L1bLayout:
    """The layout of Baseline C or, if `early`, of those before it."""
    bins = (EARLY_BINS if early else BINS)[mode]
    orbit = _EARLY_ORBIT if early else _ORBIT
    stack = [] if mode == Mode.LRM else [f for f in BEAM_BEHAVIOUR if f.offset < 14 or not early]
    trailer = RecordLayout(104 if stack else 4, [at(0, "u2", Code("looks")), *shifted(stack, 4)])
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


def _layout(envelope: Envelope) -> L1bLayout:
    header, mode = envelope.header, envelope.header.product_type.mode
    if mode is None or header.baseline not in ("0", "A", "B", "C"):
        raise ValueError(f"unknown baseline {header.baseline!r} for a binary L1b; 0, A, B and C are known")
    layout = l1b_layout(mode, early=header.baseline != "C")
    if envelope.record_size != layout.dtype.itemsize:
        raise ValueError(
            f"unknown record size {envelope.record_size}: "
            f"Baseline {header.baseline} {mode.name} has {layout.dtype.itemsize} bytes"
        )
    return layout


def binary_l1b_times(envelope: Envelope, content: ProductBytes) -> Floats:
    """The time stamp of every block."""
    return record_times(_orbit_groups(envelope, content))


def binary_l1b_nadirs(envelope: Envelope, content: ProductBytes) -> tuple[Floats, Floats, Floats]:
    """The time, latitude and longitude of every block."""
    columns: Columns = {}
    _layout(envelope).orbit.decode(_orbit_groups(envelope, content), columns)
    return columns["time"], columns["nadir_latitude"], columns["nadir_longitude"]


def _orbit_groups(envelope: Envelope, content: ProductBytes) -> NDArray[Any]:
    layout = _layout(envelope)
    groups = content.parts(envelope.offset, envelope.record_size, layout.dtype["orbit"].itemsize, envelope.records)
    return groups.view(layout.orbit.dtype)


def read_binary_l1b(envelope: Envelope, content: ProductBytes) -> Echoes:
    """Every block of the file, padding included."""
    header, layout = envelope.header, _layout(envelope)
    records = np.frombuffer(content.whole(), layout.dtype, envelope.records, envelope.offset)
    echo = records["echo"]

    each_second: Columns = {}
    CORRECTIONS.decode(records["corrections"], each_second)
    columns: dict[str, Any] = {name: np.repeat(v, RECORDS_PER_BLOCK) for name, v in each_second.items()}
    layout.orbit.decode(records["orbit"], columns)
    MEASUREMENT.decode(records["measurement"], columns)
    layout.trailer.decode(echo["trailer"], columns)

    columns["block_time"] = np.repeat(columns["time"][::RECORDS_PER_BLOCK], RECORDS_PER_BLOCK)
    columns["window_delay"] *= 1 + columns["uso_drift"]  # only netCDF has this applied
    columns["power"] = echo["power"].astype(np.float32).reshape(-1, layout.bins)
    with np.errstate(over="ignore"):
        columns["watts_per_count"] = np.ldexp(echo["factor"] * SCALE_STEP, echo["exponent"]).ravel()
    if header.product_type.mode == Mode.SARIN:
        columns["coherence"] = _profiles(records, "coherence", COHERENCE_STEP)
        columns["phase"] = _profiles(records, "phase", PHASE_STEP)
    return Echoes(header=replace(header, l1_blocks=envelope.records), **columns)


def _profiles(records: NDArray[Any], name: str, step: float) -> Profiles:
    """Index into the file's own bytes, which spares a copy of most of a SARin file."""
    view = records["echo"][name]
    first = view.ctypes.data - records.ctypes.data
    starts = first + np.add.outer(*(np.arange(view.shape[axis]) * view.strides[axis] for axis in (0, 1)))
    return Profiles(records.view(view.dtype), starts.ravel() // view.itemsize, view.shape[2], step)


def encode_binary_l1b(echoes: Echoes, early: bool = False) -> NDArray[Any]:
    """The records of `echoes`, the last one padded. Each takes the corrections of its first echo."""
    layout = l1b_layout(echoes.echo_mode, early)
    count = len(echoes)
    records = np.zeros(-(-count // RECORDS_PER_BLOCK), layout.dtype)
    places = np.divmod(np.arange(count), RECORDS_PER_BLOCK)
    overflows: Overflows = []

    stored = echoes.replace(window_delay=echoes.window_delay / (1 + np.nan_to_num(echoes.uso_drift)))
    padding = Echoes(
        header=echoes.header, time=np.zeros(1), confidence=np.array([Confidence.DEGRADED | Confidence.BLANK])
    )
    records["orbit"][-1] = layout.orbit.encode(padding, overflows)
    records["orbit"][places] = layout.orbit.encode(stored, overflows)
    records["measurement"][places] = MEASUREMENT.encode(stored, overflows)
    records["corrections"] = CORRECTIONS.encode(stored, overflows)[::RECORDS_PER_BLOCK]

    echo = records["echo"]
    echo["trailer"][places] = layout.trailer.encode(stored, overflows)
    echo["power"][places] = np.rint(echoes.power)
    mantissa, echo["exponent"][places] = np.frexp(echoes.watts_per_count)
    echo["factor"][places] = np.rint(mantissa / SCALE_STEP)
    if echoes.coherence and echoes.phase:
        echo["coherence"][places] = np.rint(echoes.coherence.to_array() / COHERENCE_STEP)
        echo["phase"][places] = np.rint(echoes.phase.to_array() / PHASE_STEP)
    if overflows:
        raise ValueError(f"a value does not fit its L1b field: {overflows[0][0]}")
    return records
