"""What runs on a worker. It is sent paths and settings, and sends back names and counts."""

import logging

from ipf2.auxiliary.library import Library
from ipf2.pipeline.job import Job, Outcome
from ipf2.pipeline.orchestrator import run_job


def work(job: Job) -> Outcome:
    """Run one unit. Its grids are opened anew, so that a worker which stays up sees them as they are now."""
    logging.getLogger("ipf2").setLevel(logging.CRITICAL)  # the client reports, and only once
    with Library(job.auxiliary, job.config) as library:
        return run_job(job, library)
