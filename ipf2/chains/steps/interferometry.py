"""The steps of the SARin chain from the phase to an echo point that has been checked against a DEM.

The error of a SARin height, from what its echo shows.
"""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling import Models, coarseness_allowance
from ipf2.chains.steps.poca import EchoPoint, satellite_of, with_departure_error, with_lake_error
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
from ipf2.physics.outliers import best_candidates
from ipf2.physics.running_statistics import running_median
from ipf2.physics.uncertainty import phase_error, phase_spread, pointing_error, running_scatter
from ipf2.physics.waveform import rise_length
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

_CLEARLY_ROUGH = 2.0  # times the speckle; the scatter of a dozen heights is itself uncertain by some 40 %


def echo_error(request: Request, ranging: Ranging, coherence: Floats, angle: Floats, by_phase: Bools) -> Floats:
    """In metres, beyond that of the range, for the points that are placed `by_phase` at this `angle`; else 0."""
    on_land = by_phase & (request.echoes.surface >= Surface.ICE)
    error = _of_noisy_phase(request, ranging, coherence, angle, on_land)
    if on_land.any():
        of_the_ground = np.hypot(
            _of_slow_edge(request, ranging, on_land), _of_mixed_slopes(request, ranging, coherence)
        )
        error = np.where(on_land, np.hypot(error, of_the_ground), error)
    return np.where(by_phase, error, 0)


def with_scatter_of_heights(error: Floats, height: Floats, among: Bools, neighbours: int) -> Floats:
    """For land without a DEM. The scatter is that of the second differences, in which an even slope cancels."""
    rows, error = np.flatnonzero(among & np.isfinite(height)), error.copy()
    if len(rows) >= neighbours:
        scatter = running_scatter(np.diff(height[rows]), neighbours) / np.sqrt(3)
        scatter = np.append(scatter, scatter[-1])
        error[rows] = np.where(scatter > _CLEARLY_ROUGH * error[rows], scatter, error[rows])
    return error


def _of_noisy_phase(request: Request, ranging: Ranging, coherence: Floats, angle: Floats, on_land: Bools) -> Floats:
    """Land faces the radar at its nearest point, so a wrong angle only moves that along it. Water is level."""
    echoes, config = request.echoes, request.config
    cells = config.sarin.phase_half_window_bins + 0.5  # of range resolution, over which the phase is averaged
    noise = phase_error(coherence, looks_of(echoes) * max(cells, 1))

    angle_error = np.abs(angle_of_phase(noise, config.instrument, config.sarin))
    incidence = np.where(on_land, 0, off_nadir(angle, echoes.baseline, config.sarin))
    return pointing_error(ranging.range, angle_error, incidence)


def _of_slow_edge(request: Request, ranging: Ranging, on_land: Bools) -> Floats:
    """Relief in the footprint draws the edge out, and the point may stand for any height in that relief.

    One echo's edge is too speckled to measure, so the median of its neighbours' is taken.
    """
    echoes, config = request.echoes, request.config
    position = np.where(on_land, ranging.fit.position, np.nan)
    rise_m = rise_length(echoes.power, position) * bin_length_m(echoes, config)

    usual_m = running_median(echoes.time, rise_m, ranging.trusted, config.dem_check.half_window_s)
    usual_m = np.where(np.isnan(usual_m), rise_m, usual_m)
    return np.sqrt(np.fmax(usual_m**2 - config.uncertainty.smooth_rise_m**2, 0))


def _of_mixed_slopes(request: Request, ranging: Ranging, coherence: Floats) -> Floats:
    """Slopes that answer at one range lower the coherence, and the phase points between them."""
    config = request.config
    spread = phase_spread(coherence / config.uncertainty.smooth_coherence)
    return pointing_error(ranging.range, np.abs(angle_of_phase(spread, config.instrument, config.sarin)))


_TURNS = (-2 * np.pi, 2 * np.pi)


class InterferometricColumns(NamedTuple):
    """Columns of a `Track`: what the two antennas show at the retracked point."""

    phase: Floats
    coherence: Floats
    across_track_angle: Floats
    peak_coherence: Floats
    peak_coherence_bin: Floats
    retracking: Ints
    ambiguity: Ints


class _Candidate(NamedTuple):
    """The echo point on one turn of the phase, and the DEM under it."""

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
    """The phase as measured, within half a turn."""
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
    request: Request, ranging: Ranging, phase: InterferometricColumns, stays: Bools
) -> tuple[EchoPoint, InterferometricColumns]:
    """The echo point, its height and its error; and the phase, on the turn that gave that point.

    A point that `stays` is left at nadir. With only one receiver there is no phase, and the terrain places the point.
    """
    echoes, has_phase = request.echoes, has_two_receivers(request.echoes)
    by_terrain = relocate(request, ranging, ranging.range, ~has_phase)
    point, unwrapped = _across_the_track(request, ranging, phase, by_terrain, has_phase & ~stays)
    return with_lake_error(echoes, ranging, point, request.config), unwrapped


def _across_the_track(
    request: Request, ranging: Ranging, phase: InterferometricColumns, point: EchoPoint, by_phase: Bools
) -> tuple[EchoPoint, InterferometricColumns]:
    """Move the points `by_phase`, and unwrap their phase. A point whose geometry fails gets no height."""
    echoes, models, config = request.echoes, request.models, request.config
    wanted = by_phase & np.isfinite(ranging.range)
    sound = wanted & ranging.trusted & (phase.coherence >= config.validity.min_coherence)
    faults = geometry_faults(satellite_of(echoes), echoes.baseline, config.sarin) * wanted

    usable_phase = np.where(wanted & (faults == 0), phase.phase, np.nan)
    unmoved = Point(point.latitude, point.longitude, np.where(wanted, np.nan, point.height))
    found = _as_measured(echoes, usable_phase, ranging.range, unmoved, models, config)
    if config.sarin.resolve_ambiguity:
        found = _on_the_best_turn(request, found, ranging.range, sound)

    limit = config.sarin.max_dem_difference_m + coarseness_allowance(found.dem_id, models, config)
    far, lost = np.abs(found.above_dem) > limit, wanted & np.isnan(found.height)
    phase = _unwrapped(phase, found, far, config)

    point = point._replace(
        latitude=found.latitude,
        longitude=found.longitude,
        height=found.height,
        dem_height=found.dem_height,
        dem_id=np.where(found.dem_id > 0, found.dem_id, point.dem_id),
        applied=point.applied | faults | flag_if(lost & np.isfinite(usable_phase), Applied.ANGLE_OUT_OF_RANGE),
        quality=point.quality | flag_if(far | lost, Quality.ANGLE),
        models_called=point.models_called | Model.DEM,
    )
    return _with_error(request, ranging, point, phase, wanted, sound), phase


def _as_measured(
    echoes: Echoes, phase: Floats, range_m: Floats, unmoved: Point, models: Models, config: Config
) -> _Candidate:
    point = _point_of(echoes, phase, range_m, config)
    point = Point(*np.where(np.isfinite(point.height), point, unmoved))
    dem = models.sample("dem", point.latitude, point.longitude, needed=echoes.surface != Surface.OCEAN)
    return _Candidate(phase, *point, *dem)


def _on_the_best_turn(request: Request, measured: _Candidate, range_m: Floats, sound: Bools) -> _Candidate:
    """Take the phase a turn either way if its point then fits the DEM clearly better. Without a DEM, it stays."""
    echoes, config = request.echoes, request.config
    judged = (echoes.surface != Surface.OCEAN) & np.isfinite(measured.above_dem)
    turns = [measured, *(_turned(request, np.where(judged, measured.phase + turn, np.nan), range_m) for turn in _TURNS)]
    above_dem = np.array([turn.above_dem for turn in turns])
    handicap = np.array([[0], [1], [1]]) * config.sarin.unwrap_margin_m

    def misfit(above_today: Floats) -> Floats:
        return np.asarray(np.abs(above_today) + handicap)

    gate_m = config.sarin.max_dem_difference_m
    best, _ = best_candidates(echoes.time, above_dem, misfit, sound & judged, gate_m, config.dem_check)
    return _Candidate._make(np.choose(best, column) for column in zip(*turns, strict=True))


def _turned(request: Request, phase: Floats, range_m: Floats) -> _Candidate:
    """No point lies further from the boresight than the beam's full width, where the echo is 24 dB weaker."""
    config = request.config
    angle = angle_of_phase(phase, config.instrument, config.sarin)
    phase = np.where(np.abs(angle) <= np.radians(config.instrument.beam_width_across_deg), phase, np.nan)

    point = _point_of(request.echoes, phase, range_m, config)
    return _Candidate(phase, *point, *request.models.sample("dem", point.latitude, point.longitude, needed=False))


def _point_of(echoes: Echoes, phase: Floats, range_m: Floats, config: Config) -> Point:
    satellite = satellite_of(echoes)
    angle = angle_of_phase(phase, config.instrument, config.sarin)
    right_of_nadir = off_nadir(angle, echoes.baseline, config.sarin)
    return geolocation.echo_point(satellite, across_track_vector(satellite, right_of_nadir), range_m)


def _unwrapped(
    measured: InterferometricColumns, found: _Candidate, far: Bools, config: Config
) -> InterferometricColumns:
    is_turned = np.abs(found.phase - measured.phase) > np.pi
    radians = np.where(is_turned, found.phase, measured.phase)
    return measured._replace(
        phase=radians,
        across_track_angle=angle_of_phase(radians, config.instrument, config.sarin),
        ambiguity=flag_if(far, Ambiguity.AMBIGUOUS | Ambiguity.FAR_FROM_DEM)
        | flag_if(np.isnan(found.dem_height), Ambiguity.NO_DEM)
        | flag_if(is_turned, Ambiguity.UNWRAPPED),
    )


def _with_error(
    request: Request, ranging: Ranging, point: EchoPoint, phase: InterferometricColumns, by_phase: Bools, sound: Bools
) -> EchoPoint:
    """What the echo shows or, if that is more, what its neighbours show."""
    of_echo = echo_error(request, ranging, phase.coherence, phase.across_track_angle, by_phase)
    error = np.hypot(point.height_uncertainty, of_echo)

    no_dem = sound & (request.echoes.surface >= Surface.ICE) & np.isnan(point.dem_height)
    error = with_scatter_of_heights(error, point.height, no_dem, request.config.uncertainty.sarin_neighbours)
    return with_departure_error(request, point._replace(height_uncertainty=error), by_phase, sound, by_phase=True)
