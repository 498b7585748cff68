"""Clocks. Each figure is the best of several tries, since other work on a machine only ever adds time."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipf2.kernels.threads import limit_threads

IPF2 = str(Path(sys.executable).with_name("ipf2"))
_ECHOES_AT_ONCE = 8000  # a long file; fewer would time the call and not the kernel


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def best_of(call: Callable[[], Any], tries: int = 9) -> float:
    """In seconds."""
    best = np.inf
    for _ in range(tries):
        start = time.perf_counter()
        call()
        best = min(best, time.perf_counter() - start)
    return best


def on_one_thread(kernel: Callable[[Any], Any], echoes: Any) -> float:
    """Seconds for each echo."""
    many = np.resize(echoes, (max(_ECHOES_AT_ONCE, len(echoes)), echoes.shape[1]))
    with limit_threads(1):
        return best_of(lambda: kernel(many)) / len(many)


def as_process(*command: object, folder: Path, tries: int = 7) -> Cost:
    """From its start to its exit."""
    # A child starts with the peak memory of its parent, so a small one stands in between.
    launcher = (
        "import os, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL);"
        "import resource; print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    os.sync()  # or a job's fsync would wait for what the benchmark itself wrote
    runs = [
        subprocess.check_output([sys.executable, "-c", launcher, *map(str, command)], cwd=folder).split()
        for _ in range(tries)
    ]
    return Cost(min(float(seconds) for seconds, _ in runs), min(int(kibibytes) for _, kibibytes in runs) * 1024 / 1e6)
