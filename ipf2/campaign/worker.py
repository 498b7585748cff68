"""What runs on a worker. It is sent paths and settings, and sends back names and counts."""

import logging
import threading

from ipf2.auxiliary.library import Library
from ipf2.pipeline.job import Job, Outcome
from ipf2.pipeline.orchestrator import run_job

_kept = threading.local()


def work(job: Job, grids_key: str) -> Outcome:
    """Run one unit. Each thread keeps its grids open for as long as `grids_key` stays the same."""
    logging.getLogger("ipf2").setLevel(logging.CRITICAL)  # the client reports, and only once
    if getattr(_kept, "key", None) != grids_key:
        _kept.library, _kept.key = Library(job.auxiliary, job.config), grids_key
    _kept.library.problems.clear()
    outcome = run_job(job, library=_kept.library)
    if _kept.library.problems:
        _kept.key = None  # so that the next unit meets the fault too, and reports it
    return outcome
