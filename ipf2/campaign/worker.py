"""What runs on a worker. It is sent paths and settings, and sends back names and counts."""

import logging

from ipf2.auxiliary.kinds import DATED, REPLACING
from ipf2.core.errors import Ipf2Error, UnavailableError
from ipf2.corrections.sources import AuxiliaryData
from ipf2.pipeline.job import Job, Outcome
from ipf2.pipeline.orchestrator import run_job


def work(job: Job) -> Outcome | Ipf2Error:
    """Run one unit. Its grids are opened anew, so that a worker which stays up sees them as they are now."""
    logging.getLogger("ipf2").setLevel(logging.CRITICAL)  # the client reports, and only once
    try:
        with AuxiliaryData(job.auxiliary, job.config) as library:
            _require_grids(job, library)
            return run_job(job, library)
    except Ipf2Error as error:
        return error  # if it were raised, Dask would print the whole job


def _require_grids(job: Job, library: AuxiliaryData) -> None:
    """The client found the lasting grids sound, so one that is not has changed since."""
    library.raise_if_away()
    days = {
        str(given.path) for given in job.auxiliary if given.kind in DATED or (given.origin and given.kind in REPLACING)
    }
    for source, problem in library.problems.items():
        if source not in days:
            raise UnavailableError(source, problem.cause)
