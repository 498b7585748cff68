"""Find a job's inputs, and put them in the order of their records."""

import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.core.errors import InputError, Ipf2Error
from ipf2.core.flags import Mode
from ipf2.core.header import L2_OF_MODE, ProductType
from ipf2.formats.names import type_in_file_name
from ipf2.formats.reading import Opened, open_product
from ipf2.pipeline.job import Input, Job
from ipf2.products.selection import Selection
from ipf2.storage.sources import Source, expand, sources_in

log = logging.getLogger(__name__)

SLACK_S = 1.0  # covers the time bias of Baseline B, which reading removes
_OFF_NADIR_M = 25e3  # an echo point lies no further from its nadir
_PASSES = {ProductType.SAR_2A, ProductType.SAR_2B}  # in `esa-c`, their names do not tell them apart
_GDRS = {ProductType.GDR_2A, ProductType.GDR_2B}


class Entry(NamedTuple):
    """One product to read. Entries sort in the order in which they are processed."""

    start: float
    name: str
    stop: float
    source: Source


class _Surveyed(NamedTuple):
    entry: Entry
    kind: ProductType
    wanted: tuple[float, float] | None


def survey(job: Job, fail: Callable[[Ipf2Error], None]) -> list[Entry]:
    """The inputs that some output can use, each once. Those that cannot be opened go to `fail`."""
    surveyed, reach = [], job.config.sea_surface.half_window_s + SLACK_S
    for source, given in _sources(job, fail):
        try:
            with open_product(source) as opened:
                found, (start, stop) = opened.header.product_type, opened.time_span()
                wanted = _wanted_times(opened, job.selection, start, stop)
            if given.declared and not _is_of_type(found, given.declared):
                if given.path.is_dir() and {found, given.declared} == _PASSES:
                    continue
                raise InputError(source, f"it is a {found}, and the job order says {given.declared}")
        except InputError as error:
            fail(error)
            continue
        if not _uses_of(found) & job.outputs.keys():
            log.warning("%s: ignored, since no product that was asked for is made from a %s", source, found)
        elif stop < job.window[0] - reach or start > job.window[1] + reach:
            log.info("%s: ignored, since it lies outside the sensing window", source)
        else:
            surveyed.append(_Surveyed(Entry(start, source.name, stop, source), found, wanted))
    return sorted(_selected(surveyed, reach), key=lambda entry: (entry.start, entry.name, str(entry.source)))


def _wanted_times(opened: Opened, selection: Selection, start: float, stop: float) -> tuple[float, float] | None:
    """From the first to the last record that may be selected."""
    first, last = max(start - SLACK_S, selection.start), min(stop + SLACK_S, selection.stop)
    if selection.region and first <= last:
        time, latitude, longitude = opened.nadirs()
        near = time[selection.region.reaches(latitude, longitude, _OFF_NADIR_M) & (time > 0)]
        if not len(near):
            return None
        first, last = max(first, near.min() - SLACK_S), min(last, near.max() + SLACK_S)
    return (first, last) if first <= last else None


def _selected(surveyed: list[_Surveyed], reach: float) -> Iterator[Entry]:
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


def _sources(job: Job, fail: Callable[[Ipf2Error], None]) -> Iterator[tuple[Source, Input]]:
    seen = set()
    for given in job.inputs:
        try:
            files = expand(given.path)
        except InputError as error:
            fail(error)
            continue
        for file in (file for file in files if len(files) == 1 or _is_meant(file, given, job)):
            if job.selection.is_named_outside(file.name):
                continue
            try:
                sources = sources_in(file)
            except InputError as error:
                fail(error)
                continue
            for source in sources:
                key = file.resolve(), source.member
                if key not in seen and not job.selection.is_named_outside(source.name):
                    seen.add(key)
                    yield source, given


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


def _uses_of(found: ProductType) -> set[ProductType]:
    """The products that can be made from this type."""
    if found.mode is None:
        return set()
    made = {L2_OF_MODE[found.mode]} if found.is_l1b else set()
    return _GDRS | made | ({ProductType.SAR_2B} if found in (ProductType.SAR_1B, ProductType.SAR_2A) else set())
