"""The first look at the echoes: their shape, and those that get no height whatever the retracker.

What a chain is asked to do.
"""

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
    """Process these echoes, with these grids and settings. Each step of a chain takes it first, and none changes it.

    Attributes
    ----------
    stores_all_slots
        Whether the product has room for ESA's three retrackers and its numbered outputs. If not, only what a height
        needs is computed.
    smoothable
        The records that may take part if an ocean fit smooths its waves along the track. None allows all.
    """

    echoes: Echoes
    models: Models
    config: Config
    stores_all_slots: bool = True
    smoothable: Bools | None = None

    def with_settings(self, retracker: str, changes: dict[str, Any]) -> "Request":
        """The same request, with these changes to one retracker's block."""
        blocks = self.config.retrackers
        changed = blocks | {retracker: overlay(blocks[retracker], changes)}
        return replace(self, config=structs.replace(self.config, retrackers=changed))

    @cached_property
    def is_sound(self) -> Bools:
        """The records in which the L1b flags no fault. Only those may speak for their neighbours."""
        return ~has_l1b_fault(self.echoes, self.config)

    @cached_property
    def floating_ice(self) -> FloatingIce:
        return self.models.floating_ice(self.echoes)

    @cached_property
    def pulse(self) -> Ocog:
        """SAR and SARin echoes in LRM's shape, for their backscatter."""
        return pulse_limited(self.echoes.power)

    @cached_property
    def pulse_as_esa(self) -> Ocog:
        """ESA's convolution of SAR and SARin echoes. The backscatter and the numbered outputs may both need it."""
        return pulse_limited_as_esa(self.echoes.power)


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
