"""Measure SAR and SARin echoes as AWI does, for its classes of sea ice."""

from typing import Any

import numpy as np

from ipf2.core.constants import SAR_BINS, SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes, Power
from ipf2.core.flags import Mode
from ipf2.core.table import Bools, Floats
from ipf2.physics.echo.backscatter import peak_sigma0
from ipf2.physics.echo.discrimination import EdgeFigures
from ipf2.physics.echo.echo_shape import around_peak, measure_shape
from ipf2.physics.echo.edge_quality import edge_quality
from ipf2.physics.quality.neighbourhood import running_deviation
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
    power = echoes.power if echoes.bins <= SAR_BINS else around_peak(echoes.power, shape, _BEFORE_PEAK, SAR_BINS)
    width, peaky = np.full(len(echoes), np.nan), peakiness >= rules.lead_min_peakiness
    if peaky.any():
        bin_m = SPEED_OF_LIGHT / (4 * config.instrument.bandwidth_hz)
        block = config.retrackers["tfmra_sarin" if echoes.echo_mode == Mode.SARIN else "tfmra"]
        width[peaky] = bin_m * _edge_bins(power[peaky], block)
    returned = shape.peak * echoes.watts_per_count / echoes.transmit_power
    speed = np.linalg.norm(echoes.velocity, axis=1)
    return EdgeFigures(
        peakiness=peakiness,
        peakiness_scatter=running_deviation(echoes.time, peakiness, rules.ocean_half_window_s),
        sigma0=peak_sigma0(returned, echoes.altitude, speed, config.instrument.wavelength_m),
        edge_width_m=width,
        edge_quality=edge_quality(power, rules.edge_quality_bins),
    )


def _edge_bins(power: Power, block: dict[str, Any]) -> Floats:
    foot, top = (tfmra(power, block | {"threshold": share}).position for share in _EDGE)
    return top - foot
