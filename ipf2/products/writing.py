"""Encode products and write their files, inspect those already on disk, and count valid and rejected records."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.core.errors import ConfigError, InputError, OutputError
from ipf2.core.flags import Invalid, SurfaceClass, has
from ipf2.core.header import Header, ProductType
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints, is_blank
from ipf2.core.track import QUANTITIES, Track
from ipf2.formats.l2.binary import binary_l2_parts, encode_binary_l2, with_codes
from ipf2.formats.l2.netcdf import DeflatedL2, deflate_netcdf_l2, encode_netcdf_l2, netcdf_l2_parts
from ipf2.formats.l2.netcdf_swath import DeflatedSwath, deflate_swath, swath_parts
from ipf2.formats.l2.netcdf_variables import DEM_ID
from ipf2.formats.layouts.codec import EncodedRecords
from ipf2.formats.names import Format
from ipf2.formats.reading import open_product
from ipf2.physics.validity import REJECTED_BY, RULES
from ipf2.products.headers import Product, Stamp, make_product
from ipf2.products.orbits import record_keys
from ipf2.storage.atomic import staged
from ipf2.storage.files import write_bytes
from ipf2.storage.finding import Source

Body = (
    DeflatedL2 | DeflatedSwath | list[EncodedRecords]
)  # all of a product but its header, in netCDF or in a binary format
VALID, SWATH_HEIGHT = "valid", "swath_height"
ValidityCounts = dict[str, dict[str, int]]  # by quantity, the records that are `VALID` or rejected for each reason


class PreparedSwath(NamedTuple):
    """A swath, ready to publish. `product` holds only the points' keys and heights; `body` has them in full."""

    product: Product
    body: DeflatedSwath
    validity_counts: ValidityCounts
    records: Ints  # the L1b record of each point


def write_product(product: Product, stem: Path) -> list[Path]:
    """Write the product as `stem`, with the extensions of its format."""
    targets, form, first = files_of(stem, product.form), product.form, product.pieces[0]
    if isinstance(first, Swath):
        write_body(product, deflate_swath(first), targets)
    else:
        write_body(product, body_of([encode(piece, form) for piece in product.pieces], form), targets)
    return targets


def write_body(product: Product, body: Body, targets: list[Path]) -> None:
    """Write the product's header and this body, atomically."""
    header, form = product.header, product.form
    require_writable(header.product_type, form)
    contents = binary_l2_parts(body, header, form) if isinstance(body, list) else [_netcdf_parts(body, header)]
    with staged(*targets) as paths:
        for path, parts in zip(paths, contents, strict=True):
            write_bytes(path, parts)


def _netcdf_parts(body: DeflatedL2 | DeflatedSwath, header: Header) -> list[bytes]:
    return netcdf_l2_parts(body, header) if isinstance(body, DeflatedL2) else swath_parts(body, header)


def files_of(stem: Path, form: Format) -> list[Path]:
    """Return the path of the data file, then that of the .HDR if the format has one."""
    return [stem.with_name(stem.name + suffix) for suffix in ((".nc",) if form == Format.NETCDF else (".DBL", ".HDR"))]


def encode(track: Track, form: Format) -> EncodedRecords:
    return encode_netcdf_l2(track) if form == Format.NETCDF else encode_binary_l2(track, form)


def with_dem_ids(encoded: EncodedRecords, form: Format, new_ids: Ints) -> EncodedRecords:
    """Replace each DEM number n by `new_ids[n]`, where that exists."""

    def renumbered(ids: Ints) -> Ints:
        return np.where((ids >= 0) & (ids < len(new_ids)), new_ids.take(ids, mode="clip"), ids)

    if form == Format.NETCDF:
        ids = renumbered(np.broadcast_to(encoded.values[DEM_ID.name], encoded.length).astype(np.int64))
        ids = np.where(ids > np.iinfo(DEM_ID.dtype).max, DEM_ID.fill or 0, ids)
        return replace(encoded, values=encoded.values | {DEM_ID.name: ids.astype(DEM_ID.dtype)})
    return with_codes(encoded, form, "dem_id", renumbered)


def body_of(pieces: Sequence[EncodedRecords], form: Format) -> Body:
    """Join and compress the pieces. This is the slow part of writing, and needs neither header nor name."""
    return deflate_netcdf_l2(pieces) if form == Format.NETCDF else list(pieces)


def prepare_swath(swath: Swath, stamp: Stamp) -> PreparedSwath:
    product = make_product(swath, replace(stamp, form=Format.NETCDF))
    slim = Swath(header=product.header, time=swath.time, record=swath.record, bin=swath.bin, height=swath.height)
    return PreparedSwath(product._replace(pieces=[slim]), deflate_swath(swath), count_validity(swath), swath.record)


def require_writable(product_type: ProductType, form: Format) -> None:
    """Refuse a product type for which the format has no layout."""
    if form == Format.ESA_C and product_type.mode is None:
        raise OutputError(product_type, "the format esa-c has no GDR; use iodd or netcdf")


def require_a_dem(auxiliary: Iterable[object]) -> None:
    if not any(isinstance(source, Auxiliary) and source.kind == "dem" for source in auxiliary):
        advice = "give one with --aux dem=PATH, as AUX_DEMMSL in a job order, or in Python with aux={'dem': PATH}"
        raise ConfigError("swath", f"it needs a DEM, to resolve the phase ambiguity of each point; {advice}")


def header_at(path: Path) -> Header | None:
    """Return the header of an existing product, or None if the path holds no product."""
    with suppress(InputError, OSError):
        if path.is_file():
            with open_product(Source(path)) as opened:
                return opened.header
    return None


def record_keys_at(path: Path) -> Floats:
    """Return the record keys (see `record_keys`) of an existing product; none if it cannot be read."""
    with suppress(InputError, OSError), open_product(Source(path)) as opened:
        return record_keys(opened.stored_records()) if opened.is_swath else opened.times()
    return np.empty(0)


def is_foreign(existing: Header | None, header: Header) -> bool:
    """True if other software wrote the existing product. ESA's products have the same names as ours."""
    return existing is not None and existing.software != header.software and not existing.is_ours


def count_validity(track: Track) -> ValidityCounts:
    """Count each quantity's valid and rejected records. A rejected one counts under the first rule that it breaks."""
    validity_counts: ValidityCounts = {}
    for quantity in QUANTITIES:
        expected, valid = _is_expected(track, quantity), getattr(track, f"{quantity}_valid")
        if is_blank(valid) or not expected.any():
            continue
        unexplained = track.invalid_reasons[expected & ~valid] & REJECTED_BY[quantity]
        counts = {VALID: int(valid.sum())}
        for reason in (rule.reason for rules in RULES.values() for rule in rules):
            if not len(unexplained):
                break
            if (broken := has(unexplained, reason)).any():
                counts[str(reason.name).lower()] = int(broken.sum())
                unexplained = unexplained[~broken]
        validity_counts[SWATH_HEIGHT if isinstance(track, Swath) else quantity] = counts
    return validity_counts


def sum_counts(all_counts: Iterable[ValidityCounts]) -> ValidityCounts:
    """Add up counts. Within each quantity, the largest comes first."""
    sums = {quantity: Counter[str]() for quantity in (*QUANTITIES, SWATH_HEIGHT)}
    for validity_counts in all_counts:
        for quantity, counts in validity_counts.items():
            sums[quantity].update(counts)
    return {quantity: dict(counts.most_common()) for quantity, counts in sums.items() if counts}


def _is_expected(track: Track, quantity: str) -> Bools:
    """True for the records that should have a value of this quantity."""
    if quantity == "height":
        return np.ones(len(track), bool)
    if quantity == "wave_height":
        return np.isfinite(track.wave_height) | has(track.invalid_reasons, Invalid.NO_WAVE_HEIGHT)
    return np.asarray(track.surface_class == SurfaceClass.FLOE)
