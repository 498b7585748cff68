"""The speed of ipf2 against pysiral, clev2er, SAMPy and cryoswath, on real waveforms."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import ipf2
from benchmarks.timing import best_of, on_one_thread
from ipf2.runtime.threads import limit_threads
from validation import data, sar_ocean, swath
from validation.figures import Figure, within
from validation.peers import PAIRS, run_cryoswath, run_retracker, run_sampy, waveforms_of


def speed(python: str) -> Iterator[Figure]:
    """pysiral and clev2er, on one core"""
    for peer, name, files, _ in PAIRS:
        echoes = waveforms_of(files)
        theirs = min(run_retracker(python, name, echoes)[1] for _ in range(2)) / len(echoes)
        ours = on_one_thread(getattr(ipf2.retrackers, name), echoes)
        yield Figure(f"{peer}'s {name.upper()}: time per waveform", 1e6 * theirs, "µs")
        yield Figure(f"ipf2's `{name}`: speed-up over {peer}", theirs / ours, "")


def sampy(folder: Path) -> Iterator[Figure]:
    """SAMPy, in processor time on one core"""
    echoes = ipf2.read_l1b(data.BERING).select(sar_ocean.OPEN_SEA)
    converged, theirs = run_sampy(folder, echoes, 0.01), run_sampy(folder, echoes, 1.0)
    fit = partial(ipf2.retrackers.samosa, echoes.power, context=sar_ocean.context_of(echoes))
    with limit_threads(1):
        blocks = (None, ipf2.load_config("ocean").retrackers["samosa"])
        ours, preset = (best_of(partial(fit, block), clock=time.process_time) for block in blocks)
    yield Figure("SAMPy: time per waveform", 1e3 * theirs["seconds"] / len(echoes), "ms")
    yield Figure("`samosa` with SAMPy's settings: time per waveform", 1e6 * ours / len(echoes), "µs")
    yield Figure("Speed-up over SAMPy", theirs["seconds"] / ours, "")
    apart = [1e3 * sar_ocean.BIN_M * (fit().position - run["position"]) for run in (theirs, converged)]
    yield within("Ranges that match SAMPy's", apart[0], 5, "mm")
    yield within("With SAMPy's tolerances divided by 100, ranges that match", apart[1], 5, "mm")
    yield Figure("`samosa` with the two fits of `ocean`: time per waveform", 1e6 * preset / len(echoes), "µs")


def cryoswath(python: str) -> Iterator[Figure]:
    """Swath processing of the rebuilt SARin file, from the file and its DEM to points in memory"""
    ours = partial(ipf2.process_swath, data.REBUILT_SARIN, aux={"dem": data.REBUILT_DEM})
    rounds = [(run_cryoswath(python), best_of(ours)) for _ in range(3)]  # in turns, so that both meet the same load
    theirs_s, ours_s = min(theirs["seconds"] for theirs, _ in rounds), min(seconds for _, seconds in rounds)
    yield Figure("cryoswath: points", len(rounds[0][0]["bin"]), "")
    yield Figure("cryoswath: time", theirs_s, "s")
    yield Figure("`process_swath`: points", len(ours()), "")
    yield Figure("`process_swath`: time", ours_s, "s")
    yield Figure("Speed-up over cryoswath", theirs_s / ours_s, "")
    smoothed = ours(settings={"swath.smooth_phase": True}).valid()
    apart = swath.minus_peer(smoothed, rounds[0][0])
    yield within(
        "With `swath.smooth_phase`, shared valid points whose heights match", apart[~np.isnan(apart)], 0.5, "m"
    )
