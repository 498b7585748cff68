"""Grids in GeoTIFF, and VRT mosaics of them."""

from functools import partial

import numpy as np

from ipf2.auxiliary.dates import ANY_TIME
from ipf2.auxiliary.evidence.datums import Frame
from ipf2.auxiliary.evidence.meaning import Meaning, meaning_of
from ipf2.auxiliary.evidence.order import Hints, OtherQuantityError
from ipf2.auxiliary.evidence.quantities import choose
from ipf2.auxiliary.evidence.times import Declared, times_of
from ipf2.auxiliary.formats.cf_time import declared_by
from ipf2.auxiliary.grid import Axis, Cells, Grid
from ipf2.auxiliary.kinds import DATED, HEIGHTS
from ipf2.auxiliary.known_products import recognise, with_caveat
from ipf2.auxiliary.projection import projection_of
from ipf2.storage.gdal import Band, Layout, Raster
from ipf2.storage.netcdf import Stored, Variable


def open_geotiff(raster: Raster, layout: Layout, hints: Hints) -> list[Grid]:
    """One band. The `variable` setting is its number or its description."""
    kind, product = hints.kind, recognise(hints.kind, hints.file_name)
    if kind in HEIGHTS and all(band.dtype in ("uint8", "int8") and band.scale == 1 for band in layout.bands):
        cause = f"its cells are bytes, as those of a picture or a mask, and cannot be the heights of a {kind}"
        raise OtherQuantityError(cause)

    across, skew_x, left, skew_y, down, top = layout.transform
    if layout.transform == (1, 0, 0, 0, 1, 0) or skew_x or skew_y or not (across and down):
        raise ValueError("it has no geotransform, or a rotated one")
    if not (crs := hints.settings.crs or layout.crs):
        raise ValueError(f"it does not give its CRS; {hints.advice('crs')}")
    x, y = Axis(left + across / 2, across, layout.columns), Axis(top + down / 2, down, layout.rows)

    number, variable = _band(layout, hints)
    attributes = {key.removeprefix("NC_GLOBAL#"): value for key, value in layout.tags.items()}
    # Elevation GeoTIFFs are in metres by convention, and hardly ever say so.
    meaning = meaning_of(variable, Frame(attributes, {}, crs, is_raster=True), product, hints, "m" * (kind in HEIGHTS))
    about, when = meaning.about, ANY_TIME
    if kind in DATED:
        (when,), basis = times_of(1, partial(_declared_times, variable, attributes), hints)
        about = about._replace(dated=basis)
    read = partial(_read, raster, number, layout.bands[number - 1], meaning)
    return [with_caveat(Grid(x, y, projection_of(crs), read, when, about=about), product, hints.file_name, attributes)]


def _band(layout: Layout, hints: Hints) -> tuple[int, Variable]:
    """Its number from 1, and its labels. GDAL keeps those of the netCDF variable that a band was made from."""
    variables = [
        Variable(
            band.description or band.tags.get("NETCDF_VARNAME") or f"band {number}",
            (),
            (),
            np.dtype(np.float32),
            {key: value.strip("{}") for key, value in band.tags.items()} | {"units": band.unit},
        )
        for number, band in enumerate(layout.bands, 1)
    ]
    wanted = hints.settings.variable
    if wanted.isdecimal() and 1 <= int(wanted) <= len(variables):
        return int(wanted), variables[int(wanted) - 1]
    if len(chosen := choose(variables, "", hints)) > 1:
        raise ValueError(
            f"{len(chosen)} of its bands are {chosen[0].name}; {hints.advice('variable')} to the number of one"
        )
    return variables.index(chosen[0]) + 1, chosen[0]


def _declared_times(band: Variable, attributes: dict[str, str]) -> Declared:
    time = None
    if value := band.text("NETCDF_DIM_time"):
        labels = {name: attributes.get(f"time#{name}", "") for name in ("units", "calendar")}
        time = Stored(Variable("time", (), (), np.dtype(float), labels), np.array([value], float))
    return declared_by(time, None, attributes, band)


def _read(raster: Raster, number: int, band: Band, meaning: Meaning, rows: slice, columns: slice) -> Cells:
    stored = raster.read(number, rows, columns)
    with np.errstate(over="ignore"):
        cells = np.asarray((stored * band.scale + band.offset) * meaning.factor)
        cells[np.isin(stored, np.array(meaning.voids, np.float32))] = np.nan
    return cells
