"""Interpret a grid's values: their unit, datum and codes, whether they are plausible, and undeclared voids."""

import re
from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.grid import Attribution, Cells, CodeTable, Evidence, Grid, GridMetadata
from ipf2.auxiliary.kinds import (
    CODED_KINDS,
    CORRECTION_KINDS,
    HEIGHT_KINDS,
    ICE_AGE,
    KINDS,
    MULTI_YEAR_SHARE,
    QUANTITIES,
)
from ipf2.auxiliary.metadata.datums import SpatialReference, declared_datum, vertical_crs
from ipf2.auxiliary.metadata.known_products import KnownProduct
from ipf2.auxiliary.metadata.quantities import Hints, OtherQuantityError, by_precedence, declared_quantity
from ipf2.core.table import Bools
from ipf2.core.units import FRACTIONS, conversion_factor, is_known_unit
from ipf2.storage.netcdf import Variable

NO_ICE = -1.0  # in place of a multi-year ice fraction
# The value of each class: its multi-year ice fraction or, in a mask, 1.
_CLASS_VALUES = {"open_water": NO_ICE, "first_year": 0.0, "ambiguous": 0.5, "multi_year": 1.0, "floating": 1.0}
OSI_SAF = ((1, "open_water"), (2, "first_year"), (3, "multi_year"), (4, "ambiguous"))
_CLASS_WORDS = {
    "ice_type": {
        r"ambig|mix|uncertain|first.*multi|multi.*first": "ambiguous",
        r"first|\bfyi?\b|young|\bnew\b|nilas|seasonal|\b(not|non?) (multi|my)": "first_year",
        r"multi|\bmyi?\b|\bold|second|\bsyi?\b|perennial": "multi_year",
        r"water|ocean|no ice|ice free": "open_water",
    },
    "mask": {r"(?<!non )(?<!not )floating|shel(f|ves)": "floating"},
}
_REQUIRED_CLASSES = {"ice_type": {"first_year", "multi_year"}, "mask": {"floating"}}
_PROSE = ("long_name", "flag_descriptions", "description", "comment")


class Interpretation(NamedTuple):
    """The interpretation of a variable. `factor` converts unpacked values to SI, and `voids` are no-data values."""

    about: GridMetadata
    factor: float
    voids: list[float]


def interpret(
    variable: Variable, frame: SpatialReference, product: KnownProduct, hints: Hints, usual_unit: str = ""
) -> Interpretation:
    """Work out a variable's quantity, unit, codes and datum. `usual_unit` is the format's conventional unit."""
    kind, settings = hints.kind, hints.settings
    quantity = _form_of_ice_type(variable, hints) if kind == "ice_type" else kind
    about = GridMetadata(variable.name, quantity, product=product.name)
    voids = [] if settings.nodata is None else [settings.nodata]
    if quantity in CODED_KINDS:
        is_known = bool(product.name) or variable.name.lower() in KINDS[kind].names
        return Interpretation(about._replace(codes=_codes_of(variable, frame.attributes, is_known, hints)), 1.0, voids)

    usual_unit = "m" if kind in CORRECTION_KINDS else {"snow_density": "kg/m3"}.get(kind, usual_unit)
    unit = by_precedence(settings.units, _declared_unit(variable, frame, hints), product.settings.units, usual_unit)
    if kind in HEIGHT_KINDS:
        declared = "" if settings.reference else declared_datum(variable, frame, hints)
        about = about._replace(datum=by_precedence(settings.reference, declared, product.settings.reference, "wgs84"))

    # An age may list its classes among its flags.
    ages = [code for code, words in _flag_meanings(variable) if quantity == ICE_AGE and re.search("year|old", words)]
    voids += np.setdiff1d(variable.numbers("flag_values"), ages).tolist()
    return Interpretation(about._replace(unit=unit), _factor(unit, quantity, hints), voids)


def _form_of_ice_type(variable: Variable, hints: Hints) -> str:
    """Decide between codes, an age and a fraction. Coded files often declare the unit 1, so only a set one counts."""
    settings, ages = hints.settings, QUANTITIES[ICE_AGE].units
    if settings.codes:
        return "ice_type"
    if settings.units:
        return ICE_AGE if settings.units.lower() in ages else MULTI_YEAR_SHARE
    if (declared := declared_quantity(variable)) in (ICE_AGE, MULTI_YEAR_SHARE):
        return declared
    return ICE_AGE if variable.text("units").lower() in ages else "ice_type"


def _declared_unit(variable: Variable, frame: SpatialReference, hints: Hints) -> str:
    unit, of_crs = variable.text("units"), vertical_crs(frame.crs).unit if hints.kind in HEIGHT_KINDS else ""
    if (
        unit
        and of_crs
        and conversion_factor(unit, of_crs) not in (None, 1)
        and not hints.settings.units
        and frame.is_raster
    ):
        raise ValueError(f"its unit is {unit}, and that of its CRS {of_crs}; {hints.advice('units')}")
    is_a_fraction = (
        "fraction" in f"{variable.name} {variable.text('standard_name')} {variable.text('long_name')}".lower()
    )
    return unit or of_crs or ("1" if is_a_fraction else "")


def _factor(unit: Attribution, quantity: str, hints: Hints) -> float:
    units, spelt = QUANTITIES[quantity].units, unit.value.strip().lower()
    spelt = "1" if re.match(r"fraction|\(?0 ?- ?1\)?$", spelt) and units is FRACTIONS else spelt
    if spelt not in units:
        cause = f"its unit {unit.value!r} cannot be that of {hints.kind}" if spelt else "it does not give its unit"
        raise (OtherQuantityError if is_known_unit(spelt) else ValueError)(f"{cause}; {hints.advice('units')}")
    return units[spelt]


def _codes_of(variable: Variable, of_file: Mapping[str, Any], is_known: bool, hints: Hints) -> CodeTable:
    """Return the code table of an ice type or mask. `is_known` means that it has an OSI SAF file or variable name."""
    if hints.settings.codes:
        return CodeTable(tuple(hints.settings.codes.items()), Evidence.SET)
    if hints.kind == "mask" and hints.floating.evidence == Evidence.SET:
        return hints.floating

    prose = "; ".join(variable.text(name) for name in _PROSE)
    for listed in (_flag_meanings(variable), *_code_lists_in(prose), *_code_lists_in(str(of_file.get("comment", "")))):
        declared = tuple((code, _class_of(words, hints.kind)) for code, words in listed)
        if _REQUIRED_CLASSES[hints.kind] & {meaning for _, meaning in declared}:
            return CodeTable(declared, Evidence.DECLARED)
    if words := variable.text("flag_meanings"):
        cause = f"its flag_meanings, {words!r}, do not give the codes that are needed"
        raise ValueError(f"{cause}; {_advice_on_codes(hints)}")

    if hints.kind == "mask":
        return hints.floating
    if re.search(r"\b\d\b", prose) and _class_of(prose, hints.kind) not in ("", "open_water"):
        raise ValueError(f"it explains its codes in words that are not understood; {_advice_on_codes(hints)}")
    if is_known:
        return CodeTable(OSI_SAF, Evidence.NAMED)
    raise ValueError(f"it does not say whether it holds codes, an age or a share; {_advice_on_codes(hints)}")


def _advice_on_codes(hints: Hints) -> str:
    others = "; or its units to years for an age, or to fraction for the share of multi-year ice"
    return hints.advice("codes") + (others if hints.kind == "ice_type" else "")


def _flag_meanings(variable: Variable) -> list[tuple[int, str]]:
    """Pair each flag value with its meaning. The list is empty if their numbers differ."""
    values, text = variable.numbers("flag_values"), variable.text("flag_meanings")
    meanings = re.split(r"[,;]", text.strip("[]")) if re.search(r"[,;]", text) else text.split()
    return [(int(value), words) for value, words in zip(values, meanings, strict=False) if len(values) == len(meanings)]


def decoded(cells: Cells, about: GridMetadata) -> Cells:
    """Decode an ice type to a multi-year ice fraction, and a mask to 1 on floating ice. Other grids are unchanged."""
    if about.quantity == ICE_AGE:  # ice in its first year has an age of up to 1
        return np.select([cells > 1, cells > 0, cells == 0], [1, 0, NO_ICE], np.nan).astype(np.float32)
    if not about.codes:
        return cells
    values = np.where(np.isnan(cells) | (about.quantity != "mask"), np.float32("nan"), np.float32(0))
    for code, meaning in about.codes.meanings:
        if meaning:
            values[cells == code] = _CLASS_VALUES[meaning]
    return values


def _class_of(words: str, kind: str) -> str:
    text = re.sub(r"[-_]", " ", words.lower())
    return next((meaning for pattern, meaning in _CLASS_WORDS[kind].items() if re.search(pattern, text)), "")


def _code_lists_in(text: str) -> list[list[tuple[int, str]]]:
    """Parse a text both as "1 = first-year ice, 2 = multi-year ice" and as "first-year ice (1), multi-year ice (2)"."""
    words = r"([A-Za-z][-A-Za-z_ ]*)"
    return [
        [(int(code), meaning) for code, meaning in re.findall(rf"(-?\d+) *(?:=|:|->) *{words}", text)],
        [(int(code), meaning) for meaning, code in re.findall(rf"{words}[=:(] *(-?\d+)(?![.\d]*\d)", text)],
    ]


_PLACES = (0.0, 0.3, 0.5, 0.7, 1.0)  # of the patches along each axis; the ends also reveal a truncated file
_PATCH_CELLS = 48
_READ_WHOLE = 2**18  # cells
_MAX_CODES = 8  # a few repeated values out of bounds are voids that the file does not declare
_MAX_OUTLIER_SHARE = 0.05
_MARGIN = 0.2  # of the bounds: a raw concentration runs past 0 and 100 %
_MIN_VOID = 250  # in the file's own unit: 251, 999, −9999 and the like
_DEEPEST_SEA_M = -11_100.0  # a DEM may have the sea floor in it
# In SI units. A grid whose maximum is below this was scaled by the wrong unit.
_MIN_PEAK = {"sic": 0.0101, MULTI_YEAR_SHARE: 0.0101, "snow": 0.0101}


class ImplausibleError(ValueError):
    """The file is intact, but its values cannot be what its metadata say."""


def require_plausible(grid: Grid, hints: Hints) -> None:
    """Raise `ImplausibleError` if a sample of the values contradicts the grid's metadata."""
    values = np.concatenate([patch[np.isfinite(patch)] for patch in patches_of(grid)])
    if grid.about.codes:
        _require_codes(values, grid.about.codes, hints)
    else:
        require_bounds(values, grid.about, hints)


def patches_of(grid: Grid) -> list[Cells]:
    """Read the whole of a small grid, or patches from all over a large one."""

    def parts(size: int) -> list[slice]:
        if grid.x.size * grid.y.size <= _READ_WHOLE:
            return [slice(0, size)]
        starts = {round(place * max(size - _PATCH_CELLS, 0)) for place in _PLACES}
        return [slice(start, min(start + _PATCH_CELLS, size)) for start in sorted(starts)]

    return [grid.read(*at) for at in product(parts(grid.y.size), parts(grid.x.size))]


def require_bounds(values: Cells, about: GridMetadata, hints: Hints) -> None:
    """Raise `ImplausibleError` if the values are so far out of bounds, or so small, that their unit must be wrong."""
    quantity = QUANTITIES[about.quantity]
    (low, high), per_unit = quantity.bounds, quantity.units.get(about.unit.value.lower(), 1.0)
    margin, nonzero = _MARGIN * (high - low), np.count_nonzero(values)
    is_outside = (values < (_DEEPEST_SEA_M if hints.kind == "dem" else low - margin)) | (values > high + margin)
    outside, inside = values[is_outside], values[~is_outside]

    is_spread = len(np.unique(outside)) > _MAX_CODES and len(outside) > _MAX_OUTLIER_SHARE * nonzero
    is_all = 0 < len(outside) == nonzero and np.abs(outside).min() / per_unit < _MIN_VOID
    peak = inside[np.abs(inside) < _MIN_VOID * per_unit].max(initial=0)
    is_tiny = per_unit < 1 and about.unit.evidence != Evidence.SET and 0 < peak < _MIN_PEAK.get(about.quantity, 0)
    if is_spread or is_all or (is_tiny and peak == inside.max()):
        ends = f"{values.min() / per_unit:.6g} to {values.max() / per_unit:.6g}"
        cause = f"its values run from {ends} in the unit {about.unit.value}, and cannot be those of {hints.kind}"
        raise ImplausibleError(f"{cause}; is its unit right? If not, {hints.advice('units')}")


def _require_codes(values: Cells, codes: CodeTable, hints: Hints) -> None:
    advice = _advice_on_codes(hints)
    if np.count_nonzero(values % 1) > _MAX_OUTLIER_SHARE * np.count_nonzero(values):
        raise ImplausibleError(f"its values are not whole numbers, as codes are; {advice}")
    if hints.kind == "mask" or codes.evidence == Evidence.SET:  # they may list only the codes that matter
        return

    used = values[(values > 0) & (values < _MIN_VOID // 2)]
    unknown = used[~np.isin(used, [code for code, _ in codes.meanings])]
    if len(unknown) > _MAX_OUTLIER_SHARE * len(used):
        listed = ", ".join(f"{code:g}" for code in np.unique(unknown)[:_MAX_CODES])
        raise ImplausibleError(f"it holds the codes {listed}, and does not say what they mean; {advice}")
    is_only_ones = len(used) and used.max() == 1
    if codes.evidence == Evidence.NAMED and is_only_ones and not hints.file_name.startswith("ice_type_"):
        raise ImplausibleError(f"it holds no code above 1, and does not say what 1 means; {advice}")


# The minimum step from the rim of a hole to its fill value. Smaller steps are coasts, ice fronts and real pits.
MIN_RIM_STEP_M = {"dem": 30.0, "mss": 3.0, "geoid": 3.0}
_LONE_CELL_STEPS = 10  # a single cell needs a step this many times as high
_BELOW_ALL_GROUND_M = -99.0  # the geoid is this low only in part of the Indian Ocean


class HoleDetector:
    """A detector of holes in a grid of heights that are filled with an undeclared no-data value.

    The fill is 0 or the lowest value around, if that is whole or very low. Unlike terrain, it has a step on all sides.
    """

    def __init__(self, grid: Grid, kind: str) -> None:
        self._grid, self._step_m = grid, MIN_RIM_STEP_M[kind]

    def among(self, cells: Cells) -> Bools:
        holes = np.zeros(cells.shape, bool)
        lowest = float(np.fmin.reduce(cells, axis=None, initial=0))
        for fill in {0.0, lowest if lowest.is_integer() or lowest < _BELOW_ALL_GROUND_M else 0.0}:
            count = np.count_nonzero(is_fill := cells == fill)
            if count and np.isnan(cells[~is_fill]).all():
                holes |= is_fill & (fill in self._fills)
            elif count:
                holes |= self._walled_in(cells, is_fill, fill)
        return holes

    def _walled_in(self, cells: Cells, is_fill: Bools, fill: float) -> Bools:
        """True where the nearest other values along a fill's row and column are all far above it, or all far below."""
        rims = np.stack([_next_other(cells, is_fill, turn)[is_fill] for turn in range(4)]) - fill
        beside = np.stack([_shifted(is_fill, turn)[is_fill] for turn in range(4)])
        step_m = self._step_m * np.where(beside.any(axis=0), 1, _LONE_CELL_STEPS)
        is_walled = (np.fmin.reduce(rims) > step_m) | (np.fmax.reduce(rims) < -step_m)

        # The middle of a large hole may see no rim at all.
        is_blind = np.isnan(rims).all(axis=0)
        holes = np.zeros(cells.shape, bool)
        holes[is_fill] = is_walled | (is_blind & (2 * is_walled.sum() > (~is_blind).sum()))
        return holes

    @cached_property
    def _fills(self) -> set[float]:
        """The fills of a uniform block: 0 (unless that is sea level) and a very low minimum. A flat grid has none."""
        values = np.concatenate([patch[np.isfinite(patch)] for patch in patches_of(self._grid)])
        if len(np.unique(values)) < 3:
            return set()
        zero = set() if self._grid.about.datum.value == "geoid" else {0.0}
        return zero | ({float(values.min())} if values.min() < _BELOW_ALL_GROUND_M else set())


def _next_other(cells: Cells, is_fill: Bools, turn: int) -> Cells:
    """Return the nearest non-fill value in one of four directions, or NaN if a void or the edge comes first."""
    cells, is_fill = np.rot90(cells, turn), np.rot90(is_fill, turn)
    nearest = np.maximum.accumulate(np.where(is_fill, -1, np.arange(cells.shape[1])), axis=1)
    return np.rot90(np.where(nearest < 0, np.nan, np.take_along_axis(cells, nearest, axis=1)), -turn)


def _shifted(marks: Bools, turn: int) -> Bools:
    return np.rot90(np.pad(np.rot90(marks, turn), ((0, 0), (1, 0)))[:, :-1], -turn)
