"""Run `ipf2 update`, with one job for each group of L2 products that were made with the same settings."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.chains.second_pass import second_pass
from ipf2.configuration.load import Layer, without_retracking
from ipf2.configuration.stored import full_config_of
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
from ipf2.pipeline.updating import apply_update, plan_update
from ipf2.products.headers import Stamp, with_finished_header
from ipf2.settings.config import Config

log = logging.getLogger(__name__)

Layers = Sequence[Layer | None]


def run_update(template: Job, layers: Layers, origin: object, progress: Progress | None) -> Outcome:
    """Run `template` with each group's settings. A change that needs the waveforms is refused before any output."""
    outcome, jobs = Outcome(), []

    def fail(error: InputError) -> None:
        log.error("%s", error)
        outcome.failures.append(error)

    for made_with, are_gdrs, paths in _group_by_settings(template, fail):
        config, destination = (
            without_retracking(made_with, *layers, origin=origin),
            next(iter(template.outputs.values())),
        )
        outputs = {ProductType.GDR_2B: destination} if are_gdrs else template.outputs
        update = plan_update(made_with, config, template.auxiliary)
        jobs.append(replace(template, inputs=list(map(Input, paths)), outputs=outputs, config=config, update=update))

    for job in jobs:
        with AuxiliaryData(job.auxiliary, job.config) as library:
            library.raise_problems()
            run_job(job, library, progress, outcome)
    return outcome


def update_track(track: Track, layers: Layers, auxiliary: Sequence[Auxiliary]) -> Track:
    """Update one product in memory. Its sea surface is interpolated from its own tie points only."""
    with blaming(track.header.name):
        require_updatable(track.header)
        made_with = full_config_of(track.header)
    config = without_retracking(made_with, *layers)
    update = plan_update(made_with, config, auxiliary)
    stamp = Stamp(using_given_dac(config, auxiliary), Format.NETCDF, processing_time())
    with AuxiliaryData(auxiliary, stamp.config) as library:
        library.raise_problems()
        track, models = apply_update(track, update, library, stamp)
        library.raise_problems()
        report_usage(library, models, track, np.ones(len(track), bool))
    if update.needs_second_pass(track):
        track = second_pass(track, [], stamp.config)
    return with_finished_header(track, stamp)


def require_updatable(header: Header, is_binary: bool = False) -> None:
    if header.product_type.is_l1b or header.product_type == ProductType.SWATH:
        raise ValueError(f"it is a {header.product_type}, not an L2; give the L1b to `ipf2 process`")
    if is_binary:
        raise ValueError(
            "only netCDF can be updated; `ipf2 convert` makes that of ESA's binary L2, but ours need the L1b"
        )


def _group_by_settings(template: Job, fail: Callable[[InputError], None]) -> list[tuple[Config, bool, list[Path]]]:
    """Group the inputs by the settings that they were made with, and by whether they are GDRs."""
    groups: list[tuple[Config, bool, list[Path]]] = []
    for product in find_inputs(template):
        try:
            if isinstance(product, InputError):
                raise product
            with open_product(product.source) as opened:
                kind = opened.header.product_type
                if (kind.is_l1b or kind == ProductType.SWATH) and product.given.path.is_dir():
                    log.warning("%s: passed over, since it is a %s, not an L2", product.source, kind)
                    continue
                require_updatable(opened.header, is_binary=opened.dataset is None)
                made_with, is_gdr = full_config_of(opened.header), not kind.mode
        except InputError as error:
            fail(error)
            continue
        if group := next((each for each in groups if each[:2] == (made_with, is_gdr)), None):
            group[2].append(product.source.path)
        else:
            groups.append((made_with, is_gdr, [product.source.path]))
    if ProductType.GDR_2B in template.outputs and len({is_gdr for _, is_gdr, _ in groups}) == 2:
        log.warning("the GDRs among the inputs are passed over, since new ones are made from the L2")
        return [each for each in groups if not each[1]]
    return groups
