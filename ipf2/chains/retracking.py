"""The steps from an echo to a range, which all chains share."""

from dataclasses import replace

import numpy as np

from ipf2.core.config import Config
from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes
from ipf2.core.errors import ConfigError
from ipf2.core.flags import Confidence, Mode, Retracking, flag_if, has
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.echo_shape import Shape, outside_window, screen
from ipf2.physics.uncertainty import independent_looks, threshold_error
from ipf2.retrackers import Context, Retracked
from ipf2.retrackers.registry import find_retracker


def bins_per_cell(echoes: Echoes) -> int:
    """SAR and SARin echoes are sampled twice in each cell of range resolution."""
    return 1 if echoes.echo_mode == Mode.LRM else 2


def bin_length(echoes: Echoes, config: Config) -> float:
    """In metres of range."""
    return SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz * bins_per_cell(echoes))


def window_range(echoes: Echoes) -> Floats:
    """To the middle of the window, in metres."""
    return echoes.window_delay * SPEED_OF_LIGHT / 2


def range_correction(echoes: Echoes, retracked: Retracked, config: Config) -> Floats:
    """From the middle of the window to the retracked point, in metres."""
    return (retracked.position - echoes.bins / 2) * bin_length(echoes, config)


def returned_share(echoes: Echoes, counts: Floats) -> Floats:
    """A power in counts as a share of the transmitted power."""
    return counts * echoes.watts_per_count / echoes.transmit_power


def looks_of(echoes: Echoes) -> Floats:
    """The independent looks in each echo."""
    return independent_looks(echoes.looks.astype(float), echoes.stack_std)


def rejections(echoes: Echoes, shape: Shape, config: Config) -> Ints:
    """The flags of the records that get no height, whatever the retracker."""
    return screen(shape, config.screening) | flag_if(has(echoes.confidence, Confidence.DEGRADED), Retracking.FAILED)


def is_noisy(shape: Shape, config: Config) -> Bools:
    return np.asarray(shape.noise > config.screening.max_noise * shape.peak)


def retrack(
    echoes: Echoes,
    name: str,
    shape: Shape,
    rejected: Ints,
    config: Config,
    where: Bools | None = None,
    open_water: Bools | bool = False,
) -> Retracked:
    """Run the retracker called `name` on the echoes `where` asked. It fails on those that are `rejected`."""
    rows = slice(None) if where is None or where.all() else where
    power, looks = echoes.power[rows], looks_of(echoes)[rows]
    if name == "none" or not len(power):
        return Retracked(np.full(len(echoes), np.nan))
    context = Context(
        altitude=echoes.altitude[rows],
        mispointing_squared=(echoes.beam[rows, 1] ** 2 + echoes.beam[rows, 2] ** 2),
        looks=looks,
        time=echoes.time[rows],
        open_water=np.broadcast_to(open_water, len(echoes))[rows],
        bias_per_wave_height=config.lrm.sea_state_bias_per_wave_height
        * ("sea_state_bias" in config.corrections.lrm_ocean),
        coherence=echoes.coherence and echoes.coherence.select(rows),
        instrument=config.instrument,
    )
    retracker = find_retracker(name)
    try:
        result = retracker.function(power, retracker.read_settings(name, config.retrackers.get(name, {})), context)
        found = result if isinstance(result, Retracked) else Retracked(np.asarray(result, dtype=float))
        if found.position.shape != (len(power),):
            raise ValueError(f"it gave positions of shape {found.position.shape} for {len(power)} echoes")
    except ValueError as error:
        raise ConfigError(f"retracker {name}", str(error)) from error
    if np.isnan(found.uncertainty).all():
        found = replace(found, uncertainty=threshold_error(power, found.position, looks, bins_per_cell(echoes)))
    if len(power) < len(echoes):
        found = found.spread(np.asarray(where))
    found = replace(
        found,
        amplitude=np.where(np.isnan(found.amplitude), shape.ocog_amplitude, found.amplitude),
        flags=found.flags | flag_if(found.misfit > config.screening.poor_fit_rms**2, Retracking.POOR_FIT),
    )
    return found.failing(rejected | outside_window(found.position, shape, echoes.bins, config.screening))


def stack_faults(echoes: Echoes) -> Ints:
    return flag_if(~(echoes.stack_std > 0), Retracking.ABNORMAL_STACK)
