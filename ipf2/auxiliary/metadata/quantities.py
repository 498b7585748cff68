"""Which quantity a variable says that it holds, and which of a file's variables to use.

The order of evidence.
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple, NoReturn

from ipf2.auxiliary.dates import ANY_TIME, When
from ipf2.auxiliary.grid import Basis, Codes, Fact
from ipf2.auxiliary.kinds import HEIGHTS, ICE_AGE, KINDS, MULTI_YEAR_SHARE, REPLACING, SLOPE_COMPONENTS
from ipf2.core.errors import InputError
from ipf2.settings.config import GridSettings
from ipf2.storage.netcdf import Variable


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
        return f"set auxiliary.grids.{self.kind}.{setting}" if self.kind else f"check its {setting}"


def settled(setting: str, declared: str, known: str = "", usual: str = "") -> Fact:
    """The first that says anything."""
    said = zip((setting, declared, known, usual), Basis, strict=True)
    return next((Fact(value, basis) for value, basis in said if value), Fact())


_OTHER, _ABOUT_ANOTHER, HEIGHT = "other", "about another", "height"
_OLD, _SHARE = r"(multi ?year|\bmyi?\b|\bold ice|perennial)", r"(fraction|\bfrac\b|conc|share)"
# The words of a name or a description. The first that fits counts.
_WORDS = {
    r"\b(errors?|err|unc|uncertaint\w+|std|stdev|stddev|sigma|rmse?|count|number of|trend|dhdt)\b": _ABOUT_ANOTHER,
    r"deviation|varia(nce|bility)|confidence|(status|quality) flag|(depth|conc|height) sd\b": _ABOUT_ANOTHER,
    r"(height|elevation|dem) (change|diff)|(?<!geoid )(?<!^height )anomaly": _ABOUT_ANOTHER,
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
_MOST_QUOTED = 3
_ASIDE = re.compile(r"[,;(:]|\b(with|without|using|from|after|for|corrected|based|derived|on|over|in|where)\b")


def quantity_in(text: str) -> str:
    """By the words before any aside; empty if they are not known."""
    words = re.sub(r"[-_\s]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower()
    head = _ASIDE.split(words)[0]
    return next((quantity for pattern, quantity in _WORDS.items() if re.search(pattern, head)), "")


def declared_quantity(variable: Variable) -> str:
    """By its standard name, or else its long name, or else its name. Empty if none says."""
    if re.search("deviation|variance", variable.text("cell_methods")) or "equivalent" in variable.text("units"):
        return _OTHER

    # A true standard name that is not known here is another quantity. Some programs just repeat the variable's name.
    standard_name = variable.text("standard_name")
    is_true = "_" in standard_name and standard_name != variable.name
    standard = quantity_in(standard_name) or (_OTHER if is_true else "")

    described = quantity_in(variable.text("long_name")) or quantity_in(variable.name)
    is_narrower = described == _ABOUT_ANOTHER or described in _NARROWER.get(standard, ())
    return described if is_narrower or not standard else standard


def is_of_kind(quantity: str, kind: str) -> bool:
    forms = (ICE_AGE, MULTI_YEAR_SHARE) if kind == "ice_type" else (HEIGHT,) if kind in HEIGHTS else ()
    return quantity in (kind, *forms)


def choose(variables: Sequence[Variable], known: str, hints: Hints) -> list[Variable]:
    """`known` is the pattern for the variable of a known product. Of several that match one, the last comes first."""
    if wanted := hints.settings.variable:
        if not (named := _matching(variables, wanted)) and wanted in SLOPE_COMPONENTS:
            raise ValueError(f"it has no {wanted}; make a slope model with `ipf2 aux slope`")
        return named or _refuse(variables, hints)

    if hints.kind in REPLACING:  # they are too alike to be told apart by a description
        named = [variable for variable in variables if variable.name.lower() in hints.variable_names]
        return named[:1] or _refuse(variables, hints)

    quantities = {variable.name: declared_quantity(variable) for variable in variables}
    fitting = [variable for variable in variables if is_of_kind(quantities[variable.name], hints.kind)]
    possible = [*fitting, *(variable for variable in variables if not quantities[variable.name])]
    for usual in filter(None, (known, *KINDS[hints.kind].names)):
        if named := _matching(possible, usual):
            return named

    # Failing a usual name: the only one that says it is this kind, the only height of a DEM, or the only one at all.
    exact = [variable for variable in fitting if quantities[variable.name] != HEIGHT]
    for candidates in (exact, fitting if hints.kind == "dem" else [], possible if len(variables) == 1 else []):
        if len(candidates) == 1:
            return candidates
    if possible:
        return _refuse(variables, hints)
    held = " and ".join(map(_labels, variables[:_MOST_QUOTED]))
    raise OtherQuantityError(
        f"it says that it holds {held}, which is no {hints.kind} grid; to use it all the same, "
        f"{hints.advice('variable')} to {' or '.join(quantities)}"
    )


def is_named_as_something_else(file_name: str) -> bool:
    """By the last word that says anything, as in `dem_error.tif`."""
    said = list(filter(None, map(quantity_in, re.findall(r"[a-z]+", file_name.lower()))))
    return bool(said) and said[-1] in (_OTHER, _ABOUT_ANOTHER, "snow_density")


def _labels(variable: Variable) -> str:
    labels = [variable.text(name) for name in ("standard_name", "long_name", "cell_methods", "units")]
    return f"{variable.name} ({', '.join(filter(None, labels))})" if any(labels) else variable.name


def _matching(variables: Sequence[Variable], wanted: str) -> list[Variable]:
    by_name = [variable for variable in variables if fnmatchcase(variable.name, wanted) or variable.name == wanted]
    by_standard = [variable for variable in variables if variable.text("standard_name") == wanted]
    return sorted(by_name, key=lambda variable: variable.name, reverse=True) or by_standard * (len(by_standard) == 1)


def _refuse(variables: Sequence[Variable], hints: Hints) -> NoReturn:
    raise ValueError(f"{hints.advice('variable')} to one of its variables: {', '.join(v.name for v in variables)}")
