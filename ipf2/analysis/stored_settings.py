"""The settings with which a stored product was made, as far as it tells them."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from ipf2.core.header import Header, Reference
from ipf2.pipeline.configuration import presets
from ipf2.products.headers import CONFIG_ROLE
from ipf2.settings.config import Config
from ipf2.settings.parsing import parse_yaml
from ipf2.settings.switches import with_layer
from ipf2.settings.tree import defaults, overlay, typed
from ipf2.storage.files import read_bytes
from ipf2.storage.resources import CONFIG_FOLDER

_OF_THE_SECOND_PASS = ("sea_surface.", "sea_ice.water_density", "sea_ice.ice_density", "sea_ice.multi_year_density")
_RETRACKER_BLOCKS = "retrackers."  # those of a plug-in can be read only with it


def settings_of(header: Header) -> dict[str, Any]:
    """The text of each setting, by its dotted key. It is empty for ESA's products and the binary formats."""
    return _settings(*_texts(header))


def config_file_of(header: Header) -> Reference | None:
    """The name and the digest of the configuration of our first job on it. ESA's L1b name a file of their own."""
    ours = (each for each in header.references if each.role == CONFIG_ROLE and not each.name.startswith("CS_"))
    return next(ours, None) if header.is_ours else None


def config_of(header: Header, otherwise: Config) -> Config:
    """The stored settings, but for those of each retracker; failing those, the preset that the header names."""
    file = config_file_of(header)
    return _config(*_texts(header), file.name.removesuffix(".yaml") if file else "") or otherwise


def flattened(text: str) -> dict[str, Any]:
    """Empty if it is not a configuration."""
    try:
        return dict(_leaves(parse_yaml(text)))
    except ValueError:
        return {}


def _texts(header: Header) -> tuple[str, str]:
    """Those of the first pass and of the second. A job that only joins products into a GDR changes no value."""
    first = header.first_pass_configuration or header.configuration
    return first, header.configuration if header.product_type.mode else first


@lru_cache(maxsize=16)
def _settings(first: str, second: str) -> dict[str, Any]:
    later = flattened(second) if first != second else {}
    return flattened(first) | {key: value for key, value in later.items() if key.startswith(_OF_THE_SECOND_PASS)}


@lru_cache(maxsize=16)
def _config(first: str, second: str, name: str) -> Config | None:
    settings = _settings(first, second)
    if not settings and name in presets():
        settings = flattened(read_bytes(CONFIG_FOLDER / f"{name}.yaml").decode())
    known = {key: value for key, value in settings.items() if not key.startswith((_RETRACKER_BLOCKS, "auxiliary."))}
    with suppress(ValueError):  # as from a later release
        return typed(with_layer(overlay(defaults(), defaults()), known), Config) if known else None
    return None


def _leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
