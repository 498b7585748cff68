"""Units as files spell them. Each family maps a spelling, in lower case, to its size in the first of them."""

import math

from ipf2.core.constants import YEAR_S


def _spelt(size: float, symbols: str, words: str = "") -> dict[str, float]:
    return dict.fromkeys([*symbols.split(), *words.split(), *(f"{word}s" for word in words.split())], size)


LENGTHS = {
    **_spelt(1.0, "m", "meter metre"),
    **_spelt(1e3, "km", "kilometer kilometre"),
    **_spelt(1e-2, "cm", "centimeter centimetre"),
    **_spelt(1e-3, "mm", "millimeter millimetre"),
    **_spelt(0.3048, "ft foot feet"),
    "us survey foot": 1200 / 3937,
}
DURATIONS = {
    **_spelt(1.0, "s", "second sec"),
    **_spelt(1e-3, "ms", "millisecond"),
    **_spelt(1e-6, "us", "microsecond"),
    **_spelt(1e-9, "ns", "nanosecond"),
    **_spelt(1e-12, "ps", "picosecond"),
    **_spelt(60.0, "", "minute min"),
    **_spelt(3600.0, "h", "hour hr"),
    **_spelt(86_400.0, "d", "day"),
}
YEARS = {**_spelt(1.0, "a y", "year yr"), **_spelt(1 / 12, "", "month")}
YEARS |= {unit: seconds / YEAR_S for unit, seconds in DURATIONS.items()}
ANGLES = {
    **_spelt(1.0, "deg degrees_north degrees_east degree_north degree_east degrees_n degrees_e", "degree"),
    **_spelt(math.degrees(1), "rad", "radian"),
}
SHARES = {**_spelt(1.0, "1 fraction"), **_spelt(0.01, "% percent percentage"), **_spelt(0.001, "permille")}
DENSITIES = {
    **dict.fromkeys(("kg/m3", "kg m-3", "kg/m^3", "kg m^-3", "kg m**-3", "kg.m-3", "kg/m³", "kg m^{-3}"), 1.0),
    **dict.fromkeys(("g/cm3", "g cm-3", "g/cm^3", "g/cm³"), 1e3),
}
SPEEDS = {"m/s": 1.0, "m s-1": 1.0, "km/s": 1e3, "km s-1": 1e3, "mm/s": 1e-3, "mm s-1": 1e-3}
POWERS = {**_spelt(1.0, "w", "watt"), **_spelt(1e-3, "", "milliwatt")}
_FAMILIES = (LENGTHS, DURATIONS, ANGLES, SHARES, DENSITIES, SPEEDS, POWERS)


def conversion(unit: str, wanted: str) -> float | None:
    """What turns a value in `unit` into one in `wanted`; None unless both measure the same thing."""
    unit, wanted = unit.strip().lower(), wanted.lower()
    return next((family[unit] / family[wanted] for family in _FAMILIES if unit in family and wanted in family), None)


def is_known(unit: str) -> bool:
    return unit == "count" or any(unit in family for family in (*_FAMILIES, YEARS))
