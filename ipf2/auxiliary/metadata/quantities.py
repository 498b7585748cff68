"""Identify the quantity that a variable holds, and choose which of a file's variables to read."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, NoReturn

from ipf2.auxiliary.dates import ANY_TIME, TimeCoverage
from ipf2.auxiliary.grid import Attribution, CodeTable, Evidence
from ipf2.auxiliary.kinds import CORRECTION_KINDS, HEIGHT_KINDS, ICE_AGE, KINDS, MULTI_YEAR_SHARE, SLOPE_COMPONENTS
from ipf2.core.errors import InputError
from ipf2.settings.config import GridSettings
from ipf2.storage.netcdf import Variable

_OTHER, _STATISTIC, HEIGHT = "other", "statistic", "height"
_OLD, _SHARE = r"(multi ?year|\bmyi?\b|\bold ice|perennial)", r"(fraction|\bfrac\b|conc|share)"
# Patterns for a variable's name or description, and the quantity that each means. The first match counts.
_WORDS = {
    r"\b(errors?|err|unc|uncertaint\w+|std|stdev|stddev|sigma|rmse?|count|number of|trend|dhdt)\b": _STATISTIC,
    r"deviation|varia(nce|bility)|confidence|(status|quality) flag|(depth|conc|height) sd\b": _STATISTIC,
    r"(height|elevation|dem) (change|diff)|(?<!geoid )(?<!^height )anomaly": _STATISTIC,
    r"above (the )?mean sea surface|sea surface height above (mean )?sea level": _OTHER,
    r"snow ?(\w+ )?density|density of (the )?snow": "snow_density",
    r"water equivalent|\b[ls]we\b|snow ?(amount|mass|volume|fall)|density|freeboard|draft|\bwaves?\b|\bedge\b": _OTHER,
    r"\b(water|lead|land|pond|cloud) (area )?frac|basins? (mask|id|number)|velocity|speed": _OTHER,
    rf"{_OLD}.*{_SHARE}|{_SHARE}.*{_OLD}": MULTI_YEAR_SHARE,
    rf"(first ?year|\bfyi?\b).*{_SHARE}|{_SHARE}.*(first ?year|\bfyi?\b)": _OTHER,
    r"snow ?(\w+ )?(depth|thick|height)|(depth|thickness) of (the )?snow|^depth$": "snow",
    r"thick|\bbed(rock)?\b|\bdepth\b|dynamic topo|shade|\b(mdt|sla|sit|heff|swed|rfb)\b": _OTHER,
    r"\bage\b": ICE_AGE,
    r"ice ?(type|class)": "ice_type",
    r"ice ?(area )?(con|frac)|concentration|\bsic\b": "sic",
    r"\bmss|mean sea surf|sea surface height": "mss",
    r"(?<!above )(?<!above the )(?<!to )(?<!to the )geoid|^height anomaly": "geoid",
    r"mask": "mask",
    r"^(surface altitude|height above mean sea level)$": "dem",
    r"elevation|altitude|height|\bd[est]m\b|topography": HEIGHT,
}
# A standard name may be too broad for what a variable holds, and its description then narrows it.
_NARROWER = {"sic": (MULTI_YEAR_SHARE, _OTHER), "ice_type": (MULTI_YEAR_SHARE, ICE_AGE)}
_MAX_QUOTED = 3
_QUALIFIER = re.compile(r"[,;(:]|\b(with|without|using|from|after|for|corrected|based|derived|on|over|in|where)\b")


class OtherQuantityError(ValueError):
    """The file is intact, but holds a different quantity from the one asked for."""


def is_other_quantity(error: InputError) -> bool:
    return isinstance(error.__cause__, OtherQuantityError)


class Hints(NamedTuple):
    """What is known of a file before it is opened. `named` is the date in its name, and `month` from a job order."""

    kind: str  # empty for a grid that is not auxiliary data
    settings: GridSettings
    file_name: str = ""
    named: TimeCoverage = ANY_TIME
    month: int = 0
    floating: CodeTable = CodeTable((), Evidence.ASSUMED)  # from auxiliary.floating_ice_values
    may_span_years: bool = False  # a multi-year mean can be plotted, but is not valid for any one date

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The variable that the settings name, or else the usual names for the kind."""
        return (self.settings.variable,) if self.settings.variable else KINDS[self.kind].names

    def advice(self, setting: str) -> str:
        return f"set auxiliary.grids.{self.kind}.{setting}" if self.kind else f"check its {setting}"


def by_precedence(setting: str, declared: str, known: str = "", usual: str = "") -> Attribution:
    """Return the first of these values that is not empty, with its level of evidence."""
    candidates = zip((setting, declared, known, usual), Evidence, strict=True)
    return next((Attribution(value, evidence) for value, evidence in candidates if value), Attribution())


def quantity_in(text: str) -> str:
    """Return the quantity that a text names before any qualifying clause, or an empty string."""
    words = re.sub(r"[-_\s]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower()
    head = _QUALIFIER.split(words)[0]
    return next((quantity for pattern, quantity in _WORDS.items() if re.search(pattern, head)), "")


def declared_quantity(variable: Variable) -> str:
    """Return the quantity given by the standard name, long name or name, in that order, or an empty string."""
    if re.search("deviation|variance", variable.text("cell_methods")) or "equivalent" in variable.text("units"):
        return _OTHER

    # An unknown standard name means another quantity, unless it only repeats the variable's name, as some programs do.
    standard_name = variable.text("standard_name")
    is_genuine = "_" in standard_name and standard_name != variable.name
    standard = quantity_in(standard_name) or (_OTHER if is_genuine else "")

    described = quantity_in(variable.text("long_name")) or quantity_in(variable.name)
    is_narrower = described == _STATISTIC or described in _NARROWER.get(standard, ())
    return described if is_narrower or not standard else standard


def _is_of_kind(quantity: str, kind: str) -> bool:
    if kind == "ice_type":
        return quantity in (kind, ICE_AGE, MULTI_YEAR_SHARE)
    return quantity == kind or (quantity == HEIGHT and kind in HEIGHT_KINDS)


def choose_variables(variables: Sequence[Variable], known: str, hints: Hints) -> list[Variable]:
    """Choose the variables to read, in reverse order of name. `known` is a known product's pattern for them."""
    if wanted := hints.settings.variable:
        if not (named := _matching(variables, wanted)) and wanted in SLOPE_COMPONENTS:
            raise ValueError(f"it has no {wanted}; make a slope model with `ipf2 aux slope`")
        return named or _refuse(variables, hints)

    if hints.kind in CORRECTION_KINDS:  # the corrections' descriptions are too alike to tell them apart
        named = [variable for variable in variables if variable.name.lower() in hints.variable_names]
        return named[:1] or _refuse(variables, hints)

    quantities = {variable.name: declared_quantity(variable) for variable in variables}
    fitting = [variable for variable in variables if _is_of_kind(quantities[variable.name], hints.kind)]
    possible = [*fitting, *(variable for variable in variables if not quantities[variable.name])]
    for usual in filter(None, (known, *KINDS[hints.kind].names)):
        if named := _matching(possible, usual):
            return named

    # With no usual name, take the only variable of this kind, the only height for a DEM, or the only variable.
    exact = [variable for variable in fitting if quantities[variable.name] != HEIGHT]
    for candidates in (exact, fitting if hints.kind == "dem" else [], possible if len(variables) == 1 else []):
        if len(candidates) == 1:
            return candidates
    if possible:
        return _refuse(variables, hints)
    held = " and ".join(map(_labels, variables[:_MAX_QUOTED]))
    raise OtherQuantityError(
        f"it says that it holds {held}, which is no {hints.kind} grid; to use it all the same, "
        f"{hints.advice('variable')} to {' or '.join(quantities)}"
    )


def names_other_quantity(file_name: str) -> bool:
    """True if the last meaningful word of a file name is another quantity, as in `dem_error.tif`."""
    quantities = list(filter(None, map(quantity_in, re.findall(r"[a-z]+", file_name.lower()))))
    return bool(quantities) and quantities[-1] in (_OTHER, _STATISTIC, "snow_density")


def _labels(variable: Variable) -> str:
    labels = [variable.text(name) for name in ("standard_name", "long_name", "cell_methods", "units")]
    return f"{variable.name} ({', '.join(filter(None, labels))})" if any(labels) else variable.name


def _matching(variables: Sequence[Variable], wanted: str) -> list[Variable]:
    by_name = [variable for variable in variables if fnmatchcase(variable.name, wanted) or variable.name == wanted]
    by_standard = [variable for variable in variables if variable.text("standard_name") == wanted]
    if not by_name and len(by_standard) == 1:
        return by_standard
    return sorted(by_name, key=lambda variable: variable.name, reverse=True)


def _refuse(variables: Sequence[Variable], hints: Hints) -> NoReturn:
    raise ValueError(f"{hints.advice('variable')} to one of its variables: {', '.join(v.name for v in variables)}")
