"""The inputs of a chain, and its first step: measuring the waveforms and rejecting the unusable ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from ipf2.auxiliary.sampling import FloatingIce, Models
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Confidence, Mode, Retracking, flag_if, has
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.validity import has_l1b_fault
from ipf2.physics.waveform import (
    Ocog,
    Shape,
    measure_shape,
    pulse_limited,
    pulse_limited_as_esa,
    screen,
    screen_for_ocean,
)
from ipf2.settings.config import Config
from ipf2.settings.layers import overlay


@dataclass(frozen=True)
class Request:
    """The waveforms, auxiliary data and settings of one run of a chain. Every step takes it, and none changes it.

    Attributes
    ----------
    stores_all_slots
        Whether the product has ESA's three retracker slots and numbered outputs. If not, only what a height needs is
        computed.
    smoothable
        The records that may take part if an ocean fit smooths its SWH along the track. None allows all.
    """

    echoes: Echoes
    models: Models
    config: Config
    stores_all_slots: bool = True
    smoothable: Bools | None = None

    def with_settings(self, retracker: str, changes: dict[str, Any]) -> "Request":
        """Return a copy with these changes to one retracker's settings."""
        blocks = self.config.retrackers
        changed = blocks | {retracker: overlay(blocks[retracker], changes)}
        return replace(self, config=structs.replace(self.config, retrackers=changed))

    @cached_property
    def l1b_valid(self) -> Bools:
        """True where the L1b flags no fault. Only these records enter their neighbours' statistics."""
        return ~has_l1b_fault(self.echoes, self.config)

    @cached_property
    def floating_ice(self) -> FloatingIce:
        return self.models.floating_ice(self.echoes)

    @cached_property
    def pulse(self) -> Ocog:
        """The OCOG of SAR or SARin waveforms in pulse-limited shape, for σ0."""
        return pulse_limited(self.echoes.power)

    @cached_property
    def pulse_as_esa(self) -> Ocog:
        """The same by ESA's convolution, which σ0 and the numbered outputs may both need."""
        return pulse_limited_as_esa(self.echoes.power)


class Screened(NamedTuple):
    """Waveform statistics and `Retracking` flags. A `rejected` waveform gets no height; `warnings` are only noted."""

    shape: Shape
    peakiness: Floats
    rejected: Ints
    warnings: Ints

    @property
    def usable(self) -> Bools:
        return np.asarray(self.rejected == 0)


def screen_waveforms(request: Request) -> Screened:
    """Measure each waveform as its mode requires, and reject those that are empty, flat or degraded."""
    echoes, config = request.echoes, request.config
    lrm, mode = config.lrm, echoes.echo_mode
    if mode == Mode.LRM:
        shape = measure_shape(echoes.power, lrm.noise_bins, lrm.early_bins, lrm.wrapped_bins)
        peakiness = shape.peakiness(lrm.peakiness_scale)
        warnings = screen_for_ocean(shape, lrm) | flag_if(peakiness > lrm.max_peakiness, Retracking.HIGH_PEAKINESS)
    else:
        shape = measure_shape(echoes.power, config.of_mode(mode).noise_bins)
        peakiness = shape.sea_ice_peakiness if mode == Mode.SAR else shape.peakiness(config.sarin.peakiness_scale)
        warnings = flag_if(~(echoes.stack_std > 0), Retracking.ABNORMAL_STACK)

    degraded = flag_if(has(echoes.confidence, Confidence.DEGRADED), Retracking.FAILED)
    noisy = flag_if(is_noisy(shape, config), Retracking.HIGH_NOISE)
    return Screened(shape, peakiness, screen(shape, config.screening) | degraded, warnings | noisy)


def is_noisy(shape: Shape, config: Config) -> Bools:
    return np.asarray(shape.noise > config.screening.max_noise * shape.peak)
