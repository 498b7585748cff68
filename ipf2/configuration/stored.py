"""Recover the settings with which a stored product was made, as far as its headers record them."""

from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from msgspec import structs

from ipf2.configuration.load import load_config, without_retracking
from ipf2.core.header import Header, Reference
from ipf2.products.headers import CONFIG_ROLE
from ipf2.settings.config import Config
from ipf2.settings.layers import defaults, leaves, overlay, parse_yaml, typed
from ipf2.settings.presets import preset_file, presets, to_yaml, with_layer
from ipf2.storage.files import digest

_OF_THE_SECOND_PASS = ("sea_surface.", "sea_ice.water_density", "sea_ice.ice_density", "sea_ice.multi_year_density")


def config_files_of(header: Header) -> list[Reference]:
    """The name and digest of the configuration of each of our jobs that gave it values, in turn.

    A job that only joins products into a GDR changes none. ESA's L1b name a file of their own, with no digest.
    """
    files = header.own_sources(CONFIG_ROLE) if header.is_ours else []
    return files if header.product_type.mode else files[:1]


def settings_of(header: Header) -> dict[str, Any]:
    """The text of each setting, by its dotted key. It is empty if they cannot be told."""
    return _settings(*_texts(header))


def config_of(header: Header) -> Config:
    """Without the blocks of plug-ins. If it cannot be told, the floes' retrackers in a product of ours have no name."""
    if found := _config(*_texts(header)):
        return found
    if not header.is_ours:
        return _preset("esa")
    named = [name for file in config_files_of(header)[:1] for name in _parts(file) if name in presets()]
    likely = _preset(*named)
    sar, sarin = structs.replace(likely.sar, diffuse_retracker=""), structs.replace(likely.sarin, sea_ice_retracker="")
    return structs.replace(likely, sar=sar, sarin=sarin)


def whole_config_of(header: Header) -> Config:
    """To go on from. ESA's products have the preset `esa`, with sea ice wherever it gives a freeboard, and thickness.

    Raises `ValueError` if the product does not tell it.
    """
    if not header.is_ours:
        return _for_esas()
    first, second = _texts(header)
    if not (first and second):
        raise ValueError("it does not store the settings that it was made with, as after a binary format")
    return _whole_config(first, second, config_files_of(header)[0].name.removesuffix("default.yaml") or "default")


@cache
def _for_esas() -> Config:
    with_ice = {"sarin.sea_ice": True, "sea_ice.thickness": True}
    return without_retracking(_preset("esa"), with_ice)


@lru_cache(maxsize=16)
def _whole_config(first: str, second: str, name: str) -> Config:
    later = {
        key: value
        for key, value in flattened(second).items()
        if key.startswith((*_OF_THE_SECOND_PASS, "sea_ice.thickness"))
    }
    tree = overlay(with_layer(overlay(defaults(), defaults()), parse_yaml(first)), later)
    return typed(tree | {"name": name}, Config)


def flattened(text: str) -> dict[str, Any]:
    """Empty if it is not a configuration."""
    try:
        tree = parse_yaml(text)
    except ValueError:
        return {}
    return {key: value for key, value in leaves(tree) if value != {}} if isinstance(tree, dict) else {}


def _texts(header: Header) -> tuple[str, str]:
    """The YAML of the first pass and of the second. netCDF stores it, unless the first pass was a binary product."""
    files = config_files_of(header)
    if not files:
        return "", ""

    def text_of(file: Reference) -> str:
        stored = (header.first_pass_configuration, header.configuration)
        return next((text for text in stored if text and digest(text.encode()) == file.digest), "") or _shipped(file)

    return text_of(files[0]), text_of(files[-1])


@lru_cache(maxsize=16)
def _shipped(file: Reference) -> str:
    """The YAML of the presets that it names, unless its digest shows that the job had other settings."""
    if not set(_parts(file)) <= set(presets()):
        return ""
    text = to_yaml(_preset(*_parts(file)))
    return text if file.digest in ("", digest(text.encode())) else ""


@lru_cache(maxsize=16)
def _preset(*names: str) -> Config:
    return load_config(*map(preset_file, names))


def _parts(file: Reference) -> list[str]:
    return [name.removesuffix(".yaml") for name in file.name.split("+")]


@lru_cache(maxsize=16)
def _settings(first: str, second: str) -> dict[str, Any]:
    if not (first and second):
        return {}
    later = flattened(second) if first != second else {}
    return flattened(first) | {key: value for key, value in later.items() if key.startswith(_OF_THE_SECOND_PASS)}


@lru_cache(maxsize=16)
def _config(first: str, second: str) -> Config | None:
    known = {key: value for key, value in _settings(first, second).items() if not _is_free(key)}
    with suppress(ValueError):  # as from a later release
        return typed(with_layer(overlay(defaults(), defaults()), known), Config) if known else None
    return None


def _is_free(key: str) -> bool:
    """A plug-in's block can be read only with it, and the pattern of a grid may hold dots."""
    block, name, *_ = *key.split("."), ""
    return (block, name) == ("auxiliary", "grids") or (block == "retrackers" and name not in defaults()[block])
