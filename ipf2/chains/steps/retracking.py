"""Retrack the waveforms, and convert the results to range and backscatter.

    R = c T/2 + (x − N/2) Δ + corrections + bias

T is the delay to the middle of the range window, and x the retracked position among its N bins of length Δ.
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
from ipf2.physics.uncertainty import independent_looks, threshold_uncertainty
from ipf2.physics.validity import has_valid_inputs
from ipf2.physics.waveform import beam_limited_sigma0, decibels, edge_width, outside_window, pulse_limited_sigma0
from ipf2.retrackers import Context, Retracked
from ipf2.retrackers.registry import run_retracker
from ipf2.settings.config import Config

_RETRACKER = {Mode.LRM: Applied.LRM_RETRACKER, Mode.SAR: Applied.SAR_RETRACKER, Mode.SARIN: Applied.SARIN_RETRACKER}


class Bias(NamedTuple):
    """A range bias, and the `Applied` flag that records it."""

    metres: Floats | float
    applied: Ints | int


class Ranging(NamedTuple):
    """The range and backscatter from one retracker. Lengths are in metres."""

    fit: Retracked
    offset: Floats  # from the middle of the window to the retracked point
    range: Floats  # with its corrections and its bias
    bias: Floats
    uncertainty: Floats
    sigma0: Floats  # dB
    sigma0_correction: Floats  # dB; the part of `sigma0` that comes from the waveform's amplitude in counts
    applied: Ints
    inputs_valid: Bools  # the L1b flags no fault, and no important correction is missing

    def where(self, chosen: Bools, other: "Ranging") -> "Ranging":
        """Return these results where `chosen`, and the other's elsewhere."""
        columns = (np.where(chosen, mine, theirs) for mine, theirs in zip(self[1:], other[1:], strict=True))
        return Ranging(self.fit.where(chosen, other.fit), *columns)

    def corrected(self, more: Corrections) -> "Ranging":
        """Return a copy with further corrections added to the range."""
        return self._replace(range=self.range + more.total, applied=self.applied | more.applied)


def retrack(
    request: Request, name: str, screened: Screened, where: Bools | None = None, open_water: Bools | None = None
) -> Retracked:
    """Run the retracker `name` on the waveforms `where` selected. Those that screening rejected fail.

    A retracker that smooths along the track does so over `open_water`.
    """
    echoes, config = request.echoes, request.config
    rows = slice(None) if where is None or where.all() else where
    power = echoes.power[rows]
    if name == "none" or not len(power):
        return Retracked(np.full(len(echoes), np.nan))

    context = _context(request, rows, open_water)
    fit = run_retracker(name, power, context, config)
    if np.isnan(fit.uncertainty).all():
        sigma = threshold_uncertainty(power, fit.position, np.asarray(context.looks), bins_per_cell(echoes))
        fit = replace(fit, uncertainty=sigma)

    if len(power) < len(echoes):
        fit = fit.spread(np.asarray(where))
    return _with_flags(fit, screened, echoes.bins, config)


def with_edge_width(fit: Retracked, echoes: Echoes, screened: Screened) -> Retracked:
    """Fill in the leading-edge width, measured on the waveform, where the retracker gave none."""
    unfitted = np.where(np.isnan(fit.width), fit.position, np.nan)
    measured = edge_width(echoes.power, unfitted, screened.shape.noise, fit.amplitude)
    return replace(fit, width=np.where(np.isnan(fit.width), measured, fit.width))


def measure_range(request: Request, fit: Retracked, corrections: Corrections, bias: Bias) -> Ranging:
    """Convert a retracker's results to the corrected range, its uncertainty and σ0."""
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
        applied=corrections.applied | bias.applied | _always_applied(echoes),
        inputs_valid=has_valid_inputs(echoes, corrections.applied, config),
    )


def sigma0_before_retracking(request: Request) -> Floats:
    """Return σ0 in dB for SAR and SARin, by the radar equation whatever `sigma0_rule` is, so one limit suits all."""
    echoes, config = request.echoes, request.config
    returned = request.pulse.amplitude * echoes.watts_per_count / echoes.transmit_power
    constant_db = (config.sar if echoes.echo_mode == Mode.SAR else config.sarin).sigma0_constant_db
    return beam_limited_sigma0(returned, echoes.window_delay * SPEED_OF_LIGHT / 2, constant_db)


def bins_per_cell(echoes: Echoes) -> int:
    """Return the bins in one range resolution cell. SAR and SARin waveforms are oversampled by two."""
    return 1 if echoes.echo_mode == Mode.LRM else 2


def bin_length_m(echoes: Echoes, config: Config) -> float:
    return SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz * bins_per_cell(echoes))


def offset_of(echoes: Echoes, position: Floats, config: Config) -> Floats:
    """Return the distance in metres from the middle of the range window to a position in bins."""
    return (position - echoes.bins / 2) * bin_length_m(echoes, config)


def looks_of(echoes: Echoes) -> Floats:
    """Return the number of independent looks in each waveform."""
    return independent_looks(echoes.looks.astype(float), echoes.stack_std)


def _context(request: Request, rows: Rows, open_water: Bools | None) -> Context:
    echoes, config = request.echoes, request.config
    smoothed = np.zeros(len(echoes), bool) if open_water is None else open_water
    if request.smoothable is not None:
        smoothed = smoothed & request.smoothable

    velocity, has_ssb = echoes.velocity[rows], has_sea_state_bias(echoes.echo_mode, config)
    return Context(
        altitude=echoes.altitude[rows],
        mispointing_squared=echoes.beam[rows, 1] ** 2 + echoes.beam[rows, 2] ** 2,
        looks=looks_of(echoes)[rows],
        time=echoes.time[rows],
        open_water=smoothed[rows],
        bias_per_wave_height=config.lrm.sea_state_bias_per_wave_height if has_ssb else 0.0,
        coherence=None if echoes.coherence is None else echoes.coherence.select(rows).as_shares(),
        instrument=config.instrument,
        speed=np.sqrt(np.einsum("ij,ij->i", velocity, velocity)),
        pitch=echoes.pitch[rows],
        roll=echoes.roll[rows],
        look_angle_start=echoes.look_angle_start[rows],
        look_angle_stop=echoes.look_angle_stop[rows],
    )


def _with_flags(fit: Retracked, screened: Screened, bins: int, config: Config) -> Retracked:
    """Flag poor fits, fail rejected waveforms and positions outside the window, and default to the OCOG amplitude."""
    amplitude = np.where(np.isnan(fit.amplitude), screened.shape.ocog_amplitude, fit.amplitude)
    poor = flag_if(fit.misfit > config.screening.poor_fit_rms**2, Retracking.POOR_FIT)
    outside = outside_window(fit.position, screened.shape, bins, config.screening)
    return replace(fit, amplitude=amplitude, flags=fit.flags | poor).failing(screened.rejected | outside)


def _amplitude(request: Request, fit: Retracked) -> Floats:
    """Return the amplitude in counts that gives σ0. In SAR and SARin it is that of the pulse-limited shape."""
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


def _always_applied(echoes: Echoes) -> Ints:
    """Return the `Applied` flags of every range. The window delay includes the calibration and, in LRM, the Doppler."""
    calibrated = flag_if(~has(echoes.confidence, Confidence.CAL1_MISSING), Applied.INTERNAL_CALIBRATION)
    doppler = Applied.RADIAL_DOPPLER if echoes.echo_mode == Mode.LRM else 0
    return calibrated | doppler | Applied.WINDOW_OFFSET | _RETRACKER[echoes.echo_mode]
