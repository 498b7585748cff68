"""A part of the Earth: a box in longitude and latitude, or the polygons of a file or of a geometry."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from ipf2.core.errors import ConfigError, blaming
from ipf2.products.regions.describing import describe
from ipf2.products.regions.reading import Geometry, label_of, read_features, read_polygons
from ipf2.products.regions.shapes import Box, Region

__all__ = ["Given", "Region", "describe", "region_of", "regions_of"]

log = logging.getLogger(__name__)

Given = str | PathLike[str] | Sequence[float] | Geometry | Region


def region_of(given: Given) -> Region:
    """From west, south, east and north in degrees, as numbers or as text with commas; or from a file or a geometry."""
    if isinstance(given, Region):
        return given
    region: Region
    if (source := _source_of_polygons(given)) is not None:
        with blaming(label_of(given), ConfigError):
            region = read_polygons(source)
    else:
        region = _box_of(given)
    if log.isEnabledFor(logging.INFO):
        log.info("%s", describe(region))
    return region


def regions_of(given: Given, key: str | None = None) -> dict[str, Region]:
    """As `region_of`, but each feature is a region of its own. They are given by name, or by the property `key`."""
    if (source := _source_of_polygons(given)) is not None:
        with blaming(label_of(given), ConfigError):
            return dict(read_features(source, key))
    return {"region": region_of(given)}


def _source_of_polygons(given: Any) -> Path | Geometry | None:
    with suppress(OSError):  # text may be too long for a name
        if isinstance(given, PathLike) or (isinstance(given, str) and ("," not in given or Path(given).exists())):
            return Path(given)
    return given if hasattr(type(given), "__geo_interface__") else None


def _box_of(given: Any) -> Box:
    # A table or a dictionary would give its labels for the four numbers.
    if not isinstance(given, Iterable) or isinstance(given, Mapping) or getattr(given, "ndim", 1) != 1:
        raise ConfigError(label_of(given), "give four numbers for a box, a file of polygons, or a shapely polygon")
    with blaming(f"region {given}", ConfigError):
        return Box.of(given.split(",") if isinstance(given, str) else given)
