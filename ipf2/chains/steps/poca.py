"""Locate the point of closest approach (POCA): the steps that every mode and relocation method shares.

These give its height, check it against a DEM, raise its uncertainty on rough ground and on lakes by ipf2's own error
model, and sample the geoid and the mean sea surface (MSS) there.
"""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling import Models, dem_relief_allowance
from ipf2.chains.steps.retracking import Ranging, bin_length_m
from ipf2.chains.steps.screening import Request
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Ambiguity, Mode, Model, Surface, flag_if, has
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints, blank
from ipf2.core.track import Track
from ipf2.physics import geolocation
from ipf2.physics.dem_relocation import TerrainEffects, terrain_effects
from ipf2.physics.geolocation import Look, Satellite
from ipf2.physics.outliers import dem_outliers, dem_residuals
from ipf2.physics.running_statistics import median_of_neighbours
from ipf2.physics.uncertainty import running_scatter
from ipf2.settings.config import Config

_LEAST_RECORDS = 8
_LEVEL_RECORDS = 19  # under one 1 Hz block of the surface mask, so that the smallest lake has its own level
_OUTLIER_SIGMAS = 5.0


class Poca(NamedTuple):
    """The `Track` columns of the POCA. The look and its Doppler are NaN unless the terrain relocated the point."""

    latitude: Floats
    longitude: Floats
    height: Floats
    height_uncertainty: Floats
    look_angle: Floats
    look_azimuth: Floats
    slope_doppler: Floats
    dem_height: Floats
    dem_id: Ints
    ambiguity: Ints
    applied: Ints
    quality: Ints
    models_called: Ints
    model_errors: Ints


class ReferenceSurfaces(NamedTuple):
    """The `Track` columns of the geoid, the MSS and the anomaly, which on water is the sea level anomaly (SLA)."""

    geoid: Floats
    mss: Floats
    anomaly: Floats
    models_called: int
    model_errors: Ints


def satellite_of(echoes: Echoes, rows: Ints | slice = slice(None)) -> Satellite:
    return Satellite(
        echoes.nadir_latitude[rows], echoes.nadir_longitude[rows], echoes.altitude[rows], echoes.velocity[rows]
    )


def at_nadir(echoes: Echoes, ranging: Ranging) -> Poca:
    """Return a POCA straight below the satellite."""
    none, zero = blank(len(echoes)), blank(len(echoes), is_real=False)
    return Poca(
        latitude=echoes.nadir_latitude,
        longitude=echoes.nadir_longitude,
        height=echoes.altitude - ranging.range,
        height_uncertainty=ranging.uncertainty,
        look_angle=none,
        look_azimuth=none,
        slope_doppler=none,
        dem_height=none,
        dem_id=zero,
        ambiguity=zero,
        applied=zero,
        quality=zero,
        models_called=zero,
        model_errors=zero,
    )


def height_at(echoes: Echoes, poca: Poca, range_m: Floats) -> Floats:
    """Return the height of any range along the POCA's look. The Doppler towards the POCA replaces the L1b's."""
    height, moved = echoes.altitude - range_m, np.flatnonzero(np.isfinite(poca.look_angle))
    look = Look(poca.look_angle[moved], poca.look_azimuth[moved])
    doppler_change = np.nan_to_num(poca.slope_doppler[moved] - echoes.doppler[moved])
    height[moved] = geolocation.height_along(satellite_of(echoes, moved), look, range_m[moved] + doppler_change)
    return height


def check_against_dem(poca: Poca, selected: Bools, models: Models, config: Config) -> Poca:
    """Where `selected` and a DEM covers the POCA, add the DEM's height and flag a height that is far from it."""
    if not selected.any() or not models.has("dem"):
        return poca
    dem = models.sample("dem", np.where(selected, poca.latitude, np.nan), poca.longitude)
    limit = config.validity.max_dem_difference_m + dem_relief_allowance(dem.model, models, config)
    return poca._replace(
        dem_height=dem.values,
        dem_id=np.where(dem.model > 0, dem.model, poca.dem_id),
        ambiguity=flag_if(np.abs(poca.height - dem.values) > limit, Ambiguity.FAR_FROM_DEM),
        models_called=poca.models_called | flag_if(dem.model > 0, Model.DEM),
    )


def with_dem_uncertainty(request: Request, poca: Poca, selected: Bools, valid: Bools, *, by_phase: bool) -> Poca:
    """Raise the uncertainty of the `selected` land heights to their DEM residual, or their `valid` neighbours' NMAD.

    The DEM has errors too, so these count only as far as the relief explains them, unless the height is a lone outlier.
    """
    echoes, settings = request.echoes, request.config.dem_check
    above_dem = np.where(selected & (echoes.surface >= Surface.ICE), poca.height - poca.dem_height, np.nan)
    if np.isnan(above_dem).all():
        return poca

    gate_m = (request.config.sarin if by_phase else request.config.validity).max_dem_difference_m
    mask = valid & ~dem_outliers(above_dem, valid, gate_m)
    residual, nmad, has_neighbours = dem_residuals(echoes.time, above_dem, mask, settings)
    observed = np.maximum(residual, nmad)
    is_rough = np.fmax(observed, poca.height_uncertainty) > settings.least_difference_m
    relief, range_excess = _terrain_effects(request, poca, np.isfinite(above_dem) & (is_rough | ~has_neighbours))

    explained = np.fmin(observed, np.maximum(relief, range_excess))
    sigma = np.where(residual > settings.outlier_sigmas * nmad, residual, explained)
    sigma = np.fmax(sigma, relief / 2)  # the echo may be from anywhere in the footprint
    if not by_phase:  # or from nearer ground, which its neighbours' echoes may share
        sigma = np.fmax(sigma, range_excess)

    least = np.maximum(poca.height_uncertainty, settings.least_difference_m)
    return poca._replace(height_uncertainty=np.where(sigma > least, sigma, poca.height_uncertainty))


def with_lake_uncertainty(echoes: Echoes, ranging: Ranging, poca: Poca, config: Config) -> Poca:
    """Raise the uncertainty of a lake height to the scatter of the heights around it.

    A calm-water waveform rises within one bin, so its speckle uncertainty is too small. An outlier from the local level
    comes from the shore, and takes its distance from that level as its uncertainty.
    """
    lake = (echoes.surface == Surface.LAKE) & np.isfinite(poca.height)
    if not lake.any():
        return poca

    quantisation = bin_length_m(echoes, config) / np.sqrt(12)  # for a lake with too few heights to show their scatter
    sigma = np.where(lake, quantisation, 0)
    valid = lake & ranging.inputs_valid & ~has(poca.ambiguity, Ambiguity.FAR_FROM_DEM)
    if valid.sum() >= _LEAST_RECORDS:
        heights = poca.height[valid]
        scatter = running_scatter(heights, config.uncertainty.lake_neighbours)
        distance = np.abs(heights - median_of_neighbours(heights, _LEVEL_RECORDS))
        sigma[valid] = np.where(distance > _OUTLIER_SIGMAS * scatter, distance, scatter)
    return poca._replace(
        height_uncertainty=np.where(lake, np.fmax(poca.height_uncertainty, sigma), poca.height_uncertainty)
    )


def reference_surfaces(records: L1bColumns, poca: Poca | Track, models: Models) -> ReferenceSurfaces:
    """Return the geoid, the MSS and the anomaly at sea. The geoid replaces a missing MSS, and this is flagged."""
    at_sea = records.surface == Surface.OCEAN
    geoid = models.sample("geoid", poca.latitude, poca.longitude).values
    mss = models.sample("mss", poca.latitude, poca.longitude, needed=at_sea).values
    level = np.where(np.isnan(mss), geoid, mss)

    # To the millimetre, so that a second pass gives the same from a stored first pass as from memory.
    anomaly = (np.rint(poca.height / 1e-3) - np.rint(level / 1e-3)) * 1e-3
    return ReferenceSurfaces(
        geoid=geoid,
        mss=level,
        anomaly=np.where(at_sea, anomaly, np.nan),
        models_called=Model.GEOID | Model.MSS,
        model_errors=flag_if(np.isnan(mss), Model.MSS),
    )


def _terrain_effects(request: Request, poca: Poca, selected: Bools) -> TerrainEffects:
    echoes, models, settings = request.echoes, request.models, request.config.dem_check
    rows, effects = np.flatnonzero(selected), np.full((2, len(echoes)), np.nan)
    if not len(rows):
        return TerrainEffects(*effects)

    satellite = satellite_of(echoes, rows)
    offset = geolocation.from_nadir(satellite, poca.latitude[rows], poca.longitude[rows])
    right = None if echoes.echo_mode == Mode.LRM else geolocation.right_of_track(satellite)
    with models.at(rows):
        patches = models.patches(satellite.latitude, satellite.longitude, settings.beam_radius_m)

    for patch in patches:
        near = patch.points
        above, strip = (satellite.latitude[near], satellite.altitude[near]), None if right is None else right[near]
        in_patch = terrain_effects(patch.heights, patch.place, patch.metres, *above, offset[near], strip, settings)
        effects[:, rows[near]] = in_patch
    return TerrainEffects(*effects)
