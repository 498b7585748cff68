"""The processing chains, which turn L1b waveforms (`Echoes`) into an L2 `Track`."""

from dataclasses import replace

import numpy as np

from ipf2.chains.lrm import process_lrm
from ipf2.chains.sar import process_sar
from ipf2.chains.sarin import process_sarin
from ipf2.chains.steps.corrections import with_shelf_edge_uncertainty
from ipf2.chains.steps.screening import Request
from ipf2.chains.steps.sea_ice import with_lead_scatter
from ipf2.chains.steps.water import with_averages, with_lake_levels, without_smoothing
from ipf2.configuration.range_biases import user_retracker_warnings
from ipf2.core.flags import Mode
from ipf2.core.missing import flag_missing
from ipf2.core.track import Track
from ipf2.physics.validity import assess_validity
from ipf2.settings.config import Config

_CHAINS = {Mode.LRM: process_lrm, Mode.SAR: process_sar, Mode.SARIN: process_sarin}


def first_pass(request: Request) -> Track:
    """Run the chain for the L1b's mode, set the validity flags, and add what is derived from the valid values."""
    # A corrupt record becomes NaN on the way, and `flag_missing` flags it.
    with np.errstate(all="ignore"):
        track = _run_chain(_with_smoothable(_with_valid_latitudes(request)))
        request.models.ledger.advice += user_retracker_warnings(track, request.echoes.echo_mode, request.config)
        return with_derived_values(track, request.config)


def with_derived_values(track: Track, config: Config) -> Track:
    """Add the lead uncertainties, the 1 Hz averages and the lake levels to a track that has its validity flags."""
    for step in (with_lead_scatter, with_averages, with_lake_levels):
        track = step(track, config)
    return track


def _run_chain(request: Request) -> Track:
    track = _CHAINS[request.echoes.echo_mode](request)
    track = with_shelf_edge_uncertainty(track, request.floating_ice, request.config)
    return assess_validity(flag_missing(track), request.config)


def _with_valid_latitudes(request: Request) -> Request:
    """Replace latitudes beyond a pole with NaN."""
    echoes = request.echoes
    latitude = np.where(np.abs(echoes.nadir_latitude) <= 90, echoes.nadir_latitude, np.nan)
    return replace(request, echoes=echoes.replace(nadir_latitude=latitude))


def _with_smoothable(request: Request) -> Request:
    """Find the valid SWH values in a trial run without smoothing, which would spread a bad one to its neighbours."""
    unsmoothed = without_smoothing(request)
    if unsmoothed is None:
        return request
    trial = _run_chain(replace(unsmoothed, stores_all_slots=False))
    return replace(request, smoothable=trial.wave_height_valid)
