"""The order of evidence."""

from typing import NamedTuple

from ipf2.auxiliary.dates import ANY_TIME, When
from ipf2.auxiliary.grid import Basis, Codes, Fact
from ipf2.auxiliary.kinds import KINDS
from ipf2.core.errors import InputError
from ipf2.settings.config import GridSettings


class OtherQuantityError(ValueError):
    """The file is sound, and holds something else than was asked for."""


def holds_something_else(error: InputError) -> bool:
    return isinstance(error.__cause__, OtherQuantityError)


class Hints(NamedTuple):
    """What is known of a file before it is opened. `named` is from its name, and `month` from a job order."""

    kind: str
    settings: GridSettings
    file_name: str = ""
    named: When = ANY_TIME
    month: int = 0
    floating: Codes = Codes((), Basis.ASSUMED)  # from auxiliary.floating_ice_values
    may_span_years: bool = False  # a mean over years may be drawn, though it can serve no one date

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The one that is set, or else the kind's."""
        return (self.settings.variable,) if self.settings.variable else KINDS[self.kind].names

    def advice(self, setting: str) -> str:
        return f"set auxiliary.grids.{self.kind}.{setting}"


def settled(setting: str, declared: str, known: str = "", usual: str = "") -> Fact:
    """The first that says anything."""
    said = zip((setting, declared, known, usual), Basis, strict=True)
    return next((Fact(value, basis) for value, basis in said if value), Fact())
