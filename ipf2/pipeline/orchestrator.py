"""Run a job. Inputs stream through in time order, so a long job needs no more memory than one orbit."""

import logging
from collections.abc import Callable
from dataclasses import replace

from ipf2.auxiliary.library import Library
from ipf2.core.errors import InputError, Ipf2Error
from ipf2.core.header import ProductType
from ipf2.core.time import processing_time
from ipf2.core.turns import in_turn
from ipf2.formats.names import Format
from ipf2.kernels.crew import Crew
from ipf2.kernels.threads import limit_threads
from ipf2.pipeline.job import Input, Job, Outcome, Progress
from ipf2.pipeline.loading import load
from ipf2.pipeline.naming import Namer
from ipf2.pipeline.neighbours import Loaded, Neighbours
from ipf2.pipeline.publisher import Publisher
from ipf2.pipeline.survey import SLACK_S, Entry, survey
from ipf2.pipeline.writer import Writer
from ipf2.products.headers import Stamp
from ipf2.products.losses import Span, span_in_name
from ipf2.products.selection import EVERYTHING
from ipf2.products.writing import require_writable

log = logging.getLogger(__name__)

# What it means that some records had no grid of a kind.
CONSEQUENCES = {
    "dem": "heights over land are not checked against a DEM or relocated on one",
    "slope": "heights over land that have no phase stay at nadir, and may be metres too high",
    "mss": "the geoid stands in for the mean sea surface",
    "geoid": "the geoid is missing",
    "sic": "floes are told from open water by their echoes alone",
    "snow": "snow depth is missing outside the built-in Arctic climatology",
    "ice_type": "snow and thickness assume one share of multi-year ice",
    "mask": "floating ice gets no tides",
}


def run_job(job: Job, library: Library, progress: Progress | None = None, outcome: Outcome | None = None) -> Outcome:
    """Make the job's products. A bad input is logged, noted in the outcome, and costs no other.

    `library` holds the job's grids. An `outcome` that is passed in is still filled if the job fails.
    """
    for product_type in job.outputs:
        require_writable(product_type, job.form)
    run = _Run(job, library, Outcome() if outcome is None else outcome)
    entries = survey(job, run.lose)
    with (
        limit_threads(job.threads),
        Crew(len(entries) > 1) as crew,
        Writer(crew, run.outcome.products) as writer,
        in_turn(crew.size > 1),
    ):
        run.stream(entries, crew, writer, progress)
    for problem in library.problems.values():
        run.fail(problem)
    return run.outcome


def warn_of_missing(kinds: set[str]) -> None:
    """The commands that end in a summary leave these warnings to it."""
    for kind in sorted(kinds):
        message = "no %s grid covers the place and date of some records, which are flagged: %s"
        log.warning(message, kind, CONSEQUENCES[kind], extra={"is_in_summary": True})


class _Run:
    def __init__(self, job: Job, library: Library, outcome: Outcome) -> None:
        self._job, self._library, self.outcome = job, library, outcome
        self._stamp = Stamp(job.config, job.form, processing_time() if job.created is None else job.created)
        self._digests: set[str] = set()
        self._given_l2 = 0
        self._lost = [span_in_name(given.path) for given in job.unfound if isinstance(given, Input)]
        library.refused += [given for given in job.unfound if not isinstance(given, Input)]

    def fail(self, error: Ipf2Error) -> None:
        if self._job.share and self._job.share.must_wait_for(error):
            raise error
        log.error("%s", error)
        self.outcome.failures.append(error)

    def lose(self, error: Ipf2Error, span: Span | None = None) -> None:
        """An input that cannot be used. The GDRs of its time will say so."""
        self.fail(error)
        self._lost.append(span or span_in_name(error.source))

    def stream(self, entries: list[Entry], crew: Crew, writer: Writer, progress: Progress | None) -> None:
        job, earlier = self._job, [product.files[0] for product in self.outcome.products]
        namer = Namer((entry.source.path for entry in entries), earlier, job.selection != EVERYTHING)
        publisher = Publisher(job, self._stamp, namer, self.outcome, crew, writer, self._lost)
        neighbours = Neighbours(job.config, bool({ProductType.SAR_2B, ProductType.GDR_2B} & job.outputs.keys()))
        all_slots = job.form != Format.IODD or job.breakpoints is not None
        loadings = crew.ahead(lambda entry: load(entry, self._library, self._stamp, all_slots), entries)
        for done, loading in enumerate(loadings, 1):
            if loaded := self._accepted(entries[done - 1], loading):
                neighbours.add(loaded)
            horizon = entries[done].start - SLACK_S if done < len(entries) else float("inf")
            for ready in neighbours.ready(horizon):
                publisher.add(*ready)
            publisher.flush(min(horizon, neighbours.earliest))
            if progress:
                progress(done, len(entries))
        if job.auxiliary and self._given_l2:
            log.warning("the grids are not used for the %d inputs that are L2 already", self._given_l2)

    def _accepted(self, entry: Entry, loading: Callable[[], Loaded]) -> Loaded | None:
        try:
            loaded = loading()
        except InputError as error:
            self.lose(error, (entry.start, entry.stop))
            return None
        if self._job.lacks_settings:
            loaded = loaded._replace(track=loaded.track.replace(header=replace(loaded.track.header, product_error=1)))
        if self._job.share:  # a campaign will try again, and must not replace a product by a poorer one meanwhile
            self._library.raise_if_away()
        source = loaded.entry.source
        log.debug("%s: read, %d records", source, len(loaded.track))
        self.outcome.names.setdefault(source.path, []).append(loaded.reference.name[:55])
        if loaded.reference.digest in self._digests:
            log.info("%s: ignored, since it is a copy of another input", source)
            return None
        self._digests.add(loaded.reference.digest)
        self._given_l2 += not loaded.from_l1b
        warn_of_missing(loaded.missing - self.outcome.missing)
        self.outcome.missing |= loaded.missing
        if self._job.share is None or source.path in self._job.share.inputs:
            for kind in loaded.missing:
                self.outcome.missing_in.setdefault(kind, []).append(source.name)
        return loaded
