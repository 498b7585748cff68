"""Run a job. Inputs stream through in time order, so a long job needs no more memory than one orbit."""

import logging
from dataclasses import replace

from ipf2.auxiliary.library import Library
from ipf2.auxiliary.models import Models
from ipf2.chains import first_pass
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.errors import InputError, Ipf2Error
from ipf2.core.header import ProductType, Reference
from ipf2.core.time import processing_time
from ipf2.core.track import Track
from ipf2.formats.reading import open_product, read_records
from ipf2.kernels.threads import limit_threads, one_ahead
from ipf2.pipeline.job import Job, Outcome, Progress
from ipf2.pipeline.neighbours import Loaded, Neighbours
from ipf2.pipeline.publisher import Publisher
from ipf2.pipeline.survey import SLACK_S, Entry, survey
from ipf2.products.headers import Stamp
from ipf2.products.overlap import L1B_ROLE, L2_ROLE
from ipf2.products.writing import require_writable
from ipf2.storage.sources import Source

log = logging.getLogger(__name__)

# What it means that some records had no grid of a kind.
CONSEQUENCES = {
    "dem": "heights over land are not checked against a DEM or relocated on one",
    "slope": "LRM heights over land stay at nadir, and may be metres too high",
    "mss": "the geoid stands in for the mean sea surface",
    "geoid": "the geoid is missing",
    "sic": "floes are told from open water by their echoes alone",
    "snow": "snow depth is missing outside the built-in Arctic climatology",
    "mask": "floating ice gets no tides",
}


def run_job(job: Job, library: Library, progress: Progress | None = None, outcome: Outcome | None = None) -> Outcome:
    """Make the job's products. A bad input is logged, noted in the outcome, and costs no other.

    `library` holds the job's grids. An `outcome` that is passed in is still filled if the job fails.
    """
    result = Outcome() if outcome is None else outcome

    def fail(error: Ipf2Error) -> None:
        log.error("%s", error)
        result.failures.append(error)

    for product_type in job.outputs:
        require_writable(product_type, job.form)
    stamp = Stamp(job.config, job.form, processing_time() if job.created is None else job.created)
    entries = survey(job, fail)
    publisher = Publisher(job, stamp, (entry.source.path for entry in entries), result)
    neighbours = Neighbours(job.config, bool({ProductType.SAR_2B, ProductType.GDR_2B} & job.outputs.keys()))
    digests: set[str] = set()
    given_l2 = 0

    with limit_threads(job.threads):
        readings = one_ahead(lambda entry: read_input(entry.source, job.config), entries)
        for done, (entry, reading) in enumerate(zip(entries, readings, strict=True), 1):
            try:
                if loaded := _load(entry, *reading(), library, stamp, digests, result):
                    neighbours.add(loaded)
                    given_l2 += not loaded.from_l1b
            except InputError as error:
                fail(error)
            horizon = entries[done].start - SLACK_S if done < len(entries) else float("inf")
            for ready in neighbours.ready(horizon):
                publisher.add(*ready)
            publisher.flush(min(horizon, neighbours.earliest))
            if progress:
                progress(done, len(entries))
    if job.auxiliary and given_l2:
        log.warning("the grids are not used for the %d inputs that are L2 already", given_l2)
    for problem in library.problems.values():
        fail(problem)
    return result


def process_echoes(echoes: Echoes, library: Library, stamp: Stamp, missing: set[str]) -> Track:
    """The first pass, with its grids and configuration on record. Kinds not yet in `missing` are logged."""
    models = Models(library)
    track = first_pass(echoes, models, stamp.config)
    for kind in sorted(models.missing - missing):
        log.warning(
            "no %s grid covers the place and date of some records, which are flagged: %s", kind, CONSEQUENCES[kind]
        )
    missing |= models.missing
    references = (*track.header.references, *models.used, stamp.reference)
    header = replace(track.header, references=references, configuration=stamp.configuration, l2_incomplete=0)
    return track.replace(header=header)


def read_input(source: Source, config: Config) -> tuple[Echoes | Track, Reference]:
    """A product's records, and how the products made from it refer to it."""
    with open_product(source) as opened:
        header, name = opened.header, opened.header.name + (".DBL" if opened.envelope else ".nc")
        records = read_records(opened, source, config)
        return records, Reference(L1B_ROLE if header.product_type.is_l1b else L2_ROLE, name, opened.content.digest())


def _load(
    entry: Entry,
    records: Echoes | Track,
    reference: Reference,
    library: Library,
    stamp: Stamp,
    digests: set[str],
    outcome: Outcome,
) -> Loaded | None:
    log.debug("%s: read, %d records", entry.source, len(records))
    if reference.digest in digests:
        log.info("%s: ignored, since it is a copy of another input", entry.source)
        return None
    digests.add(reference.digest)
    header = replace(records.header, references=(*records.header.references, reference))
    if isinstance(records, Echoes):
        return Loaded(entry, process_echoes(records.replace(header=header), library, stamp, outcome.missing), True)
    references = tuple(dict.fromkeys((*header.references, stamp.reference)))
    earlier = header.first_pass_configuration or header.configuration
    header = replace(header, references=references, configuration=stamp.configuration, first_pass_configuration=earlier)
    return Loaded(entry, records.replace(header=header), False)
