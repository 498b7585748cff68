"""Years of repeated SARin passes over a patch of an ice sheet that is thinning."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from pyproj import Proj

from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.core.time import parse_time
from ipf2.runtime.workers import side_by_side
from ipf2.simulate.dataset import Simulation, joined, write_dem, write_order, write_truth
from ipf2.simulate.ground import IceSheet
from ipf2.simulate.l1b import write_l1b, write_l1b_as_netcdf
from ipf2.simulate.orbit import Orbit
from ipf2.simulate.segment import Segment, Truth, simulate_segment

CRS = "EPSG:3031"
_CENTRE = (-1_500_000.0, -150_000.0)  # in the basin of Pine Island Glacier, though the surface is invented
_HALF_WIDTH_M, _HALF_PASS_S = 12e3, 2.2
_HEIGHT_M, _SLOPE = 1000.0, 0.002  # it rises towards +x
_START, _YEAR_S = parse_time("2016-01-01T00:00:00"), 365.25 * 86_400
_PASSES_EACH_WAY, _ORBITS_APART = 6, 15  # in each quarter, about a day apart
_ORBIT_ERROR_M = 0.03
_DRAWS = 20  # a pass repeats a pool of so many echoes, which is about as many as lie in a cell of 5 km

# In metres a year, at x and y of the map. They must be linear, since each pass sums its facets only once.
Rates = Callable[[Floats, Floats], Floats]


def thinning(x: Floats, y: Floats) -> Floats:
    """From 3 m a year on the low side of the patch to 0.2 m on the high side."""
    return np.asarray(-1.6 + 1.4 * (x - _CENTRE[0]) / _HALF_WIDTH_M + 0 * y)


def evenly(rate_m_per_yr: float) -> Rates:
    return lambda x, y: np.full(np.shape(x), rate_m_per_yr)


def repeated_passes(years: int, rates: Rates, seed: int = 0, draws: int = _DRAWS) -> list[tuple[Orbit, Segment]]:
    """Each quarter has six ascending and six descending passes. Each has its own place, and its own orbit error."""
    random, flights, usual = np.random.default_rng(seed), [], Orbit()
    for quarter in range(4 * years):
        lanes = (np.arange(_PASSES_EACH_WAY) + random.random((2, _PASSES_EACH_WAY))) / _PASSES_EACH_WAY
        first = int((_START + (quarter + 0.4) / 4 * _YEAR_S - usual.node_time) // usual.period_s)
        for number, lane in enumerate(lanes.T.ravel()):
            orbit, middle_s = _through(usual.later(first + number * _ORBITS_APART), lane, ascending=number % 2 == 0)
            since = (orbit.node_time + middle_s - _START) / _YEAR_S
            sheet = IceSheet(CRS, partial(_height, rates, since))
            times = middle_s - _HALF_PASS_S, middle_s + _HALF_PASS_S
            flights.append(
                (orbit, Segment(Mode.SARIN, *times, sheet, 1, draws, orbit_error_m=random.normal(0, _ORBIT_ERROR_M)))
            )
    return flights


def write_repeats(
    folder: Path,
    years: int,
    rates: Rates = thinning,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    as_netcdf: bool = False,
    draws: int = _DRAWS,
) -> Simulation:
    """As `write_simulation`. The DEM shows the surface as it was at the start."""
    flights, l1b, truths = repeated_passes(years, rates, seed, draws), [], []

    def fly(number: int) -> tuple[Path, Truth]:
        echoes, truth = simulate_segment(*flights[number], seed * len(flights) + number)
        return (write_l1b_as_netcdf if as_netcdf else write_l1b)(echoes, folder / "l1b"), truth

    for number, task in side_by_side(fly, range(len(flights)), len(flights), lambda _: folder):
        path, truth = task.result()
        l1b.append(path)
        truths.append(truth)
        if progress:
            progress(number + 1, len(flights))

    truth = joined(truths)
    grids = {"dem": [write_dem(folder / "aux" / "dem.tif", IceSheet(CRS, partial(_height, rates, 0.0)), truth)]}
    write_truth(folder / "truth.csv", truth)
    return Simulation(write_order(folder, l1b, grids), l1b, grids, truth)


def _height(rates: Rates, years: float, x: Floats, y: Floats) -> Floats:
    return np.asarray(_HEIGHT_M + _SLOPE * (x - _CENTRE[0]) + years * rates(x, y))


def _through(orbit: Orbit, lane: float, ascending: bool) -> tuple[Orbit, float]:
    """Turned to cross the patch at this share of its width. Tracks there run nearly along x."""
    longitude, latitude = Proj(CRS)(_CENTRE[0], _CENTRE[1] + (2 * lane - 1) * _HALF_WIDTH_M, inverse=True)
    return orbit.over(latitude, longitude, ascending)
