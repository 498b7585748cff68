"""Read the binary L1b of Baselines 0 to C, and write Baseline C, after ESA's PROD-FMT (CS-RS-ACS-GS-5106).

A record covers one second. It has an orbit, a measurement and a waveform group for each of its 20 measurements, and one
group of geophysical corrections.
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
    """The record of one mode in one baseline. `trailer` holds the fields after a waveform's scale factors."""

    bins: int
    orbit: RecordLayout
    trailer: RecordLayout
    dtype: np.dtype[Any]


@cache
def l1b_layout(mode: Mode, early: bool) -> L1bLayout:
    """Return the layout of Baseline C or, if `early`, of the baselines before it."""
    bins = (EARLY_BINS if early else BINS)[mode]
    orbit = _EARLY_ORBIT if early else _ORBIT
    stack = [] if mode == Mode.LRM else [f for f in BEAM_BEHAVIOUR if f.offset < 14 or not early]
    trailer = RecordLayout(104 if stack else 4, [at(0, "u2", Code("looks")), *shifted(stack, 4)])
    waveform: list[Any] = [
        ("power", ">u2", bins),
        ("factor", ">i4"),
        ("exponent", ">i4"),
        ("trailer", trailer.dtype),
    ]
    if mode == Mode.SARIN:
        waveform += [("coherence", ">u2", bins), ("phase", ">i4", bins)]
    groups: list[Any] = [
        ("orbit", orbit.dtype, RECORDS_PER_BLOCK),
        ("measurement", MEASUREMENT.dtype, RECORDS_PER_BLOCK),
        ("corrections", CORRECTIONS.dtype),
        ("average_waveform", "V1068" if mode == Mode.SARIN else "V300"),
        ("waveform", waveform, RECORDS_PER_BLOCK),
    ]
    return L1bLayout(bins, orbit, trailer, np.dtype(groups))


def read_binary_l1b(envelope: Envelope, content: ProductBytes) -> Echoes:
    """Read every 20 Hz measurement of the file, padding included."""
    header, layout = envelope.header, _layout(envelope)
    records = np.frombuffer(content.whole(), layout.dtype, envelope.records, envelope.offset)
    waveform = records["waveform"]

    at_1_hz: Columns = {}
    CORRECTIONS.decode(records["corrections"], at_1_hz)
    columns: dict[str, Any] = {name: np.repeat(v, RECORDS_PER_BLOCK) for name, v in at_1_hz.items()}
    layout.orbit.decode(records["orbit"], columns)
    MEASUREMENT.decode(records["measurement"], columns)
    layout.trailer.decode(waveform["trailer"], columns)

    columns["block_time"] = np.repeat(columns["time"][::RECORDS_PER_BLOCK], RECORDS_PER_BLOCK)
    columns["window_delay"] *= 1 + columns["uso_drift"]  # the oscillator correction, which the netCDF L1b includes
    columns["power"] = waveform["power"].astype(np.float32).reshape(-1, layout.bins)
    with np.errstate(over="ignore"):
        columns["watts_per_count"] = np.ldexp(waveform["factor"] * SCALE_STEP, waveform["exponent"]).ravel()
    if header.product_type.mode == Mode.SARIN:
        columns["coherence"] = _profiles(records, "coherence", COHERENCE_STEP)
        columns["phase"] = _profiles(records, "phase", PHASE_STEP)
    return Echoes(header=replace(header, l1_blocks=envelope.records), **columns)


def encode_binary_l1b(echoes: Echoes, early: bool = False) -> NDArray[Any]:
    """Return the records of `echoes`, the last one padded. Each has the corrections of its first measurement."""
    layout = l1b_layout(echoes.echo_mode, early)
    count = len(echoes)
    records = np.zeros(-(-count // RECORDS_PER_BLOCK), layout.dtype)
    index = np.divmod(np.arange(count), RECORDS_PER_BLOCK)
    overflows: Overflows = []

    stored = echoes.replace(window_delay=echoes.window_delay / (1 + np.nan_to_num(echoes.uso_drift)))
    padding = Echoes(
        header=echoes.header, time=np.zeros(1), confidence=np.array([Confidence.DEGRADED | Confidence.BLANK])
    )
    records["orbit"][-1] = layout.orbit.encode(padding, overflows)
    records["orbit"][index] = layout.orbit.encode(stored, overflows)
    records["measurement"][index] = MEASUREMENT.encode(stored, overflows)
    records["corrections"] = CORRECTIONS.encode(stored, overflows)[::RECORDS_PER_BLOCK]

    waveform = records["waveform"]
    waveform["trailer"][index] = layout.trailer.encode(stored, overflows)
    waveform["power"][index] = np.rint(echoes.power)
    mantissa, waveform["exponent"][index] = np.frexp(echoes.watts_per_count)
    waveform["factor"][index] = np.rint(mantissa / SCALE_STEP)
    if echoes.coherence and echoes.phase:
        waveform["coherence"][index] = np.rint(echoes.coherence.to_array() / COHERENCE_STEP)
        waveform["phase"][index] = np.rint(echoes.phase.to_array() / PHASE_STEP)
    if overflows:
        raise ValueError(f"a value does not fit its L1b field: {overflows[0][0]}")
    return records


def binary_l1b_times(envelope: Envelope, content: ProductBytes) -> Floats:
    """Return the time of every 20 Hz measurement."""
    return record_times(_orbit_groups(envelope, content))


def binary_l1b_nadirs(envelope: Envelope, content: ProductBytes) -> tuple[Floats, Floats, Floats]:
    """Return the time, latitude and longitude of every 20 Hz measurement."""
    columns: Columns = {}
    _layout(envelope).orbit.decode(_orbit_groups(envelope, content), columns)
    return columns["time"], columns["nadir_latitude"], columns["nadir_longitude"]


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


def _orbit_groups(envelope: Envelope, content: ProductBytes) -> NDArray[Any]:
    layout = _layout(envelope)
    groups = content.parts(envelope.offset, envelope.record_size, layout.dtype["orbit"].itemsize, envelope.records)
    return groups.view(layout.orbit.dtype)


def _profiles(records: NDArray[Any], name: str, step: float) -> Profiles:
    """Return the coherence or phase as a view of the file's bytes, which avoids copying most of a SARin file."""
    view = records["waveform"][name]
    first = view.ctypes.data - records.ctypes.data
    starts = first + np.add.outer(*(np.arange(view.shape[axis]) * view.strides[axis] for axis in (0, 1)))
    return Profiles(records.view(view.dtype), starts.ravel() // view.itemsize, view.shape[2], step)
