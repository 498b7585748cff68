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
from ipf2.auxiliary.kinds import L1B, QUANTITIES, REPLACING, AlongTrack, Auxiliary
from ipf2.auxiliary.projection import Projection
from ipf2.core.arguments import PATH_TYPES, listed, require_type
from ipf2.core.errors import ConfigError
from ipf2.core.flags import IceType

_Given = str | PathLike[str] | float | AlongTrack
Grids = Mapping[str, _Given | Iterable[_Given]]

# The kinds for which one value makes sense, and its unit.
_UNITS = {"mss": "m", "geoid": "m", "sic": "1", "snow": "m", "ice_type": "", "snow_density": "kg/m3"}
_UNITS |= {kind: "m" for kind in REPLACING if kind != "altitude"}
_ICE_TYPES = (IceType.FIRST_YEAR, IceType.MULTI_YEAR, IceType.AMBIGUOUS)


def given_as(kind: str, source: _Given) -> Auxiliary:
    """What a job is to make of a path, a function, or a number in the kind's SI unit."""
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
    types: tuple[Any, ...] = (*PATH_TYPES, Real, Callable)
    return [
        given_as(kind.lower(), source)
        for kind, given in (grids or {}).items()
        for source in listed(f"aux {kind}", given, types, "a path, a number, a function or a list of them")
    ]


def constant_grid(kind: str, value: float) -> Grid:
    """It covers the globe, at any time."""
    about = About(quantity=kind, codes=Codes(OSI_SAF, Basis.SET) if kind == "ice_type" else None)
    cells = decoded(np.full((2, 4), value), about)
    x, y = Axis(-180.0, 90.0, 4), Axis(-90.0, 180.0, 2)
    return Grid(x, y, Projection(), lambda rows, columns: cells[rows, columns], dtype=np.float64, about=about)
