"""SAMOSA against SAMPy on a real pass, and against the truth on simulated seas and exact waveforms."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.retrackers import Context, samosa
from validation import data, plain_sar
from validation.figures import Figure, coverage, median, nmad, noise, within
from validation.open_sea import OPEN_SEA, processed_sea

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
    yield within("SAMPy's settings, open sea: ranges that match SAMPy's", differences[is_open], 5, "mm", 99)
    yield within("SAMPy's settings, with the coast: ranges that match SAMPy's", differences, 5, "mm", 99)
    yield median("SAMPy's settings: SWH minus SAMPy's", fit.wave_height - theirs["swh_m_hamming"], "m", 0.1)

    def track(preset: str, settings: dict[str, Any] | None = None) -> ipf2.Track:
        return ipf2.process(echoes, preset, settings=settings, aux={"sic": data.BERING_SIC}).select(OPEN_SEA)

    ocean, default, as_floes = track("ocean"), track("default"), track("default", {"sar.ocean_retracker": "none"})
    yield Figure("Default: 20 Hz height noise", 100 * noise(default.anomaly), "cm", most=4.3)
    yield Figure("Floe retracker: 20 Hz height noise", 100 * noise(as_floes.anomaly), "cm")
    steps = 100 * np.diff(ocean.anomaly) / np.sqrt(2)
    yield Figure("`ocean`: 20 Hz height noise", nmad(steps), "cm", most=3.5, errors=steps, errors_unit="cm")
    yield Figure("`ocean`: height uncertainty, median", 100 * np.nanmedian(ocean.height_uncertainty), "cm")
    yield median("`ocean`: range minus SAMPy's", 100 * (ocean.range_correction - their_range[is_open]), "cm", 2)
    yield Figure("`ocean`: valid heights", 100 * ocean.height_valid.mean(), "%", 95)


def simulated_seas() -> Iterator[Figure]:
    """Simulated seas in SAR, with `ocean`"""
    seas = {metres: processed_sea(Mode.SAR, metres, "ocean") for metres in (1.0, 2.0, 4.0, 8.0)}
    for metres, (track, errors) in seas.items():
        yield Figure(f"SWH {metres:g} m: height error, mean", errors.mean(), "cm", -5, 5, errors, "cm")
        yield Figure(f"SWH {metres:g} m: SWH error, mean", np.nanmean(track.wave_height) - metres, "m", -0.1, 0.1)
    step = seas[2.0][1].mean() - processed_sea(Mode.LRM, 2.0, "ocean")[1].mean()
    yield Figure("SWH 2 m: step in height from LRM to SAR", step, "cm", -3, 3)
    uncertainty = np.concatenate([100 * track.height_uncertainty for track, _ in seas.values()])
    yield coverage("Height errors", np.concatenate([errors for _, errors in seas.values()]), uncertainty)


def exact_seas() -> Iterator[Figure]:
    """Exact SAR waveforms without speckle"""
    widths = ipf2.load_config().retrackers["samosa"]["gaussian_widths"]
    swh = np.array([metres for metres, _ in widths])
    echoes = plain_sar.exact_echoes(_EPOCH, swh)
    derived = np.array([gaussian_width(waveform, metres) for waveform, metres in zip(echoes, swh, strict=True)])
    off = derived - [width for _, width in widths]
    yield Figure(
        "`gaussian_widths`: largest difference from a new derivation", np.abs(off).max(), "", most=0.002, errors=off
    )
    settings = ipf2.load_config().retrackers["samosa"] | {"beam_widths_deg": [1.1, 1.22]}
    usual = (swh >= 1) & (swh <= 8)
    for name, fit in (
        ("SAMPy's settings", samosa(echoes[usual])),
        ("Default settings", samosa(echoes[usual], settings)),
    ):
        yield Figure(
            f"{name}, SWH 1 to 8 m: largest range error", 100 * BIN_M * np.abs(fit.position - _EPOCH).max(), "cm"
        )
        yield Figure(f"{name}, SWH 1 to 8 m: largest SWH error", np.abs(fit.wave_height - swh[usual]).max(), "m")


def gaussian_width(waveform: Floats, metres: float) -> float:
    """Return the width of the Gaussian response with which the fit of an exact waveform gives its true SWH."""

    def excess(width: float) -> float:
        return float(samosa(waveform, {"gaussian_widths": [[0, width]]}).wave_height[0] - metres)

    return float(brentq(excess, 0.45, 0.6 + 0.05 * metres, xtol=1e-4))


STUDIES = (bering_sea, simulated_seas, exact_seas)
