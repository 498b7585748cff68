"""Turn a job's inputs into tasks for its workers, and hand them on in the order in which they are to be published."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ipf2.chains.second_pass import Ties, has_sea_ice_records, second_pass
from ipf2.pipeline.job import Job, Setting
from ipf2.pipeline.loading import Loaded, load
from ipf2.pipeline.neighbours import Neighbours, needs_second_pass
from ipf2.pipeline.preparing import Prepared, prepare
from ipf2.pipeline.survey import SLACK_S, Entry
from ipf2.products.gdr import outline
from ipf2.runtime.workers import Task, Workers


class Step(NamedTuple):
    """One more input has been read. So the inputs in `due`, and the orbits that end before `horizon`, are complete."""

    entry: Entry
    loading: Task[Loaded]
    is_copy: bool
    due: list[tuple[Entry, Prepared | Task[Prepared]]]
    horizon: float

    @property
    def is_ready(self) -> bool:
        return all(each.answer for _, each in self.due if isinstance(each, Task))


def steps_of(job: Job, entries: list[Entry], workers: Workers[Setting]) -> Iterator[Step]:
    """One for each entry. A step is held back while workers are still on its second passes, so that the job goes on."""
    neighbours, digests, waiting = Neighbours(job.config), set[str](), deque[Step]()
    loadings = workers.ahead(workers.submit(entry.source, _first_task, entry) for entry in entries)
    for done, (entry, loading) in enumerate(zip(entries, loadings, strict=True), 1):
        # An input that the job must load itself logs as it goes, so all before it are published first.
        while waiting and (waiting[0].is_ready or len(waiting) > workers.lead or not loading.wait()):
            yield waiting.popleft()

        loaded = loading.peek()
        is_copy = loaded is not None and loaded.reference.digest in digests
        if loaded and not is_copy:
            digests.add(loaded.reference.digest)
            neighbours.add(loaded)

        horizon = entries[done].start - SLACK_S if done < len(entries) else math.inf
        due = [(each.entry, _finishing(workers, each, ties)) for each, ties in neighbours.ready(horizon)]
        waiting.append(Step(entry, loading, is_copy, due, min(horizon, neighbours.earliest)))
    while waiting:
        yield waiting.popleft()


def _finishing(workers: Workers[Setting], loaded: Loaded, ties: list[Ties]) -> Prepared | Task[Prepared]:
    return loaded.prepared or workers.submit(loaded.entry.source, _second_task, loaded._replace(swath=None), ties)


def _first_task(setting: Setting, entry: Entry) -> Loaded:
    """Load an input and, unless it must wait for its neighbours, prepare its products."""
    loaded = load(entry, setting)
    track = loaded.track
    if needs_second_pass(loaded, setting.job):
        return loaded
    prepared = prepare(setting.job, loaded.entry, track, track, loaded.is_new, loaded.stored)
    return loaded._replace(
        track=track if has_sea_ice_records(track) else outline(track), stored=None, prepared=prepared
    )


def _second_task(setting: Setting, loaded: Loaded, ties: list[Ties]) -> Prepared:
    final = second_pass(loaded.track, ties, setting.job.config)
    return prepare(setting.job, loaded.entry, loaded.track, final, loaded.is_new, loaded.stored)
