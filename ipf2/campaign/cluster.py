"""Run a campaign's jobs on a Dask cluster, a few at a time.

A worker is sent paths and settings, and sends back file names and counts. No waveform crosses the network.
"""

import gc
import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from ipf2.auxiliary.kinds import CORRECTION_KINDS, DATED_KINDS
from ipf2.core.errors import Ipf2Error, UnavailableError
from ipf2.core.process import tune_process
from ipf2.corrections.sources import AuxiliaryData
from ipf2.pipeline.job import Job, Outcome
from ipf2.pipeline.orchestrator import run_job
from ipf2.runtime.forking import room_for_tasks, shielding_from_ctrl_c

_TASKS_PER_WORKER = 12  # the threads and helpers of a Dask worker, and again of the client with its scheduler
_QUEUED_PER_THREAD = 2
_LEAST_QUEUED = 4  # so that a cluster which is still starting sees a demand
_DASK_SETTINGS = {
    "distributed.worker.profile.enabled": False,  # its samples grow a worker by a quarter of a megabyte with each unit
    "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,  # glibc would give a thread's own heap back each time
}


def work(job: Job) -> Outcome | Ipf2Error:
    """Run one job. Its auxiliary files are opened anew, since they may change during the life of a worker."""
    logging.getLogger("ipf2").setLevel(logging.CRITICAL)  # the client reports, and only once
    try:
        with AuxiliaryData(job.auxiliary, job.config) as library:
            _require_grids(job, library)
            return run_job(job, library)
    except Ipf2Error as error:
        return error  # if it were raised, Dask would print the whole job


def _require_grids(job: Job, library: AuxiliaryData) -> None:
    """Raise for a static auxiliary file that is unreadable. The client could read it, so it has changed since."""
    library.raise_if_unavailable()
    days = {
        str(given.path)
        for given in job.auxiliary
        if given.kind in DATED_KINDS or (given.origin and given.kind in CORRECTION_KINDS)
    }
    for source, problem in library.problems.items():
        if source not in days:
            raise UnavailableError(source, problem.cause)


@contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
    """Connect to the scheduler at this address, or else start a local cluster of at most `workers` processes.

    The client is None if the system's limit on processes leaves no room even for one worker.
    """
    if not scheduler:
        workers = room_for_tasks((workers + 1) * _TASKS_PER_WORKER) // _TASKS_PER_WORKER - 1
        if workers < 1:
            yield None
            return
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise Ipf2Error("dask.distributed", "not installed; add ipf2's `campaign` extra") from None
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_DASK_SETTINGS))
        cluster = scheduler
        if not scheduler:
            with shielding_from_ctrl_c():
                local = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # else two campaigns want one port
                    memory_limit=0,
                    silence_logs=logging.ERROR,
                )
                cluster = stack.enter_context(local)
        try:
            client = stack.enter_context(Client(cluster, set_as_default=False))
        except (OSError, ValueError) as error:
            raise Ipf2Error(scheduler, f"no scheduler answers there ({error})") from error
        yield client


def _work_on_dask(job: Job) -> Outcome | Ipf2Error:
    tune_process()  # Dask has its workers give freed memory back at once, which costs a fifth of their time
    outcome = work(job)
    gc.collect(1)  # a tuned process seldom does, and each unit leaves its grids in cycles
    return outcome


def _work_here(job: Job) -> Outcome | Ipf2Error:
    level = logging.getLogger("ipf2").level
    try:
        return work(job)
    finally:
        logging.getLogger("ipf2").setLevel(level)  # `work` silences it


def run_all(client: Any, jobs: Iterable[tuple[str, Job]]) -> Iterator[tuple[str, Outcome | BaseException]]:
    """Yield each job's key with its outcome or its exception, as the jobs end."""
    if client is None:
        yield from ((key, _work_here(job)) for key, job in jobs)
        return
    from distributed import as_completed

    waiting, running = iter(jobs), as_completed(loop=client.loop)
    keys: dict[str, str] = {}

    def top_up() -> None:
        room = max(_QUEUED_PER_THREAD * sum(client.nthreads().values()), _LEAST_QUEUED) - len(keys)
        for key, job in islice(waiting, max(room, 0)):
            future = client.submit(_work_on_dask, job, pure=False)
            keys[future.key] = key
            running.add(future)

    try:
        top_up()
        for future in running:
            if future.cancelled():
                raise OSError("it cancelled the work")
            yield keys.pop(future.key), future.exception() or future.result()
            top_up()
    except OSError as error:
        raise Ipf2Error("the scheduler", f"lost ({error}); run the campaign again to resume") from error
