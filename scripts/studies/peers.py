"""pysiral's TFMRA and clev2er's TCOG beside ours, on the real echoes."""

import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ipf2
from ipf2.core.table import Floats
from scripts.studies import data
from scripts.studies.figures import Figure, within
from scripts.studies.timing import on_one_thread

_LRM, _SAR = (tuple(path for path in data.L1B if mode in path.name) for mode in ("LRM", "SAR"))
# The peer, our retracker's name, the echoes, the length of their bins in mm, and the speed to reach.
_PAIRS = (("pysiral", "tfmra", _SAR, 234.2, 30), ("clev2er", "tcog", _LRM, 468.4, 100))


def agreement(python: str) -> Iterator[Figure]:
    """The peers, with the same settings"""
    for peer, name, files, bin_mm, _ in _PAIRS:
        echoes = _echoes(files)
        theirs, ours = _run(python, name, echoes)[0], getattr(ipf2.retrackers, name)(echoes).position
        both = np.isfinite(theirs + ours)
        yield Figure(f"{name.upper()}: of {len(echoes)} echoes, both accept", 100 * both.mean(), "%")
        yield within(f"{name.upper()} and {peer}'s", bin_mm * (ours - theirs)[both], 5, "mm", 99)


def speed(python: str) -> Iterator[Figure]:
    """The peers, on one core"""
    for peer, name, files, _, least in _PAIRS:
        echoes = _echoes(files)
        theirs = min(_run(python, name, echoes)[1] for _ in range(2)) / len(echoes)
        ours = on_one_thread(getattr(ipf2.retrackers, name), echoes)
        yield Figure(f"{peer}'s {name.upper()}, per echo", 1e6 * theirs, "µs")
        yield Figure("That over ours", theirs / ours, "", least)


def _echoes(files: tuple[Path, ...]) -> Floats:
    echoes = np.concatenate([ipf2.read_l1b(file).power for file in files])
    return echoes[echoes.any(axis=1)]


def _run(python: str, name: str, echoes: Floats) -> tuple[Floats, float]:
    with TemporaryDirectory() as folder:
        np.save(given := Path(folder) / "echoes.npy", echoes.astype(float))
        command = [
            python,
            "-P",
            Path(__file__).with_name("peer_process.py"),
            name,
            given,
            given.with_name("result.npz"),
        ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with np.load(command[-1]) as result:
            return result["position"], float(result["seconds"])
