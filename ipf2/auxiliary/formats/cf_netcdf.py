"""Grids in netCDF that follow the CF conventions, as far as real files do."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.dates import ANY_TIME, When, period_of
from ipf2.auxiliary.evidence.datums import Frame
from ipf2.auxiliary.evidence.meaning import meaning_of
from ipf2.auxiliary.evidence.order import Hints
from ipf2.auxiliary.evidence.quantities import choose, declared_quantity
from ipf2.auxiliary.evidence.times import times_of
from ipf2.auxiliary.formats.cf_axes import Coordinates, Place
from ipf2.auxiliary.formats.cf_time import declared_in_netcdf, moments_in_netcdf
from ipf2.auxiliary.grid import About, Basis, Cells, Fact, Grid
from ipf2.auxiliary.kinds import DATED, MULTI_YEAR_SHARE, REPLACING
from ipf2.auxiliary.known_products import KnownProduct, recognise, with_caveat
from ipf2.core.constants import GRID_STEPS
from ipf2.core.table import Bools
from ipf2.core.units import LENGTHS, SHARES
from ipf2.storage.netcdf import Dataset, Variable

# What netCDF leaves in a cell that was never written.
_DEFAULT_FILLS = {"i2": -32_767, "u2": 65_535, "i4": -2_147_483_647, "u4": 4_294_967_295}
_CONFIDENCE = "confidence_level"
_LEVEL_ERRORS = {1: 1.0, 2: 0.5, 3: 0.2, 4: 0.1, 5: 0.0}  # AWI's error of the multi-year share, for each level
_WARREN = "w99|warren"
_ROUNDING = 1e-3


class _Layer(NamedTuple):
    """One step of one variable. `plane` names its dimensions of rows and of columns."""

    variable: Variable
    plane: tuple[str, str]
    step: int
    factor: float
    voids: list[float]


def open_netcdf(dataset: Dataset, hints: Hints) -> list[Grid]:
    """A grid for each step of time. Where several satellites each have a variable, the latest comes first."""
    coordinates, product = Coordinates(dataset), recognise(hints.kind, hints.file_name, dataset.variables)
    chosen = choose(coordinates.gridded(), product.settings.variable, hints)
    grids = [grid for variable in chosen for grid in _grids_of(dataset, variable, coordinates, product, hints)]

    if product.firn in dataset.variables and chosen[0].name == product.settings.variable:
        firn, *_ = _grids_of(dataset, dataset.variables[product.firn], coordinates, product, hints)
        grids = [_with_firn(grids[0], firn)]

    surface = grids[0] = with_caveat(grids[0], product, hints.file_name, dataset.attributes)
    if product.geoid in dataset.variables and surface.about.datum.value == "geoid" and not hints.settings.reference:
        (geoid,) = _grids_of(
            dataset, dataset.variables[product.geoid], coordinates, product, hints._replace(kind="geoid")
        )
        about = surface.about._replace(datum=Fact("its own geoid", Basis.DECLARED))
        return [replace(surface, read=lambda *at: surface.read(*at) + geoid.read(*at), about=about)]
    return grids


def _with_firn(surface: Grid, firn: Grid) -> Grid:
    """A surface in ice equivalent lies below the true one by the firn air content. Rock and sea may have none."""
    if (firn.x, firn.y) != (surface.x, surface.y):
        raise ValueError(f"its {firn.about.variable} is not on the cells of its {surface.about.variable}")
    about = surface.about._replace(variable=f"{surface.about.variable} plus {firn.about.variable}")
    return replace(surface, read=lambda *at: surface.read(*at) + np.nan_to_num(firn.read(*at)), about=about)


def _grids_of(
    dataset: Dataset, variable: Variable, coordinates: Coordinates, product: KnownProduct, hints: Hints
) -> list[Grid]:
    place = coordinates.place_of(variable, hints)
    frame = Frame(dataset.attributes, coordinates.mapping_of(variable), place.crs)
    about, factor, voids = meaning_of(variable, frame, product, hints)
    whens, dated = _steps(dataset, variable, place.plane, hints)

    layer = _Layer(variable, place.plane, 0, factor, voids)
    error, weight = _error_of(dataset, layer, about), _warren_weight_of(dataset, layer, hints)
    if hints.kind == "snow":
        densities = (
            name for name, each in _beside(dataset, layer).items() if declared_quantity(each) == "snow_density"
        )
        about = about._replace(density=next(densities, ""))
    return [
        Grid(
            place.x,
            place.y,
            place.projection,
            partial(_read, dataset, layer._replace(step=step)),
            when,
            about=about._replace(dated=dated),
            error=error and _error_grid(dataset, error._replace(step=step), place),
            warren_weight=weight and _weight_grid(dataset, weight._replace(step=step), place),
        )
        for step, when in enumerate(whens)
    ]


def _error_of(dataset: Dataset, of: _Layer, about: About) -> _Layer | None:
    """That of a depth of snow; or the `uncertainty` of an ice type or, in older files, its `confidence_level`."""
    beside = _beside(dataset, of)
    if about.quantity == "snow" and (error := beside.get(f"{of.variable.name}_uncertainty")):
        unit = error.text("units").strip().lower()
        factor = LENGTHS.get(unit) if unit else of.factor
        return of._replace(variable=error, factor=factor, voids=[]) if factor else None
    if about.quantity in ("ice_type", MULTI_YEAR_SHARE) and (
        error := beside.get("uncertainty", beside.get(_CONFIDENCE))
    ):
        return _as_share(error, of)
    return None


def _warren_weight_of(dataset: Dataset, of: _Layer, hints: Hints) -> _Layer | None:
    """The weight in a merged climatology of snow. It does not apply to the two parts, which the file may hold too."""
    name = of.variable.name
    is_merged = name == "merged_snow_depth"
    if hints.kind != "snow" or (re.search(f"{_WARREN}|amsr", name.lower()) and "merged" not in name.lower()):
        return None
    for variable in _beside(dataset, of).values():
        labels = variable.name.lower(), variable.text("long_name").lower()
        if any(re.search("weight(?!ed)", label) and (is_merged or re.search(_WARREN, label)) for label in labels):
            return _as_share(variable, of)
    if is_merged and not hints.settings.variable:
        raise ValueError(f"it has no w99_weight; to use its depth unscaled, {hints.advice('variable')} to {name}")
    return None


def _beside(dataset: Dataset, of: _Layer) -> dict[str, Variable]:
    """The other variables on the same cells, with the same steps of time or with none."""
    return {
        name: variable
        for name, variable in dataset.variables.items()
        if name != of.variable.name and set(of.plane) <= set(variable.dimensions) <= set(of.variable.dimensions)
    }


def _as_share(variable: Variable, of: _Layer) -> _Layer:
    factor = 1.0 if variable.name == _CONFIDENCE else SHARES.get(variable.text("units").strip().lower(), 1.0)
    return of._replace(variable=variable, factor=factor, voids=[])


def _weight_grid(dataset: Dataset, layer: _Layer, place: Place) -> Grid:
    def read(rows: slice, columns: slice) -> Cells:
        cells = _read(dataset, layer, rows, columns)
        if (cells > 1 + _ROUNDING).any():
            raise ValueError(f"{layer.variable.name} holds {np.nanmax(cells):g}, and a weight runs from 0 to 1")
        return np.where(cells >= -_ROUNDING, np.clip(cells, 0, 1), np.nan)

    return Grid(place.x, place.y, place.projection, read, about=About(layer.variable.name))


def _error_grid(dataset: Dataset, layer: _Layer, place: Place) -> Grid:
    def read(rows: slice, columns: slice) -> Cells:
        cells = _read(dataset, layer, rows, columns)
        if layer.variable.name == _CONFIDENCE:
            return np.select([cells == level for level in _LEVEL_ERRORS], list(_LEVEL_ERRORS.values()), np.nan)
        return np.where((cells >= 0) & (cells <= 1), cells, np.nan)

    return Grid(place.x, place.y, place.projection, read, about=About(layer.variable.name))


def _steps(
    dataset: Dataset, variable: Variable, plane: tuple[str, str], hints: Hints
) -> tuple[list[When], Basis | None]:
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    stacked = {name: size for name, size in sizes if name not in plane and size != 1}
    dimension, steps = " and ".join(stacked), math.prod(stacked.values())
    if stacked and (hints.kind not in (*DATED, *REPLACING) or len(stacked) > 1 or not 0 < steps <= GRID_STEPS):
        raise ValueError(f"{variable.name} has {steps} layers along {dimension}")
    if hints.kind in REPLACING:
        moments = moments_in_netcdf(dataset, variable, dimension, steps)
        return [When(period_of(moment, moment)) for moment in moments] or [ANY_TIME], None
    if hints.kind not in DATED:
        return [ANY_TIME], None
    return times_of(steps, partial(declared_in_netcdf, dataset, variable, dimension, steps), hints)


def _read(dataset: Dataset, layer: _Layer, rows: slice, columns: slice) -> Cells:
    variable, window = layer.variable, dict(zip(layer.plane, (rows, columns), strict=True))
    sizes = zip(variable.dimensions, variable.shape, strict=True)
    stored = dataset.read(variable.name, tuple(window.get(name, min(layer.step, size - 1)) for name, size in sizes))
    void = _is_invalid(variable, stored) | variable.is_one_of(stored, layer.voids)
    with np.errstate(over="ignore"):
        cells = np.where(void, np.nan, variable.unpacked(stored) * layer.factor).astype(np.float32)
    is_upright = variable.dimensions.index(layer.plane[0]) < variable.dimensions.index(layer.plane[1])
    return cells if is_upright else cells.T


def _is_invalid(variable: Variable, stored: Cells) -> Bools:
    """The cells outside the variable's valid range, and those that were never written.

    The range applies to the stored numbers. But one that is given as floats, for integers, is of the unpacked values.
    """
    valid = variable.numbers("valid_range")
    low, high = (
        (valid[:1], valid[1:2]) if len(valid) == 2 else (variable.numbers("valid_min"), variable.numbers("valid_max"))
    )
    is_unpacked = stored.dtype.kind != "f" and any(len(end) and end.dtype.kind == "f" for end in (low, high))
    values = variable.unpacked(stored) if is_unpacked else variable.unsigned(stored)
    invalid = np.zeros(stored.shape, dtype=bool)
    for end, is_beyond in ((low, np.less), (high, np.greater)):
        invalid |= len(end) > 0 and is_beyond(values, variable.unsigned(end)[0])
    never_written = _DEFAULT_FILLS.get(stored.dtype.str[1:]) if "_FillValue" not in variable.attributes else None
    return invalid if never_written is None else invalid | (stored == never_written)
