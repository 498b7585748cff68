"""Run the retracker that the configuration names, and judge what it finds."""

from dataclasses import replace

import numpy as np

from ipf2.chains.corrections import has_sea_state_bias
from ipf2.chains.request import Request
from ipf2.chains.screening import Screened
from ipf2.core.echoes import Echoes, Power
from ipf2.core.errors import ConfigError
from ipf2.core.flags import Mode, Retracking, flag_if
from ipf2.core.table import Bools, Floats, Rows
from ipf2.physics.echo.echo_shape import outside_window
from ipf2.physics.echo.edge_width import edge_width
from ipf2.physics.quality.uncertainty import independent_looks, threshold_error
from ipf2.retrackers import Context, Retracked
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config


def bins_per_cell(echoes: Echoes) -> int:
    """SAR and SARin echoes are sampled twice in each cell of range resolution."""
    return 1 if echoes.echo_mode == Mode.LRM else 2


def looks_of(echoes: Echoes) -> Floats:
    """The independent looks in each echo."""
    return independent_looks(echoes.looks.astype(float), echoes.stack_std)


def retrack(
    request: Request, name: str, screened: Screened, where: Bools | None = None, open_water: Bools | None = None
) -> Retracked:
    """Run the retracker called `name` on the echoes `where` asked. It fails on those that were rejected.

    If it smooths along the track, it does so among the `open_water`.
    """
    echoes, config = request.echoes, request.config
    rows = slice(None) if where is None or where.all() else where
    power = echoes.power[rows]
    if name == "none" or not len(power):
        return Retracked(np.full(len(echoes), np.nan))

    context = _context(request, rows, open_water)
    found = run_retracker(name, power, context, config)
    if np.isnan(found.uncertainty).all():
        error = threshold_error(power, found.position, np.asarray(context.looks), bins_per_cell(echoes))
        found = replace(found, uncertainty=error)

    if len(power) < len(echoes):
        found = found.spread(np.asarray(where))
    return _judged(found, screened, echoes.bins, config)


def with_edge_width(fit: Retracked, echoes: Echoes, screened: Screened) -> Retracked:
    """Fill in the width of the leading edge, measured on the echo, where the retracker gave none."""
    unfitted = np.where(np.isnan(fit.width), fit.position, np.nan)
    measured = edge_width(echoes.power, unfitted, screened.shape.noise, fit.amplitude)
    return replace(fit, width=np.where(np.isnan(fit.width), measured, fit.width))


def _context(request: Request, rows: Rows, open_water: Bools | None) -> Context:
    echoes, config = request.echoes, request.config
    smoothed = np.zeros(len(echoes), bool) if open_water is None else open_water
    if request.smoothable is not None:
        smoothed = smoothed & request.smoothable

    velocity = echoes.velocity[rows]
    return Context(
        altitude=echoes.altitude[rows],
        mispointing_squared=echoes.beam[rows, 1] ** 2 + echoes.beam[rows, 2] ** 2,
        looks=looks_of(echoes)[rows],
        time=echoes.time[rows],
        open_water=smoothed[rows],
        bias_per_wave_height=config.lrm.sea_state_bias_per_wave_height * has_sea_state_bias(echoes.echo_mode, config),
        coherence=echoes.coherence and echoes.coherence.select(rows).as_shares(),
        instrument=config.instrument,
        speed=np.sqrt(np.einsum("ij,ij->i", velocity, velocity)),
        pitch=echoes.pitch[rows],
        roll=echoes.roll[rows],
        look_angle_start=echoes.look_angle_start[rows],
        look_angle_stop=echoes.look_angle_stop[rows],
    )


def run_retracker(name: str, power: Power, context: Context, config: Config) -> Retracked:
    """On bare waveforms, with its block of the configuration."""
    retracker = find_retracker(name)
    try:
        result = retracker.run(power, retracker.read_settings(name, config.retrackers.get(name, {})), context)
        found = result if isinstance(result, Retracked) else Retracked(np.asarray(result, dtype=float))
        if found.position.shape != (len(power),):
            raise ValueError(f"it gave positions of shape {found.position.shape} for {len(power)} echoes")
    except ValueError as error:
        raise ConfigError(f"retracker {name}", str(error)) from error
    return found


def _judged(found: Retracked, screened: Screened, bins: int, config: Config) -> Retracked:
    """Flag poor fits, and fail rejected echoes and points outside the window. A missing amplitude becomes OCOG's."""
    amplitude = np.where(np.isnan(found.amplitude), screened.shape.ocog_amplitude, found.amplitude)
    poor = flag_if(found.misfit > config.screening.poor_fit_rms**2, Retracking.POOR_FIT)
    outside = outside_window(found.position, screened.shape, bins, config.screening)
    return replace(found, amplitude=amplitude, flags=found.flags | poor).failing(screened.rejected | outside)
