"""The first look at the echoes: their shape, and those that get no height whatever the retracker."""

from typing import NamedTuple

import numpy as np

from ipf2.chains.request import Request
from ipf2.core.flags import Confidence, Mode, Retracking, flag_if, has
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.echo.echo_shape import Shape, measure_shape, screen, screen_for_ocean
from ipf2.settings.config import Config


class Screened(NamedTuple):
    """`rejected` and `findings` are flags of `Retracking`. A rejected echo gets no height; a finding is only noted."""

    shape: Shape
    peakiness: Floats
    rejected: Ints
    findings: Ints

    @property
    def usable(self) -> Bools:
        return np.asarray(self.rejected == 0)


def screen_echoes(request: Request) -> Screened:
    """Measure each echo as its mode asks, and reject the empty, the flat and the degraded."""
    echoes, config = request.echoes, request.config
    lrm, mode = config.lrm, echoes.echo_mode
    if mode == Mode.LRM:
        shape = measure_shape(echoes.power, lrm.noise_bins, lrm.early_bins, lrm.wrapped_bins)
        peakiness = shape.peakiness(lrm.peakiness_scale)
        findings = screen_for_ocean(shape, lrm) | flag_if(peakiness > lrm.max_peakiness, Retracking.HIGH_PEAKINESS)
    else:
        shape = measure_shape(echoes.power, config.of_mode(mode).noise_bins)
        peakiness = shape.sea_ice_peakiness if mode == Mode.SAR else shape.peakiness(config.sarin.peakiness_scale)
        findings = flag_if(~(echoes.stack_std > 0), Retracking.ABNORMAL_STACK)

    degraded = flag_if(has(echoes.confidence, Confidence.DEGRADED), Retracking.FAILED)
    noisy = flag_if(is_noisy(shape, config), Retracking.HIGH_NOISE)
    return Screened(shape, peakiness, screen(shape, config.screening) | degraded, findings | noisy)


def is_noisy(shape: Shape, config: Config) -> Bools:
    return np.asarray(shape.noise > config.screening.max_noise * shape.peak)
