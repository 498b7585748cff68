"""SAMOSA on a real pass beside SAMPy, on simulated seas, and on exact echoes."""

from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import brentq

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.retrackers import Context, samosa
from ipf2.simulate.ground import Sea
from ipf2.simulate.orbit import Orbit
from ipf2.simulate.scoring import errors_of
from ipf2.simulate.segment import Segment, simulate_segment
from scripts.studies import data, plain_sar
from scripts.studies.against_truth import covered
from scripts.studies.figures import Figure, median, noise, robust_sd, within

OPEN_SEA = slice(1750, 2400)  # the ice edge lies before these records, and a coast after them
BIN_M = plain_sar.CELL / 2
_EPOCH = 110.3  # late enough that the highest sea leaves some bins of noise


@cache
def sampy_results() -> Any:
    return np.genfromtxt(data.BERING_SAMPY, delimiter=",", names=True)


def context_of(echoes: ipf2.Echoes) -> Context:
    names = ("altitude", "pitch", "roll", "look_angle_start", "look_angle_stop")
    return Context(speed=np.linalg.norm(echoes.velocity, axis=1), **{name: getattr(echoes, name) for name in names})


def bering_sea() -> Iterator[Figure]:
    """SAR over the Bering Sea, 1 April 2017"""
    theirs, echoes = sampy_results(), ipf2.read_l1b(data.BERING)
    rows, their_range = theirs["record"].astype(int), theirs["range_from_bin128_m_hamming"]
    is_open = rows < OPEN_SEA.stop
    fit = samosa(echoes.power[rows], context=context_of(echoes.select(rows)))
    differences = 1000 * ((fit.position - 128) * BIN_M - their_range)
    yield within("SAMPy's settings: range in the open sea", differences[is_open], 5, "mm", 99)
    yield within("The same with the echoes at the coast,", differences, 5, "mm", 99)
    yield median("Waves less SAMPy's", fit.wave_height - theirs["swh_m_hamming"], "m", 0.1)

    def track(preset: str, settings: dict[str, Any] | None = None) -> ipf2.Track:
        return ipf2.process(echoes, preset, settings=settings, aux={"sic": data.BERING_SIC}).select(OPEN_SEA)

    ocean, once = track("ocean"), track("ocean", {"retrackers.samosa.smooth_width_s": 0})
    yield Figure("20 Hz noise with the floe retracker", 100 * noise(track("default").anomaly), "cm")
    yield Figure(
        "With SAMPy's settings", 100 * noise(track("default", {"sar.ocean_retracker": "samosa"}).anomaly), "cm"
    )
    yield Figure("With `ocean`, in one pass", 100 * noise(once.anomaly), "cm", most=4.3)
    steps = 100 * np.diff(ocean.anomaly) / np.sqrt(2)
    yield Figure("With `ocean`", robust_sd(steps), "cm", most=3.5, errors=steps, errors_unit="cm")
    yield Figure("Its stated error, median", 100 * np.nanmedian(ocean.height_uncertainty), "cm")
    yield median("Its range less SAMPy's", 100 * (ocean.range_correction - their_range[is_open]), "cm", 2)
    yield Figure("Its valid heights", 100 * ocean.height_valid.mean(), "%", 95)


def simulated_seas(seconds: float = 14.0) -> Iterator[Figure]:
    """Simulated seas in SAR, with `ocean`"""

    def flown(mode: Mode, metres: float) -> tuple[ipf2.Track, Floats]:
        echoes, truth = simulate_segment(Orbit(), Segment(mode, 500, 500 + seconds, Sea(metres), sums=2), int(metres))
        track = ipf2.process(echoes, "ocean")
        return track, 100 * errors_of(track, truth).height

    seas = {metres: flown(Mode.SAR, metres) for metres in (1.0, 2.0, 4.0, 8.0)}
    for metres, (track, errors) in seas.items():
        yield Figure(f"{metres:g} m: mean error of the height", errors.mean(), "cm", -5, 5, errors, "cm")
        yield Figure(f"{metres:g} m: mean error of the waves", np.nanmean(track.wave_height) - metres, "m", -0.1, 0.1)
    yield Figure("Step from LRM to SAR at 2 m", seas[2.0][1].mean() - flown(Mode.LRM, 2.0)[1].mean(), "cm", -3, 3)
    stated = np.concatenate([100 * track.height_uncertainty for track, _ in seas.values()])
    yield covered("Heights", np.concatenate([errors for _, errors in seas.values()]), stated)


def default_seas() -> Iterator[Figure]:
    """Simulated seas with the default settings, by the height of their waves"""
    for (mode, name), metres in product(((Mode.SAR, "SAR"), (Mode.SARIN, "SARin")), (2.0, 4.0, 6.0, 8.0)):
        echoes, truth = simulate_segment(Orbit(), Segment(mode, 500, 514, Sea(metres), sums=2), int(metres))
        track = ipf2.process(echoes)
        errors = 100 * errors_of(track, truth).height
        yield median(f"{name}, {metres:g} m: error of the height", errors, "cm")
        yield Figure(f"{name}, {metres:g} m: robust s.d.", robust_sd(errors), "cm")
        yield Figure(f"{name}, {metres:g} m: valid", 100 * track.height_valid.mean(), "%")


def exact_seas() -> Iterator[Figure]:
    """Exact SAR echoes without speckle"""
    widths = ipf2.load_config().retrackers["samosa"]["gaussian_widths"]
    waves = np.array([metres for metres, _ in widths])
    echoes = plain_sar.exact_echoes(_EPOCH, waves)
    derived = np.array([gaussian_width(echo, metres) for echo, metres in zip(echoes, waves, strict=True)])
    off = derived - [width for _, width in widths]
    yield Figure("`gaussian_widths` less those derived anew, at most", np.abs(off).max(), "", most=0.002, errors=off)
    settings = ipf2.load_config("ocean").retrackers["samosa"] | {"smooth_width_s": 0, "beam_widths_deg": [1.1, 1.22]}
    usual = (waves >= 1) & (waves <= 8)
    for name, fit in (("SAMPy's settings", samosa(echoes[usual])), ("`ocean`", samosa(echoes[usual], settings))):
        yield Figure(f"{name}, 1 to 8 m: range error, at most", 100 * BIN_M * np.abs(fit.position - _EPOCH).max(), "cm")
        yield Figure(f"{name}, 1 to 8 m: wave error, at most", np.abs(fit.wave_height - waves[usual]).max(), "m")


def gaussian_width(echo: Floats, metres: float) -> float:
    """The width of the Gaussian response with which the fit of an exact echo gives its true waves."""

    def excess(width: float) -> float:
        return float(samosa(echo, {"gaussian_widths": [[0, width]]}).wave_height[0] - metres)

    return float(brentq(excess, 0.45, 0.6 + 0.05 * metres, xtol=1e-4))


STUDIES = (bering_sea, simulated_seas, default_seas, exact_seas)
