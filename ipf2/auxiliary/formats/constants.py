"""What a user may give as auxiliary data, and the grid that a number stands for."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from os import PathLike
from pathlib import Path
from types import NoneType
from typing import Any

import numpy as np

from ipf2.auxiliary.evidence.codes import OSI_SAF, decoded
from ipf2.auxiliary.grid import About, Axis, Basis, Codes, Grid
from ipf2.auxiliary.kinds import KINDS, L1B, QUANTITIES, REPLACING, AlongTrack, Auxiliary
from ipf2.auxiliary.projection import Projection
from ipf2.core.arguments import PATH_TYPES, listed, require_type
from ipf2.core.errors import ConfigError, suggestion
from ipf2.core.flags import IceType

_Given = str | PathLike[str] | float | AlongTrack
Grids = Mapping[str, _Given | Iterable[_Given]]

# The kinds for which one value makes sense, and its unit.
_UNITS = {"mss": "m", "geoid": "m", "sic": "1", "snow": "m", "ice_type": "", "snow_density": "kg/m3"}
_UNITS |= {kind: "m" for kind in REPLACING if kind != "altitude"}
_ICE_TYPES = (IceType.FIRST_YEAR, IceType.MULTI_YEAR, IceType.AMBIGUOUS)


def given_as(kind: str, source: _Given) -> Auxiliary:
    """What a job is to make of a path, a function, or a number in the kind's SI unit."""
    if kind not in KINDS:
        raise ConfigError(kind, f"not a kind of auxiliary data ({', '.join(KINDS)}){suggestion(kind, KINDS)}")
    if isinstance(source, str) and source.lower() == L1B and kind in REPLACING:
        return Auxiliary(kind, Path(L1B))
    if isinstance(source, str | PathLike):
        return Auxiliary(kind, path.absolute() if (path := Path(source)) == Path(L1B) else path)
    if callable(source):
        if kind not in (*REPLACING, "snow_density"):
            raise ConfigError(kind, f"a function can stand only for {', '.join(REPLACING)}, snow_density")
        return Auxiliary(kind, Path(f"function_{getattr(source, '__name__', type(source).__name__)}"), function=source)
    value, told = float(source), f"{kind}={source}"
    if kind not in _UNITS:
        raise ConfigError(told, f"a constant can stand only for {', '.join(_UNITS)}")
    if kind == "ice_type" and value not in _ICE_TYPES:
        raise ConfigError(told, "give 2 for first-year ice, 3 for multi-year ice or 4 for ambiguous")
    low, high = QUANTITIES[kind].bounds
    if not low <= value <= high:
        raise ConfigError(told, f"it must lie from {low:g} to {high:g} {_UNITS[kind]}".removesuffix(" 1"))
    return Auxiliary(kind, Path(f"constant_{value!r}"), constant=value)


def all_given(grids: Grids | None) -> list[Auxiliary]:
    """The `aux` of a public function, as one list."""
    require_type("aux", grids, (Mapping, NoneType), 'a dictionary such as {"dem": "dem.tif"}')
    return [
        given_as(kind.lower(), source) for kind, given in (grids or {}).items() for source in _sources_of(kind, given)
    ]


def _sources_of(kind: str, given: Any) -> list[Any]:
    """A value for each record would pass for a list of constants, of which only the first counts."""
    types: tuple[Any, ...] = (*PATH_TYPES, Real, Callable)
    sources = listed(f"aux {kind}", given, types, "a path, a number, a function or a list of them")
    is_correction = kind.lower() in REPLACING
    if sum(isinstance(each, Real) for each in sources) > 1 and (is_correction or hasattr(given, "dtype")):
        advice = "; for a value for each record, give a function or use `echoes.replace`" if is_correction else ""
        raise ConfigError(kind, f"give only one number{advice}")
    if is_correction and not sources:
        raise ConfigError(kind, "the list of its sources is empty")
    return sources


def constant_grid(kind: str, value: float) -> Grid:
    """It covers the globe, at any time."""
    about = About(quantity=kind, codes=Codes(OSI_SAF, Basis.SET) if kind == "ice_type" else None)
    cells = decoded(np.full((2, 4), value), about)
    x, y = Axis(-180.0, 90.0, 4), Axis(-90.0, 180.0, 2)
    return Grid(x, y, Projection(), lambda rows, columns: cells[rows, columns], dtype=np.float64, about=about)
