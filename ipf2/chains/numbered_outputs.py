"""Figures that go into no height, and that ESA's products have among their numbered retracker outputs."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.ranging import Ranging, offset_of
from ipf2.chains.screening import Screened
from ipf2.core.echoes import Echoes
from ipf2.core.table import Floats
from ipf2.physics.echo.pulse_shape import pulse_limited_as_esa
from ipf2.retrackers import OcogSettings, ocog
from ipf2.settings.config import Config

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


def lrm_outputs(echoes: Echoes, screened: Screened, ocean_fit: Ranging, config: Config) -> LrmOutputs:
    quarter = ocog(echoes.power, OcogSettings(first_bin=config.lrm.wrapped_bins, threshold=_QUARTER))
    return LrmOutputs(
        fit_amplitude=ocean_fit.fit.amplitude * echoes.watts_per_count,
        fit_width=ocean_fit.fit.width,
        noise_level=screened.shape.noise * echoes.watts_per_count,
        ocog_counts=screened.shape.ocog_amplitude,
        quarter_correction=offset_of(echoes, quarter.position, config),
    )


def sar_outputs(echoes: Echoes, screened: Screened, ranging: Ranging) -> SarOutputs:
    pulse = pulse_limited_as_esa(echoes.power)
    return SarOutputs(
        fit_over_peak=np.asarray(ranging.fit.amplitude / screened.shape.peak),
        pulse_centre=pulse.centre,
        pulse_amplitude=pulse.amplitude * echoes.watts_per_count,
        pulse_width=pulse.width,
    )
