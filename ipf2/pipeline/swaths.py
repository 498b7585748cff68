"""The swath of one input, from its echoes to all that can be done before it is named."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.core.errors import ConfigError
from ipf2.core.swath import Swath
from ipf2.core.table import Ints
from ipf2.formats.l2.netcdf_swath import DeflatedSwath, deflate_swath
from ipf2.formats.names import Format
from ipf2.products.headers import Product, Stamp, finished
from ipf2.products.tally import Tally, tally_of


class PreparedSwath(NamedTuple):
    """The `product` holds only what tells its points apart, and their heights. The `body` has them in full."""

    product: Product
    body: DeflatedSwath
    tally: Tally
    records: Ints  # of the L1b, one for each point


def require_a_dem(grids: Iterable[object]) -> None:
    if not any(isinstance(grid, Auxiliary) and grid.kind == "dem" for grid in grids):
        advice = "give one with --aux dem=PATH, as AUX_DEMMSL in a job order, or in Python with aux={'dem': PATH}"
        raise ConfigError("swath", f"it needs a DEM, to choose the turn of each point's phase; {advice}")


def prepare_swath(swath: Swath, stamp: Stamp) -> PreparedSwath:
    product = finished(swath, replace(stamp, form=Format.NETCDF))
    slim = Swath(header=product.header, time=swath.time, record=swath.record, bin=swath.bin, height=swath.height)
    return PreparedSwath(product._replace(pieces=[slim]), deflate_swath(swath), tally_of(swath), swath.record)
