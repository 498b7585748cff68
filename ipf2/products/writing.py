"""Write a product to its files."""

from contextlib import suppress
from pathlib import Path

from ipf2.core.errors import InputError, OutputError
from ipf2.core.header import Header, ProductType
from ipf2.formats.l2.binary import write_binary_l2
from ipf2.formats.l2.netcdf_writing import encode_netcdf_l2, netcdf_l2_parts
from ipf2.formats.names import Format
from ipf2.formats.reading import open_product
from ipf2.products.headers import Product
from ipf2.storage.files import write_bytes
from ipf2.storage.sources import Source
from ipf2.storage.staging import staged


def files_of(stem: Path, form: Format) -> list[Path]:
    """The data file, then the .HDR if the format has one."""
    return [stem.with_name(stem.name + suffix) for suffix in ((".nc",) if form == Format.NETCDF else (".DBL", ".HDR"))]


def require_writable(product_type: ProductType, form: Format) -> None:
    """Refuse what the format has no layout for."""
    if form == Format.ESA_C and product_type.mode is None:
        raise OutputError(product_type, "the format esa-c has no GDR; use iodd or netcdf")


def is_anothers(path: Path, header: Header) -> bool:
    """Whether this file is a product of other software. ESA's own have the very names of ours."""
    with suppress(InputError):
        if path.is_file():
            with open_product(Source(path)) as opened:
                return opened.identity.software != header.software and not opened.identity.is_ours
    return False


def write_product(product: Product, stem: Path) -> list[Path]:
    """Write the product as `stem` with its format's endings, all at once or not at all."""
    require_writable(product.header.product_type, product.form)
    targets = files_of(stem, product.form)
    with staged(*targets) as paths:
        if product.form == Format.NETCDF:
            write_bytes(
                paths[0], netcdf_l2_parts([encode_netcdf_l2(piece) for piece in product.pieces], product.header)
            )
        else:
            write_binary_l2(product.pieces, product.header, product.form, *paths)
    return targets
