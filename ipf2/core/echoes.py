"""An L1b in memory.

Faults that ESA has announced in its L1b, and that cannot be removed from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from ipf2.core.flags import Mode
from ipf2.core.l1b_columns import Described, L1bColumns
from ipf2.core.table import Bools, Floats, Ints, Rows, real
from ipf2.core.time import parse_time

Power = Annotated[NDArray[np.float32], 2]  # echoes by bins; inside a kernel, also one echo
_ROUNDING = 1e-6  # of a scale that was stored in single precision
_PROFILES = {
    "coherence": {"long_name": "coherence between the two antennas in each range bin", "units": "1"},
    "phase": {"long_name": "phase difference between the two antennas in each range bin", "units": "rad"},
}


@dataclass(frozen=True)
class Profiles:
    """A value for each bin of each echo, left as stored: SARin needs only a few bins of a thousand.

    Examples
    --------
    >>> ipf2.read_l1b("sarin.DBL").phase.to_array().shape  # radians
    (327, 1024)
    """

    stored: NDArray[Any]  # one-dimensional
    starts: Ints  # where each echo's first bin is in it
    bins: int
    scale: float = 1.0
    fill: int | None = None
    limits: tuple[float, float] = (-np.inf, np.inf)  # a value beyond them counts as absent

    @classmethod
    def of(cls, values: NDArray[Any], scale: float = 1.0, fill: int | None = None) -> "Profiles":
        """Wrap an array of shape (echoes, bins)."""
        echoes, bins = values.shape
        return cls(values.reshape(-1), np.arange(echoes) * bins, bins, scale, fill)

    def select(self, rows: Rows) -> "Profiles":
        return replace(self, starts=self.starts[rows])

    def as_shares(self) -> "Profiles":
        """Without the values that no share, such as a coherence, can have: those below 0 or above 1."""
        return replace(self, limits=(0.0, 1 + _ROUNDING))

    def at(self, bins: Ints) -> Floats:
        """The values at `bins`, of shape (echoes, any); NaN outside the window."""
        stored = self.stored[self.starts[:, None] + np.clip(bins, 0, self.bins - 1)]
        return np.where((bins < 0) | (bins >= self.bins), np.nan, self._unpacked(stored))

    def to_array(self) -> Floats:
        """Every bin of every echo."""
        if not len(self.starts):
            return np.empty((0, self.bins))
        return self._unpacked(np.lib.stride_tricks.sliding_window_view(self.stored, self.bins)[self.starts])

    def _unpacked(self, stored: NDArray[Any]) -> Floats:
        values: Floats = np.multiply(stored, self.scale, dtype=float)
        values[(values < self.limits[0]) | (values > self.limits[1])] = np.nan
        if self.fill is not None:
            values[stored == self.fill] = np.nan
        return values


def cut_out(power: Power, first: Ints, bins: int) -> tuple[Power, Ints]:
    """So many bins of each echo, from its `first` or as near to that as the window allows; and where they start."""
    windows = np.lib.stride_tricks.sliding_window_view(power, min(bins, power.shape[1]), axis=1)
    first = np.clip(first, 0, windows.shape[1] - 1)
    return windows[np.arange(len(power)), first], first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Echoes(L1bColumns):
    """An L1b in memory: the echoes of one mode, in time order, with all that the product says about them.

    Each attribute is a NumPy array with a row for each echo, in SI units; latitudes and longitudes are in
    degrees. `Echoes.columns()` lists them all. 1 Hz values are repeated over their block.

    Attributes
    ----------
    header
        What the product says about itself.
    time
        TAI seconds since 2000.
    power
        Counts, of shape (echoes, bins). Times `watts_per_count`, they are watts.
    window_delay
        Two-way seconds to the middle of the window.
    coherence, phase
        In SARin, `Profiles`; else None.

    Examples
    --------
    >>> echoes = ipf2.read_l1b("lrm.DBL")
    >>> echoes.echo_mode.name, echoes.bins
    ('LRM', 128)
    """

    power: Power = real("count", "power in each range bin")
    watts_per_count: Floats = real("W", "scale of the power")
    transmit_power: Floats = real("W", "transmitted power")
    coherence: Profiles | None = None
    phase: Profiles | None = None  # rad, between the two antennas
    as_read: dict[str, Floats] | None = None  # the times and corrections, so that a product can tell of a change

    @property
    def bins(self) -> int:
        return int(self.power.shape[1])

    @property
    def echo_mode(self) -> Mode:
        mode = self.header.product_type.mode
        if mode is None:
            raise ValueError(f"{self.header.product_type} is not a type of L1b")
        return mode

    def described(self) -> Described:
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


POWER_FAULT = (
    "Baseline D LRM from 2019-04-28 to 2021-08-21 has a fault in its echo power, which ESA announced: "
    "sigma0 is about 1.4 dB too low, so no wind speed is given; use Baseline E"
)
_POWER_FAULT_FROM, _POWER_FAULT_UNTIL = parse_time("20190428T000000"), parse_time("20210822T000000")


def has_power_fault(l1b_name: str, time: Floats | float) -> Bools:
    """Whether the records at `time` of the L1b with this standard name have the `POWER_FAULT`."""
    is_lrm_d = l1b_name[8:18] in ("SIR_LRM_1B", "SIR_FDM_1B") and l1b_name[51:52] == "D"
    return np.asarray(is_lrm_d & (time >= _POWER_FAULT_FROM) & (time < _POWER_FAULT_UNTIL))
