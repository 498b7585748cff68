"""Stop a job of many files at random moments, and check what it leaves. Each trial gives its outcome in words."""

import faulthandler
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import chdir, suppress
from pathlib import Path
from random import Random

import psutil

import ipf2
from benchmarks.timing import IPF2, best_of
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import netcdf_grid

STOPPED, FINISHED = GOOD = "stopped, with complete products", "finished, with all products"
INTERRUPTS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
VICTIMS = ("job", "group", "worker", "helper")
_FORMS = ("iodd", "netcdf")
_LONGEST_S = 120  # for a job of a second; after that it has hung
_LINGERING_S = 5


class Trial:
    """Twelve small L1b and a grid in `folder`. SOURCE_DATE_EPOCH must be set, so that products can be compared."""

    def __init__(self, folder: Path, seed: int = 0) -> None:
        self._folder, self._out, self._random = folder, folder / "out", Random(seed)
        with chdir(folder):
            for number in range(12):
                echoes = l1b.echoes(Mode.SAR if number % 3 else Mode.LRM, l1b.ARCTIC_S + 2 * number)
                (l1b.saved if number % 2 else l1b.saved_as_netcdf)(echoes)
            netcdf_grid("mss.nc", 20.0)
        self._complete = {}
        for form in _FORMS:
            self._call(form)
            self._complete[form] = self._products()

    def seconds_of_a_call(self) -> float:
        return best_of(lambda: self._call("netcdf"), 3)

    def calls(self, count: int) -> Iterator[str]:
        """Raise `KeyboardInterrupt` in `process_files`, again and again in this process."""
        seconds, handler = self.seconds_of_a_call(), signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            for _ in range(count):
                faulthandler.dump_traceback_later(_LONGEST_S, exit=True, file=2)
                form = self._random.choice(_FORMS)
                outcome = self._interrupted_call(form, self._random.uniform(0.001, seconds))
                workers = [each for each in psutil.Process().children() if _is_worker(each, psutil.Process())]
                yield "a worker was left" if workers else self._defect(form, outcome, may_litter=False) or outcome
        finally:
            faulthandler.cancel_dump_traceback_later()
            signal.signal(signal.SIGALRM, handler)

    def commands(self, signals: list[tuple[signal.Signals, str]]) -> Iterator[str]:
        """Send each signal to one of the `VICTIMS` of a new `ipf2 process`."""
        seconds = best_of(lambda: self._start("netcdf").wait(), 2)
        for number, victim in signals:
            form = self._random.choice(_FORMS)
            job = self._start(form)
            _wait_until(lambda job=job: job.poll() is not None or _handles_signals(job), _LONGEST_S)
            if victim == "worker":  # they live for a small part of the job
                _wait_until(lambda job=job: job.poll() is not None or _victims(job, "worker"), _LONGEST_S)
            time.sleep(self._random.uniform(0, seconds / 10 if victim == "worker" else seconds))
            self._send(number, job, victim)
            try:
                code = job.wait(_LONGEST_S)
            except psutil.TimeoutExpired:
                job.kill()
                yield "it hung"
                continue
            stopped = (-number, 128 + number) if victim in ("job", "group") else ()
            outcome = FINISHED if code == 0 else STOPPED if code in stopped else f"exit code {code}"
            if not _wait_until(lambda: not self._survivors(), _LINGERING_S):
                outcome = "a process was left"
            yield self._defect(form, outcome, may_litter=code == -signal.SIGKILL) or outcome

    def _call(self, form: str, before: Callable[[], object] = lambda: None) -> None:
        shutil.rmtree(self._out, ignore_errors=True)
        before()
        ipf2.process_files(
            [self._folder / "in"], self._out, format=form, gdr=True, aux={"mss": self._folder / "mss.nc"}
        )

    def _interrupted_call(self, form: str, delay_s: float) -> str:
        try:
            try:
                self._call(form, lambda: signal.setitimer(signal.ITIMER_REAL, delay_s))
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
        except KeyboardInterrupt:
            return STOPPED
        except Exception as error:
            return repr(error)
        return FINISHED

    def _start(self, form: str) -> psutil.Popen:
        shutil.rmtree(self._out, ignore_errors=True)
        return psutil.Popen(
            [*IPF2, "process", "in", "-o", "out", "--gdr", "--aux=mss=mss.nc", f"--format={form}"],
            cwd=self._folder,
            env=os.environ | {"INTERRUPTED_IN": str(self._folder)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
        )

    def _send(self, number: int, job: psutil.Popen, victim: str) -> None:
        with suppress(psutil.Error, ProcessLookupError, IndexError):  # it may have ended
            if victim == "group":
                os.killpg(job.pid, number)
            else:
                self._random.choice(_victims(job, victim)).send_signal(number)

    def _survivors(self) -> list[psutil.Process]:
        """Find the job's processes by their environment. The guard does not inherit it, but names the folder."""
        return [
            each
            for each in psutil.process_iter(["environ", "cmdline"])
            if (each.info["environ"] or {}).get("INTERRUPTED_IN") == str(self._folder)
            or any(str(self._out) in word for word in each.info["cmdline"] or ())
        ]

    def _products(self) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in self._out.glob("[!.]*")}

    def _defect(self, form: str, outcome: str, may_litter: bool) -> str:
        found, complete = self._products(), self._complete[form]
        stems = {Path(name).stem for name in found}
        if found != {name: content for name, content in complete.items() if Path(name).stem in stems}:
            return "a partial product"
        if outcome == FINISHED and found != complete:
            return "finished, without all products"
        return "hidden files were left" if not may_litter and any(self._out.glob(".*")) else ""


def _handles_signals(job: psutil.Process) -> bool:
    """True once the job has installed its signal handlers. Before that, ipf2 cannot react."""
    caught = Path(f"/proc/{job.pid}/status").read_text().partition("SigCgt:")[2].split()[0]
    return bool(int(caught, 16) >> (signal.SIGTERM - 1) & 1)


def _victims(job: psutil.Process, kind: str) -> list[psutil.Process]:
    with suppress(psutil.Error):
        if kind == "worker":
            return [each for each in job.children() if _is_worker(each, job)]
        if kind == "helper":
            return [each for each in job.children() if "ipf2.storage.helper" in each.cmdline()]
        return [job]
    return []


def _is_worker(child: psutil.Process, job: psutil.Process) -> bool:
    return child.status() != psutil.STATUS_ZOMBIE and child.cmdline() == job.cmdline()


def _wait_until(condition: Callable[[], object], seconds: float) -> bool:
    end = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > end:
            return False
        time.sleep(0.002)
    return True
