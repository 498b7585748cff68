"""The kernels on real echoes, beside their plain versions."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

import ipf2
from benchmarks.timing import best_of, on_one_thread
from ipf2 import retrackers
from ipf2.core.flags import SurfaceClass
from ipf2.core.table import Floats
from ipf2.physics.waveform import measure_shape, pulse_limited
from ipf2.runtime.threads import limit_threads
from validation import data, plain
from validation.figures import Figure, within

_PLAIN_ECHOES = 200
_CONVERGED = {"xtol": 1e-12, "ftol": 1e-12}  # for agreement; SciPy is timed at its defaults


@cache
def real_echoes() -> dict[str, Floats]:
    """By the surface that each retracker is for."""
    ocean, sar = ipf2.read_l1b(data.BARENTS), ipf2.read_l1b(data.SAR_2016)
    lead = data.l2i_columns(data.SAR_2016_L2, len(sar))["class"] == SurfaceClass.LEAD
    ice = ipf2.read_l1b(data.GREENLAND).power
    return {"ocean": ocean.power[ocean.nadir_latitude > 70], "ice": ice, "sar": sar.power, "leads": sar.power[lead]}


def plain_seconds(function: Callable[[Floats], float], surface: str) -> float:
    """For each echo."""
    echoes = real_echoes()[surface][:_PLAIN_ECHOES].astype(float)
    return best_of(lambda: [function(echo) for echo in echoes], 3) / len(echoes)


def kernels() -> Iterator[Figure]:
    """Kernels on one core: time per waveform, and speed-up"""
    rows: list[tuple[str, Any, Any, str]] = [
        ("Brown fit", retrackers.brown, plain.brown, "ocean"),
        ("Ocean CFI fit", retrackers.ocean_cfi, plain.ocean_cfi, "ocean"),
        ("UCL ice fit", retrackers.ucl_ice, plain.ucl_ice, "ice"),
        ("Giles fit", retrackers.giles, plain.giles, "leads"),
        ("OCOG", retrackers.ocog, plain.ocog, "ice"),
        ("TCOG", retrackers.tcog, plain.tcog, "ice"),
        ("Diffuse", retrackers.diffuse, plain.diffuse, "sar"),
        ("TFMRA", retrackers.tfmra, plain.tfmra, "sar"),
        ("SAR backscatter", pulse_limited, plain.pulse_limited_amplitude, "sar"),
        ("First edge", retrackers.first_edge, None, "sar"),
        ("Waveform statistics", partial(measure_shape, noise_bins=(10, 19)), None, "sar"),
    ]
    for name, kernel, oracle, surface in rows:
        ours = on_one_thread(kernel, real_echoes()[surface])
        yield Figure(name, 1e6 * ours, "µs")
        if oracle:
            yield Figure(f"{name}: speed-up over the plain version", plain_seconds(oracle, surface) / ours, "")


def fits() -> Iterator[Figure]:
    """ipf2's fits against SciPy's"""
    # A few leads have two minima, and SciPy may find the other, so the last row is the one that holds `giles`.
    for name, surface, bin_mm, least in (("brown", "ocean", 468.4, 100), ("giles", "leads", 234.2, -np.inf)):
        echoes = real_echoes()[surface]
        theirs = [getattr(plain, name)(echo, **_CONVERGED) for echo in echoes.astype(float)]
        errors = bin_mm * (getattr(retrackers, name)(echoes).position - theirs)
        yield Figure(f"{name.title()}: waveforms on which both converge", 100 * np.isfinite(errors).mean(), "%", 99)
        yield within(f"{name.title()}: ranges", errors[np.isfinite(errors)], 1, "mm", least)
    leads = real_echoes()["leads"].astype(float)
    ours = retrackers.giles(leads)
    starts = np.column_stack([ours.position, ours.width, ours.amplitude / leads.max(axis=1), ours.decay])
    polished = [plain.giles(echo, start, **_CONVERGED) for echo, start in zip(leads, starts, strict=True)]
    yield within(
        "Giles, with SciPy started from ipf2's result: ranges", 234.2 * (ours.position - polished), 1, "mm", 100
    )


def threads() -> Iterator[Figure]:
    """Speed-up of two threads over one"""
    for name, surface in (("brown", "ocean"), ("giles", "leads"), ("tfmra", "sar")):
        echoes = real_echoes()[surface]
        call, seconds = partial(getattr(retrackers, name), np.resize(echoes, (200_000, echoes.shape[1]))), []
        for count in (1, 2) * 12:  # in turn, so that both see the same moods of the machine
            with limit_threads(count):
                seconds.append(best_of(call, 2))
        yield Figure(f"`{name}`", min(seconds[::2]) / min(seconds[1::2]), "")
