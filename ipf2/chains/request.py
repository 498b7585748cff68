"""What a chain is asked to do."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from msgspec import structs

from ipf2.auxiliary.sampling import FloatingIce, Models
from ipf2.core.echoes import Echoes
from ipf2.core.table import Bools
from ipf2.physics.echo.pulse_shape import Ocog, pulse_limited, pulse_limited_as_esa
from ipf2.physics.quality.verdicts import has_l1b_fault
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
