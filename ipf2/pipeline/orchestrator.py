"""Run a job. Inputs stream through in time order, so a long job needs no more memory than one orbit."""

import logging

from ipf2.auxiliary.catalogue.descriptions import origins_in
from ipf2.auxiliary.kinds import REPLACING
from ipf2.auxiliary.sampling import Models
from ipf2.auxiliary.usage import Usage, report
from ipf2.core.errors import InputError, Ipf2Error
from ipf2.core.process import is_own_process
from ipf2.core.table import Bools
from ipf2.core.time import processing_time
from ipf2.core.track import Track
from ipf2.corrections.sources import AuxiliaryData
from ipf2.pipeline.configuration import selects_a_foreign_retracker
from ipf2.pipeline.job import Input, Job, Outcome, Progress, Setting
from ipf2.pipeline.loading import Loaded
from ipf2.pipeline.naming import Namer
from ipf2.pipeline.neighbours import warn_of_a_change_of_orbit
from ipf2.pipeline.publisher import Publisher
from ipf2.pipeline.steps import Step, steps_of
from ipf2.pipeline.survey import Entry, find_inputs, load_tides, survey
from ipf2.products.headers import Stamp
from ipf2.products.lost_inputs import Span, span_in_name
from ipf2.products.selection import EVERYTHING
from ipf2.runtime.kernels import warm_up
from ipf2.runtime.threads import limit_threads
from ipf2.runtime.workers import Task, Workers
from ipf2.storage.files import guarding_inputs

log = logging.getLogger(__name__)

_INPUTS_PER_WORKER = 2  # with fewer, a worker takes longer to start than it saves

# What it means that some records had no grid of a kind.
CONSEQUENCES = {
    "dem": "heights over land are not checked against a DEM or relocated on one",
    "slope": "heights over land that have no phase stay at nadir, and may be metres too high",
    "mss": "the geoid stands in for the mean sea surface",
    "geoid": "the geoid is missing",
    "sic": "floes are told from open water by their echoes alone",
    "snow": "snow depth is missing, since the built-in climatology is of the north",
    "ice_type": "snow and thickness assume one share of multi-year ice",
    "mask": "only the built-in outlines of Antarctic ice shelves tell where ice floats",
    **dict.fromkeys(REPLACING, "the heights that need it are not valid"),
    **dict.fromkeys(("long_period_tide", "pole_tide"), "it is left out of their heights"),
}


@guarding_inputs()
def run_job(
    job: Job, library: AuxiliaryData, progress: Progress | None = None, outcome: Outcome | None = None
) -> Outcome:
    """Make the job's products. A bad input is logged, noted in the outcome, and costs no other.

    `library` holds the job's grids. An `outcome` that is passed in is still filled if the job fails.
    """
    job.check()
    run = _Run(job, library, Outcome() if outcome is None else outcome)
    found = list(find_inputs(job))
    warm_up()
    # A user's retracker or function may need the threads of the user's program, or write to its variables and files.
    runs_foreign_code = selects_a_foreign_retracker(job.config) or any(given.function for given in job.auxiliary)
    must_stay_here = runs_foreign_code and not is_own_process
    most = 0 if must_stay_here else len(found) // _INPUTS_PER_WORKER
    with (
        limit_threads(job.threads),
        # A grid that turns out to be damaged is set aside for all later inputs, so the job itself must meet the fault.
        Workers(run.setting, most, lambda: len(library.problems)) as workers,
    ):
        entries = survey(job, found, workers, run.lose)
        load_tides(library, entries, workers)
        run.stream(entries, workers, progress)
    for problem in library.problems.values():
        run.fail(problem)
    if not job.share:  # a campaign reports on all its jobs together
        run.outcome.grids += report(origins_in(library), run.outcome.usage, may_be_spare=job.is_a_schedulers_task)
    return run.outcome


def report_usage(library: AuxiliaryData, models: Models, track: Track, kept: Bools) -> None:
    """For a track in memory, what a job tells of its auxiliary data: which was lacking, and which went unused."""
    usage = models.usage(track, kept)
    _warn_of_missing(set(usage.lacking), usage)
    report(origins_in(library), usage)


def _warn_of_missing(kinds: set[str], usage: Usage, within: str = "") -> None:
    """The commands that end in a summary leave these warnings to it."""
    for kind in sorted(kinds):
        what, share = "source" if kind in REPLACING else "grid", usage.share_lacking(kind)
        text = "no %s %s covers the place and date of %s, which are flagged: %s"
        records = share + within if share else "some records"
        log.warning(text, kind, what, records, CONSEQUENCES[kind], extra={"is_in_summary": True})


class _Run:
    def __init__(self, job: Job, library: AuxiliaryData, outcome: Outcome) -> None:
        self._job, self._library, self.outcome = job, library, outcome
        stamp = Stamp(job.config, job.form, processing_time() if job.created is None else job.created)
        self.setting = Setting(job, library, stamp)
        outcome.usage = Usage()  # an earlier task of the order had other grids
        self._previous: Loaded | None = None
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

    def stream(self, entries: list[Entry], workers: Workers[Setting], progress: Progress | None) -> None:
        job, earlier = self._job, [product.files[0] for product in self.outcome.products]
        namer = Namer(earlier, job.selection != EVERYTHING)
        publisher = Publisher(job, self.setting.stamp, namer, self.outcome, self._lost)

        for done, step in enumerate(steps_of(job, entries, workers), 1):
            loaded = self._report(step)
            for entry, prepared in step.due:
                try:
                    publisher.add(prepared.result() if isinstance(prepared, Task) else prepared)
                except InputError as error:
                    self.lose(error, (entry.start, entry.stop))
            if loaded and loaded.swath:
                publisher.add_swath(step.entry.source, loaded.swath)
            if done == len(entries):
                workers.release()
            with limit_threads(workers.spare_cores):
                publisher.flush(step.horizon)
            if progress:
                progress(done, len(entries))

        if job.auxiliary and self._given_l2:
            text = "the grids are not used for the %d inputs that are L2 already; apply them with `ipf2 update`"
            log.warning(text, self._given_l2)

    def _report(self, step: Step) -> Loaded | None:
        """Log and note what loading an input showed. None if it is bad, or a copy of another."""
        source = step.entry.source
        try:
            loaded = step.loading.result()
        except InputError as error:
            self.lose(error, (step.entry.start, step.entry.stop))
            return None
        if self._job.share:  # a campaign will try again, and must not replace a product by a poorer one meanwhile
            self._library.raise_if_away()

        log.debug("%s: read, %d records", source, len(loaded.track))
        self.outcome.names.setdefault(source.path, []).append(loaded.reference.name[:55])
        if step.is_copy:
            log.info("%s: ignored, since it is a copy of another input", source)
            return None

        self._given_l2 += not loaded.is_new
        missing = set(loaded.usage.lacking)
        _warn_of_missing(missing - self.outcome.missing, loaded.usage, f" of {source.name}")
        self.outcome.missing |= missing
        if self._job.owns(source.path):
            self.outcome.usage.add(loaded.usage)
            for kind in missing:
                self.outcome.missing_in.setdefault(kind, []).append(source.name)
        if self._previous:
            warn_of_a_change_of_orbit(self._previous, loaded, self._job.config)
        self._previous = loaded
        return loaded
