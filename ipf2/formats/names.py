"""The names of product files and of their measurement data sets, after ESA's L2-FMT (CS-RS-ACS-GS-5123)."""

import re
from enum import StrEnum
from typing import NamedTuple

from ipf2.core.header import ProductType
from ipf2.core.time import iso_second, parse_time


class Format(StrEnum):
    """The formats of an L2 product."""

    IODD = "iodd"
    ESA_C = "esa-c"
    NETCDF = "netcdf"


class Naming(NamedTuple):
    """The names and the description of one product type."""

    data_set: str
    esa_type: str  # the nearest of ESA's own types, for esa-c and netcdf
    esa_data_set: str
    description: str


NAMING = {
    ProductType.LRM_2: Naming("SIR_LRM_L2", "SIR_LRMI2_", "SIR_LRM_L2_I", "L2 Product from LRM"),
    ProductType.SAR_2A: Naming("SIR_SAR_L2A", "SIR_SARI2A", "SIR_SAR_L2A_I", "L2 Product from SAR, Pass 1"),
    ProductType.SAR_2B: Naming("SIR_SAR_L2B", "SIR_SARI2_", "SIR_SAR_L2_I", "L2 Product from SAR, Pass 2"),
    ProductType.SIN_2: Naming("SIR_SIN_L2", "SIR_SINI2_", "SIR_SIN_L2_I", "L2 Product from SARin"),
    ProductType.GDR_2A: Naming("SIR_GDR_2A", "SIR_GDR_2A", "", "L2 Orbit Product, SAR Pass 1"),
    ProductType.GDR_2B: Naming("SIR_GDR_2B", "SIR_GDR_2B", "", "L2 Orbit Product, SAR Pass 2"),
    ProductType.SWATH: Naming("", "SIR_SWATH2", "", "L2 Swath Product from SARin"),
}
FILE_CLASSES = {  # the processing stage's letter, and the description in the .HDR
    "OPER": ("O", "Routine Operations"),
    "OFFL": ("O", "Off-Line Processing"),
    "NRT_": ("N", "Near Real Time"),
    "RPRO": ("R", "Reprocessing"),
    "TEST": ("T", "Test"),
    "LTA_": ("L", "Long Term Archive"),
}
TYPES_BY_NAME = {
    **{str(product_type): product_type for product_type in ProductType},
    **{naming.esa_type: product_type for product_type, naming in NAMING.items()},
    "SIR_SAR_2_": ProductType.SAR_2B,
    "SIR_SARI2B": ProductType.SAR_2B,
    "SIR_GDR_2_": ProductType.GDR_2B,
}
_VERSION_LETTERS = {Format.IODD: "0", Format.ESA_C: "C", Format.NETCDF: "E"}
_STANDARD_NAME = re.compile(r"CS_\w{4}_(\w{10})_(\d{8}T\d{6})_(\d{8}T\d{6})_\w{4}", re.ASCII)
_ICE_L1B = "download the ice processor's L1b of the pass: SIR_LRM_1B, SIR_SAR_1B or SIR_SIN_1B"
_OTHER_PRODUCTS = {
    r"SIR_[GIN]OP\w1B": "an L1b of ESA's ocean processor (GOP, IOP or NOP)",
    r"SIR_[GIN]OP": "an L2 of ESA's ocean processor (GOP, IOP or NOP)",
    r"_TDP_LI": "Cryo-TEMPO's land ice, which has no waveforms, and is read by `crossovers` and `change`",
    r"_TDP_|_THEM_|Cryo-?TEMPO": "a Cryo-TEMPO thematic product, which has no waveforms",
}


def refuse_other_products(description: str) -> None:
    """Raise `ValueError` if this name or title is that of a CryoSat product that is easily mistaken for an L1b."""
    for pattern, product in _OTHER_PRODUCTS.items():
        if re.search(pattern, description, re.IGNORECASE):
            raise ValueError(f"it is {product}; {_ICE_L1B}")


def type_in_name(name: str) -> ProductType:
    """Return the product type for the name in a header, or raise `ValueError`."""
    if not name.startswith("CS_") or name[8:18] not in TYPES_BY_NAME:
        refuse_other_products(name)
        raise ValueError(f"not an L1b or L2 that ipf2 knows: its product name is {name!r}")
    return TYPES_BY_NAME[name[8:18]]


def type_in_file_name(name: str) -> ProductType | None:
    """Return the product type in a standard file name, or None."""
    match = _STANDARD_NAME.match(name)
    return TYPES_BY_NAME.get(match[1]) if match else None


def times_in_file_name(name: str) -> tuple[float, float] | None:
    """Return the start and stop times in a standard file name, or None."""
    match = _STANDARD_NAME.match(name)
    try:
        return (parse_time(match[2]), parse_time(match[3])) if match else None
    except ValueError:
        return None


def compose_name(file_class: str, file_type: str, start: float, stop: float, version: str) -> str:
    """Return a standard name of 55 characters. Its times are UTC, to the nearest second."""
    start_text, stop_text = (re.sub("[-:]", "", iso_second(moment)) for moment in (start, stop))
    return f"CS_{file_class}_{file_type}_{start_text}_{stop_text}_{version}"


def l2_type_name(product_type: ProductType, form: Format) -> str:
    """Return the ten-character file type of this product type in this format."""
    if form == Format.IODD:
        return str(product_type)
    if form == Format.ESA_C and product_type == ProductType.SAR_2A:
        # Readers take SIR_SARI2A for the shorter record of Baseline B; the data set's name gives the pass.
        return NAMING[ProductType.SAR_2B].esa_type
    return NAMING[product_type].esa_type


def l2_version(form: Format, number: int) -> str:
    """Return the last four characters of an L2's name: the baseline letter and the version number."""
    return f"{_VERSION_LETTERS[form]}{number:03}"
