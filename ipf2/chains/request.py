"""What a chain is asked to do."""

from dataclasses import dataclass
from functools import cached_property

from ipf2.auxiliary.sampling.models import Models
from ipf2.core.echoes import Echoes
from ipf2.core.table import Bools
from ipf2.physics.echo.pulse_shape import Ocog, pulse_limited, pulse_limited_as_esa
from ipf2.settings.config import Config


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

    @cached_property
    def pulse(self) -> Ocog:
        """SAR and SARin echoes in LRM's shape, for their backscatter."""
        return pulse_limited(self.echoes.power)

    @cached_property
    def pulse_as_esa(self) -> Ocog:
        """ESA's convolution of SAR and SARin echoes. The backscatter and the numbered outputs may both need it."""
        return pulse_limited_as_esa(self.echoes.power)
