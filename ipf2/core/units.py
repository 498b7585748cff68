"""Units as files spell them. Each table maps a lower-case spelling to its size in the table's first unit."""

import math

from ipf2.core.constants import YEAR_S


def _spellings(size: float, symbols: str, words: str = "") -> dict[str, float]:
    return dict.fromkeys([*symbols.split(), *words.split(), *(f"{word}s" for word in words.split())], size)


LENGTHS = {
    **_spellings(1.0, "m", "meter metre"),
    **_spellings(1e3, "km", "kilometer kilometre"),
    **_spellings(1e-2, "cm", "centimeter centimetre"),
    **_spellings(1e-3, "mm", "millimeter millimetre"),
    **_spellings(0.3048, "ft foot feet"),
    "us survey foot": 1200 / 3937,
}
DURATIONS = {
    **_spellings(1.0, "s", "second sec"),
    **_spellings(1e-3, "ms", "millisecond"),
    **_spellings(1e-6, "us", "microsecond"),
    **_spellings(1e-9, "ns", "nanosecond"),
    **_spellings(1e-12, "ps", "picosecond"),
    **_spellings(60.0, "", "minute min"),
    **_spellings(3600.0, "h", "hour hr"),
    **_spellings(86_400.0, "d", "day"),
}
YEARS = {**_spellings(1.0, "a y", "year yr"), **_spellings(1 / 12, "", "month")}
YEARS |= {unit: seconds / YEAR_S for unit, seconds in DURATIONS.items()}
ANGLES = {
    **_spellings(1.0, "deg degrees_north degrees_east degree_north degree_east degrees_n degrees_e", "degree"),
    **_spellings(math.degrees(1), "rad", "radian"),
}
FRACTIONS = {
    **_spellings(1.0, "1 fraction"),
    **_spellings(0.01, "% percent percentage"),
    **_spellings(0.001, "permille"),
}
DENSITIES = {
    **dict.fromkeys(("kg/m3", "kg m-3", "kg/m^3", "kg m^-3", "kg m**-3", "kg.m-3", "kg/m³", "kg m^{-3}"), 1.0),
    **dict.fromkeys(("g/cm3", "g cm-3", "g/cm^3", "g/cm³"), 1e3),
}
SPEEDS = {"m/s": 1.0, "m s-1": 1.0, "km/s": 1e3, "km s-1": 1e3, "mm/s": 1e-3, "mm s-1": 1e-3}
POWERS = {**_spellings(1.0, "w", "watt"), **_spellings(1e-3, "", "milliwatt")}
_FAMILIES = (LENGTHS, DURATIONS, ANGLES, FRACTIONS, DENSITIES, SPEEDS, POWERS)


def conversion_factor(unit: str, wanted: str) -> float | None:
    """Return the factor that converts `unit` to `wanted`, or None unless both measure the same quantity."""
    unit, wanted = unit.strip().lower(), wanted.lower()
    return next((family[unit] / family[wanted] for family in _FAMILIES if unit in family and wanted in family), None)


def is_known_unit(unit: str) -> bool:
    return unit == "count" or any(unit in family for family in (*_FAMILIES, YEARS))
