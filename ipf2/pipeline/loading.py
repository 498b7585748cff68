"""The work on one input, which a worker can do: `load` it through its first pass, then `prepare` its products.

Preparing is all that needs no product name: cutting the records, counting the valid ones, encoding and compressing.
"""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from ipf2.auxiliary.sampling import Models
from ipf2.auxiliary.usage import Usage
from ipf2.chains import first_pass
from ipf2.chains.second_pass import without_second_pass
from ipf2.chains.steps.screening import Request
from ipf2.chains.swath import make_swath
from ipf2.configuration.range_biases import describe_biases
from ipf2.core.echoes import Echoes
from ipf2.core.errors import TOO_LARGE, InputError, UnavailableError
from ipf2.core.flags import Mode
from ipf2.core.header import ProductType, Reference
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.core.version import SOFTWARE
from ipf2.corrections.replacing import with_given_corrections
from ipf2.formats.l2.binary import stored_binary_l2, with_changes
from ipf2.formats.layouts.codec import EncodedRecords
from ipf2.formats.names import compose_name
from ipf2.formats.reading import OpenProduct, open_product, read_records
from ipf2.pipeline.job import Facts, Job, JobContext
from ipf2.pipeline.survey import SLACK_S, SurveyedInput
from ipf2.pipeline.updating import apply_update
from ipf2.pipeline.window import fit_window, is_cut_only_at_nodes, within
from ipf2.products.gdr import outline
from ipf2.products.headers import Stamp
from ipf2.products.orbits import L1B_ROLE, L2_ROLE, Arc, Node, arcs_of
from ipf2.products.selection import cut_to, marked_incomplete
from ipf2.products.upgrade import with_validity_flags
from ipf2.products.writing import Body, PreparedSwath, ValidityCounts, body_of, count_validity, encode, prepare_swath
from ipf2.settings.config import Config
from ipf2.storage.files import CHANGED
from ipf2.storage.finding import Source

log = logging.getLogger(__name__)

_GDR_2A, _GDR_2B = ProductType.GDR_2A, ProductType.GDR_2B
_Track = TypeVar("_Track", bound=Track)
_ROLL_OF_BASELINE_B = (
    "the roll in Baseline B reads about 0.1° more than in later baselines, which would move SARin's POCA by over a "
    "kilometre; nothing is corrected unless you set sarin.roll_bias_deg"
)


class PassOutput(NamedTuple):
    """An input's records after the first or the second pass, encoded for its L2 and its GDRs."""

    outline: Track
    has_l2: bool
    body: Body | None  # of the L2, unless another job of a campaign writes that
    gdrs: list[ProductType]
    encoded: EncodedRecords | None  # the records for those GDRs


class PreparedInput(NamedTuple):
    """One input, ready to publish. `arcs` are its records in the sensing window and the selection, by orbit.

    `cut_orbits` has the ascending node of each orbit from which some records of its L1b were left out.
    """

    source: Source
    facts: Facts
    arcs: list[Arc]
    passes: list[PassOutput]
    cut_orbits: Collection[Node] = ()
    validity_counts: ValidityCounts | None = None
    breakpoint: Track | None = None


class LoadedInput(NamedTuple):
    """An L1b after its first pass, or an L2 as it was read."""

    entry: SurveyedInput
    reference: Reference  # how its products' headers cite it
    track: Track
    is_new: bool  # made or updated by this job
    usage: Usage
    stored: EncodedRecords | None = None  # the records of a binary L2 of ours, if the job writes that format
    prepared: PreparedInput | None = None  # if it needs no second pass
    swath: PreparedSwath | None = None


def load(entry: SurveyedInput, context: JobContext) -> LoadedInput:
    """Read an input. An L1b gets its first pass; an L2 is updated, or else taken as it is."""
    job, library, stamp = context
    with open_product(entry.source, entry.parsed) as opened:
        records = read_input(opened, stamp.config)
        is_as_written = opened.format_name == job.form and opened.header.flags_its_verdicts
        stored = stored_binary_l2(opened.envelope, opened.content) if opened.envelope and is_as_written else None
    reference = records.header.references[-1]
    if records.time[-1] < entry.start - SLACK_S or records.time[0] > entry.stop + SLACK_S:
        raise UnavailableError(entry.source, CHANGED)

    entry, swath = _with_fitted_window(entry, records, job), None
    if isinstance(records, Track) and job.update:
        track, stored_models = apply_update(records, job.update, library, stamp)
        kept = np.ones(len(track), bool)
        usage, stored = stored_models.usage(track, kept), None
    elif isinstance(records, Track):
        track, usage = _with_job_provenance(records, stamp), Usage()
    else:
        try:
            track = process_echoes(records, models := Models(library), stamp, job.stores_all_slots)
            swath = _prepared_swath(records, entry, context) if job.owns(entry.source.path) else None
        except MemoryError:
            raise UnavailableError(entry.source, TOO_LARGE) from None
        kept = job.keeps(track, entry.window)
        if swath:  # a region may hold a record's swath points but not its POCA
            kept[swath.records] = True
        usage = models.usage(track, kept)

    usage.range_biases = describe_biases(track)
    is_new = isinstance(records, Echoes) or job.update is not None
    return LoadedInput(entry, reference, _with_config_error(track, job), is_new, usage, stored, swath=swath)


def prepare(
    job: Job, entry: SurveyedInput, first: Track, final: Track, is_new: bool, stored: EncodedRecords | None
) -> PreparedInput:
    """Cut and encode an input, given its track as loaded (`first`) and after any second pass (`final`).

    `stored` holds the encoded records of `first`, if it was read from a product whose bytes can be reused.
    """
    source, period_s = entry.source, job.config.product.orbit_period_s
    orbits = arcs_of(final, period_s)
    facts = Facts(float(final.time[0]), float(final.time[-1]), tuple(arc.node.time for arc in orbits))

    was_cut = final.header.l2_incomplete and not is_cut_only_at_nodes(final, orbits, period_s)
    kept = job.selection.keeps(final.time, final.latitude, final.longitude)
    is_written = kept & within(entry.window, final.time)
    cut_orbits = [node for rows, node in orbits if was_cut or not is_written[rows].all()]

    if not kept.all():
        first, final = cut_to(first, kept), cut_to(final, kept)
        stored = stored.select(kept) if stored else None
        kept_before = np.append(0, np.cumsum(kept)).tolist()
        orbits = [Arc(slice(kept_before[rows.start], kept_before[rows.stop]), node) for rows, node in orbits]
    if not (arcs := _in_window(orbits, final, entry.window)):
        return PreparedInput(source, facts, [], [])

    if rows_of(arcs) != slice(0, len(final)):
        first, final = marked_incomplete(first), marked_incomplete(final)
    prepared = PreparedInput(
        source, facts, arcs, _encode_passes(job, source, first, final, is_new, stored, arcs), cut_orbits
    )
    if not job.owns(source.path):
        return prepared
    published = cut(final, rows_of(arcs))
    return prepared._replace(
        validity_counts=count_validity(published), breakpoint=published if job.breakpoints else None
    )


def read_with_validity(opened: OpenProduct, config: Config) -> Echoes | Track:
    """Read a product's records. An L2 that stores no validity flags is given them."""
    records = read_records(opened, config)
    return with_validity_flags(records, config) if isinstance(records, Track) else records


def read_input(opened: OpenProduct, config: Config) -> Echoes | Track:
    """Read as `read_with_validity` does, and add to the header a reference to the product itself, with its digest."""
    records = read_with_validity(opened, config)
    role = L1B_ROLE if isinstance(records, Echoes) else L2_ROLE
    reference = Reference(role, opened.header.name + (".DBL" if opened.envelope else ".nc"), opened.content.digest())
    return records.replace(header=replace(records.header, references=(*records.header.references, reference)))


def as_l2(records: Echoes | Track, source: object) -> Track:
    """Return the records of an L2. For an L1b, raise an `InputError` that names `source`."""
    if isinstance(records, Echoes):
        raise InputError(source, f"it is a {records.header.product_type}, not an L2; process it first")
    return records


def process_echoes(echoes: Echoes, models: Models, stamp: Stamp, stores_all_slots: bool = True) -> Track:
    """Run the first pass, and record the auxiliary data and the configuration in the header."""
    if echoes.echo_mode == Mode.SARIN and echoes.header.baseline == "B" and not stamp.config.sarin.roll_bias_deg:
        models.ledger.advice.append(_ROLL_OF_BASELINE_B)
    echoes = with_given_corrections(echoes, models, stamp.config)
    return _with_provenance(first_pass(Request(echoes, models, stamp.config, stores_all_slots)), models, stamp)


def swath_of(echoes: Echoes, models: Models, stamp: Stamp) -> Swath:
    """Make the swath, with its provenance. It is named for the times of the L1b, so that a rerun replaces it."""
    echoes = with_given_corrections(echoes, models, stamp.config)
    swath = _with_provenance(make_swath(Request(echoes, models, stamp.config)), models, stamp)
    if not len(swath):
        return swath
    name = compose_name(swath.header.file_class, ProductType.SWATH, echoes.time[0], echoes.time[-1], "E001")
    return swath.replace(header=replace(swath.header, name=name))


def rows_of(arcs: list[Arc]) -> slice:
    return slice(arcs[0].rows.start, arcs[-1].rows.stop)


def cut(track: Track, rows: slice) -> Track:
    return track if rows == slice(0, len(track)) else track.select(rows)


def _with_provenance(track: _Track, models: Models, stamp: Stamp) -> _Track:
    dems = models.dem_references()
    used = (each for each in dict.fromkeys([*dems, *models.used]) if each not in track.header.references)
    references = (*track.header.references, *used, stamp.reference)
    header = replace(
        track.header, software=SOFTWARE, references=references, configuration=stamp.configuration, l2_incomplete=0
    )
    header = replace(header, product_error=1) if models.lost_a_grid else header
    return track.replace(header=header, dem_id=models.dem_file_numbers(track, dems))


def _with_fitted_window(entry: SurveyedInput, records: Echoes | Track, job: Job) -> SurveyedInput:
    window = fit_window(entry.window, records, job.config.product.orbit_period_s)
    if not (kept := np.count_nonzero(within(window, records.time))):
        log.info("%s: it is only a neighbour, and none of its records is written", entry.source)
    elif kept < len(records):
        log.info("%s: the sensing window cuts it to %d of its %d records", entry.source, kept, len(records))
    return entry._replace(window=window)


def _prepared_swath(echoes: Echoes, entry: SurveyedInput, context: JobContext) -> PreparedSwath | None:
    """Return the input's swath, or None if none is asked for or the job keeps none of its points."""
    job, library, stamp = context
    if ProductType.SWATH not in job.outputs or echoes.echo_mode != Mode.SARIN:
        return None
    swath = swath_of(echoes, Models(library), stamp)
    swath = cut_to(swath, job.keeps(swath, entry.window))
    return prepare_swath(_with_config_error(swath, job), stamp) if len(swath) else None


def _with_config_error(track: _Track, job: Job) -> _Track:
    return track.replace(header=replace(track.header, product_error=1)) if job.lacks_config_file else track


def _with_job_provenance(track: Track, stamp: Stamp) -> Track:
    header = replace(
        track.header,
        software=SOFTWARE,
        references=tuple(dict.fromkeys((*track.header.references, stamp.reference))),
        configuration=stamp.configuration,
        first_pass_configuration=track.header.first_pass_configuration or track.header.configuration,
    )
    return track.replace(header=header)


def _encode_passes(
    job: Job, source: Source, first: Track, final: Track, is_new: bool, stored: EncodedRecords | None, arcs: list[Arc]
) -> list[PassOutput]:
    """Encode each pass; only SAR has two. A pass gets an L2 only if this job computed it."""
    has_gdr = any(job.owns_orbit(arc.node.time) for arc in arcs)

    def records_of(track: Track) -> EncodedRecords:
        return with_changes(stored, first, track, job.form) if stored else encode(track, job.form)

    def as_pass(track: Track, was_computed: bool, *gdrs: ProductType) -> PassOutput:
        has_l2 = was_computed and track.header.product_type in job.outputs.keys() - {_GDR_2A, _GDR_2B}
        is_written = has_l2 and job.owns(source.path)
        gdr_types = [kind for kind in gdrs if has_gdr and kind in job.outputs]
        encoded = records_of(track) if is_written or gdr_types else None
        body = body_of([encoded.select(rows_of(arcs))], job.form) if encoded and is_written else None
        return PassOutput(outline(track), has_l2, body, gdr_types, encoded if gdr_types else None)

    if first.header.product_type == ProductType.SAR_2B:
        passes = [as_pass(without_second_pass(final, job.config), False, _GDR_2A), as_pass(final, is_new, _GDR_2B)]
    elif final.header.product_type == ProductType.SAR_2B:
        passes = [as_pass(first, is_new, _GDR_2A), as_pass(final, True, _GDR_2B)]
    else:
        passes = [as_pass(final, is_new, _GDR_2A, _GDR_2B)]
    return [each for each in passes if each.has_l2 or each.gdrs]


def _in_window(arcs: list[Arc], track: Track, window: tuple[float, float]) -> list[Arc]:
    first, stop = int(np.searchsorted(track.time, window[0])), int(np.searchsorted(track.time, window[1], "right"))
    inside = [Arc(slice(max(rows.start, first), min(rows.stop, stop)), node) for rows, node in arcs]
    return [arc for arc in inside if arc.rows.start < arc.rows.stop]
