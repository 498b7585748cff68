"""Measure SAR and SARin echoes as AWI does, for its classes of sea ice and its test of swell."""

import numpy as np

from ipf2.core.constants import SAR_BINS, SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes, Power
from ipf2.core.flags import Mode
from ipf2.core.table import Bools, Floats
from ipf2.physics.echo.backscatter import peak_sigma0
from ipf2.physics.echo.discrimination import EdgeFigures
from ipf2.physics.echo.echo_shape import Shape, around_peak, measure_shape
from ipf2.physics.echo.edge_quality import edge_quality
from ipf2.physics.quality.neighbourhood import running_count, running_deviation, running_mean
from ipf2.retrackers import tfmra
from ipf2.settings.config import AwiRulesConfig, Config

_BEFORE_PEAK = 102  # bins, when a SARin echo is cut to SAR's length
_EDGE = (0.05, 0.95)  # shares of the first maximum


def awi_rules(echoes: Echoes, config: Config) -> AwiRulesConfig:
    return (config.sarin if echoes.echo_mode == Mode.SARIN else config.sar).awi_rules


def measure_edges(echoes: Echoes, at_sea: Bools, config: Config) -> EdgeFigures:
    """The width of the edge is found only for echoes that are peaky enough to be leads."""
    rules, shape = awi_rules(echoes, config), measure_shape(echoes.power, config.sar.noise_bins)
    peakiness = np.where(at_sea, shape.peakiness(rules.peakiness_scale), np.nan)
    power, peaky = _as_long_as_in_sar(echoes.power, shape), peakiness >= rules.lead_min_peakiness
    width = np.full(len(echoes), np.nan)
    if peaky.any():
        width[peaky] = _edge_width_m(power[peaky], echoes.echo_mode, config)

    returned = shape.peak * echoes.watts_per_count / echoes.transmit_power
    speed = np.linalg.norm(echoes.velocity, axis=1)
    return EdgeFigures(
        peakiness=peakiness,
        peakiness_scatter=running_deviation(echoes.time, peakiness, rules.ocean_half_window_s),
        sigma0=peak_sigma0(returned, echoes.altitude, speed, config.instrument.wavelength_m),
        edge_width_m=width,
        edge_quality=edge_quality(power, rules.edge_quality_bins),
    )


def is_in_swell(echoes: Echoes, at_sea: Bools, figures: EdgeFigures, concentration: Floats, config: Config) -> Bools:
    """Loose ice whose echoes are all alike and have wide edges, as those of waves do."""
    limits, rules = config.swell, awi_rules(echoes, config)
    is_loose = (concentration >= rules.min_concentration) & (concentration <= limits.max_concentration)
    suspect = at_sea & is_loose & (figures.peakiness_scatter <= limits.max_peakiness_scatter)
    if not suspect.any():
        return np.asarray(suspect)

    around = at_sea & (running_count(echoes.time, suspect, rules.ocean_half_window_s) > 0)
    power = echoes.power[around]
    cut = _as_long_as_in_sar(power, measure_shape(power, config.sar.noise_bins))
    width = _edge_width_m(cut, echoes.echo_mode, config)
    usual_width = running_mean(echoes.time, echoes.time[around], width, rules.ocean_half_window_s)
    return np.asarray(suspect & (usual_width >= limits.min_edge_m))


def _as_long_as_in_sar(power: Power, shape: Shape) -> Power:
    return power if power.shape[1] <= SAR_BINS else around_peak(power, shape, _BEFORE_PEAK, SAR_BINS)


def _edge_width_m(power: Power, mode: Mode, config: Config) -> Floats:
    block = config.retrackers["tfmra_sarin" if mode == Mode.SARIN else "tfmra"]
    foot, top = (tfmra(power, block | {"threshold": share}).position for share in _EDGE)
    return (top - foot) * SPEED_OF_LIGHT / (4 * config.instrument.bandwidth_hz)
