"""The processing chains: `Echoes` in, a `Track` out."""

from dataclasses import replace

import numpy as np

from ipf2.chains.lrm import process_lrm
from ipf2.chains.sar import process_sar
from ipf2.chains.sarin import process_sarin
from ipf2.chains.steps.corrections import with_shelf_edge_error
from ipf2.chains.steps.screening import Request
from ipf2.chains.steps.sea_ice import with_lead_scatter
from ipf2.chains.steps.water import with_averages, with_lake_levels, without_smoothing
from ipf2.configuration.range_biases import foreign_offsets
from ipf2.core.flags import Mode
from ipf2.core.missing import flag_missing
from ipf2.core.track import Track
from ipf2.physics.validity import judge
from ipf2.settings.config import Config

_CHAINS = {Mode.LRM: process_lrm, Mode.SAR: process_sar, Mode.SARIN: process_sarin}


def first_pass(request: Request) -> Track:
    """Run the chain of the echoes' mode, judge its values, and add what is made from the valid ones."""
    # A broken record turns into NaN on the way, and `flag_missing` flags it.
    with np.errstate(all="ignore"):
        track = _judged(_with_smoothable(_on_the_globe(request)))
        request.models.ledger.advice += foreign_offsets(track, request.echoes.echo_mode, request.config)
        return from_valid_values(track, request.config)


def from_valid_values(track: Track, config: Config) -> Track:
    """Add the errors of leads, the 1 Hz averages and the levels of lakes to a track that has its verdicts."""
    for step in (with_lead_scatter, with_averages, with_lake_levels):
        track = step(track, config)
    return track


def _judged(request: Request) -> Track:
    track = _CHAINS[request.echoes.echo_mode](request)
    track = with_shelf_edge_error(track, request.floating_ice, request.config)
    return judge(flag_missing(track), request.config)


def _on_the_globe(request: Request) -> Request:
    """A latitude beyond a pole is missing."""
    echoes = request.echoes
    latitude = np.where(np.abs(echoes.nadir_latitude) <= 90, echoes.nadir_latitude, np.nan)
    return replace(request, echoes=echoes.replace(nadir_latitude=latitude))


def _with_smoothable(request: Request) -> Request:
    """Smoothing would spread a bad wave to its neighbours, so a trial without it first finds the valid ones."""
    unsmoothed = without_smoothing(request)
    if unsmoothed is None:
        return request
    trial = _judged(replace(unsmoothed, stores_all_slots=False))
    return replace(request, smoothable=trial.wave_height_valid)
