"""The steps of the SARin chain from the phase to an echo point that has been checked against a DEM."""

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.relocation import satellite_of
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Ambiguity, Applied, Model, Quality, Retracking, Surface, flag_if
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics import interferometry
from ipf2.physics.geolocation import Point, echo_point
from ipf2.physics.uncertainty import independent_looks, phase_error, pointing_error, running_scatter

_CLEARLY_ROUGH = 2.0  # times the speckle; the scatter of a dozen ranges is itself uncertain by some 40 %


def with_phase(track: Track, echoes: Echoes, has_phase: Bools, config: Config) -> Track:
    """The phase, the coherence and the angle at the retracked point."""
    if echoes.phase is None or echoes.coherence is None:
        raise ValueError("SARin echoes need their phase and coherence")
    sarin, position = config.sarin, np.where(has_phase, track.retracked_bin, np.nan)
    phase = interferometry.phase_at(position, echoes.phase, echoes.coherence, sarin.phase_half_window_bins)
    highest, highest_bin = interferometry.highest_coherence(position, echoes.coherence, sarin.coherence_search_bins)
    return track.replace(
        phase=phase.value,
        coherence=phase.coherence,
        across_track_angle=interferometry.angle_of_phase(phase.value, config.instrument, sarin),
        peak_coherence=highest,
        peak_coherence_bin=highest_bin,
        retracking=track.retracking
        | flag_if(np.isfinite(position) & np.isnan(phase.value), Retracking.NO_PHASE)
        | flag_if(phase.coherence < sarin.min_coherence, Retracking.LOW_COHERENCE)
        | flag_if(phase.scatter > sarin.max_phase_scatter_rad, Retracking.POOR_PHASE),
    )


def locate(track: Track, range_m: Floats, by_phase: Bools, models: Models, config: Config) -> Track:
    """Move the records `by_phase` to their echo points. One whose geometry fails loses its height."""
    sarin, on_land = config.sarin, track.surface != Surface.OCEAN
    wanted = by_phase & np.isfinite(range_m)
    faults = interferometry.geometry_faults(satellite_of(track), track.baseline, sarin) * wanted
    phase = np.where(wanted & (faults == 0), track.phase, np.nan)
    unmoved = Point(track.latitude, track.longitude, np.where(wanted, np.nan, track.height))
    point = _point_of(track, phase, range_m, config)
    point = Point(*np.where(np.isfinite(point.height), point, unmoved))
    dem, number = models.sample("dem", point.latitude, point.longitude, needed=on_land)

    if sarin.resolve_ambiguity:
        # Two turns out, the antenna sees nothing. And only a point that the DEM can judge is given up.
        tried = np.where(on_land & np.isfinite(dem + point.height), phase - np.copysign(2 * np.pi, phase), np.nan)
        other = _point_of(track, tried, range_m, config)
        there = models.sample("dem", other.latitude, other.longitude, needed=False)
        better = np.abs(other.height - there.values) + sarin.unwrap_margin_m < np.abs(point.height - dem)
        point, phase = Point(*np.where(better, other, point)), np.where(better, tried, phase)
        dem, number = np.where(better, there.values, dem), np.where(better, there.model, number)

    far = np.abs(point.height - dem) > sarin.max_dem_difference_m
    unwrapped = np.abs(phase - track.phase) > np.pi
    phase = np.where(unwrapped, phase, track.phase)
    angle = interferometry.angle_of_phase(phase, config.instrument, sarin)
    lost = wanted & np.isnan(point.height)
    faults |= flag_if(lost & (faults == 0) & np.isfinite(phase), Applied.ANGLE_OUT_OF_RANGE)
    return track.replace(
        latitude=point.latitude,
        longitude=point.longitude,
        height=point.height,
        slot_height=np.column_stack([point.height, track.slot_height[:, 1:]]),
        height_uncertainty=np.where(lost, np.nan, _uncertainty(track, angle, range_m, wanted, config)),
        phase=phase,
        across_track_angle=angle,
        dem_height=dem,
        dem_id=np.where(track.dem_id > 0, track.dem_id, number),
        applied=np.where(lost, faults, track.applied),
        quality=track.quality | flag_if(far | lost, Quality.ANGLE),
        ambiguity=flag_if(far, Ambiguity.AMBIGUOUS | Ambiguity.FAR_FROM_DEM)
        | flag_if(np.isnan(dem), Ambiguity.NO_DEM)
        | flag_if(unwrapped, Ambiguity.UNWRAPPED),
        models_called=track.models_called | Model.DEM,
    )


def _point_of(track: Track, phase: Floats, range_m: Floats, config: Config) -> Point:
    satellite = satellite_of(track)
    angle = interferometry.angle_of_phase(phase, config.instrument, config.sarin)
    right_of_nadir = interferometry.off_nadir(angle, track.baseline, config.sarin)
    return echo_point(satellite, interferometry.across_track_vector(satellite, right_of_nadir), range_m)


def _uncertainty(track: Track, angle: Floats, range_m: Floats, by_phase: Bools, config: Config) -> Floats:
    cells = config.sarin.phase_half_window_bins + 0.5  # of range resolution, over which the phase is averaged
    looks = independent_looks(track.looks.astype(float), track.stack_std) * max(cells, 1)
    noise = interferometry.angle_of_phase(phase_error(track.coherence, looks), config.instrument, config.sarin)
    off_nadir = interferometry.off_nadir(angle, track.baseline, config.sarin)
    pointing = pointing_error(range_m, np.abs(noise), np.where(track.surface == Surface.OCEAN, off_nadir, 0))
    error = np.hypot(track.height_uncertainty, np.where(by_phase, pointing, 0))
    # Rough ground is not in one echo's speckle. It is in the second differences of the range, and an even slope is not.
    land = np.flatnonzero(by_phase & (track.surface != Surface.OCEAN))
    if len(land) >= config.uncertainty.sarin_neighbours:
        rough = running_scatter(np.diff(range_m[land]), config.uncertainty.sarin_neighbours) / np.sqrt(3)
        rough = np.append(rough, rough[-1])
        error[land] = np.where(rough > _CLEARLY_ROUGH * error[land], rough, error[land])
    return error
