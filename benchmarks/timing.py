"""Measure time and memory. A time is the best of several tries, since other work on a machine only adds to it."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from ipf2.runtime.threads import limit_threads
from validation.pages import CHECKOUT

IPF2 = (sys.executable, "-m", "ipf2")
_WAVEFORMS_AT_ONCE = 8000  # as in a long file; with fewer, the call's overhead would dominate


class Command(NamedTuple):
    """A command line, its folder, the tree that it imports ipf2 from, and a sub-folder to remove before each run."""

    words: Sequence[object]
    folder: Path
    source: Path = CHECKOUT
    emptied: str = ""


class Cost(NamedTuple):
    seconds: float
    processor_s: float

    @property
    def busy_cores(self) -> float:
        return self.processor_s / self.seconds


def best_of(call: Callable[[], Any], tries: int = 9, clock: Callable[[], float] = time.perf_counter) -> float:
    """Return the shortest time of a call, in seconds."""
    best = np.inf
    for _ in range(tries):
        start = clock()
        call()
        best = min(best, clock() - start)
    return best


def on_one_thread(kernel: Callable[[Any], Any], waveforms: Any) -> float:
    """Return a kernel's seconds per waveform."""
    many = np.resize(waveforms, (max(_WAVEFORMS_AT_ONCE, len(waveforms)), waveforms.shape[1]))
    with limit_threads(1):
        return best_of(lambda: kernel(many)) / len(many)


def costs(jobs: Sequence[Command], tries: int = 7) -> list[Cost]:
    """Return each job's best cost, from its start to its exit."""
    return [min(of_one_job) for of_one_job in zip(*rounds(jobs, tries), strict=True)]


def rounds(jobs: Sequence[Command], tries: int) -> list[list[Cost]]:
    """Time the jobs in turn in each round, so that all meet the same load on the machine."""
    for job in jobs:
        _clocked(job)  # compiles its kernels, and fills the disk cache
    return [[_clocked(job) for job in jobs] for _ in range(tries)]


def peak_mb(job: Command) -> float:
    """Return the peak memory of a job with its workers and helpers. A shared page counts once."""
    with _started(job) as process:
        root, most = psutil.Process(process.pid), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                most = max(most, sum(each.memory_full_info().pss for each in (root, *root.children(recursive=True))))
            time.sleep(0.005)
    return most / 1e6


def _clocked(job: Command) -> Cost:
    with _started(job) as process:
        start, before = time.perf_counter(), os.times()
        process.wait()
        seconds, after = time.perf_counter() - start, os.times()
    busy = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(seconds, busy)


@contextmanager
def _started(job: Command) -> Iterator[subprocess.Popen]:
    if job.emptied:
        shutil.rmtree(job.folder / job.emptied, ignore_errors=True)
    os.sync()  # or a job's fsync would wait for what the benchmark itself wrote
    environment = os.environ | {"PYTHONPATH": str(job.source)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program does not compile its source in each run
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, job.words)), cwd=job.folder, env=environment, **quiet) as process:
        yield process
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, job.words)
