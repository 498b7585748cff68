"""Run an update: one job for each set of inputs that were made with the same settings."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.chains.second_pass import second_pass
from ipf2.configuration.load import Layer, without_retracking
from ipf2.configuration.stored import whole_config_of
from ipf2.core.errors import InputError, blaming
from ipf2.core.header import Header, ProductType
from ipf2.core.process import Progress
from ipf2.core.time import processing_time
from ipf2.core.track import Track
from ipf2.corrections.replacing import using_given_dac
from ipf2.corrections.sources import AuxiliaryData
from ipf2.formats.names import Format
from ipf2.formats.reading import open_product
from ipf2.pipeline.job import Input, Job, Outcome
from ipf2.pipeline.orchestrator import report_usage, run_job
from ipf2.pipeline.survey import find_inputs
from ipf2.pipeline.updating import update_of, updated
from ipf2.products.headers import Stamp, with_finished_header
from ipf2.settings.config import Config

log = logging.getLogger(__name__)

Layers = Sequence[Layer | None]


def run_update(template: Job, layers: Layers, origin: object, progress: Progress | None) -> Outcome:
    """`template` lacks only its settings. Any that needs the waveforms is refused before a product is written."""
    outcome, jobs = Outcome(), []

    def fail(error: InputError) -> None:
        log.error("%s", error)
        outcome.failures.append(error)

    for made_with, are_gdrs, paths in _alike(template, fail):
        config, folder = without_retracking(made_with, *layers, origin=origin), next(iter(template.outputs.values()))
        outputs = {ProductType.GDR_2B: folder} if are_gdrs else template.outputs
        update = update_of(made_with, config, template.auxiliary)
        jobs.append(replace(template, inputs=list(map(Input, paths)), outputs=outputs, config=config, update=update))

    for job in jobs:
        with AuxiliaryData(job.auxiliary, job.config) as library:
            library.raise_problems()
            run_job(job, library, progress, outcome)
    return outcome


def _alike(template: Job, fail: Callable[[InputError], None]) -> list[tuple[Config, bool, list[Path]]]:
    """The inputs by the settings that they were made with, and by whether they are GDRs."""
    groups: list[tuple[Config, bool, list[Path]]] = []
    for found in find_inputs(template):
        try:
            if isinstance(found, InputError):
                raise found
            with open_product(found.source) as opened:
                kind = opened.header.product_type
                if (kind.is_l1b or kind == ProductType.SWATH) and found.given.path.is_dir():
                    log.warning("%s: passed over, since it is a %s and no L2", found.source, kind)
                    continue
                require_updatable(opened.header, is_binary=opened.dataset is None)
                made_with, is_gdr = whole_config_of(opened.header), not kind.mode
        except InputError as error:
            fail(error)
            continue
        if not (group := next((each for each in groups if each[:2] == (made_with, is_gdr)), None)):
            groups.append(group := (made_with, is_gdr, []))
        group[2].append(found.source.path)
    if ProductType.GDR_2B in template.outputs and len({is_gdr for _, is_gdr, _ in groups}) == 2:
        log.warning("the GDRs among the inputs are passed over, since new ones are made from the L2")
        return [each for each in groups if not each[1]]
    return groups


def require_updatable(header: Header, is_binary: bool = False) -> None:
    if header.product_type.is_l1b or header.product_type == ProductType.SWATH:
        raise ValueError(f"it is a {header.product_type}, not an L2; give the L1b to `ipf2 process`")
    if is_binary:
        raise ValueError(
            "only netCDF can be updated; `ipf2 convert` makes that of ESA's binary L2, but ours need the L1b"
        )


def update_track(track: Track, layers: Layers, given: Sequence[Auxiliary]) -> Track:
    """One product in memory. Its sea surface has only its own tie points."""
    with blaming(track.header.name):
        require_updatable(track.header)
        made_with = whole_config_of(track.header)
    config = without_retracking(made_with, *layers)
    update = update_of(made_with, config, given)
    stamp = Stamp(using_given_dac(config, given), Format.NETCDF, processing_time())
    with AuxiliaryData(given, stamp.config) as library:
        library.raise_problems()
        track, models = updated(track, update, library, stamp)
        library.raise_problems()
        report_usage(library, models, track, np.ones(len(track), bool))
    if update.needs_second_pass(track):
        track = second_pass(track, [], stamp.config)
    return with_finished_header(track, stamp)
