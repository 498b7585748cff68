"""Relocate heights without a phase from nadir to the point of closest approach (POCA): the slope correction.

`slope` looks uphill by a slope model (Bamber, 1994). `roemer` (Roemer et al., 2007) and `lepta` (Li et al., 2022)
search a DEM. In LRM the POCA may lie on any side; the Doppler beam of SAR and SARin is a strip, so theirs moves only
across the track. The uncertainty of the look direction is ipf2's own.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.sampling import Models
from ipf2.chains.steps.poca import (
    Poca,
    at_nadir,
    check_against_dem,
    height_at,
    satellite_of,
    with_dem_uncertainty,
    with_lake_uncertainty,
)
from ipf2.chains.steps.retracking import Ranging
from ipf2.chains.steps.screening import Request
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Mode, Model, Quality, Surface, flag_if, has
from ipf2.core.geodesy import dot
from ipf2.core.table import Bools, Floats, Ints, scatter_rows
from ipf2.physics import geolocation
from ipf2.physics.dem_relocation import search_dem
from ipf2.physics.geolocation import Look, Satellite
from ipf2.physics.outliers import dem_outliers, elevation_change
from ipf2.physics.uncertainty import along_track_misfit, pointing_uncertainty
from ipf2.settings.config import Config


class Terrain(NamedTuple):
    """What the slope model or DEM predicts for each record; NaN where there is neither."""

    range_rate: Floats  # m/s
    ignored_angle: Floats  # the look angle that a record left at nadir should have had; 0 if it was relocated


class _LookSolution(NamedTuple):
    """The look to each POCA (NaN if unknown), the number of its DEM or model, and where the chosen method failed."""

    look: Look
    model: Ints
    fell_back: Bools
    terrain: Terrain


def locate_by_terrain(request: Request, ranging: Ranging, to_poca_m: Floats) -> Poca:
    """Return the POCA with its height and uncertainty. It is at `to_poca_m`, and at nadir on the sea and lakes."""
    poca = relocate(request, ranging, to_poca_m, np.ones(len(to_poca_m), bool))
    return with_lake_uncertainty(request.echoes, ranging, poca, request.config)


def relocate(request: Request, ranging: Ranging, to_poca_m: Floats, selected: Bools) -> Poca:
    """Locate the POCA at `to_poca_m` for the `selected` records over land. The height is that of `ranging`."""
    echoes, models, config = request.echoes, request.models, request.config
    nadir, inland = at_nadir(echoes, ranging), selected & (echoes.surface != Surface.OCEAN)
    tried = inland & (echoes.surface != Surface.LAKE) & np.isfinite(to_poca_m)
    if not tried.any():
        return check_against_dem(nadir, inland, models, config)

    method = config.relocation.method if echoes.echo_mode != Mode.SAR or config.relocation.sar else "none"
    rows, valid = np.flatnonzero(tried), ranging.inputs_valid
    with models.at(rows):
        satellite, in_strip = satellite_of(echoes, rows), echoes.echo_mode != Mode.LRM
        range_m = _range_to_dem(request, rows, to_poca_m, valid) if method == "lepta" else to_poca_m[rows]
        solution = _find_look(satellite, range_m, method, in_strip, models, config)

    moved = _moved(echoes, nadir, to_poca_m, solution, tried, tried & (method != "none"), config)
    poca = check_against_dem(moved._replace(height=height_at(echoes, moved, ranging.range)), inland, models, config)

    of_look = _look_uncertainty(echoes, poca, to_poca_m, _terrain(solution, tried, poca), tried, valid, config)
    poca = poca._replace(height_uncertainty=np.hypot(ranging.uncertainty, of_look))
    return with_dem_uncertainty(request, poca, tried, valid, by_phase=False)


def _range_to_dem(request: Request, rows: Ints, to_poca_m: Floats, valid: Bools) -> Floats:
    """Return the ranges of these rows without the elevation change since the DEM, for LEPTA to find in that DEM."""
    echoes, config = request.echoes, request.config
    satellite, no_range = satellite_of(echoes, rows), np.full(len(rows), np.nan)
    right = None if echoes.echo_mode == Mode.LRM else geolocation.right_of_track(satellite)
    nearest, _ = _search_dem(satellite, no_range, "lepta", right, request.models, config)

    poca = geolocation.point_at_range(satellite, geolocation.look_vector(satellite, nearest), to_poca_m[rows])
    above_dem = poca.height - request.models.sample("dem", poca.latitude, poca.longitude, needed=False).values
    return np.asarray(to_poca_m[rows] + elevation_change(echoes.time[rows], above_dem, valid[rows], config.dem_check))


def _find_look(
    satellite: Satellite, range_m: Floats, method: str, in_strip: bool, models: Models, config: Config
) -> _LookSolution:
    """Return the look to each POCA: from a DEM search if the method has one, and otherwise up the slope.

    A search fails on ground too steep for its radius. The slope is sampled even with no method, for the uncertainty.
    """
    right = geolocation.right_of_track(satellite) if in_strip else None
    searched, searched_model = _search_dem(satellite, range_m, method, right, models, config)
    not_found = np.isnan(searched.angle)
    latitude = np.where(not_found, satellite.latitude, np.nan)
    slope, slope_model = models.sample("slope", latitude, satellite.longitude, needed=method != "none")
    uphill = geolocation.look_up_slope(satellite, slope.real, slope.imag)
    across = slope if right is None else right * (slope * right.conj()).real
    sloped = uphill if right is None else geolocation.look_up_slope(satellite, across.real, across.imag)

    by_slope = not_found & (method != "none")
    usable = by_slope & (np.abs(slope) <= np.tan(np.radians(config.relocation.max_slope_deg)))
    look = Look(*np.where(usable, sloped, searched))
    nearest = geolocation.look_vector(satellite, Look(*np.where(not_found, uphill, searched)))
    return _LookSolution(
        look=look,
        model=np.where(by_slope, models.dem_of_slopes(slope_model), searched_model),
        fell_back=by_slope & (method != "slope"),
        terrain=Terrain(-dot(satellite.velocity, nearest), np.where(np.isnan(look.angle), sloped.angle, 0)),
    )


def _search_dem(
    satellite: Satellite,
    range_m: Floats,
    method: str,
    right: NDArray[np.complex128] | None,
    models: Models,
    config: Config,
) -> tuple[Look, Ints]:
    """Return the look that `roemer` or `lepta` finds, and its DEM's number. With `right`, search only across track."""
    settings = config.relocation
    offsets, model = np.full((3, len(range_m)), np.nan), np.zeros(len(range_m), dtype=np.int64)
    if method in ("roemer", "lepta"):
        for patch in models.patches(satellite.latitude, satellite.longitude, settings.search_radius_m):
            rows = patch.points
            models.warn_if_coarse(patch.model)
            above = satellite.latitude[rows], satellite.altitude[rows], range_m[rows]
            strip = None if right is None else right[rows]
            offsets[:, rows] = search_dem(patch.heights, patch.place, patch.metres, *above, settings, strip)
            model[rows] = patch.model
    return geolocation.look_at(satellite, *offsets), model


def _moved(
    echoes: Echoes, poca: Poca, to_poca_m: Floats, solution: _LookSolution, tried: Bools, asked: Bools, config: Config
) -> Poca:
    rows, count = np.flatnonzero(tried), len(echoes)
    satellite = satellite_of(echoes, rows)
    direction = geolocation.look_vector(satellite, solution.look)

    # The Doppler towards the POCA replaces the L1b's, which only LRM has in its window delay.
    in_lrm = echoes.echo_mode == Mode.LRM
    doppler = np.where(in_lrm, geolocation.doppler_correction(satellite, direction, config.instrument), np.nan)
    range_m = to_poca_m[rows] + np.where(in_lrm, doppler - echoes.doppler[rows], 0)
    located = geolocation.point_at_range(satellite, direction, range_m)
    is_located = np.isfinite(located.height)
    moved = scatter_rows(is_located, rows, count)

    def where_moved(values: Floats | Ints) -> Any:
        return scatter_rows(values[is_located], moved, count)

    return poca._replace(
        latitude=np.where(moved, where_moved(located.latitude), poca.latitude),
        longitude=np.where(moved, where_moved(located.longitude), poca.longitude),
        look_angle=where_moved(solution.look.angle),
        look_azimuth=where_moved(solution.look.azimuth),
        slope_doppler=where_moved(doppler),
        dem_id=where_moved(solution.model),
        applied=flag_if(moved, Applied.SLOPE_MODEL) | flag_if(moved & in_lrm, Applied.SLOPE_DOPPLER),
        quality=flag_if((asked & ~moved) | scatter_rows(solution.fell_back, rows, count), Quality.SLOPE),
        models_called=flag_if(asked, Model.SLOPE),
        model_errors=flag_if(asked & ~moved, Model.SLOPE),
    )


def _terrain(solution: _LookSolution, tried: Bools, poca: Poca) -> Terrain:
    """Expand the solution's terrain to all records.

    A record stays at nadir if the L1b lacks its velocity or Doppler. Its unused look angle then counts as uncertainty.
    """
    terrain = Terrain._make(scatter_rows(column, tried, len(tried)) for column in solution.terrain)
    angle = scatter_rows(solution.look.angle, tried, len(tried))
    is_unused = np.isfinite(angle) & ~has(poca.applied, Applied.SLOPE_MODEL)
    return terrain._replace(ignored_angle=np.where(is_unused, angle, terrain.ignored_angle))


def _look_uncertainty(
    echoes: Echoes, poca: Poca, range_m: Floats, terrain: Terrain, selected: Bools, valid: Bools, config: Config
) -> Floats:
    """Return the height uncertainty in metres due to the look direction, where `selected`; elsewhere 0.

    The across-track slope is taken to be as uncertain as the along-track one, and at least as the settings say.
    """
    along = np.zeros(len(echoes))
    outlier = dem_outliers(poca.height - poca.dem_height, selected & valid, config.validity.max_dem_difference_m)
    for mask in _nested_sets(selected, valid, outlier, config):
        along[mask] = _along_track_slope(echoes, np.flatnonzero(mask), poca, range_m, terrain, config)
    sigmas, known = config.uncertainty, np.isfinite(terrain.ignored_angle)
    across = np.maximum(along, np.radians(np.where(known, sigmas.slope_deg, sigmas.unknown_slope_deg)))
    angle = np.sqrt(along**2 + across**2 + np.nan_to_num(terrain.ignored_angle) ** 2)
    return np.where(selected, pointing_uncertainty(range_m, angle), 0)


def _nested_sets(selected: Bools, valid: Bools, outlier: Bools, config: Config) -> Iterator[Bools]:
    """Yield three nested sets: all the `selected` records, the `valid` ones, and those without DEM outliers.

    Each record's uncertainty comes from the smallest set that holds it, so that bad records do not affect good ones.
    """
    yield selected
    kept = selected & valid
    if (selected & ~valid).any():
        yield kept
    if outlier[kept].any():
        # A record that is near the DEM while most around it are not is near by chance, and is left out too.
        span, near = config.uncertainty.rate_records, kept & ~outlier
        near[kept] &= np.convolve(outlier[kept], np.ones(2 * span + 1))[span:-span] <= span
        yield near


def _along_track_slope(
    echoes: Echoes, rows: Ints, poca: Poca, range_m: Floats, terrain: Terrain, config: Config
) -> Floats:
    """Return the along-track slope that the terrain model does not explain, as a look angle.

    The range rate is the speed towards the true POCA, so it tests the look direction. A Doppler beam cannot look along
    the track; there, a DEM explains the slope if height − DEM stays constant.
    """
    if not len(rows):
        return np.zeros(0)
    time, span, velocity = echoes.time[rows], config.uncertainty.rate_records, echoes.velocity[rows]
    rate = np.where(np.isnan(terrain.range_rate), echoes.altitude_rate, terrain.range_rate)[rows]
    misfit = along_track_misfit(time, range_m[rows], np.nan_to_num(rate), span)
    above_dem = (poca.height - poca.dem_height)[rows]
    on_dem = np.isfinite(above_dem) & (echoes.echo_mode != Mode.LRM)
    if on_dem.any():
        misfit[on_dem] = along_track_misfit(time[on_dem], above_dem[on_dem], np.zeros(on_dem.sum()), span)
    return np.nan_to_num(misfit / np.sqrt(dot(velocity, velocity)), posinf=0)
