"""Write a product to its files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ipf2.core.errors import InputError, OutputError
from ipf2.core.header import Header, ProductType
from ipf2.core.swath import Swath
from ipf2.core.table import Floats, Ints
from ipf2.core.track import Track
from ipf2.formats.l2.binary import binary_l2_parts, encode_binary_l2, with_codes
from ipf2.formats.l2.netcdf import Deflated, deflate_netcdf_l2, encode_netcdf_l2, netcdf_l2_parts
from ipf2.formats.l2.netcdf_swath import DeflatedSwath, deflate_swath, swath_parts
from ipf2.formats.l2.netcdf_variables import DEM_ID
from ipf2.formats.layouts.codec import Encoded
from ipf2.formats.names import Format
from ipf2.formats.reading import open_product
from ipf2.products.headers import Product
from ipf2.products.overlap import marks_of
from ipf2.storage.atomic import staged
from ipf2.storage.files import write_bytes
from ipf2.storage.finding import Source

Body = Deflated | DeflatedSwath | list[Encoded]  # all of a product but its header, in netCDF or in a binary format


def files_of(stem: Path, form: Format) -> list[Path]:
    """The data file, then the .HDR if the format has one."""
    return [stem.with_name(stem.name + suffix) for suffix in ((".nc",) if form == Format.NETCDF else (".DBL", ".HDR"))]


def require_writable(product_type: ProductType, form: Format) -> None:
    """Refuse what the format has no layout for."""
    if form == Format.ESA_C and product_type.mode is None:
        raise OutputError(product_type, "the format esa-c has no GDR; use iodd or netcdf")


def header_at(path: Path) -> Header | None:
    """That of a product that is already there; None if there is no product."""
    with suppress(InputError, OSError):
        if path.is_file():
            with open_product(Source(path)) as opened:
                return opened.header
    return None


def marks_at(path: Path) -> Floats:
    """As `marks_of`, for a product that is already there; none if it cannot be read."""
    with suppress(InputError, OSError), open_product(Source(path)) as opened:
        return marks_of(opened.stored_records()) if opened.is_swath else opened.times()
    return np.empty(0)


def is_anothers(existing: Header | None, header: Header) -> bool:
    """Whether a product is of other software than `header`'s. ESA's own have the very names of ours."""
    return existing is not None and existing.software != header.software and not existing.is_ours


def encode(track: Track, form: Format) -> Encoded:
    return encode_netcdf_l2(track) if form == Format.NETCDF else encode_binary_l2(track, form)


def with_dem_ids(encoded: Encoded, form: Format, new_ids: Ints) -> Encoded:
    """With `new_ids[n]` for each DEM number n that it has a place for."""

    def renumbered(ids: Ints) -> Ints:
        return np.where((ids >= 0) & (ids < len(new_ids)), new_ids.take(ids, mode="clip"), ids)

    if form == Format.NETCDF:
        ids = renumbered(np.broadcast_to(encoded.values[DEM_ID.name], encoded.length).astype(np.int64))
        ids = np.where(ids > np.iinfo(DEM_ID.dtype).max, DEM_ID.fill or 0, ids)
        return replace(encoded, values=encoded.values | {DEM_ID.name: ids.astype(DEM_ID.dtype)})
    return with_codes(encoded, form, "dem_id", renumbered)


def body_of(pieces: Sequence[Encoded], form: Format) -> Body:
    """The pieces end to end. This is the slow part of writing, and needs neither the header nor the name."""
    return deflate_netcdf_l2(pieces) if form == Format.NETCDF else list(pieces)


def write_body(product: Product, body: Body, targets: list[Path]) -> None:
    """Write it under the product's header, all at once or not at all."""
    header, form = product.header, product.form
    require_writable(header.product_type, form)
    contents = binary_l2_parts(body, header, form) if isinstance(body, list) else [_netcdf_parts(body, header)]
    with staged(*targets) as paths:
        for path, parts in zip(paths, contents, strict=True):
            write_bytes(path, parts)


def _netcdf_parts(body: Deflated | DeflatedSwath, header: Header) -> list[bytes]:
    return netcdf_l2_parts(body, header) if isinstance(body, Deflated) else swath_parts(body, header)


def write_product(product: Product, stem: Path) -> list[Path]:
    """Write the product as `stem` with its format's endings."""
    targets, form, first = files_of(stem, product.form), product.form, product.pieces[0]
    if isinstance(first, Swath):
        write_body(product, deflate_swath(first), targets)
    else:
        write_body(product, body_of([encode(piece, form) for piece in product.pieces], form), targets)
    return targets
