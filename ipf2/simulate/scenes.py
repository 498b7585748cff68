"""What the simulator flies: a short pass for the demo, whole orbits, or passes that cross over sea ice."""

from itertools import pairwise

import numpy as np

from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.simulate.ground import Ground, IceSheet, Sea, SeaIce, tilted_sheet
from ipf2.simulate.orbit import Orbit
from ipf2.simulate.segment import Segment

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


def flights(orbits: int = 0) -> list[tuple[Orbit, Segment]]:
    """So many whole orbits or, for none, the short pass."""
    if not orbits:
        return [(Orbit(), segment) for segment in _short_pass(Orbit())]
    return [(Orbit().later(number), segment) for number in range(orbits) for segment in _whole_orbit(Orbit())]


def crossing_sea_ice(seed: int = 0) -> list[tuple[Orbit, Segment]]:
    """A week of SAR passes at 85°N, each of 170 km, that cross ten others.

    Ice drifts, so each pass meets floes of its own roughness, from 0 to 0.3 m. Each has its own orbit error too.
    """
    random, flights = np.random.default_rng(seed), []
    for number in range(20):
        orbit, middle_s = Orbit().later(5 * number).over(85, random.uniform(-153, -147), ascending=number % 2 == 0)
        ice, error_m = SeaIce(roughness_m=random.uniform(0, 0.3), mapped=True), random.normal(0, 0.03)
        flights.append((orbit, Segment(Mode.SAR, middle_s - 13, middle_s + 13, ice, 2, 12, orbit_error_m=error_m)))
    return flights


def _short_pass(orbit: Orbit) -> list[Segment]:
    """Under two minutes, northwards: open sea, two files of sea ice, then the flank of an ice sheet."""
    sheet = tilted_sheet(orbit.states(np.linspace(1215, 1255, 3)), across_deg=0.25, along_deg=0.05)
    return [
        Segment(Mode.LRM, 1150, 1175, Sea()),
        Segment(Mode.SAR, 1175, 1195, SeaIce()),
        Segment(Mode.SAR, 1195, 1215, SeaIce()),
        Segment(Mode.SARIN, 1215, 1230, sheet),
        Segment(Mode.LRM, 1230, 1255, sheet),
    ]


def _whole_orbit(orbit: Orbit) -> list[Segment]:
    """126 000 echoes in 35 files, each of which repeats a pool of a few hundred."""
    grounds: dict[str, Ground] = {"sea": Sea(), "floes": SeaIce(), "ice": IceSheet("EPSG:3031", _dome)}
    words = _ORBIT_FILES.split()
    starts = [*map(float, words[::3]), orbit.period_s + float(words[0])]
    return [
        Segment(Mode[mode], start, stop, grounds[ground], sums=8, draws=24)
        for (start, stop), mode, ground in zip(pairwise(starts), words[1::3], words[2::3], strict=True)
    ]


def _dome(x: Floats, y: Floats) -> Floats:
    return np.maximum(_DOME_HEIGHT_M * (1 - (x * x + y * y) / _DOME_RADIUS_M**2), 0)
