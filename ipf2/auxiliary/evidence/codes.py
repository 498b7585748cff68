"""What the codes of an ice type or a mask stand for."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.grid import About, Basis, Cells, Codes
from ipf2.auxiliary.kinds import ICE_AGE
from ipf2.storage.netcdf import Variable

NO_ICE = -1.0  # in place of a share of multi-year ice
# The share of multi-year ice for each meaning; or, in a mask, 1.
_VALUES = {"open_water": NO_ICE, "first_year": 0.0, "ambiguous": 0.5, "multi_year": 1.0, "floating": 1.0}
OSI_SAF = ((1, "open_water"), (2, "first_year"), (3, "multi_year"), (4, "ambiguous"))
_WORDS = {
    "ice_type": {
        r"ambig|mix|uncertain|first.*multi|multi.*first": "ambiguous",
        r"first|\bfyi?\b|young|\bnew\b|nilas|seasonal|\b(not|non?) (multi|my)": "first_year",
        r"multi|\bmyi?\b|\bold|second|\bsyi?\b|perennial": "multi_year",
        r"water|ocean|no ice|ice free": "open_water",
    },
    "mask": {r"(?<!non )(?<!not )floating|shel(f|ves)": "floating"},
}
_TELLING = {"ice_type": {"first_year", "multi_year"}, "mask": {"floating"}}
_PROSE = ("long_name", "flag_descriptions", "description", "comment")


def codes_of(variable: Variable, of_file: Mapping[str, Any], is_known: bool, hints: Hints) -> Codes:
    """`is_known` says that an ice type has the name of OSI SAF's file or variable."""
    if hints.settings.codes:
        return Codes(tuple(hints.settings.codes.items()), Basis.SET)
    if hints.kind == "mask" and hints.floating.basis == Basis.SET:
        return hints.floating

    prose = "; ".join(variable.text(name) for name in _PROSE)
    for listed in (flag_meanings(variable), *_lists_in(prose), *_lists_in(str(of_file.get("comment", "")))):
        declared = tuple((code, _meaning(words, hints.kind)) for code, words in listed)
        if _TELLING[hints.kind] & {meaning for _, meaning in declared}:
            return Codes(declared, Basis.DECLARED)
    if words := variable.text("flag_meanings"):
        raise ValueError(
            f"its flag_meanings, {words!r}, do not give the codes that are needed; {advice_on_codes(hints)}"
        )

    if hints.kind == "mask":
        return hints.floating
    if re.search(r"\b\d\b", prose) and _meaning(prose, hints.kind) not in ("", "open_water"):
        raise ValueError(f"it explains its codes in words that are not understood; {advice_on_codes(hints)}")
    if is_known:
        return Codes(OSI_SAF, Basis.NAMED)
    raise ValueError(f"it does not say whether it holds codes, an age or a share; {advice_on_codes(hints)}")


def advice_on_codes(hints: Hints) -> str:
    others = "; or its units to years for an age, or to fraction for the share of multi-year ice"
    return hints.advice("codes") + others * (hints.kind == "ice_type")


def flag_meanings(variable: Variable) -> list[tuple[int, str]]:
    """Each flag value and its words; none unless the two pair up."""
    values, text = variable.numbers("flag_values"), variable.text("flag_meanings")
    meanings = re.split(r"[,;]", text.strip("[]")) if re.search(r"[,;]", text) else text.split()
    return [(int(value), words) for value, words in zip(values, meanings, strict=False) if len(values) == len(meanings)]


def decoded(cells: Cells, about: About) -> Cells:
    """An ice type as the share of multi-year ice, and a mask as 1 where the ice floats. Others stay as they are."""
    if about.quantity == ICE_AGE:  # ice in its first year has an age of up to 1
        return np.select([cells > 1, cells > 0, cells == 0], [1, 0, NO_ICE], np.nan).astype(np.float32)
    if not about.codes:
        return cells
    values = np.where(np.isnan(cells) | (about.quantity != "mask"), np.float32("nan"), np.float32(0))
    for code, meaning in about.codes.meanings:
        if meaning:
            values[cells == code] = _VALUES[meaning]
    return values


def _meaning(words: str, kind: str) -> str:
    text = re.sub(r"[-_]", " ", words.lower())
    return next((meaning for pattern, meaning in _WORDS[kind].items() if re.search(pattern, text)), "")


def _lists_in(text: str) -> list[list[tuple[int, str]]]:
    """Read as "1 = first-year ice, 2 = multi-year ice", and as "first-year ice (1), multi-year ice (2)"."""
    words = r"([A-Za-z][-A-Za-z_ ]*)"
    return [
        [(int(code), meaning) for code, meaning in re.findall(rf"(-?\d+) *(?:=|:|->) *{words}", text)],
        [(int(code), meaning) for meaning, code in re.findall(rf"{words}[=:(] *(-?\d+)(?![.\d]*\d)", text)],
    ]
