"""Locate the point of closest approach (POCA) in SARin from the interferometric phase, and estimate its uncertainty.

The phase φ at the retracked point gives the across-track angle α = −s φ λ / (2π D), as in ESA's products, with the
scale s of Galin et al. (2013). Where there is a DEM, φ ± 2π are tried too, to resolve the 2π phase ambiguity. That
search and the uncertainty model are ipf2's own.
"""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling import Models, dem_relief_allowance
from ipf2.chains.steps.poca import Poca, satellite_of, with_dem_uncertainty, with_lake_uncertainty
from ipf2.chains.steps.relocation import relocate
from ipf2.chains.steps.retracking import Ranging, bin_length_m, looks_of
from ipf2.chains.steps.screening import Request
from ipf2.core.echoes import Echoes
from ipf2.core.flags import (
    Ambiguity,
    Applied,
    Confidence,
    Instrument,
    Model,
    Quality,
    Retracking,
    Surface,
    flag_if,
    has,
)
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics import geolocation
from ipf2.physics.geolocation import (
    Point,
    across_track_vector,
    angle_of_phase,
    geometry_faults,
    highest_coherence,
    off_nadir,
    phase_at,
)
from ipf2.physics.outliers import best_phase_cycles
from ipf2.physics.running_statistics import running_median
from ipf2.physics.uncertainty import phase_spread, phase_uncertainty, pointing_uncertainty, running_scatter
from ipf2.physics.waveform import rise_length
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

_CLEARLY_ROUGH = 2.0  # times the speckle; the scatter of a dozen heights is itself uncertain by some 40 %
_PHASE_SHIFTS = (-2 * np.pi, 2 * np.pi)


class InterferometricColumns(NamedTuple):
    """The `Track` columns that the interferometer measures at the retracked point."""

    phase: Floats
    coherence: Floats
    across_track_angle: Floats
    peak_coherence: Floats
    peak_coherence_bin: Floats
    retracking: Ints
    ambiguity: Ints


class _Candidate(NamedTuple):
    """The POCA for one phase cycle, and the DEM under it."""

    phase: Floats
    latitude: Floats
    longitude: Floats
    height: Floats
    dem_height: Floats
    dem_id: Ints

    @property
    def above_dem(self) -> Floats:
        return self.height - self.dem_height


def has_two_receivers(echoes: Echoes) -> Bools:
    lost = Confidence.RECEIVER_1_ERROR | Confidence.RECEIVER_2_ERROR
    return ~has(echoes.instrument, Instrument.ONE_RECEIVER) & ~has(echoes.confidence, lost)


def measure_phase(request: Request, fit: Retracked) -> InterferometricColumns:
    """Measure the wrapped phase, within ±π, and the coherence at the retracked point."""
    echoes, config = request.echoes, request.config
    if echoes.phase is None or echoes.coherence is None:
        raise ValueError("SARin echoes need their phase and coherence")

    sarin, position = config.sarin, np.where(has_two_receivers(echoes), fit.position, np.nan)
    phase = phase_at(position, echoes.phase, echoes.coherence, sarin.phase_half_window_bins)
    highest, highest_bin = highest_coherence(position, echoes.coherence, sarin.coherence_search_bins)
    return InterferometricColumns(
        phase=phase.value,
        coherence=phase.coherence,
        across_track_angle=angle_of_phase(phase.value, config.instrument, sarin),
        peak_coherence=highest,
        peak_coherence_bin=highest_bin,
        retracking=flag_if(np.isfinite(position) & np.isnan(phase.value), Retracking.NO_PHASE)
        | flag_if(phase.coherence < sarin.min_coherence, Retracking.LOW_COHERENCE)
        | flag_if(phase.scatter > sarin.max_phase_scatter_rad, Retracking.POOR_PHASE),
        ambiguity=np.zeros(len(echoes), dtype=np.int64),
    )


def locate_by_phase(
    request: Request, ranging: Ranging, phase: InterferometricColumns, at_nadir: Bools
) -> tuple[Poca, InterferometricColumns]:
    """Return the POCA with its height and uncertainty, and the phase on the cycle that gave it.

    The records `at_nadir` are not moved. With only one receiver there is no phase, and the terrain locates the POCA.
    """
    echoes, has_phase = request.echoes, has_two_receivers(request.echoes)
    by_terrain = relocate(request, ranging, ranging.range, ~has_phase)
    point, unwrapped = _relocate_by_phase(request, ranging, phase, by_terrain, has_phase & ~at_nadir)
    return with_lake_uncertainty(echoes, ranging, point, request.config), unwrapped


def _relocate_by_phase(
    request: Request, ranging: Ranging, phase: InterferometricColumns, poca: Poca, by_phase: Bools
) -> tuple[Poca, InterferometricColumns]:
    """Relocate the records `by_phase`, and unwrap their phase. A record whose geometry fails gets no height."""
    echoes, models, config = request.echoes, request.models, request.config
    selected = by_phase & np.isfinite(ranging.range)
    valid = selected & ranging.inputs_valid & (phase.coherence >= config.validity.min_coherence)
    faults = np.where(selected, geometry_faults(satellite_of(echoes), echoes.baseline, config.sarin), 0)

    usable_phase = np.where(selected & (faults == 0), phase.phase, np.nan)
    unmoved = Point(poca.latitude, poca.longitude, np.where(selected, np.nan, poca.height))
    best = _as_measured(echoes, usable_phase, ranging.range, unmoved, models, config)
    if config.sarin.resolve_ambiguity:
        best = _resolve_ambiguity(request, best, ranging.range, valid)

    limit = config.sarin.max_dem_difference_m + dem_relief_allowance(best.dem_id, models, config)
    far, lost = np.abs(best.above_dem) > limit, selected & np.isnan(best.height)
    phase = _unwrapped(phase, best, far, config)

    poca = poca._replace(
        latitude=best.latitude,
        longitude=best.longitude,
        height=best.height,
        dem_height=best.dem_height,
        dem_id=np.where(best.dem_id > 0, best.dem_id, poca.dem_id),
        applied=poca.applied | faults | flag_if(lost & np.isfinite(usable_phase), Applied.ANGLE_OUT_OF_RANGE),
        quality=poca.quality | flag_if(far | lost, Quality.ANGLE),
        models_called=poca.models_called | Model.DEM,
    )
    return _with_uncertainty(request, ranging, poca, phase, selected, valid), phase


def _as_measured(
    echoes: Echoes, phase: Floats, range_m: Floats, unmoved: Point, models: Models, config: Config
) -> _Candidate:
    point = _point_of_phase(echoes, phase, range_m, config)
    point = Point(*np.where(np.isfinite(point.height), point, unmoved))
    dem = models.sample("dem", point.latitude, point.longitude, needed=echoes.surface != Surface.OCEAN)
    return _Candidate(phase, *point, *dem)


def _resolve_ambiguity(request: Request, measured: _Candidate, range_m: Floats, valid: Bools) -> _Candidate:
    """Resolve the 2π phase ambiguity: take φ ± 2π if its POCA fits the DEM clearly better. Without a DEM, keep φ."""
    echoes, config = request.echoes, request.config
    on_dem = (echoes.surface != Surface.OCEAN) & np.isfinite(measured.above_dem)
    phase = np.where(on_dem, measured.phase, np.nan)
    cycles = [measured, *(_shifted(request, phase + shift, range_m) for shift in _PHASE_SHIFTS)]
    above_dem = np.array([cycle.above_dem for cycle in cycles])
    penalty = np.array([[0], [1], [1]]) * config.sarin.unwrap_margin_m

    def misfit(residual: Floats) -> Floats:
        return np.asarray(np.abs(residual) + penalty)

    gate_m = config.sarin.max_dem_difference_m
    best, _ = best_phase_cycles(echoes.time, above_dem, misfit, valid & on_dem, gate_m, config.dem_check)
    return _Candidate._make(np.choose(best, column) for column in zip(*cycles, strict=True))


def _shifted(request: Request, phase: Floats, range_m: Floats) -> _Candidate:
    """Return the POCA of a shifted phase; NaN beyond the beam's full width, where the echo is 24 dB weaker."""
    config = request.config
    angle = angle_of_phase(phase, config.instrument, config.sarin)
    phase = np.where(np.abs(angle) <= np.radians(config.instrument.beam_width_across_deg), phase, np.nan)

    point = _point_of_phase(request.echoes, phase, range_m, config)
    return _Candidate(phase, *point, *request.models.sample("dem", point.latitude, point.longitude, needed=False))


def _point_of_phase(echoes: Echoes, phase: Floats, range_m: Floats, config: Config) -> Point:
    satellite = satellite_of(echoes)
    angle = angle_of_phase(phase, config.instrument, config.sarin)
    right_of_nadir = off_nadir(angle, echoes.baseline, config.sarin)
    return geolocation.point_at_range(satellite, across_track_vector(satellite, right_of_nadir), range_m)


def _unwrapped(
    measured: InterferometricColumns, best: _Candidate, far: Bools, config: Config
) -> InterferometricColumns:
    is_shifted = np.abs(best.phase - measured.phase) > np.pi
    radians = np.where(is_shifted, best.phase, measured.phase)
    return measured._replace(
        phase=radians,
        across_track_angle=angle_of_phase(radians, config.instrument, config.sarin),
        ambiguity=flag_if(far, Ambiguity.AMBIGUOUS | Ambiguity.FAR_FROM_DEM)
        | flag_if(np.isnan(best.dem_height), Ambiguity.NO_DEM)
        | flag_if(is_shifted, Ambiguity.UNWRAPPED),
    )


def _with_uncertainty(
    request: Request, ranging: Ranging, poca: Poca, phase: InterferometricColumns, by_phase: Bools, valid: Bools
) -> Poca:
    """Set the uncertainty from the waveform or, if that gives more, from the neighbouring heights."""
    of_waveform = _waveform_uncertainty(request, ranging, phase.coherence, phase.across_track_angle, by_phase)
    sigma = np.hypot(poca.height_uncertainty, of_waveform)

    no_dem = valid & (request.echoes.surface >= Surface.ICE) & np.isnan(poca.dem_height)
    sigma = _with_height_scatter(sigma, poca.height, no_dem, request.config.uncertainty.sarin_neighbours)
    return with_dem_uncertainty(request, poca._replace(height_uncertainty=sigma), by_phase, valid, by_phase=True)


def _waveform_uncertainty(
    request: Request, ranging: Ranging, coherence: Floats, angle: Floats, by_phase: Bools
) -> Floats:
    """Return the height uncertainty in metres, beyond that of the range, where located `by_phase`; elsewhere 0."""
    on_land = by_phase & (request.echoes.surface >= Surface.ICE)
    sigma = _phase_noise_term(request, ranging, coherence, angle, on_land)
    if on_land.any():
        of_terrain = np.hypot(_edge_width_term(request, ranging, on_land), _coherence_term(request, ranging, coherence))
        sigma = np.where(on_land, np.hypot(sigma, of_terrain), sigma)
    return np.where(by_phase, sigma, 0)


def _with_height_scatter(sigma: Floats, height: Floats, mask: Bools, neighbours: int) -> Floats:
    """Raise `sigma` to the heights' scatter, for land without a DEM. Second differences cancel a uniform slope."""
    rows, sigma = np.flatnonzero(mask & np.isfinite(height)), sigma.copy()
    if len(rows) >= neighbours:
        scatter = running_scatter(np.diff(height[rows]), neighbours) / np.sqrt(3)
        scatter = np.append(scatter, scatter[-1])
        sigma[rows] = np.where(scatter > _CLEARLY_ROUGH * sigma[rows], scatter, sigma[rows])
    return sigma


def _phase_noise_term(request: Request, ranging: Ranging, coherence: Floats, angle: Floats, on_land: Bools) -> Floats:
    """Return the term for phase noise. Land faces the radar at the POCA, so its incidence is 0; water is level."""
    echoes, config = request.echoes, request.config
    cells = config.sarin.phase_half_window_bins + 0.5  # of range resolution, over which the phase is averaged
    noise = phase_uncertainty(coherence, looks_of(echoes) * max(cells, 1))

    angle_sigma = np.abs(angle_of_phase(noise, config.instrument, config.sarin))
    incidence = np.where(on_land, 0, off_nadir(angle, echoes.baseline, config.sarin))
    return pointing_uncertainty(ranging.range, angle_sigma, incidence)


def _edge_width_term(request: Request, ranging: Ranging, on_land: Bools) -> Floats:
    """Return the term for relief in the footprint, which widens the leading edge and blurs the height.

    One waveform's edge is too speckled to measure, so the running median is used.
    """
    echoes, config = request.echoes, request.config
    position = np.where(on_land, ranging.fit.position, np.nan)
    rise_m = rise_length(echoes.power, position) * bin_length_m(echoes, config)

    median_m = running_median(echoes.time, rise_m, ranging.inputs_valid, config.dem_check.half_window_s)
    median_m = np.where(np.isnan(median_m), rise_m, median_m)
    return np.sqrt(np.fmax(median_m**2 - config.uncertainty.smooth_rise_m**2, 0))


def _coherence_term(request: Request, ranging: Ranging, coherence: Floats) -> Floats:
    """Return the term for several slopes at one range, which lower the coherence and give a phase between theirs."""
    config = request.config
    spread = phase_spread(coherence / config.uncertainty.smooth_coherence)
    return pointing_uncertainty(ranging.range, np.abs(angle_of_phase(spread, config.instrument, config.sarin)))
