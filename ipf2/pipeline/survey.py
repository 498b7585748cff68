"""Find a job's inputs, and put them in the order of their records."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.chains.second_pass import reach_s
from ipf2.core.errors import InputError
from ipf2.core.flags import Mode
from ipf2.core.header import L2_OF_MODE, ProductType
from ipf2.core.table import Ints
from ipf2.corrections.sources import AuxiliaryData
from ipf2.formats.names import type_in_file_name
from ipf2.formats.reading import OpenProduct, Parsed, open_product
from ipf2.pipeline.job import Input, Job, Setting
from ipf2.pipeline.window import EMPTY, OPEN, is_window_of
from ipf2.products.selection import Selection
from ipf2.runtime.workers import Workers
from ipf2.storage.finding import Source, Walk

log = logging.getLogger(__name__)

SLACK_S = 1.0  # covers the time bias of Baseline B, which reading removes
_OFF_NADIR_M = 25e3  # an echo point lies no further from its nadir
_MOST_HEADERS_KEPT = 500  # a day of inputs. Each takes some 20 kB, so a longer job parses the rest again
_PASSES = {ProductType.SAR_2A, ProductType.SAR_2B}  # in `esa-c`, their names do not tell them apart
_TIED_FROM = {ProductType.SAR_1B, ProductType.SAR_2A, ProductType.SIN_1B, ProductType.SIN_2}
TIED = {ProductType.SAR_2B, ProductType.SIN_2}  # their sea surface takes tie points from those, whatever the mode
_GDRS = {ProductType.GDR_2A, ProductType.GDR_2B}


class SurveyedInput(NamedTuple):
    """One product to read, the times of its first and last record, and its headers if they were kept.

    `window` is the sensing window as it holds for this input.
    """

    start: float
    name: str
    stop: float
    source: Source
    window: tuple[float, float]
    parsed: Parsed | None = None


class FoundInput(NamedTuple):
    """A product that has not been opened yet, and the input that led to it."""

    source: Source
    given: Input


class _Surveyed(NamedTuple):
    entry: SurveyedInput
    kind: ProductType
    wanted: tuple[float, float] | None


def survey(
    job: Job, found: list[FoundInput | InputError], workers: Workers[Setting], fail: Callable[[InputError], None]
) -> list[SurveyedInput]:
    """The inputs that some output can use, each once. Those that cannot be opened go to `fail`."""
    surveyed, reach = list[_Surveyed](), reach_s(job.config) + SLACK_S
    tasks = (each if isinstance(each, InputError) else workers.submit(each.source, _look_at, each) for each in found)
    for task in workers.ahead(tasks):
        try:
            if isinstance(task, InputError):
                raise task
            if (seen := task.result()) and _is_of_use(seen, job, reach):
                has_room = len(surveyed) < _MOST_HEADERS_KEPT
                surveyed.append(seen if has_room else seen._replace(entry=seen.entry._replace(parsed=None)))
        except InputError as error:
            fail(error)
    return sorted(
        _selected(_with_own_windows(surveyed), reach), key=lambda entry: (entry.start, entry.name, str(entry.source))
    )


def _look_at(setting: Setting, found: FoundInput) -> _Surveyed | None:
    """None for the other pass over SAR, in a folder that holds both."""
    source, given = found
    with open_product(source) as opened:
        kind, (start, stop) = opened.header.product_type, opened.time_span()
        wanted = _wanted_times(opened, setting.job.selection, start, stop)
    if given.declared and not _is_of_type(kind, given.declared):
        if given.path.is_dir() and {kind, given.declared} == _PASSES:
            return None
        raise InputError(source, f"it is a {kind}, and the job order says {given.declared}")

    job = setting.job
    gives_only_ties = given.declared in _TIED_FROM and TIED & job.outputs.keys() and not _makes_an_output(kind, job)
    window = EMPTY if gives_only_ties else job.window
    return _Surveyed(SurveyedInput(start, source.name, stop, source, window, opened.parsed), kind, wanted)


def _is_of_use(seen: _Surveyed, job: Job, reach: float) -> bool:
    entry, kind, _ = seen
    if entry.window != EMPTY and not _makes_an_output(kind, job):
        advice = "" if kind.is_l1b or not job.auxiliary else "; `ipf2 update` applies new auxiliary data to an L2"
        log.warning("%s: ignored, since no product that was asked for is made from a %s%s", entry.source, kind, advice)
        return False
    if entry.stop < job.window[0] - reach or entry.start > job.window[1] + reach:
        log.info("%s: ignored, since it lies outside the sensing window", entry.source)
        return False
    return True


def _with_own_windows(surveyed: list[_Surveyed]) -> list[_Surveyed]:
    """A window that is one input's asks for all of it, and for nothing of the neighbours that overlap its ends."""
    is_own = [is_window_of(entry.window, entry.name, (entry.start, entry.stop)) for entry, _, _ in surveyed]
    modes = {seen.kind.mode for seen in compress(surveyed, is_own)}

    def with_window(seen: _Surveyed, is_its_own: bool) -> _Surveyed:
        entry = seen.entry
        is_neighbour = seen.kind.mode in modes and (entry.start < entry.window[0] or entry.stop > entry.window[1])
        window = OPEN if is_its_own else EMPTY if is_neighbour else entry.window
        return seen._replace(entry=entry._replace(window=window))

    return list(map(with_window, surveyed, is_own))


def _wanted_times(opened: OpenProduct, selection: Selection, start: float, stop: float) -> tuple[float, float] | None:
    """From the first to the last record that may be selected."""
    first, last = max(start - SLACK_S, selection.start), min(stop + SLACK_S, selection.stop)
    if selection.region and first <= last:
        time, latitude, longitude = opened.nadirs()
        near = time[selection.region.reaches(latitude, longitude, _OFF_NADIR_M) & (time > 0)]
        if not len(near):
            return None
        first, last = max(first, near.min() - SLACK_S), min(last, near.max() + SLACK_S)
    return (first, last) if first <= last else None


def _selected(surveyed: list[_Surveyed], reach: float) -> Iterator[SurveyedInput]:
    """The inputs that may have selected records, and those that hold tie points for them."""
    tied = [wanted for _, kind, wanted in surveyed if wanted and kind.mode != Mode.LRM]
    firsts, lasts = np.reshape(tied, (-1, 2)).T
    for entry, kind, wanted in surveyed:
        if wanted or (
            kind.mode != Mode.LRM and ((firsts <= entry.stop + reach) & (lasts >= entry.start - reach)).any()
        ):
            yield entry
        else:
            log.info("%s: ignored, since it lies outside the selection", entry.source)


def load_tides(library: AuxiliaryData, entries: list[SurveyedInput], workers: Workers[Setting]) -> None:
    """Go through each tide model once, for the cells under all the tracks. The workers then inherit those."""
    if not (models := library.tide_models):
        return
    found: list[list[Ints]] = []
    for task in workers.ahead(workers.submit(entry.source, _cells_under, entry) for entry in entries):
        found += filter(None, [task.peek()])  # a bad input is reported when it is loaded
    workers.start_afresh()
    for model, cells in zip(models, zip(*found, strict=True), strict=False):
        with library.tolerating():
            model.load(np.concatenate(cells))


def _cells_under(setting: Setting, entry: SurveyedInput) -> list[Ints]:
    with open_product(entry.source, entry.parsed) as opened:
        _, latitude, longitude = opened.nadirs()
    return [model.cells_under(latitude, longitude) for model in setting.library.tide_models]


def find_inputs(job: Job) -> Iterator[FoundInput | InputError]:
    """Each product that the job's inputs stand for, or the reason why one of them stands for none."""
    walk = Walk(job.selection.is_named_outside)
    for given in job.inputs:
        for found in walk.through(given.path, partial(_is_meant, given=given, job=job)):
            yield found if isinstance(found, InputError) else FoundInput(found, given)


def _is_meant(file: Path, given: Input, job: Job) -> bool:
    """A folder may hold other types of product too, and those of an earlier run."""
    named = type_in_file_name(file.name)
    if named and given.declared:
        return _is_of_type(named, given.declared) or {named, given.declared} == _PASSES
    return not (
        named and not named.is_l1b and any(file.resolve().parent == to.folder.resolve() for to in job.outputs.values())
    )


def _is_of_type(found: ProductType, declared: ProductType) -> bool:
    return found == declared or (found.is_l1b and declared.is_l1b and found.mode == declared.mode)


def _makes_an_output(kind: ProductType, job: Job) -> bool:
    return bool(job.update or _uses_of(kind) & job.outputs.keys())


def _uses_of(found: ProductType) -> set[ProductType]:
    """The products that can be made from this type."""
    if found.mode is None or found == ProductType.SWATH:
        return set()
    made = {L2_OF_MODE[found.mode]} if found.is_l1b else set()
    made |= {ProductType.SWATH} if found == ProductType.SIN_1B else set()
    return _GDRS | made | ({ProductType.SAR_2B} if found in (ProductType.SAR_1B, ProductType.SAR_2A) else set())
