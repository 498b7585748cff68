"""Put a chain's results into a `Track`, and add the reference surfaces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.retracking import bin_length, is_noisy, range_correction
from ipf2.core.config import Config
from ipf2.core.constants import FULL_SCALE_COUNTS
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Confidence, Mode, Model, Retracking, Surface, flag_if, has
from ipf2.core.header import L2_OF_MODE
from ipf2.core.measurements import Measurements
from ipf2.core.table import Floats, Ints
from ipf2.core.track import Track
from ipf2.physics.backscatter import decibels
from ipf2.physics.discrimination import Verdict
from ipf2.physics.echo_shape import Shape
from ipf2.retrackers import Retracked

_SLOT_FAILED = (Retracking.FAILED_1, Retracking.FAILED_2, Retracking.FAILED_3)
_RETRACKER = {Mode.LRM: Applied.LRM_RETRACKER, Mode.SAR: Applied.SAR_RETRACKER, Mode.SARIN: Applied.SARIN_RETRACKER}


def start_track(
    echoes: Echoes, shape: Shape, verdict: Verdict, chosen: Retracked, slots: Sequence[Retracked], config: Config
) -> Track:
    """The L1b's columns and all that the echo alone gives, with the echo point still at nadir."""
    flags = chosen.flags | flag_if(is_noisy(shape, config), Retracking.HIGH_NOISE)
    for slot, failed in zip(slots, _SLOT_FAILED, strict=False):
        flags = flags | flag_if(np.isnan(slot.position), failed)
    passed = {name: getattr(echoes, name) for name in Measurements.columns()}
    passed["nadir_latitude"] = np.where(np.abs(echoes.nadir_latitude) <= 90, echoes.nadir_latitude, np.nan)
    scale = (config.lrm if echoes.echo_mode == Mode.LRM else config.sarin).peakiness_scale
    return Track(
        header=replace(echoes.header, product_type=L2_OF_MODE[echoes.echo_mode]),
        **passed,
        latitude=passed["nadir_latitude"],
        longitude=echoes.nadir_longitude,
        surface_class=verdict.surface_class,
        discrimination=verdict.flags,
        retracking=flags,
        range_correction=range_correction(echoes, chosen, config),
        height_uncertainty=chosen.uncertainty * bin_length(echoes, config),
        sigma0_correction=decibels(chosen.amplitude / FULL_SCALE_COUNTS),
        slot_correction=in_slots(*(range_correction(echoes, slot, config) for slot in slots)),
        slot_misfit=in_slots(*(slot.misfit for slot in slots)),
        peakiness=shape.sea_ice_peakiness if echoes.echo_mode == Mode.SAR else shape.peakiness(scale),
        echo_shape=decibels(shape.peak / shape.ocog_amplitude),
        retracked_bin=chosen.position,
        amplitude=chosen.amplitude * echoes.watts_per_count,
        edge_width=chosen.width,
        tail_decay=chosen.decay,
        noise_floor=shape.noise,
        ocog_centre=shape.ocog_centre,
        ocog_amplitude=shape.ocog_amplitude * echoes.watts_per_count,
        ocog_width=shape.ocog_width,
    )


def in_slots(*columns: Floats) -> Floats:
    """ESA's three retracker slots; those not given are empty."""
    slots = np.full((len(columns[0]), 3), np.nan)
    for slot, values in enumerate(columns):
        slots[:, slot] = values
    return slots


def with_heights(track: Track, heights: Floats, sigma0: Floats, slot: Ints | int, applied: Ints) -> Track:
    """Store each slot's height and σ0, repeat those of the chosen `slot`, and say what was `applied`."""
    chosen, mode = (np.arange(len(track)), slot), Mode(int(track.mode[0]))
    from_l1b = flag_if(~has(track.confidence, Confidence.CAL1_MISSING), Applied.INTERNAL_CALIBRATION)
    from_l1b |= Applied.RADIAL_DOPPLER if mode == Mode.LRM else 0  # in the window delay
    applied = track.applied | applied | from_l1b | Applied.WINDOW_OFFSET | _RETRACKER[mode]
    measured = np.isfinite(heights[chosen])
    return track.replace(
        slot_height=heights,
        slot_sigma0=sigma0,
        height=heights[chosen],
        sigma0=sigma0[chosen],
        height_uncertainty=np.where(measured, track.height_uncertainty, np.nan),
        applied=np.where(np.isfinite(heights).any(axis=1), applied, 0),
        retracking=track.retracking | flag_if(measured & np.isnan(sigma0[chosen]), Retracking.BAD_BACKSCATTER),
    )


def with_reference_surfaces(track: Track, models: Models) -> Track:
    """The geoid, the mean sea surface and the anomaly. The geoid stands in, flagged, for a missing MSS."""
    at_sea = track.surface == Surface.OCEAN
    geoid = models.sample("geoid", track.latitude, track.longitude).values
    mss = models.sample("mss", track.latitude, track.longitude, needed=at_sea).values
    reference = np.where(np.isnan(mss), geoid, mss)
    # To the millimetre, so that a second pass gives the same from a stored first pass as from memory.
    anomaly = (np.rint(track.height / 1e-3) - np.rint(reference / 1e-3)) * 1e-3
    return track.replace(
        geoid=geoid,
        mss=reference,
        anomaly=np.where(at_sea | (track.mode == Mode.SAR), anomaly, np.nan),
        models_called=track.models_called | Model.GEOID | Model.MSS,
        model_errors=track.model_errors | flag_if(np.isnan(mss), Model.MSS),
    )
