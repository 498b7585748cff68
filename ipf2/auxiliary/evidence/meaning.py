"""The quantity, unit, codes and datum of one variable or band."""

import re
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.evidence.codes import codes_of, flag_meanings
from ipf2.auxiliary.evidence.datums import Frame, declared_datum, vertical_crs
from ipf2.auxiliary.evidence.order import Hints, OtherQuantityError, settled
from ipf2.auxiliary.evidence.quantities import declared_quantity
from ipf2.auxiliary.grid import About, Fact
from ipf2.auxiliary.kinds import CODED, HEIGHTS, ICE_AGE, KINDS, MULTI_YEAR_SHARE, QUANTITIES, REPLACING
from ipf2.auxiliary.known_products import KnownProduct
from ipf2.core.units import SHARES, conversion, is_known
from ipf2.storage.netcdf import Variable


class Meaning(NamedTuple):
    """`factor` takes the unpacked values to SI. `voids` are stored values that stand for none."""

    about: About
    factor: float
    voids: list[float]


def meaning_of(variable: Variable, frame: Frame, product: KnownProduct, hints: Hints, usual_unit: str = "") -> Meaning:
    """`usual_unit` is the one that the format has by convention."""
    kind, settings = hints.kind, hints.settings
    quantity = _form_of_ice_type(variable, hints) if kind == "ice_type" else kind
    about = About(variable.name, quantity, product=product.name)
    voids = [] if settings.nodata is None else [settings.nodata]
    if quantity in CODED:
        is_known = bool(product.name) or variable.name.lower() in KINDS[kind].names
        return Meaning(about._replace(codes=codes_of(variable, frame.attributes, is_known, hints)), 1.0, voids)

    usual_unit = "m" if kind in REPLACING else "kg/m3" if kind == "snow_density" else usual_unit
    unit = settled(settings.units, _declared_unit(variable, frame, hints), product.settings.units, usual_unit)
    if kind in HEIGHTS:
        declared = "" if settings.reference else declared_datum(variable, frame, hints)
        about = about._replace(datum=settled(settings.reference, declared, product.settings.reference, "wgs84"))

    # An age may list its classes among its flags.
    ages = [code for code, words in flag_meanings(variable) if quantity == ICE_AGE and re.search("year|old", words)]
    voids += np.setdiff1d(variable.numbers("flag_values"), ages).tolist()
    return Meaning(about._replace(unit=unit), _factor(unit, quantity, hints), voids)


def _form_of_ice_type(variable: Variable, hints: Hints) -> str:
    """Codes, an age or a share. Files of codes often give the unit 1, so only as a setting does that mean a share."""
    settings, ages = hints.settings, QUANTITIES[ICE_AGE].units
    if settings.codes:
        return "ice_type"
    if settings.units:
        return ICE_AGE if settings.units.lower() in ages else MULTI_YEAR_SHARE
    if (declared := declared_quantity(variable)) in (ICE_AGE, MULTI_YEAR_SHARE):
        return declared
    return ICE_AGE if variable.text("units").lower() in ages else "ice_type"


def _declared_unit(variable: Variable, frame: Frame, hints: Hints) -> str:
    unit, of_crs = variable.text("units"), vertical_crs(frame.crs).unit if hints.kind in HEIGHTS else ""
    if unit and of_crs and conversion(unit, of_crs) not in (None, 1) and not hints.settings.units and frame.is_raster:
        raise ValueError(f"its unit is {unit}, and that of its CRS {of_crs}; {hints.advice('units')}")
    is_a_fraction = (
        "fraction" in f"{variable.name} {variable.text('standard_name')} {variable.text('long_name')}".lower()
    )
    return unit or of_crs or ("1" if is_a_fraction else "")


def _factor(unit: Fact, quantity: str, hints: Hints) -> float:
    units, spelt = QUANTITIES[quantity].units, unit.value.strip().lower()
    spelt = "1" if re.match(r"fraction|\(?0 ?- ?1\)?$", spelt) and units is SHARES else spelt
    if spelt not in units:
        told = f"its unit {unit.value!r} cannot be that of {hints.kind}" if spelt else "it does not give its unit"
        raise (OtherQuantityError if is_known(spelt) else ValueError)(f"{told}; {hints.advice('units')}")
    return units[spelt]
