"""The error of a SARin height, from what its echo shows."""

import numpy as np

from ipf2.chains.ranging import Ranging, bin_length_m
from ipf2.chains.request import Request
from ipf2.chains.retracking import looks_of
from ipf2.core.flags import Surface
from ipf2.core.table import Bools, Floats
from ipf2.physics.echo.edge_width import rise_length
from ipf2.physics.quality.neighbourhood import running_median
from ipf2.physics.quality.uncertainty import phase_error, phase_spread, pointing_error, running_scatter
from ipf2.physics.terrain import interferometry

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

    angle_error = np.abs(interferometry.angle_of_phase(noise, config.instrument, config.sarin))
    incidence = np.where(on_land, 0, interferometry.off_nadir(angle, echoes.baseline, config.sarin))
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
    return pointing_error(ranging.range, np.abs(interferometry.angle_of_phase(spread, config.instrument, config.sarin)))
