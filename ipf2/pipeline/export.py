"""Write files outside a job: one track, for `ipf2.write` and `ipf2.convert`, or the slope model of a DEM."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import SLOPE_COMPONENTS, Auxiliary
from ipf2.auxiliary.readers.cf_netcdf import write_grid
from ipf2.configuration.load import load_config
from ipf2.core.errors import ConfigError, InputError, NothingValidError, OutputError
from ipf2.core.swath import Swath
from ipf2.core.table import is_blank
from ipf2.core.track import Track
from ipf2.formats.l2.csv_table import to_csv
from ipf2.formats.names import Format
from ipf2.formats.reading import open_product
from ipf2.physics.validity import assess_validity
from ipf2.pipeline.loading import as_l2, read_with_validity
from ipf2.products.headers import Product, Stamp, in_format, make_product
from ipf2.products.upgrade import rules_for
from ipf2.products.writing import SWATH_HEIGHT, count_validity, files_of, header_at, is_foreign, write_product
from ipf2.settings.config import Config
from ipf2.storage.atomic import publish, staged
from ipf2.storage.finding import Source

_FORMAT_OF_ENDING = {".nc": "netcdf", ".csv": "csv", ".dbl": "iodd", ".hdr": "iodd"}
_BINARY, _NO_BINARY_SWATH = (Format.IODD, Format.ESA_C), "a swath has no binary format; use netcdf or csv"


class Export(NamedTuple):
    """A product to write, and its files, with the data file first. A bare `Track` is written as CSV."""

    content: Product | Track
    files: list[Path]

    def write(self) -> Path:
        content, data_file = self.content, self.files[0]
        if isinstance(content, Track):
            publish(data_file, to_csv(content))
        elif is_foreign(header_at(data_file), content.header):
            raise OutputError(data_file, "it is a product of other software, and is not overwritten")
        else:
            write_product(content, data_file.with_suffix(""))
        return data_file


def plan_export(track: Track, target: Path, format: str | None) -> Export:
    """Choose the format and the files, as `ipf2.write` describes, without writing anything."""
    implied, chosen = format_of_ending(target), _chosen_format(target, format)
    if implied and implied != chosen.replace("esa-c", "iodd"):
        raise OutputError(target, f"its ending does not suit the format {chosen}")
    if not len(track):
        raise OutputError(target, "the track has no records")
    if isinstance(track, Swath) and chosen in _BINARY:
        raise OutputError(target, _NO_BINARY_SWATH)

    if is_blank(track.height_valid):
        track = assess_validity(track, load_config(), rules=rules_for(track.header))
    if chosen == "csv":
        return Export(track, [target if implied else target / f"{track.header.name}.csv"])

    product = _with_refreshed_header(track, format_named(chosen))
    stem = target.with_suffix("") if implied else target / product.header.name
    return Export(product, files_of(stem, product.form))


def convert_source(
    source: Source, target: Path, format: str | None, valid: str | None, taken: Collection[Path] = ()
) -> Path:
    """Convert one product, as `ipf2.convert` describes. The files in `taken` are never replaced."""
    with open_product(source) as opened:
        track = as_l2(read_with_validity(opened, load_config()), source)
    if isinstance(track, Swath) and _chosen_format(target, format) in _BINARY:
        raise InputError(source, _NO_BINARY_SWATH)  # so that the other products of a folder are still converted
    export = plan_export(_only_valid(track, valid, source) if valid else track, target, format)

    if export.files[0] in taken:
        raise InputError(source, f"it would replace {export.files[0]}, which was just made from another input")
    return export.write()


def write_slope_model(dem: Path, target: Path, config: Config) -> None:
    """Write the slopes of a DEM as netCDF, tile by tile, so that a DEM of any size fits in memory."""
    with GridLibrary([Auxiliary("dem", dem)], config) as library:
        library.raise_problems()
        if len(library.layers["slope"]) > 1:
            raise InputError(dem, "the folder holds several DEMs that are not tiles of one; name one")
        if library.layers["slope"][0].grid.projection.crs is None:
            raise InputError(dem, "it has no projection, which a slope model needs; give the DEM itself to each job")
        title = f"Slopes of {dem.name}, smoothed over {config.relocation.slope_smoothing_m:g} m"
        components = dict(zip(SLOPE_COMPONENTS, (np.real, np.imag), strict=True))
        with staged(target) as (path,):
            write_grid(path, library.layers["slope"][0].grid, "1", components, title=title)
            library.raise_problems()


def format_of_ending(path: Path) -> str | None:
    """Return the format that a file's extension implies, or None for a folder."""
    return None if path.is_dir() else _FORMAT_OF_ENDING.get(path.suffix.lower())


def format_named(name: str) -> Format:
    if name.lower() not in list(Format):
        raise ConfigError("format", f"{name!r} is not one of {', '.join(Format)}")
    return Format(name.lower())


def _chosen_format(target: Path, format: str | None) -> str:
    return (format or format_of_ending(target) or "netcdf").lower()


def _only_valid(track: Track, quantity: str, source: Source) -> Track:
    if len(kept := track.valid(quantity)):
        return kept
    key = SWATH_HEIGHT if isinstance(track, Swath) and quantity == "height" else quantity
    reasons = {reason: count for reason, count in count_validity(track).get(key, {}).items() if count}
    why = f" (mostly {max(reasons, key=reasons.__getitem__)})" if reasons else ""
    raise NothingValidError(source, f"it has no record with a valid {quantity.replace('_', ' ')}{why}")


def _with_refreshed_header(track: Track, form: Format) -> Product:
    """Return a product whose header describes these records, which may be a subset, and keeps their provenance."""
    header, product = track.header, make_product(track, Stamp(load_config(), form, 0.0))
    fields = {name: getattr(header, name) for name in ("created", "software", "centre", "l2_threshold")}
    lost_s = (header.stop or 0) - (header.start or 0) - (track.time[-1] - track.time[0])
    tolerance_s = 1e-3 if header.is_ours else 1.0  # ESA rounds to 1 Hz
    fields["l2_incomplete"] = int(header.l2_incomplete or lost_s > tolerance_s)
    fields["l2_flag"] = int(product.header.l2_quality < header.l2_threshold)
    return in_format(product._replace(header=replace(product.header, **fields)), form)
