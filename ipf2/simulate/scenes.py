"""The simulated scenes: a short demo pass, whole orbits, crossovers on sea ice, and years of ice-sheet thinning."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from pyproj import Proj

from ipf2.core.constants import YEAR_S
from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.core.time import parse_time
from ipf2.runtime.workers import map_in_workers
from ipf2.simulate.dataset import Simulation, concatenate_truth, write_dem, write_job_order, write_truth
from ipf2.simulate.ground import Ground, IceSheet, Sea, SeaIce, tilted_sheet
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, Truth, simulate_segment, write_l1b, write_l1b_as_netcdf

# An orbit as its files: seconds after the node at which each starts, its mode, and what lies below.
# The mix of modes is that of ESA's own GDRs. The last file runs over the next node.
_ORBIT_FILES = """
    10 LRM sea      260 LRM sea     500 SAR sea     560 LRM sea     800 SAR sea     860 LRM sea
    1060 SARIN floes  1110 SAR floes  1300 SAR floes  1490 SAR floes  1680 SAR floes  1850 SARIN floes
    1920 SAR sea    2020 LRM sea    2300 SAR sea    2360 LRM sea    2640 LRM sea    2920 SARIN sea
    2970 LRM sea    3250 LRM sea    3530 SAR sea    3600 LRM sea    3760 SAR floes  3920 SAR floes
    4090 SARIN ice  4200 SARIN ice  4300 LRM ice    4470 LRM ice    4640 SARIN ice  4740 SARIN ice
    4840 SAR floes  5010 SAR floes  5160 LRM sea    5400 LRM sea    5680 LRM sea"""
_DOME_HEIGHT_M, _DOME_RADIUS_M = 3800.0, 2.7e6


def orbit_passes(orbits: int = 0) -> list[tuple[SimulatedOrbit, Segment]]:
    """Return the segments of this many whole orbits or, for 0, of the short pass."""
    first = SimulatedOrbit()
    if not orbits:
        return [(first, segment) for segment in _short_pass(first)]
    return [(first.later(number), segment) for number in range(orbits) for segment in _whole_orbit(first)]


def crossing_sea_ice(seed: int = 0) -> list[tuple[SimulatedOrbit, Segment]]:
    """Return a week of SAR passes at 85°N, each 170 km long and crossing ten others.

    Ice drifts, so each pass meets floes of its own roughness, from 0 to 0.3 m. Each has its own orbit error too.
    """
    random, passes = np.random.default_rng(seed), []
    for number in range(20):
        longitude = random.uniform(-153, -147)
        orbit, middle_s = SimulatedOrbit().later(5 * number).over(85, longitude, ascending=number % 2 == 0)
        ice, error_m = SeaIce(roughness_m=random.uniform(0, 0.3), mapped=True), random.normal(0, 0.03)
        passes.append((orbit, Segment(Mode.SAR, middle_s - 13, middle_s + 13, ice, 2, 12, orbit_error_m=error_m)))
    return passes


def _short_pass(orbit: SimulatedOrbit) -> list[Segment]:
    """Return a northward pass of under two minutes: open sea, two files of sea ice, and the flank of an ice sheet."""
    sheet = tilted_sheet(orbit.states(np.linspace(1215, 1255, 3)), across_deg=0.25, along_deg=0.05)
    return [
        Segment(Mode.LRM, 1150, 1175, Sea()),
        Segment(Mode.SAR, 1175, 1195, SeaIce()),
        Segment(Mode.SAR, 1195, 1215, SeaIce()),
        Segment(Mode.SARIN, 1215, 1230, sheet),
        Segment(Mode.LRM, 1230, 1255, sheet),
    ]


def _whole_orbit(orbit: SimulatedOrbit) -> list[Segment]:
    """Return an orbit of 126 000 waveforms in 35 files, each of which repeats a pool of a few hundred."""
    grounds: dict[str, Ground] = {"sea": Sea(), "floes": SeaIce(), "ice": IceSheet("EPSG:3031", _dome)}
    words = _ORBIT_FILES.split()
    starts = [*map(float, words[::3]), orbit.period_s + float(words[0])]
    return [
        Segment(Mode[mode], start, stop, grounds[ground], sums=8, draws=24)
        for (start, stop), mode, ground in zip(pairwise(starts), words[1::3], words[2::3], strict=True)
    ]


def _dome(x: Floats, y: Floats) -> Floats:
    return np.maximum(_DOME_HEIGHT_M * (1 - (x * x + y * y) / _DOME_RADIUS_M**2), 0)


# Repeated SARin passes over a thinning patch of an ice sheet

CRS = "EPSG:3031"
_CENTRE = (-1_500_000.0, -150_000.0)  # in the basin of Pine Island Glacier, though the surface is invented
_HALF_WIDTH_M, _HALF_PASS_S = 12e3, 2.2
_HEIGHT_M, _SLOPE = 1000.0, 0.002  # it rises towards +x
_START = parse_time("2016-01-01T00:00:00")
_PASSES_EACH_WAY, _ORBITS_APART = 6, 15  # in each quarter, about a day apart
_ORBIT_ERROR_M = 0.03
_DRAWS = 20  # a pass repeats a pool of this many waveforms, about as many as lie in a cell of 5 km

# dh/dt in metres a year, at map x and y. It must be linear, since each pass sums its facets only once.
DhdtField = Callable[[Floats, Floats], Floats]


def thinning_dhdt(x: Floats, y: Floats) -> Floats:
    """Return a dh/dt from −3 m a year on the low side of the patch to −0.2 m on the high side."""
    return np.asarray(-1.6 + 1.4 * (x - _CENTRE[0]) / _HALF_WIDTH_M + 0 * y)


def uniform_dhdt(rate_m_per_yr: float) -> DhdtField:
    return lambda x, y: np.full(np.shape(x), rate_m_per_yr)


def repeated_passes(
    years: int, dhdt: DhdtField, seed: int = 0, draws: int = _DRAWS
) -> list[tuple[SimulatedOrbit, Segment]]:
    """Return six ascending and six descending SARin passes a quarter, each with its own track and orbit error."""
    random, passes, reference = np.random.default_rng(seed), [], SimulatedOrbit()
    for quarter in range(4 * years):
        lanes = (np.arange(_PASSES_EACH_WAY) + random.random((2, _PASSES_EACH_WAY))) / _PASSES_EACH_WAY
        first = int((_START + (quarter + 0.4) / 4 * YEAR_S - reference.node_time) // reference.period_s)
        for number, lane in enumerate(lanes.T.ravel()):
            orbit, middle_s = _across_patch(
                reference.later(first + number * _ORBITS_APART), lane, ascending=number % 2 == 0
            )
            elapsed_years = (orbit.node_time + middle_s - _START) / YEAR_S
            sheet = IceSheet(CRS, partial(_height, dhdt, elapsed_years))
            times = middle_s - _HALF_PASS_S, middle_s + _HALF_PASS_S
            error_m = random.normal(0, _ORBIT_ERROR_M)
            passes.append((orbit, Segment(Mode.SARIN, *times, sheet, 1, draws, orbit_error_m=error_m)))
    return passes


def write_repeats(
    folder: Path,
    years: int,
    dhdt: DhdtField = thinning_dhdt,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    as_netcdf: bool = False,
    draws: int = _DRAWS,
) -> Simulation:
    """Write years of repeated passes, as `write_simulation` does. The DEM shows the surface at the start."""
    passes, l1b, truths = repeated_passes(years, dhdt, seed, draws), [], []

    def simulate_pass(number: int) -> tuple[Path, Truth]:
        echoes, truth = simulate_segment(*passes[number], seed * len(passes) + number)
        return (write_l1b_as_netcdf if as_netcdf else write_l1b)(echoes, folder / "l1b"), truth

    for number, task in map_in_workers(simulate_pass, range(len(passes)), len(passes), lambda _: folder):
        path, truth = task.result()
        l1b.append(path)
        truths.append(truth)
        if progress:
            progress(number + 1, len(passes))

    truth = concatenate_truth(truths)
    grids = {"dem": [write_dem(folder / "aux" / "dem.tif", IceSheet(CRS, partial(_height, dhdt, 0.0)), truth)]}
    write_truth(folder / "truth.csv", truth)
    return Simulation(write_job_order(folder, l1b, grids), l1b, grids, truth)


def _height(dhdt: DhdtField, years: float, x: Floats, y: Floats) -> Floats:
    return np.asarray(_HEIGHT_M + _SLOPE * (x - _CENTRE[0]) + years * dhdt(x, y))


def _across_patch(orbit: SimulatedOrbit, lane: float, ascending: bool) -> tuple[SimulatedOrbit, float]:
    """Rotate the orbit to cross the patch at the fraction `lane` of its width. Tracks there run nearly along x."""
    longitude, latitude = Proj(CRS)(_CENTRE[0], _CENTRE[1] + (2 * lane - 1) * _HALF_WIDTH_M, inverse=True)
    return orbit.over(latitude, longitude, ascending)
