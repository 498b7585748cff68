"""Figures that go into no height, and that ESA's products have among their numbered retracker outputs."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.ranging import offset_of
from ipf2.chains.request import Request
from ipf2.chains.screening import Screened
from ipf2.core.table import Floats
from ipf2.physics.echo.echo_shape import Shape
from ipf2.retrackers import OcogSettings, Retracked, ocog

_QUARTER = 0.25


class LrmOutputs(NamedTuple):
    """Columns of a `Track`."""

    fit_amplitude: Floats
    fit_width: Floats
    noise_level: Floats
    ocog_counts: Floats
    quarter_correction: Floats


class SarOutputs(NamedTuple):
    """Columns of a `Track`, in SAR and SARin."""

    fit_over_peak: Floats
    pulse_centre: Floats
    pulse_amplitude: Floats
    pulse_width: Floats


class SarinParameters(NamedTuple):
    """Columns of a `Track`: the discriminator's parameters, as ESA's products list them."""

    total_power: Floats
    peak_power: Floats
    mean_power: Floats
    peak_bin: Floats
    half_power_bin: Floats
    first_power_bin: Floats
    last_power_bin: Floats
    sea_ice_peakiness: Floats


def lrm_outputs(request: Request, screened: Screened, ocean_fit: Retracked) -> LrmOutputs | None:
    if not request.stores_all_slots:
        return None
    echoes, config = request.echoes, request.config
    quarter = ocog(echoes.power, OcogSettings(first_bin=config.lrm.wrapped_bins, threshold=_QUARTER))
    return LrmOutputs(
        fit_amplitude=ocean_fit.amplitude * echoes.watts_per_count,
        fit_width=ocean_fit.width,
        noise_level=screened.shape.noise * echoes.watts_per_count,
        ocog_counts=screened.shape.ocog_amplitude,
        quarter_correction=offset_of(echoes, quarter.position, config),
    )


def sar_outputs(request: Request, screened: Screened, fit: Retracked) -> SarOutputs | None:
    if not request.stores_all_slots:
        return None
    pulse = request.pulse_as_esa
    return SarOutputs(
        fit_over_peak=np.asarray(fit.amplitude / screened.shape.peak),
        pulse_centre=pulse.centre,
        pulse_amplitude=pulse.amplitude * request.echoes.watts_per_count,
        pulse_width=pulse.width,
    )


def sarin_parameters(request: Request, shape: Shape, as_in_sar: Shape) -> SarinParameters:
    echoes = request.echoes
    return SarinParameters(
        total_power=shape.total * echoes.watts_per_count,
        peak_power=shape.peak * echoes.watts_per_count,
        mean_power=shape.total / echoes.bins * echoes.watts_per_count,
        peak_bin=shape.peak_bin,
        half_power_bin=shape.half_power_bin,
        first_power_bin=shape.first_power_bin,
        last_power_bin=shape.last_power_bin,
        sea_ice_peakiness=as_in_sar.sea_ice_peakiness,
    )
