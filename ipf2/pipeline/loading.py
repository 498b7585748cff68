"""One input, from its file to its first pass.

All that can be done for an input's products before they are named: cut it, count it, encode it and compress it.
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
from ipf2.configuration.range_biases import biases_in_words
from ipf2.core.echoes import Echoes
from ipf2.core.errors import TOO_LARGE, InputError, UnavailableError
from ipf2.core.flags import Mode
from ipf2.core.header import ProductType, Reference
from ipf2.core.swath import Swath
from ipf2.core.track import Track
from ipf2.core.version import SOFTWARE
from ipf2.corrections.replacing import with_given_corrections
from ipf2.formats.l2.binary import stored_binary_l2, with_changes
from ipf2.formats.layouts.codec import Encoded
from ipf2.formats.names import compose_name
from ipf2.formats.reading import OpenProduct, open_product, read_records
from ipf2.pipeline.job import Facts, Job, Setting
from ipf2.pipeline.survey import SLACK_S, SurveyedInput
from ipf2.pipeline.updating import updated
from ipf2.pipeline.window import fitted, is_cut_only_at_nodes, within
from ipf2.products.gdr import outline
from ipf2.products.headers import Stamp
from ipf2.products.orbits import L1B_ROLE, L2_ROLE, Arc, Node, arcs_of
from ipf2.products.selection import cut_to, marked_incomplete
from ipf2.products.upgrade import with_verdicts
from ipf2.products.writing import Body, PreparedSwath, Tally, body_of, encode, prepare_swath, tally_of
from ipf2.settings.config import Config
from ipf2.storage.files import CHANGED
from ipf2.storage.finding import Source

log = logging.getLogger(__name__)

_GDR_2A, _GDR_2B = ProductType.GDR_2A, ProductType.GDR_2B


class Pass(NamedTuple):
    """An input after its first or its second pass, as its L2 and its GDRs will store it."""

    outline: Track
    has_l2: bool
    body: Body | None  # of the L2, unless another job of a campaign writes that
    gdrs: list[ProductType]
    encoded: Encoded | None  # for those


class Prepared(NamedTuple):
    """One input, ready to publish. `arcs` are its records in the sensing window and the selection, by orbit.

    `cut_orbits` has the node of each orbit in which some records of its L1b were left out.
    """

    source: Source
    facts: Facts
    arcs: list[Arc]
    passes: list[Pass]
    cut_orbits: Collection[Node] = ()
    tally: Tally | None = None
    breakpoint: Track | None = None


def prepare(
    job: Job, entry: SurveyedInput, first: Track, final: Track, is_new: bool, stored: Encoded | None
) -> Prepared:
    """`first` is the track as it was loaded, and `final` is the same after its second pass, if it gets one.

    `stored` has the records of `first`, if it was read from a product whose bytes can be kept.
    """
    source, period_s = entry.source, job.config.product.orbit_period_s
    orbits = arcs_of(final, period_s)
    facts = Facts(float(final.time[0]), float(final.time[-1]), tuple(arc.node.time for arc in orbits))

    came_cut = final.header.l2_incomplete and not is_cut_only_at_nodes(final, orbits, period_s)
    kept = job.selection.keeps(final.time, final.latitude, final.longitude)
    is_written = kept & within(entry.window, final.time)
    cut_orbits = [node for rows, node in orbits if came_cut or not is_written[rows].all()]

    if not kept.all():
        first, final, stored = cut_to(first, kept), cut_to(final, kept), stored and stored.select(kept)
        before = np.append(0, np.cumsum(kept)).tolist()
        orbits = [Arc(slice(before[rows.start], before[rows.stop]), node) for rows, node in orbits]
    if not (arcs := _in_window(orbits, final, entry.window)):
        return Prepared(source, facts, [], [])

    if rows_of(arcs) != slice(0, len(final)):
        first, final = marked_incomplete(first), marked_incomplete(final)
    prepared = Prepared(source, facts, arcs, _passes(job, source, first, final, is_new, stored, arcs), cut_orbits)
    if not job.owns(source.path):
        return prepared
    published = cut(final, rows_of(arcs))
    return prepared._replace(tally=tally_of(published), breakpoint=published if job.breakpoints else None)


def rows_of(arcs: list[Arc]) -> slice:
    return slice(arcs[0].rows.start, arcs[-1].rows.stop)


def cut(track: Track, rows: slice) -> Track:
    return track if rows == slice(0, len(track)) else track.select(rows)


def _passes(
    job: Job, source: Source, first: Track, final: Track, is_new: bool, stored: Encoded | None, arcs: list[Arc]
) -> list[Pass]:
    """Only SAR has two. A pass that this job computed gets an L2, and one that it was given does not."""
    has_gdr = any(job.owns_orbit(arc.node.time) for arc in arcs)

    def records_of(track: Track) -> Encoded:
        return with_changes(stored, first, track, job.form) if stored else encode(track, job.form)

    def as_pass(track: Track, was_computed: bool, *gdrs: ProductType) -> Pass:
        has_l2 = was_computed and track.header.product_type in job.outputs.keys() - {_GDR_2A, _GDR_2B}
        is_written = has_l2 and job.owns(source.path)
        wanted = [kind for kind in gdrs if has_gdr and kind in job.outputs]
        encoded = records_of(track) if is_written or wanted else None
        body = body_of([encoded.select(rows_of(arcs))], job.form) if encoded and is_written else None
        return Pass(outline(track), has_l2, body, wanted, encoded if wanted else None)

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


_Track = TypeVar("_Track", bound=Track)

_ROLL_OF_BASELINE_B = (
    "the roll in Baseline B reads about 0.1° more than in later baselines, which would move SARin's POCA by over a "
    "kilometre; nothing is corrected unless you set sarin.roll_bias_deg"
)


class Loaded(NamedTuple):
    """An input after its first pass, or as it was given if it is an L2."""

    entry: SurveyedInput
    reference: Reference  # by which its products name it
    track: Track
    is_new: bool  # made or updated by this job
    usage: Usage
    stored: Encoded | None = None  # the records of a binary L2 of ours, if the job writes that format
    prepared: Prepared | None = None  # if it needs no second pass
    swath: PreparedSwath | None = None


def read_judged(opened: OpenProduct, config: Config) -> Echoes | Track:
    """A product's records. An L2 that stores no verdicts is given them."""
    records = read_records(opened, config)
    return with_verdicts(records, config) if isinstance(records, Track) else records


def read_input(opened: OpenProduct, config: Config) -> Echoes | Track:
    """As `read_judged`, with one more reference in the header: to the product itself, with its digest."""
    records = read_judged(opened, config)
    role = L1B_ROLE if isinstance(records, Echoes) else L2_ROLE
    itself = Reference(role, opened.header.name + (".DBL" if opened.envelope else ".nc"), opened.content.digest())
    return records.replace(header=replace(records.header, references=(*records.header.references, itself)))


def as_l2(records: Echoes | Track, source: object) -> Track:
    """Refuse an L1b, in the name of its `source`."""
    if isinstance(records, Echoes):
        raise InputError(source, f"it is a {records.header.product_type}, not an L2; process it first")
    return records


def process_echoes(echoes: Echoes, models: Models, stamp: Stamp, stores_all_slots: bool = True) -> Track:
    """The first pass, with its grids and configuration on record."""
    if echoes.echo_mode == Mode.SARIN and echoes.header.baseline == "B" and not stamp.config.sarin.roll_bias_deg:
        models.ledger.advice.append(_ROLL_OF_BASELINE_B)
    echoes = with_given_corrections(echoes, models, stamp.config)
    return _on_record(first_pass(Request(echoes, models, stamp.config, stores_all_slots)), models, stamp)


def swath_of(echoes: Echoes, models: Models, stamp: Stamp) -> Swath:
    """With its grids and configuration on record. It is named by the echoes' times, so that a rerun replaces it."""
    echoes = with_given_corrections(echoes, models, stamp.config)
    swath = _on_record(make_swath(Request(echoes, models, stamp.config)), models, stamp)
    if not len(swath):
        return swath
    name = compose_name(swath.header.file_class, ProductType.SWATH, echoes.time[0], echoes.time[-1], "E001")
    return swath.replace(header=replace(swath.header, name=name))


def _on_record(track: _Track, models: Models, stamp: Stamp) -> _Track:
    dems = models.named_dems()
    used = (each for each in dict.fromkeys([*dems, *models.used]) if each not in track.header.references)
    references = (*track.header.references, *used, stamp.reference)
    header = replace(
        track.header, software=SOFTWARE, references=references, configuration=stamp.configuration, l2_incomplete=0
    )
    header = replace(header, product_error=1) if models.lost_a_grid else header
    return track.replace(header=header, dem_id=models.dem_places(track, dems))


def load(entry: SurveyedInput, setting: Setting) -> Loaded:
    """An L1b gets its first pass; an L2 is taken as it is."""
    job, library, stamp = setting
    with open_product(entry.source, entry.parsed) as opened:
        records = read_input(opened, stamp.config)
        is_as_written = opened.format_name == job.form and opened.header.flags_its_verdicts
        stored = stored_binary_l2(opened.envelope, opened.content) if opened.envelope and is_as_written else None
    itself = records.header.references[-1]
    if records.time[-1] < entry.start - SLACK_S or records.time[0] > entry.stop + SLACK_S:
        raise UnavailableError(entry.source, CHANGED)

    entry, swath = _with_fitted_window(entry, records, job), None
    if isinstance(records, Track) and job.update:
        track, stored_models = updated(records, job.update, library, stamp)
        kept = np.ones(len(track), bool)
        usage, stored = stored_models.usage(track, kept), None
    elif isinstance(records, Track):
        track, usage = _taken_over(records, stamp), Usage()
    else:
        try:
            track = process_echoes(records, models := Models(library), stamp, job.stores_all_slots)
            swath = _prepared_swath(records, entry, setting) if job.owns(entry.source.path) else None
        except MemoryError:
            raise UnavailableError(entry.source, TOO_LARGE) from None
        kept = job.keeps(track, entry.window)
        if swath:  # a region may hold an echo's swath and not its closest point
            kept[swath.records] = True
        usage = models.usage(track, kept)

    usage.range_biases = biases_in_words(track)
    is_new = isinstance(records, Echoes) or job.update is not None
    return Loaded(entry, itself, _marked(track, job), is_new, usage, stored, swath=swath)


def _with_fitted_window(entry: SurveyedInput, records: Echoes | Track, job: Job) -> SurveyedInput:
    window = fitted(entry.window, records, job.config.product.orbit_period_s)
    if not (kept := np.count_nonzero(within(window, records.time))):
        log.info("%s: it is only a neighbour, and none of its records is written", entry.source)
    elif kept < len(records):
        log.info("%s: the sensing window cuts it to %d of its %d records", entry.source, kept, len(records))
    return entry._replace(window=window)


def _prepared_swath(echoes: Echoes, entry: SurveyedInput, setting: Setting) -> PreparedSwath | None:
    """None if none is asked for, or if it has no point that the job keeps."""
    job, library, stamp = setting
    if ProductType.SWATH not in job.outputs or echoes.echo_mode != Mode.SARIN:
        return None
    swath = swath_of(echoes, Models(library), stamp)
    swath = cut_to(swath, job.keeps(swath, entry.window))
    return prepare_swath(_marked(swath, job), stamp) if len(swath) else None


def _marked(track: _Track, job: Job) -> _Track:
    return track.replace(header=replace(track.header, product_error=1)) if job.lacks_settings else track


def _taken_over(track: Track, stamp: Stamp) -> Track:
    header = replace(
        track.header,
        software=SOFTWARE,
        references=tuple(dict.fromkeys((*track.header.references, stamp.reference))),
        configuration=stamp.configuration,
        first_pass_configuration=track.header.first_pass_configuration or track.header.configuration,
    )
    return track.replace(header=header)
