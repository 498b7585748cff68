"""Run the retracker that the configuration names, and judge what it finds.

From a retracked bin to a range and a backscatter coefficient.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ipf2.chains.steps.screening import Request, Screened
from ipf2.core.constants import FULL_SCALE_COUNTS, SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Applied, Confidence, Mode, Retracking, flag_if, has
from ipf2.core.table import Bools, Floats, Ints, Rows
from ipf2.physics.corrections import Corrections, has_sea_state_bias
from ipf2.physics.uncertainty import independent_looks, threshold_error
from ipf2.physics.validity import is_trusted
from ipf2.physics.waveform import beam_limited_sigma0, decibels, edge_width, outside_window, pulse_limited_sigma0
from ipf2.retrackers import Context, Retracked
from ipf2.retrackers.registry import run_retracker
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


def _judged(found: Retracked, screened: Screened, bins: int, config: Config) -> Retracked:
    """Flag poor fits, and fail rejected echoes and points outside the window. A missing amplitude becomes OCOG's."""
    amplitude = np.where(np.isnan(found.amplitude), screened.shape.ocog_amplitude, found.amplitude)
    poor = flag_if(found.misfit > config.screening.poor_fit_rms**2, Retracking.POOR_FIT)
    outside = outside_window(found.position, screened.shape, bins, config.screening)
    return replace(found, amplitude=amplitude, flags=found.flags | poor).failing(screened.rejected | outside)


_RETRACKER = {Mode.LRM: Applied.LRM_RETRACKER, Mode.SAR: Applied.SAR_RETRACKER, Mode.SARIN: Applied.SARIN_RETRACKER}


class Bias(NamedTuple):
    """A constant that is added to the range, and the flag of `Applied` that says so."""

    metres: Floats | float
    applied: Ints | int


class Ranging(NamedTuple):
    """What one retracker measured. Lengths are in metres."""

    fit: Retracked
    offset: Floats  # from the middle of the window to the retracked point
    range: Floats  # with its corrections and its bias
    bias: Floats
    uncertainty: Floats
    sigma0: Floats  # dB
    sigma0_correction: Floats  # dB; the share of `sigma0` that comes from the echo's amplitude in counts
    applied: Ints
    trusted: Bools  # the L1b flags no fault, and no correction that matters is missing

    def where(self, chosen: Bools, other: "Ranging") -> "Ranging":
        """These results where `chosen`, and the other's elsewhere."""
        columns = (np.where(chosen, mine, theirs) for mine, theirs in zip(self[1:], other[1:], strict=True))
        return Ranging(self.fit.where(chosen, other.fit), *columns)

    def corrected(self, more: Corrections) -> "Ranging":
        """With further corrections."""
        return self._replace(range=self.range + more.total, applied=self.applied | more.applied)


def measure_range(request: Request, fit: Retracked, corrections: Corrections, bias: Bias) -> Ranging:
    """R = c T/2 + (x − N/2) Δ + corrections + bias."""
    echoes, config = request.echoes, request.config
    offset = offset_of(echoes, fit.position, config)
    measured = echoes.window_delay * SPEED_OF_LIGHT / 2 + offset
    amplitude = np.where(np.isnan(fit.position), np.nan, _amplitude(request, fit))

    return Ranging(
        fit=fit,
        offset=offset,
        range=measured + (corrections.total + bias.metres),
        bias=np.zeros(len(echoes)) + bias.metres,
        uncertainty=fit.uncertainty * bin_length_m(echoes, config),
        sigma0=_sigma0(echoes, amplitude, measured, config),
        sigma0_correction=decibels(amplitude / FULL_SCALE_COUNTS),
        applied=corrections.applied | bias.applied | _in_every_range(echoes),
        trusted=is_trusted(echoes, corrections.applied, config),
    )


def sigma0_before_retracking(request: Request) -> Floats:
    """In SAR and SARin, in dB. It follows the radar equation whatever `sigma0_rule` says, so one limit suits all."""
    echoes, config = request.echoes, request.config
    returned = request.pulse.amplitude * echoes.watts_per_count / echoes.transmit_power
    constant_db = (config.sar if echoes.echo_mode == Mode.SAR else config.sarin).sigma0_constant_db
    return beam_limited_sigma0(returned, echoes.window_delay * SPEED_OF_LIGHT / 2, constant_db)


def bin_length_m(echoes: Echoes, config: Config) -> float:
    return SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz * bins_per_cell(echoes))


def offset_of(echoes: Echoes, position: Floats, config: Config) -> Floats:
    """In metres, from the middle of the window to a position in bins."""
    return (position - echoes.bins / 2) * bin_length_m(echoes, config)


def _amplitude(request: Request, fit: Retracked) -> Floats:
    """The amplitude that gives the backscatter, in counts. A SAR or SARin echo is first convolved into LRM's shape."""
    echoes, config = request.echoes, request.config
    if echoes.echo_mode == Mode.LRM:
        return fit.amplitude
    settings = config.sar if echoes.echo_mode == Mode.SAR else config.sarin
    return (request.pulse_as_esa if settings.sigma0_rule == "esa" else request.pulse).amplitude


def _sigma0(echoes: Echoes, amplitude: Floats, range_m: Floats, config: Config) -> Floats:
    returned = amplitude * echoes.watts_per_count / echoes.transmit_power
    if echoes.echo_mode == Mode.LRM:
        return pulse_limited_sigma0(returned, range_m, config.instrument) + config.lrm.sigma0_bias_db
    settings = config.sar if echoes.echo_mode == Mode.SAR else config.sarin
    if settings.sigma0_rule == "esa":
        return decibels(returned) + settings.esa_sigma0_constant_db
    return beam_limited_sigma0(returned, range_m, settings.sigma0_constant_db)


def _in_every_range(echoes: Echoes) -> Ints:
    """The flags of what every range includes. The L1b's window delay has the calibration and, in LRM, the Doppler."""
    calibrated = flag_if(~has(echoes.confidence, Confidence.CAL1_MISSING), Applied.INTERNAL_CALIBRATION)
    doppler = Applied.RADIAL_DOPPLER if echoes.echo_mode == Mode.LRM else 0
    return calibrated | doppler | Applied.WINDOW_OFFSET | _RETRACKER[echoes.echo_mode]
