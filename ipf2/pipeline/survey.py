"""Survey a job's inputs: find them, read their headers, drop those of no use, and sort the rest by time."""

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
from ipf2.formats.reading import OpenProduct, ParsedHeaders, open_product
from ipf2.pipeline.job import Input, Job, JobContext
from ipf2.pipeline.window import EMPTY, OPEN, is_window_of
from ipf2.products.selection import Selection
from ipf2.runtime.workers import Workers
from ipf2.storage.finding import ProductSearch, Source

log = logging.getLogger(__name__)

SLACK_S = 1.0  # covers the time bias of Baseline B, which reading removes
_OFF_NADIR_M = 25e3  # no POCA or swath point lies further from its nadir
_MOST_HEADERS_KEPT = 500  # a day of inputs. Each takes some 20 kB, so a longer job parses the rest again
_SAR_PASSES = {ProductType.SAR_2A, ProductType.SAR_2B}  # in `esa-c`, their names do not tell them apart
_TYPES_WITH_TIE_POINTS = {ProductType.SAR_1B, ProductType.SAR_2A, ProductType.SIN_1B, ProductType.SIN_2}
TYPES_WITH_SEA_SURFACE = {ProductType.SAR_2B, ProductType.SIN_2}  # tie points may come from either mode
_GDRS = {ProductType.GDR_2A, ProductType.GDR_2B}


class SurveyedInput(NamedTuple):
    """One product to read, with the times of its first and last record.

    `window` is the sensing window as it applies to this input. `parsed` caches its headers, if there was room.
    """

    start: float
    name: str
    stop: float
    source: Source
    window: tuple[float, float]
    parsed: ParsedHeaders | None = None


class FoundInput(NamedTuple):
    """A product that has not been opened yet, and the job's input under which it was found."""

    source: Source
    given: Input


class _SurveyResult(NamedTuple):
    entry: SurveyedInput
    kind: ProductType
    selected_span: tuple[float, float] | None


def find_inputs(job: Job) -> Iterator[FoundInput | InputError]:
    """Yield each product under the job's inputs, or the error that explains why an input has none."""
    walk = ProductSearch(job.selection.is_named_outside)
    for given in job.inputs:
        for product in walk.find(given.path, partial(_is_input_file, given=given, job=job)):
            yield product if isinstance(product, InputError) else FoundInput(product, given)


def survey(
    job: Job, products: list[FoundInput | InputError], workers: Workers[JobContext], fail: Callable[[InputError], None]
) -> list[SurveyedInput]:
    """Return the inputs that some output needs, once each and by time. Those that cannot be opened go to `fail`."""
    surveyed, reach = list[_SurveyResult](), reach_s(job.config) + SLACK_S
    tasks = (
        each if isinstance(each, InputError) else workers.submit(each.source, _survey_one, each) for each in products
    )
    for task in workers.ahead(tasks):
        try:
            if isinstance(task, InputError):
                raise task
            if (result := task.result()) and _is_of_use(result, job, reach):
                has_room = len(surveyed) < _MOST_HEADERS_KEPT
                surveyed.append(result if has_room else result._replace(entry=result.entry._replace(parsed=None)))
        except InputError as error:
            fail(error)
    entries = _selected(_with_own_windows(surveyed), reach)
    return sorted(entries, key=lambda entry: (entry.start, entry.name, str(entry.source)))


def load_tides(library: AuxiliaryData, entries: list[SurveyedInput], workers: Workers[JobContext]) -> None:
    """Read each tide model once, for the cells under all the tracks. The workers then inherit those cells."""
    if not (models := library.tide_models):
        return
    cells_by_input: list[list[Ints]] = []
    for task in workers.ahead(workers.submit(entry.source, _cells_under, entry) for entry in entries):
        cells_by_input += filter(None, [task.peek()])  # a bad input is reported when it is loaded
    workers.restart()
    for model, cells in zip(models, zip(*cells_by_input, strict=True), strict=False):
        with library.tolerating():
            model.load(np.concatenate(cells))


def _is_input_file(file: Path, given: Input, job: Job) -> bool:
    """True if a file in a folder is an input, and not a product of another type or the output of an earlier run."""
    named_type = type_in_file_name(file.name)
    if named_type and given.declared:
        return _is_of_type(named_type, given.declared) or {named_type, given.declared} == _SAR_PASSES
    if named_type and not named_type.is_l1b:
        return all(file.resolve().parent != output.folder.resolve() for output in job.outputs.values())
    return True


def _survey_one(context: JobContext, product: FoundInput) -> _SurveyResult | None:
    """Read one input's header. Return None for the other SAR pass (2A or 2B), in a folder that holds both."""
    source, given = product
    with open_product(source) as opened:
        kind, (start, stop) = opened.header.product_type, opened.time_span()
        selected_span = _selected_span(opened, context.job.selection, start, stop)
    if given.declared and not _is_of_type(kind, given.declared):
        if given.path.is_dir() and {kind, given.declared} == _SAR_PASSES:
            return None
        raise InputError(source, f"it is a {kind}, and the job order says {given.declared}")

    job = context.job
    gives_only_ties = (
        given.declared in _TYPES_WITH_TIE_POINTS
        and TYPES_WITH_SEA_SURFACE & job.outputs.keys()
        and not _makes_an_output(kind, job)
    )
    window = EMPTY if gives_only_ties else job.window
    return _SurveyResult(SurveyedInput(start, source.name, stop, source, window, opened.parsed), kind, selected_span)


def _is_of_use(surveyed: _SurveyResult, job: Job, reach: float) -> bool:
    entry, kind, _ = surveyed
    if entry.window != EMPTY and not _makes_an_output(kind, job):
        advice = "" if kind.is_l1b or not job.auxiliary else "; `ipf2 update` applies new auxiliary data to an L2"
        log.warning("%s: ignored, since no product that was asked for is made from a %s%s", entry.source, kind, advice)
        return False
    if entry.stop < job.window[0] - reach or entry.start > job.window[1] + reach:
        log.info("%s: ignored, since it lies outside the sensing window", entry.source)
        return False
    return True


def _with_own_windows(surveyed: list[_SurveyResult]) -> list[_SurveyResult]:
    """Where the sensing window is one input's span, keep all of that input and none of its overlapping neighbours."""
    is_own = [is_window_of(entry.window, entry.name, (entry.start, entry.stop)) for entry, _, _ in surveyed]
    modes = {each.kind.mode for each in compress(surveyed, is_own)}

    def with_window(each: _SurveyResult, is_its_own: bool) -> _SurveyResult:
        entry = each.entry
        is_neighbour = each.kind.mode in modes and (entry.start < entry.window[0] or entry.stop > entry.window[1])
        window = OPEN if is_its_own else EMPTY if is_neighbour else entry.window
        return each._replace(entry=entry._replace(window=window))

    return list(map(with_window, surveyed, is_own))


def _selected_span(opened: OpenProduct, selection: Selection, start: float, stop: float) -> tuple[float, float] | None:
    """Return the time span of the records that may be selected, or None if there are none."""
    first, last = max(start - SLACK_S, selection.start), min(stop + SLACK_S, selection.stop)
    if selection.region and first <= last:
        time, latitude, longitude = opened.nadirs()
        near = time[selection.region.reaches(latitude, longitude, _OFF_NADIR_M) & (time > 0)]
        if not len(near):
            return None
        first, last = max(first, near.min() - SLACK_S), min(last, near.max() + SLACK_S)
    return (first, last) if first <= last else None


def _selected(surveyed: list[_SurveyResult], reach: float) -> Iterator[SurveyedInput]:
    """Yield the inputs that may have selected records, and those that hold tie points for them."""
    tied = [span for _, kind, span in surveyed if span and kind.mode != Mode.LRM]
    firsts, lasts = np.reshape(tied, (-1, 2)).T

    def is_in_reach(entry: SurveyedInput) -> bool:
        return bool(((firsts <= entry.stop + reach) & (lasts >= entry.start - reach)).any())

    for entry, kind, span in surveyed:
        if span or (kind.mode != Mode.LRM and is_in_reach(entry)):
            yield entry
        else:
            log.info("%s: ignored, since it lies outside the selection", entry.source)


def _cells_under(context: JobContext, entry: SurveyedInput) -> list[Ints]:
    with open_product(entry.source, entry.parsed) as opened:
        _, latitude, longitude = opened.nadirs()
    return [model.cells_under(latitude, longitude) for model in context.library.tide_models]


def _is_of_type(kind: ProductType, declared: ProductType) -> bool:
    return kind == declared or (kind.is_l1b and declared.is_l1b and kind.mode == declared.mode)


def _makes_an_output(kind: ProductType, job: Job) -> bool:
    return bool(job.update or _products_made_from(kind) & job.outputs.keys())


def _products_made_from(kind: ProductType) -> set[ProductType]:
    """Return the product types that can be made from this one."""
    if kind.mode is None or kind == ProductType.SWATH:
        return set()
    made = {L2_OF_MODE[kind.mode]} if kind.is_l1b else set()
    if kind == ProductType.SIN_1B:
        made.add(ProductType.SWATH)
    if kind in (ProductType.SAR_1B, ProductType.SAR_2A):
        made.add(ProductType.SAR_2B)
    return _GDRS | made
