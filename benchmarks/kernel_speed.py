"""The speed of the kernels on real waveforms, against their plain versions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import best_of, on_one_thread
from ipf2 import retrackers
from ipf2.core.table import Floats
from ipf2.physics.waveform import measure_shape, pulse_limited
from ipf2.runtime.threads import limit_threads
from validation import plain
from validation.against_scipy import real_echoes
from validation.figures import Figure

_PLAIN_WAVEFORMS = 200


def plain_seconds(function: Callable[[Floats], float], surface: str) -> float:
    """Return a plain version's time per waveform."""
    waveforms = real_echoes()[surface][:_PLAIN_WAVEFORMS].astype(float)
    return best_of(lambda: [function(waveform) for waveform in waveforms], 3) / len(waveforms)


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


def threads() -> Iterator[Figure]:
    """Speed-up of two threads over one"""
    for name, surface in (("brown", "ocean"), ("giles", "leads"), ("tfmra", "sar")):
        waveforms = real_echoes()[surface]
        call, seconds = partial(getattr(retrackers, name), np.resize(waveforms, (200_000, waveforms.shape[1]))), []
        for count in (1, 2) * 12:  # alternate, so that both meet the same load on the machine
            with limit_threads(count):
                seconds.append(best_of(call, 2))
        yield Figure(f"`{name}`", min(seconds[::2]) / min(seconds[1::2]), "")
