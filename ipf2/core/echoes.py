"""`Echoes`: the waveforms of an L1b in memory, with SARin's coherence and phase."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Mode
from ipf2.core.header import NAME_BASELINE
from ipf2.core.l1b_columns import ColumnDescriptions, L1bColumns
from ipf2.core.table import Bools, Floats, Ints, Rows, real
from ipf2.core.time import parse_time

Power = Annotated[NDArray[np.float32], 2]  # waveforms by range bins; inside a kernel, also one waveform
_ROUNDING = 1e-6  # of a scale that was stored in single precision
_PROFILES = {
    "coherence": {"long_name": "coherence between the two antennas in each range bin", "units": "1"},
    "phase": {"long_name": "phase difference between the two antennas in each range bin", "units": "rad"},
}


@dataclass(frozen=True)
class Profiles:
    """SARin coherence or phase for each range bin of each waveform.

    The values stay packed as in the file, since finding the POCA needs only a few of the 1024 bins.

    Examples
    --------
    >>> ipf2.read_l1b("sarin.DBL").phase.to_array().shape  # radians
    (327, 1024)
    """

    stored: NDArray[Any]  # one-dimensional
    starts: Ints  # index in `stored` of each waveform's first bin
    bins: int
    scale: float = 1.0
    fill: int | None = None
    limits: tuple[float, float] = (-np.inf, np.inf)  # a value beyond them is missing

    @classmethod
    def of(cls, values: NDArray[Any], scale: float = 1.0, fill: int | None = None) -> "Profiles":
        """Wrap an array of shape (records, bins)."""
        records, bins = values.shape
        return cls(values.reshape(-1), np.arange(records) * bins, bins, scale, fill)

    def select(self, rows: Rows) -> "Profiles":
        return replace(self, starts=self.starts[rows])

    def as_shares(self) -> "Profiles":
        """Return a copy in which values below 0 or above 1, impossible for a coherence, are missing."""
        return replace(self, limits=(0.0, 1 + _ROUNDING))

    def at(self, bins: Ints) -> Floats:
        """Return the values at `bins`, of shape (records, any); NaN outside the range window."""
        stored = self.stored[self.starts[:, None] + np.clip(bins, 0, self.bins - 1)]
        return np.where((bins < 0) | (bins >= self.bins), np.nan, self._unpacked(stored))

    def to_array(self) -> Floats:
        """Return all the values, unpacked, with shape (records, bins)."""
        if not len(self.starts):
            return np.empty((0, self.bins))
        return self._unpacked(np.lib.stride_tricks.sliding_window_view(self.stored, self.bins)[self.starts])

    def _unpacked(self, stored: NDArray[Any]) -> Floats:
        values: Floats = np.multiply(stored, self.scale, dtype=float)
        values[(values < self.limits[0]) | (values > self.limits[1])] = np.nan
        if self.fill is not None:
            values[stored == self.fill] = np.nan
        return values


def extract_bins(power: Power, first: Ints, bins: int) -> tuple[Power, Ints]:
    """Return `bins` bins of each waveform from its `first`, shifted to fit the range window, and where they start."""
    windows = np.lib.stride_tricks.sliding_window_view(power, min(bins, power.shape[1]), axis=1)
    first = np.clip(first, 0, windows.shape[1] - 1)
    return windows[np.arange(len(power)), first], first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Echoes(L1bColumns):
    """An L1b in memory: the waveforms of one mode in time order, with their orbit, instrument state and corrections.

    Each attribute is a NumPy array with a row for each record, in SI units; latitudes and longitudes are in
    degrees. `Echoes.columns()` lists them all. 1 Hz values are repeated over their block.

    Attributes
    ----------
    header
        The product's main and specific headers.
    time
        TAI seconds since 2000.
    power
        The waveforms in counts, of shape (records, bins). Multiply by `watts_per_count` for watts.
    window_delay
        The two-way delay to the middle of the range window, in seconds.
    coherence, phase
        The interferometric coherence and phase difference of each bin, as `Profiles`. None outside SARin.

    Examples
    --------
    >>> echoes = ipf2.read_l1b("lrm.DBL")
    >>> echoes.echo_mode.name, echoes.bins
    ('LRM', 128)
    """

    power: Power = real("count", "waveform: power in each range bin")
    watts_per_count: Floats = real("W", "scale of the waveform, in watts per count")
    transmit_power: Floats = real("W", "transmitted power")
    coherence: Profiles | None = None
    phase: Profiles | None = None  # rad, between the two antennas
    as_read: dict[str, Floats] | None = None  # the times and corrections as read, to detect a caller's changes

    @property
    def bins(self) -> int:
        return int(self.power.shape[1])

    @property
    def echo_mode(self) -> Mode:
        mode = self.header.product_type.mode
        if mode is None:
            raise ValueError(f"{self.header.product_type} is not a type of L1b")
        return mode

    def described(self) -> ColumnDescriptions:
        described = super().described()
        described["power"] = (("bin",), *described["power"][1:])
        for name, labels in _PROFILES.items():
            if profiles := getattr(self, name):
                described[name] = (("bin",), profiles.to_array(), dict(labels))
        return described

    @classmethod
    def _joined(cls, tables: Sequence[Self]) -> dict[str, Any]:
        joined = super()._joined(tables)
        for name in _PROFILES:
            if all(parts := [getattr(table, name) for table in tables]):
                joined[name] = Profiles.of(np.concatenate([part.to_array() for part in parts]))
        return joined

    def _selected(self, rows: Rows) -> dict[str, Any]:
        return super()._selected(rows) | {
            "coherence": self.coherence and self.coherence.select(rows),
            "phase": self.phase and self.phase.select(rows),
        }


# ESA announced this fault of its L1b, which cannot be corrected.
POWER_FAULT = (
    "Baseline D LRM from 2019-04-28 to 2021-08-21 has a fault in its echo power, which ESA announced: "
    "sigma0 is about 1.4 dB too low, so no wind speed is given; use Baseline E"
)
_POWER_FAULT_FROM, _POWER_FAULT_UNTIL = parse_time("20190428T000000"), parse_time("20210822T000000")


def has_power_fault(l1b_name: str, time: Floats | float) -> Bools:
    """True for the records at `time` that have the `POWER_FAULT`, given the standard name of their L1b."""
    is_lrm_d = l1b_name[8:18] in ("SIR_LRM_1B", "SIR_FDM_1B") and l1b_name[NAME_BASELINE] == "D"
    return np.asarray(is_lrm_d & (time >= _POWER_FAULT_FROM) & (time < _POWER_FAULT_UNTIL))
