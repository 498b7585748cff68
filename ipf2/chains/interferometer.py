"""The steps of the SARin chain from the phase to an echo point that has been checked against a DEM."""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.dem_check import coarseness_allowance, with_relief_error
from ipf2.chains.echo_point import EchoPoint, satellite_of
from ipf2.chains.lake_error import with_lake_error
from ipf2.chains.ranging import Ranging
from ipf2.chains.relocation import relocate
from ipf2.chains.request import Request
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
from ipf2.physics.quality.uncertainty import independent_looks, phase_error, pointing_error, running_scatter
from ipf2.physics.terrain import geolocation, interferometry
from ipf2.physics.terrain.geolocation import Point
from ipf2.retrackers import Retracked
from ipf2.settings.config import Config

_CLEARLY_ROUGH = 2.0  # times the speckle; the scatter of a dozen ranges is itself uncertain by some 40 %


class Phase(NamedTuple):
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
    def miss(self) -> Floats:
        return np.abs(self.height - self.dem_height)


def _has_two_receivers(echoes: Echoes) -> Bools:
    lost = Confidence.RECEIVER_1_ERROR | Confidence.RECEIVER_2_ERROR
    return ~has(echoes.instrument, Instrument.ONE_RECEIVER) & ~has(echoes.confidence, lost)


def measure_phase(request: Request, fit: Retracked) -> Phase:
    """The phase as measured, within half a turn."""
    echoes, config = request.echoes, request.config
    if echoes.phase is None or echoes.coherence is None:
        raise ValueError("SARin echoes need their phase and coherence")

    sarin, position = config.sarin, np.where(_has_two_receivers(echoes), fit.position, np.nan)
    phase = interferometry.phase_at(position, echoes.phase, echoes.coherence, sarin.phase_half_window_bins)
    highest, highest_bin = interferometry.highest_coherence(position, echoes.coherence, sarin.coherence_search_bins)
    return Phase(
        phase=phase.value,
        coherence=phase.coherence,
        across_track_angle=interferometry.angle_of_phase(phase.value, config.instrument, sarin),
        peak_coherence=highest,
        peak_coherence_bin=highest_bin,
        retracking=flag_if(np.isfinite(position) & np.isnan(phase.value), Retracking.NO_PHASE)
        | flag_if(phase.coherence < sarin.min_coherence, Retracking.LOW_COHERENCE)
        | flag_if(phase.scatter > sarin.max_phase_scatter_rad, Retracking.POOR_PHASE),
        ambiguity=np.zeros(len(echoes), dtype=np.int64),
    )


def locate_by_phase(request: Request, ranging: Ranging, phase: Phase, stays: Bools) -> tuple[EchoPoint, Phase]:
    """The echo point, its height and its error; and the phase, on the turn that gave that point.

    A point that `stays` is left at nadir. With only one receiver there is no phase, and the terrain places the point.
    """
    echoes, has_phase = request.echoes, _has_two_receivers(request.echoes)
    by_terrain = relocate(request, ranging, ranging.range, ~has_phase)
    point, unwrapped = _across_the_track(request, ranging, phase, by_terrain, has_phase & ~stays)
    return with_lake_error(echoes, ranging, point, request.config), unwrapped


def _across_the_track(
    request: Request, ranging: Ranging, phase: Phase, point: EchoPoint, by_phase: Bools
) -> tuple[EchoPoint, Phase]:
    """Move the points `by_phase`, and unwrap their phase. A point whose geometry fails gets no height."""
    echoes, models, config = request.echoes, request.models, request.config
    wanted = by_phase & np.isfinite(ranging.range)
    faults = interferometry.geometry_faults(satellite_of(echoes), echoes.baseline, config.sarin) * wanted
    usable_phase = np.where(wanted & (faults == 0), phase.phase, np.nan)
    unmoved = Point(point.latitude, point.longitude, np.where(wanted, np.nan, point.height))
    found = _as_measured(echoes, usable_phase, ranging.range, unmoved, models, config)
    if config.sarin.resolve_ambiguity:
        found = _on_the_better_turn(echoes, found, ranging.range, models, config)

    limit = config.sarin.max_dem_difference_m + coarseness_allowance(found.dem_id, models, config)
    far, lost = found.miss > limit, wanted & np.isnan(found.height)
    unwrapped = np.abs(found.phase - phase.phase) > np.pi
    radians = np.where(unwrapped, found.phase, phase.phase)
    phase = phase._replace(
        phase=radians,
        across_track_angle=interferometry.angle_of_phase(radians, config.instrument, config.sarin),
        ambiguity=flag_if(far, Ambiguity.AMBIGUOUS | Ambiguity.FAR_FROM_DEM)
        | flag_if(np.isnan(found.dem_height), Ambiguity.NO_DEM)
        | flag_if(unwrapped, Ambiguity.UNWRAPPED),
    )
    point = point._replace(
        latitude=found.latitude,
        longitude=found.longitude,
        height=found.height,
        height_uncertainty=_uncertainty(
            echoes, point.height_uncertainty, phase, ranging.range, wanted, ranging.trusted & ~far, config
        ),
        dem_height=found.dem_height,
        dem_id=np.where(point.dem_id > 0, point.dem_id, found.dem_id),
        applied=point.applied | faults | flag_if(lost & np.isfinite(usable_phase), Applied.ANGLE_OUT_OF_RANGE),
        quality=point.quality | flag_if(far | lost, Quality.ANGLE),
        models_called=point.models_called | Model.DEM,
    )
    return with_relief_error(echoes, point, models, config), phase


def _as_measured(
    echoes: Echoes, phase: Floats, range_m: Floats, unmoved: Point, models: Models, config: Config
) -> _Candidate:
    point = _point_of(echoes, phase, range_m, config)
    point = Point(*np.where(np.isfinite(point.height), point, unmoved))
    dem = models.sample("dem", point.latitude, point.longitude, needed=echoes.surface != Surface.OCEAN)
    return _Candidate(phase, *point, *dem)


def _on_the_better_turn(
    echoes: Echoes, first: _Candidate, range_m: Floats, models: Models, config: Config
) -> _Candidate:
    """Try the phase one turn towards the other side, and take it if its point lies clearly nearer to the DEM.

    Further turns are outside the antenna's beam. A point that has no DEM under it keeps its phase.
    """
    judged = (echoes.surface != Surface.OCEAN) & np.isfinite(first.miss)
    phase = np.where(judged, first.phase - np.copysign(2 * np.pi, first.phase), np.nan)
    point = _point_of(echoes, phase, range_m, config)
    other = _Candidate(phase, *point, *models.sample("dem", point.latitude, point.longitude, needed=False))
    better = other.miss + config.sarin.unwrap_margin_m < first.miss
    return _Candidate._make(np.where(better, new, old) for new, old in zip(other, first, strict=True))


def _point_of(echoes: Echoes, phase: Floats, range_m: Floats, config: Config) -> Point:
    satellite = satellite_of(echoes)
    angle = interferometry.angle_of_phase(phase, config.instrument, config.sarin)
    right_of_nadir = interferometry.off_nadir(angle, echoes.baseline, config.sarin)
    return geolocation.echo_point(satellite, interferometry.across_track_vector(satellite, right_of_nadir), range_m)


def _uncertainty(
    echoes: Echoes, of_range: Floats, phase: Phase, range_m: Floats, by_phase: Bools, sound: Bools, config: Config
) -> Floats:
    level = (echoes.surface == Surface.OCEAN) | (echoes.surface == Surface.LAKE)
    cells = config.sarin.phase_half_window_bins + 0.5  # of range resolution, over which the phase is averaged
    looks = independent_looks(echoes.looks.astype(float), echoes.stack_std) * max(cells, 1)
    noise = interferometry.angle_of_phase(phase_error(phase.coherence, looks), config.instrument, config.sarin)
    off_nadir = interferometry.off_nadir(phase.across_track_angle, echoes.baseline, config.sarin)
    pointing = pointing_error(range_m, np.abs(noise), np.where(level, off_nadir, 0))
    error = np.hypot(of_range, np.where(by_phase, pointing, 0))

    # Rough ground adds an error that no single echo shows. It is measured from the second differences of the range,
    # in which an even slope cancels.
    land = np.flatnonzero(by_phase & ~level & sound)
    if len(land) >= config.uncertainty.sarin_neighbours:
        rough = running_scatter(np.diff(range_m[land]), config.uncertainty.sarin_neighbours) / np.sqrt(3)
        rough = np.append(rough, rough[-1])
        error[land] = np.where(rough > _CLEARLY_ROUGH * error[land], rough, error[land])
    return error
