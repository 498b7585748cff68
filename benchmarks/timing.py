"""Clocks. Each figure is the best of several tries, since other work on a machine only ever adds time."""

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
_ECHOES_AT_ONCE = 8000  # a long file; fewer would time the call and not the kernel


class Command(NamedTuple):
    """What to run and where, the tree that it imports ipf2 from, and a sub-folder to remove before each run."""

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
    """In seconds."""
    best = np.inf
    for _ in range(tries):
        start = clock()
        call()
        best = min(best, clock() - start)
    return best


def on_one_thread(kernel: Callable[[Any], Any], echoes: Any) -> float:
    """Seconds for each echo."""
    many = np.resize(echoes, (max(_ECHOES_AT_ONCE, len(echoes)), echoes.shape[1]))
    with limit_threads(1):
        return best_of(lambda: kernel(many)) / len(many)


def costs(jobs: Sequence[Command], tries: int = 7) -> list[Cost]:
    """The best of each, from its start to its exit."""
    return [min(of_one_job) for of_one_job in zip(*rounds(jobs, tries), strict=True)]


def rounds(jobs: Sequence[Command], tries: int) -> list[list[Cost]]:
    """The jobs take turns in each round, so that all meet the same load on the machine."""
    for job in jobs:
        _clocked(job)  # compiles its kernels, and fills the disk cache
    return [[_clocked(job) for job in jobs] for _ in range(tries)]


def peak_mb(job: Command) -> float:
    """The most that a job and its workers and helpers hold at once. A page that they share counts once."""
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
