"""Run a job: turn its inputs into tasks for the workers, and publish the results in time order.

Inputs stream through, so a long job needs no more memory than one orbit. A sea-ice track is held back until the
neighbouring files, whose tie points its second pass needs, have been read.
"""

import logging
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ipf2.auxiliary.catalogue.descriptions import origins_in
from ipf2.auxiliary.kinds import CORRECTION_KINDS
from ipf2.auxiliary.sampling import Models
from ipf2.auxiliary.usage import Usage, report
from ipf2.chains.second_pass import TiePoints, has_sea_ice_records, reach_s, second_pass, tie_points
from ipf2.configuration.load import selects_user_retracker
from ipf2.core.errors import InputError, Ipf2Error
from ipf2.core.header import NAME_STEM, ProductType
from ipf2.core.process import Progress, is_own_process
from ipf2.core.table import Bools
from ipf2.core.time import processing_time
from ipf2.core.track import Track
from ipf2.corrections.sources import AuxiliaryData
from ipf2.pipeline.job import Input, Job, JobContext, Outcome
from ipf2.pipeline.loading import LoadedInput, PreparedInput, load, prepare
from ipf2.pipeline.publisher import Namer, Publisher
from ipf2.pipeline.survey import SLACK_S, SurveyedInput, find_inputs, load_tides, survey
from ipf2.products.gdr import Span, outline, span_in_name
from ipf2.products.headers import Stamp
from ipf2.products.orbits import unique_records
from ipf2.products.selection import EVERYTHING
from ipf2.runtime.kernels import warm_up
from ipf2.runtime.threads import limit_threads
from ipf2.runtime.workers import Workers, WorkerTask
from ipf2.settings.config import Config
from ipf2.storage.files import guarding_inputs

log = logging.getLogger(__name__)

_INPUTS_PER_WORKER = 2  # with fewer, a worker takes longer to start than it saves

# The effect on a record of lacking each kind of auxiliary data.
CONSEQUENCES = {
    "dem": "heights over land are not checked against a DEM or relocated on one",
    "slope": "LRM and SAR heights over land stay at nadir, and may be metres too high",
    "mss": "the geoid stands in for the mean sea surface",
    "geoid": "the geoid is missing",
    "sic": "floes are told from open water by their waveforms alone",
    "snow": "snow depth is missing, since the built-in climatology covers only the Arctic",
    "ice_type": "snow and thickness assume a fixed multi-year ice fraction",
    "mask": "only the built-in outlines of Antarctic ice shelves tell where ice floats",
    **dict.fromkeys(CORRECTION_KINDS, "the heights that need it are not valid"),
    **dict.fromkeys(("long_period_tide", "pole_tide"), "it is left out of their heights"),
}


@guarding_inputs()
def run_job(
    job: Job, library: AuxiliaryData, progress: Progress | None = None, outcome: Outcome | None = None
) -> Outcome:
    """Make the job's products. A bad input is logged and noted in the outcome, and does not stop the others.

    `library` holds the job's auxiliary data. An `outcome` that is passed in is filled even if the job fails.
    """
    job.check()
    run = _JobRun(job, library, Outcome() if outcome is None else outcome)
    products = list(find_inputs(job))
    warm_up()
    # A user's retracker or function may need the threads of the user's program, or write to its variables and files.
    runs_foreign_code = selects_user_retracker(job.config) or any(given.function for given in job.auxiliary)
    must_run_in_process = runs_foreign_code and not is_own_process
    max_workers = 0 if must_run_in_process else len(products) // _INPUTS_PER_WORKER
    with (
        limit_threads(job.threads),
        # A grid that turns out to be damaged is set aside for all later inputs, so the job itself must see the error.
        Workers(run.context, max_workers, lambda: len(library.problems)) as workers,
    ):
        entries = survey(job, products, workers, run.lose_input)
        load_tides(library, entries, workers)
        run.stream(entries, workers, progress)
    for problem in library.problems.values():
        run.fail(problem)
    if not job.share:  # a campaign reports on all its jobs together
        run.outcome.grids += report(origins_in(library), run.outcome.usage, may_be_spare=job.is_scheduler_task)
    return run.outcome


def report_usage(library: AuxiliaryData, models: Models, track: Track, kept: Bools) -> None:
    """Report, for a track in memory, which auxiliary data was lacking and which went unused."""
    usage = models.usage(track, kept)
    _warn_of_missing(set(usage.lacking), usage)
    report(origins_in(library), usage)


def _warn_of_missing(kinds: set[str], usage: Usage, within: str = "") -> None:
    """Warn of missing auxiliary data. A command that ends in a summary shows these warnings there instead."""
    for kind in sorted(kinds):
        what, share = "source" if kind in CORRECTION_KINDS else "grid", usage.share_lacking(kind)
        text = "no %s %s covers the place and date of %s, which are flagged: %s"
        records = share + within if share else "some records"
        log.warning(text, kind, what, records, CONSEQUENCES[kind], extra={"is_in_summary": True})


class StreamEvent(NamedTuple):
    """The reading of one more input, which completes the inputs in `due` and the orbits that end before `horizon`."""

    entry: SurveyedInput
    loading: WorkerTask[LoadedInput]
    is_copy: bool
    due: list[tuple[SurveyedInput, PreparedInput | WorkerTask[PreparedInput]]]
    horizon: float

    @property
    def is_ready(self) -> bool:
        return all(each.answer for _, each in self.due if isinstance(each, WorkerTask))


class _JobRun:
    def __init__(self, job: Job, library: AuxiliaryData, outcome: Outcome) -> None:
        self._job, self._library, self.outcome = job, library, outcome
        stamp = Stamp(job.config, job.form, processing_time() if job.created is None else job.created)
        self.context = JobContext(job, library, stamp)
        outcome.usage = Usage()  # an earlier task of the job order had other auxiliary data
        self._previous: LoadedInput | None = None
        self._l2_inputs = 0
        self._lost = [span_in_name(given.path) for given in job.missing_inputs if isinstance(given, Input)]
        library.refused += [given for given in job.missing_inputs if not isinstance(given, Input)]

    def fail(self, error: Ipf2Error) -> None:
        if self._job.share and self._job.share.must_wait_for(error):
            raise error
        log.error("%s", error)
        self.outcome.failures.append(error)

    def lose_input(self, error: Ipf2Error, span: Span | None = None) -> None:
        """Record an input that cannot be used, so that the GDRs of its time are marked as incomplete."""
        self.fail(error)
        self._lost.append(span or span_in_name(error.source))

    def stream(self, entries: list[SurveyedInput], workers: Workers[JobContext], progress: Progress | None) -> None:
        job, earlier = self._job, [product.files[0] for product in self.outcome.products]
        namer = Namer(earlier, job.selection != EVERYTHING)
        publisher = Publisher(job, self.context.stamp, namer, self.outcome, self._lost)

        for done, event in enumerate(_stream_events(job, entries, workers), 1):
            loaded = self._report(event)
            for entry, prepared in event.due:
                try:
                    publisher.add(prepared.result() if isinstance(prepared, WorkerTask) else prepared)
                except InputError as error:
                    self.lose_input(error, (entry.start, entry.stop))
            if loaded and loaded.swath:
                publisher.add_swath(event.entry.source, loaded.swath)
            if done == len(entries):
                workers.release()
            with limit_threads(workers.spare_cores):
                publisher.flush(event.horizon)
            if progress:
                progress(done, len(entries))

        if job.auxiliary and self._l2_inputs:
            text = "the grids are not used for the %d inputs that are L2 already; apply them with `ipf2 update`"
            log.warning(text, self._l2_inputs)

    def _report(self, event: StreamEvent) -> LoadedInput | None:
        """Log and record the result of loading an input. Return None if it is bad, or a copy of another."""
        source = event.entry.source
        try:
            loaded = event.loading.result()
        except InputError as error:
            self.lose_input(error, (event.entry.start, event.entry.stop))
            return None
        if self._job.share:  # a campaign will try again, and must not replace a product by a poorer one meanwhile
            self._library.raise_if_unavailable()

        log.debug("%s: read, %d records", source, len(loaded.track))
        self.outcome.names.setdefault(source.path, []).append(loaded.reference.name[NAME_STEM])
        if event.is_copy:
            log.info("%s: ignored, since it is a copy of another input", source)
            return None

        if not loaded.is_new:
            self._l2_inputs += 1
        missing = set(loaded.usage.lacking)
        _warn_of_missing(missing - self.outcome.missing, loaded.usage, f" of {source.name}")
        self.outcome.missing |= missing
        if self._job.owns(source.path):
            self.outcome.usage.add(loaded.usage)
            for kind in missing:
                self.outcome.missing_in.setdefault(kind, []).append(source.name)
        if self._previous:
            _warn_if_orbit_source_changes(self._previous, loaded, self._job.config)
        self._previous = loaded
        return loaded


def _stream_events(job: Job, entries: list[SurveyedInput], workers: Workers[JobContext]) -> Iterator[StreamEvent]:
    """Yield an event for each input. Events wait in a queue while workers finish their second passes."""
    neighbours, digests, waiting = Neighbours(job.config), set[str](), deque[StreamEvent]()
    loadings = workers.ahead(workers.submit(entry.source, _first_task, entry) for entry in entries)
    for done, (entry, loading) in enumerate(zip(entries, loadings, strict=True), 1):
        # An input that the job must load itself logs as it goes, so all before it are published first.
        while waiting and (waiting[0].is_ready or len(waiting) > workers.lookahead or not loading.wait()):
            yield waiting.popleft()

        loaded = loading.peek()
        is_copy = loaded is not None and loaded.reference.digest in digests
        if loaded and not is_copy:
            digests.add(loaded.reference.digest)
            neighbours.add(loaded)

        horizon = entries[done].start - SLACK_S if done < len(entries) else math.inf
        due = [(each.entry, _submit_second_pass(workers, each, ties)) for each, ties in neighbours.ready(horizon)]
        waiting.append(StreamEvent(entry, loading, is_copy, due, min(horizon, neighbours.earliest)))
    while waiting:
        yield waiting.popleft()


def _submit_second_pass(
    workers: Workers[JobContext], loaded: LoadedInput, ties: list[TiePoints]
) -> PreparedInput | WorkerTask[PreparedInput]:
    return loaded.prepared or workers.submit(loaded.entry.source, _second_task, loaded._replace(swath=None), ties)


def _first_task(context: JobContext, entry: SurveyedInput) -> LoadedInput:
    """Load an input and, unless it must wait for its neighbours, prepare its products."""
    loaded = load(entry, context)
    track = loaded.track
    if needs_second_pass(loaded, context.job):
        return loaded
    prepared = prepare(context.job, loaded.entry, track, track, loaded.is_new, loaded.stored)
    for_neighbours = track if has_sea_ice_records(track) else outline(track)
    return loaded._replace(track=for_neighbours, stored=None, prepared=prepared)


def _second_task(context: JobContext, loaded: LoadedInput, ties: list[TiePoints]) -> PreparedInput:
    final = second_pass(loaded.track, ties, context.job.config)
    return prepare(context.job, loaded.entry, loaded.track, final, loaded.is_new, loaded.stored)


def needs_second_pass(loaded: LoadedInput, job: Job) -> bool:
    if job.update:
        return job.update.needs_second_pass(loaded.track)
    if loaded.track.header.product_type == ProductType.SAR_2A:
        return bool({ProductType.SAR_2B, ProductType.GDR_2B} & job.outputs.keys())
    return loaded.is_new and has_sea_ice_records(loaded.track)


def _warn_if_orbit_source_changes(previous: LoadedInput, loaded: LoadedInput, config: Config) -> None:
    before, after = previous.track.header.orbit_source, loaded.track.header.orbit_source
    if before != after and loaded.track.time[0] - previous.track.time[-1] <= reach_s(config):
        message = "%s: its orbit is %s and that of %s is %s; no sea surface is interpolated across the join"
        log.warning(message, loaded.entry.source, after, previous.entry.name, before)


class Neighbours:
    """A buffer that takes tracks by start time, and releases them in that order with the tie points around them."""

    def __init__(self, config: Config) -> None:
        self._config, self._reach = config, reach_s(config)
        self._held: list[LoadedInput] = []
        self._released = 0  # how many of the held tracks have been released

    @property
    def earliest(self) -> float:
        """The earliest time of the tracks that have not been released."""
        return min((held.track.time[0] for held in self._held[self._released :]), default=float("inf"))

    def add(self, loaded: LoadedInput) -> None:
        self._held.append(loaded)

    def ready(self, horizon: float) -> Iterator[tuple[LoadedInput, list[TiePoints]]]:
        """Release the tracks that no record at `horizon` or later can change. A prepared one needs no tie points."""
        while self._released < len(self._held):
            loaded = self._held[self._released]
            if not loaded.prepared and loaded.track.time[-1] + self._reach >= horizon:
                break
            ties = [] if loaded.prepared else self._ties_around(self._released)
            self._released += 1
            yield loaded, ties
        needed = min(horizon, self.earliest) - self._reach
        while self._released and self._held[0].track.time[-1] < needed:
            del self._held[0]
            self._released -= 1

    def _ties_around(self, index: int) -> list[TiePoints]:
        """Return the tie points outside this track, from the unbroken run of files with the same orbit source."""
        track, others = self._held[index].track, []
        for side in (self._held[:index][::-1], self._held[index + 1 :]):
            for other in (held.track for held in side):
                if other.header.orbit_source == track.header.orbit_source:
                    if has_sea_ice_records(other):
                        others.append(other)
                elif other.time[0] < track.time[0] - 1 or other.time[-1] > track.time[-1] + 1:
                    break  # unless it is only another copy of this pass
        window = self._config.product.duplicate_window_s
        kept = unique_records(others, window, ahead_of_all=track)
        return [tie_points(other, self._config, rows) for other, rows in zip(others, kept, strict=True)]
