"""A part of the Earth: a box in longitude and latitude, or the polygons of a file."""

import logging
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ipf2.core.errors import ConfigError, blaming
from ipf2.products.regions.describing import describe
from ipf2.products.regions.reading import read_features, read_polygons
from ipf2.products.regions.shapes import Box, Region

__all__ = ["Given", "Region", "describe", "region_of", "regions_of"]

log = logging.getLogger(__name__)

Given = str | PathLike[str] | Sequence[float] | Region


def region_of(given: Given) -> Region:
    """From west, south, east and north in degrees, as numbers or as text with commas; or from a file of polygons."""
    if isinstance(given, Region):
        return given
    region: Region
    if isinstance(given, PathLike) or (isinstance(given, str) and _names_a_file(given)):
        with blaming(given, ConfigError):
            region = read_polygons(Path(given))
    else:
        with blaming(f"region {given}", ConfigError):
            region = Box.of(given.split(",") if isinstance(given, str) else given)
    if log.isEnabledFor(logging.INFO):
        log.info("%s", describe(region))
    return region


def regions_of(given: Given) -> dict[str, Region]:
    """As `region_of`, but each feature of a file is a region of its own. They are given by name."""
    if isinstance(given, PathLike) or (isinstance(given, str) and _names_a_file(given)):
        with blaming(given, ConfigError):
            return dict(read_features(Path(given)))
    return {"region": region_of(given)}


def _names_a_file(text: str) -> bool:
    return "," not in text or Path(text).exists()
