"""Cell means of a gridded (L3) product and their uncertainties, from running sums. The error model is ipf2's own.

The mean is unweighted. For n values with the noise σᵢ, of which nⱼ are from a pass j with the common uncertainty sⱼ:

    uncertainty² = Σσᵢ²/n² + Σⱼ (nⱼ sⱼ/n)²

The systematic uncertainty is the mean of the values' own. Only the sums of the current periods are held in memory.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ipf2.analysis.cells import OUTSIDE, PASS_GAP_S, Calendar, Extent, Lattice, extent_of
from ipf2.analysis.inputs.provenance import Provenance
from ipf2.analysis.inputs.values import Points, RecordPositions, Values
from ipf2.analysis.map_files import MapAxes, MapFile, new_map
from ipf2.analysis.quantities import QUANTITIES, ErrorBudget, Quantity
from ipf2.core.flags import Mode
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import LATEST_TIME
from ipf2.settings.config import CellErrorsConfig
from ipf2.storage.temporary import Spool

_ADDITIVE = ("count", "value", "square", "noise", "systematic", "earlier_passes")
_ROW = np.dtype(
    [
        ("cell", np.int64),
        ("value", float),
        ("square", float),
        ("time", np.uint32),  # of the latest value, in whole seconds
        ("count", np.int32),
        ("noise", np.float32),  # Σσᵢ², which is NaN if any value has no uncertainty
        ("systematic", np.float32),
        ("latest_pass", np.float32),  # nⱼsⱼ, to which more values may come
        ("earlier_passes", np.float32),  # Σ(nⱼsⱼ)²
    ]
)
_BYTES = np.dtype((np.void, _ROW.itemsize))  # NumPy copies rows several times faster without their fields

Sums = NDArray[np.void]  # a row for each cell, in the order of their numbers


class CellMeans(NamedTuple):
    """Each cell's mean, count and uncertainties. All but the count are NaN where the values are too few."""

    mean: Floats
    values: Ints
    uncertainty: Floats
    systematic_uncertainty: Floats


def sum_runs(cells: Ints, time: Floats, values: Values) -> Sums:
    """Sum each unbroken run of values in one cell into a row. `add_sums` merges such rows into one for each cell."""
    starts = np.flatnonzero(_starts_a_pass(cells, time))
    count = np.diff(starts, append=len(cells))
    rows = np.zeros(len(starts), _ROW)
    rows["cell"], rows["time"], rows["count"] = cells[starts], time[starts + count - 1], count

    noise, pass_sigma, systematic = values.errors
    terms = {"value": values.value, "square": values.value**2, "noise": noise**2}
    for name, term in (terms | {"latest_pass": pass_sigma, "systematic": systematic}).items():
        rows[name] = np.add.reduceat(term, starts) if np.ndim(term) else count * term
    return rows


def add_sums(sums: Sums, runs: Sequence[Sums]) -> Sums:
    """Add these `runs`, none of which is earlier than `sums`. That array may be modified, so use only the result."""
    new = np.concatenate(runs)
    if not len(sums):
        return _by_cell(new)

    cells = np.unique(new["cell"])
    index = np.searchsorted(sums["cell"], cells)
    is_known = sums["cell"][np.minimum(index, len(sums) - 1)] == cells
    rows = _by_cell(np.concatenate([sums[index[is_known]], new]))
    sums[index[is_known]] = rows[is_known]
    if is_known.all():
        return sums
    return np.insert(sums.view(_BYTES), index[~is_known], rows[~is_known].view(_BYTES)).view(_ROW)


def means_of(sums: Sums, quantity: Quantity, min_count: int) -> CellMeans:
    """Return the cells' means. The scatter in a cell replaces the noise if that is unknown or, on floes, smaller."""
    count = sums["count"].astype(np.int64)
    mean = sums["value"] / count
    variance = np.maximum(sums["square"] - count * mean**2, 0) / np.where(count > 1, count - 1, np.nan)
    scatter, predicted = count * np.maximum(variance, quantity.least_scatter**2), sums["noise"]
    noise = np.where(np.isnan(predicted) | (quantity.is_of_floes & (scatter > predicted)), scatter, predicted)
    uncertainty = np.sqrt(noise + sums["earlier_passes"] + sums["latest_pass"] ** 2) / count

    systematic = sums["systematic"] / count
    mean, uncertainty, systematic = np.where(count >= min_count, [mean, uncertainty, systematic], np.nan)
    return CellMeans(mean, count, uncertainty, systematic)


def no_sums() -> Sums:
    return np.empty(0, _ROW)


def _by_cell(rows: Sums) -> Sums:
    rows = rows[np.lexsort((rows["time"], rows["cell"]))]
    passes = np.flatnonzero(_starts_a_pass(rows["cell"], rows["time"]))
    shared = np.add.reduceat(rows["latest_pass"], passes)
    is_latest = np.diff(rows["cell"][passes], append=-1) != 0
    rows["earlier_passes"][passes[~is_latest]] += shared[~is_latest] ** 2

    cells = np.flatnonzero(np.diff(rows["cell"], prepend=-1))
    sums: Sums = rows[np.append(cells[1:], len(rows)) - 1]
    sums["latest_pass"] = shared[is_latest]
    for name in _ADDITIVE:
        sums[name] = np.add.reduceat(rows[name], cells)
    return sums


def _starts_a_pass(cells: Ints, time: Floats) -> Bools:
    return np.concatenate([[True], (np.diff(cells) != 0) | (np.diff(time) > PASS_GAP_S)])


class LayerKey(NamedTuple):
    name: str
    period: int


class MapSums:
    """The running sums of one map. `counts` has the number of values by quantity, from the time `first` to `last`."""

    def __init__(self, lattice: Lattice, calendar: Calendar, spool: Spool) -> None:
        self.lattice, self.calendar = lattice, calendar
        self.counts = Counter[str]()
        self.provenance = Provenance()
        self.first, self.last = math.inf, -math.inf
        self._spool = spool
        self._cells = WeakKeyDictionary[RecordPositions, Ints]()
        self._open: dict[LayerKey, Sums] = {}
        self._closed: dict[LayerKey, tuple[int, Extent]] = {}

    def note(self, product: Sequence[Points]) -> None:
        """Record a product's provenance, if it has valid values on this map."""
        modes = {each.quantity: each.mode[each.values.valid & (self.cells_of(each) != OUTSIDE)] for each in product}
        present = {name: [mode for mode in Mode if int(mode) in used] for name, used in modes.items() if len(used)}
        if present:
            self.provenance.note(product[0].records.header, present)

    def add(self, batch: Iterable[Points]) -> None:
        """Add a batch of points, none of which may be earlier than those of the previous batch."""
        runs = defaultdict[LayerKey, list[Sums]](list)
        for points in batch:
            inside = points.select(self.cells_of(points) != OUTSIDE)
            if not len(inside.rows):
                continue
            for period, part in self._by_period(inside):
                time = part.time
                runs[LayerKey(part.quantity, period)].append(sum_runs(self.cells_of(part), time, part.values))
                self.counts[part.quantity] += len(time)
                self.first, self.last = min(self.first, time[0]), max(self.last, time[-1])

        for key, new in runs.items():
            self._open[key] = add_sums(self._open.get(key, no_sums()), new)

    def cells_of(self, points: Points) -> Ints:
        records = points.records
        if records not in self._cells:
            self._cells[records] = self.lattice.cells_of(records.latitude, records.longitude)
        return self._cells[records][points.rows]

    def _by_period(self, points: Points) -> list[tuple[int, Points]]:
        first, last = self.calendar.periods_of(points.time[[0, -1]])
        if first == last:
            return [(int(first), points)]
        periods = self.calendar.periods_of(points.time)
        return [(int(period), points.select(periods == period)) for period in np.unique(periods)]

    def close_before(self, time: float) -> None:
        """Move to disk the periods that end before this time; all of them if it is infinite."""
        current = math.inf if time > LATEST_TIME else int(self.calendar.periods_of(time))
        for key in [key for key in self._open if key.period < current]:
            sums = self._open.pop(key)
            self._closed[key] = self._spool.put(sums), extent_of(sums["cell"])

    def periods(self, names: Sequence[str]) -> list[int]:
        return sorted({key.period for key in self._closed if key.name in names})

    def extent(self, names: Sequence[str]) -> Extent:
        first, *others = (extent for key, (_, extent) in self._closed.items() if key.name in names)
        for extent in others:
            first = first.joined(extent)
        return self.lattice.output_extent(first)

    def sums(self, key: LayerKey) -> Sums:
        return self._spool.get(self._closed[key][0]) if key in self._closed else no_sums()


def write_means(
    path: Path,
    layers: MapSums,
    sources: Mapping[str, str],
    mismatch: Mapping[str, str],
    min_count: int,
    terms: CellErrorsConfig,
    unused: int,
) -> dict[str, int]:
    """Write each quantity's mean, count and two uncertainties, and return the number of means in each variable.

    `sources` names the quantity that fills each variable, and `mismatch` says how its inputs differ, if they do.
    `unused` counts the inputs that failed.
    """
    quantities = list(sources.values())
    periods, filled = layers.periods(quantities), dict.fromkeys(sources, 0)
    coverage = layers.first, layers.last
    axes = MapAxes(layers.lattice, layers.extent(quantities), layers.calendar.bounds(periods, *coverage), coverage)
    attributes = {"min_count": np.int32(min_count), "inputs_not_used": unused, **layers.provenance.attributes()}

    with new_map(path, axes, "grid", attributes) as file:
        for name, source in sources.items():
            _declare(file, name, QUANTITIES[source], terms, mismatch[name])
            for step, period in enumerate(periods):
                sums = layers.sums(LayerKey(source, period))
                means = means_of(sums, QUANTITIES[source], min_count)
                file.fill(step, sums["cell"], dict(zip(_variables(name), means, strict=True)))
                filled[name] += int(np.isfinite(means.mean).sum())
    return filled


def _variables(name: str) -> list[str]:
    return [name, f"{name}_count", f"{name}_uncertainty", f"{name}_systematic_uncertainty"]


def _declare(file: MapFile, name: str, quantity: Quantity, terms: CellErrorsConfig, mismatch: str) -> None:
    mean = {
        "long_name": quantity.long_name,
        "units": quantity.units,
        "cell_methods": "area: time: mean",
        "ancillary_variables": " ".join(_variables(name)[1:]),
    }
    count = {
        "long_name": f"number of valid values of {quantity.long_name}",
        "standard_name": "number_of_observations",
        "units": "1",
    }
    random = {
        "long_name": f"one-sigma random uncertainty of the mean {quantity.long_name}",
        "units": quantity.units,
        "comment": (
            "Covers the noise of each value, which falls with their number, and the error common to a pass, "
            f"which falls only with the number of passes: {_describe_budget(quantity.of_pass, terms)}. It applies "
            "to the mean of the places and times that were measured, and excludes sampling error."
        ),
    }
    systematic = {
        "long_name": f"one-sigma systematic uncertainty of the mean {quantity.long_name}",
        "units": quantity.units,
        "comment": (
            f"Covers what no averaging over passes or cells removes: {_describe_budget(quantity.systematic, terms)}. "
            f"Add it to {name}_uncertainty in quadrature. Neither covers {quantity.left_out}."
        ),
    }
    if mismatch:
        mean["input_warning"] = f"The inputs were processed differently: {mismatch}."
    if quantity.standard_name:
        mean["standard_name"] = quantity.standard_name
        random["standard_name"] = f"{quantity.standard_name} standard_error"

    for variable, labels in zip(_variables(name), (mean, count, random, systematic), strict=True):
        file.declare(variable, labels, is_count=labels is count)


def _describe_budget(budget: ErrorBudget, terms: CellErrorsConfig) -> str:
    settings = ", ".join(f"cell_errors.{key} = {getattr(terms, key)}" for key in budget.settings)
    return f"{budget.text} ({settings})" if settings else budget.text
