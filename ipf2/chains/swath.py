"""The swath chain, which gives a height for each coherent range bin of a SARin waveform over land.

The method is that of Gray et al. (2013) and Gourmelen et al. (2018), and is described in `ipf2.physics.swath`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling import dem_relief_allowance
from ipf2.chains.steps.corrections import corrections_for, shelf_edge_uncertainty
from ipf2.chains.steps.interferometry import has_two_receivers
from ipf2.chains.steps.poca import satellite_of
from ipf2.chains.steps.retracking import bin_length_m, looks_of, offset_of
from ipf2.chains.steps.screening import Request
from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Invalid, Surface, flag_if
from ipf2.core.header import ProductType
from ipf2.core.swath import WAVEFORM_COLUMNS, Swath
from ipf2.core.table import Floats, Ints
from ipf2.physics.geolocation import angle_per_radian, foreshortening, geometry_faults, off_nadir
from ipf2.physics.running_statistics import running_median
from ipf2.physics.swath import (
    Knots,
    SwathGeometry,
    WaveformSegments,
    cycle_offsets,
    find_segments,
    geolocate,
    knots_under,
    left_right_uncertainty,
    neighbour_uncertainty,
    noise_floor,
    phase_noise_uncertainty,
    positions_of,
    radius_across,
    resolve_ambiguity,
)
from ipf2.physics.validity import has_l1b_fault, has_predicted_orbit, lacks_a_correction
from ipf2.physics.waveform import decibels
from ipf2.settings.config import Config

_REACH_M = 19e3  # from nadir: the beam's full width, some roll, and half a long segment


class _Bins(NamedTuple):
    """The range bins that give swath points. `snr` is their signal-to-noise ratio."""

    segments: WaveformSegments
    coherence: Floats
    watts: Floats
    snr: Floats


def make_swath(request: Request) -> Swath:
    """Return the swath, which is empty if no waveform over land has a phase. Do not share `models` with the L2."""
    echoes = request.echoes
    header, rows = replace(echoes.header, product_type=ProductType.SWATH), _rows_with_a_swath(request)
    if not len(rows):
        return Swath(header=header, time=np.empty(0))

    with np.errstate(all="ignore"):
        swath = Swath(header=header, **_swath_columns(replace(request, echoes=echoes.select(rows))))
    swath, has_height = swath.replace(record=rows[swath.record]), np.isfinite(swath.height)
    return swath if has_height.all() else swath.select(has_height)


def _rows_with_a_swath(request: Request) -> Ints:
    echoes = request.echoes
    faults = geometry_faults(satellite_of(echoes), echoes.baseline, request.config.sarin)
    is_located = (np.abs(echoes.nadir_latitude) <= 90) & np.isfinite(echoes.nadir_longitude) & (faults == 0)
    return np.flatnonzero((echoes.surface >= Surface.ICE) & has_two_receivers(echoes) & is_located)


def _swath_columns(request: Request) -> dict[str, np.ndarray]:
    echoes, config = request.echoes, request.config
    (segments, coherence, watts, snr), corrections = _usable_bins(echoes, config), corrections_for(request)
    faults = flag_if(has_l1b_fault(echoes, config), Invalid.L1B_FAULT)
    faults |= flag_if(lacks_a_correction(echoes, corrections.applied, config), Invalid.CORRECTION_MISSING)

    geometry = _geometry(request, corrections.total)
    offsets = cycle_offsets(segments, geometry, config)
    knots = knots_under(segments, offsets, geometry, satellite_of(echoes))
    geometry, gate_m = _with_dem(request, geometry, knots)
    cycles, record = resolve_ambiguity(segments, offsets, geometry, echoes.time, faults == 0, config), segments.record
    points = geolocate(segments, cycles.offset, geometry)
    latitude, longitude = positions_of(knots, points.knot)

    reasons = faults[record] | segments.to_points(cycles.reasons)
    sigma = np.fmax(
        phase_noise_uncertainty(segments, points, geometry, coherence, snr, looks_of(echoes), config),
        neighbour_uncertainty(segments, points, geometry, echoes.time, reasons == 0, segments.to_points(cycles.misfit)),
    )
    reasons |= flag_if(np.isnan(points.dem_height), Invalid.NO_DEM)
    reasons |= flag_if(np.abs(points.height - points.dem_height) > gate_m[record], Invalid.FAR_FROM_DEM)
    reasons |= flag_if(~(sigma <= config.swath.max_uncertainty_m), Invalid.UNCERTAIN)
    # This term depends on the DEM's slope, so it does not affect the validity flag.
    sigma = np.fmax(sigma, left_right_uncertainty(segments, points, geometry, config))
    sigma += np.nan_to_num(shelf_edge_uncertainty(echoes, request.floating_ice, config))[record]
    reasons |= flag_if(has_predicted_orbit(echoes, config), Invalid.PREDICTED_ORBIT)[record]

    return {name: getattr(echoes, name)[record] for name in WAVEFORM_COLUMNS} | {
        "applied": (corrections.applied | Applied.WINDOW_OFFSET | Applied.SARIN_ICE_BIAS)[record],
        "record": record,
        "bin": segments.bin,
        "latitude": latitude,
        "longitude": longitude,
        "height": points.height,
        "height_uncertainty": sigma,
        "height_valid": reasons == 0,
        "invalid_reasons": reasons,
        "dem_height": points.dem_height,
        "coherence": coherence,
        "power": decibels(watts),
        "look_angle": points.angle,
    }


def _usable_bins(echoes: Echoes, config: Config) -> _Bins:
    """Select and segment the bins. The leading edge is omitted, since it mixes echoes from both sides of the POCA."""
    if echoes.phase is None or echoes.coherence is None:
        raise ValueError("SARin echoes need their phase and coherence")

    settings, coherence, noise = config.swath, echoes.coherence.as_shares().to_array(), _noise(echoes, config)
    usable = (coherence > settings.min_coherence) & (echoes.power > settings.min_signal_to_noise * noise[:, None])
    first = usable.argmax(axis=1) + settings.skipped_m / bin_length_m(echoes, config)
    segments = find_segments(echoes.phase.to_array(), usable & (np.arange(echoes.bins) >= first[:, None]), settings)

    record, at = segments.record, segments.record * echoes.bins + segments.bin
    power = echoes.power.take(at)
    return _Bins(segments, coherence.take(at), power * echoes.watts_per_count[record], power / noise[record])


def _noise(echoes: Echoes, config: Config) -> Floats:
    """Return the noise in counts, or the neighbours' median if that is lower, as when the echo fills the window."""
    own = noise_floor(echoes.power)
    watts = running_median(echoes.time, own * echoes.watts_per_count, own > 0, config.dem_check.half_window_s)
    return np.fmin(own, watts / echoes.watts_per_count)


def _geometry(request: Request, corrections_m: Floats) -> SwathGeometry:
    """Return the across-track geometry, with the DEM still NaN."""
    echoes, config = request.echoes, request.config
    to_bin_0 = echoes.window_delay * SPEED_OF_LIGHT / 2 + offset_of(echoes, np.zeros(len(echoes)), config)
    sine_per_radian = angle_per_radian(config.instrument, config.swath.angle_scale)
    return SwathGeometry(
        altitude=np.array(echoes.altitude),
        radius=radius_across(satellite_of(echoes)),
        sine_per_radian=sine_per_radian * foreshortening(echoes.baseline),
        boresight=off_nadir(np.zeros(len(echoes)), echoes.baseline, config.sarin),
        first_range=to_bin_0 + corrections_m + config.sarin.ice_bias_m,
        dem=np.full((len(echoes), 2 * math.ceil(_REACH_M / config.swath.dem_step_m) + 1), np.nan),
        bin_length=bin_length_m(echoes, config),
        step=float(config.swath.dem_step_m),
    )


def _with_dem(request: Request, geometry: SwathGeometry, knots: Knots) -> tuple[SwathGeometry, Floats]:
    """Sample the DEM at the knots. Also return each waveform's limit on a valid height's distance from the DEM."""
    models, config, shape = request.models, request.config, geometry.dem.shape
    dem = models.sample("dem", *knots)
    allowance = dem_relief_allowance(dem.model, models, config).reshape(shape).max(axis=1)
    return geometry._replace(dem=dem.values.reshape(shape)), config.swath.max_dem_difference_m + allowance
