"""Recover the settings with which a stored product was made, as far as its headers record them."""

from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

from msgspec import structs

from ipf2.configuration.load import load_config, without_retracking
from ipf2.core.header import Header, Reference
from ipf2.products.headers import CONFIG_ROLE
from ipf2.settings.config import Config
from ipf2.settings.layers import defaults, leaves, normalised_defaults, overlay, parse_yaml, to_struct
from ipf2.settings.presets import preset_file, presets, to_yaml, with_layer
from ipf2.storage.files import digest

_SECOND_PASS_KEYS = ("sea_surface.", "sea_ice.water_density", "sea_ice.ice_density", "sea_ice.multi_year_density")
# A binary product stores only a digest of its settings, which any edit of default.yaml changes. These begin the digests
# of each release's presets, as `ipf2 info` shows them. Drop a preset's if its retrackers or biases for sea ice change.
_RELEASED_PRESETS = {
    "1.2.0": "2c12daa37614 bebe4ece6906 c1d5e843987e 265f223e3207 74e017a5204e",
    "1.3.0": "951b4c3a880e 492327998e82 2940e71edb4f ae9e4bb1f5a8 b7f2f42e9147 31e385a4800e",
}
_RELEASED_DIGESTS = tuple(f"sha256:{start}" for starts in _RELEASED_PRESETS.values() for start in starts.split())


def config_files_of(header: Header) -> list[Reference]:
    """Return the name and digest of the configuration of each ipf2 job that gave the product values, in order.

    A job that only joins products into a GDR changes no value. ESA's L1b name a file of their own, with no digest.
    """
    files = header.own_sources(CONFIG_ROLE) if header.is_ours else []
    return files if header.product_type.mode else files[:1]


def settings_of(header: Header) -> dict[str, Any]:
    """Return the product's settings by dotted key, or nothing if they cannot be recovered."""
    return _settings(*_yaml_of_passes(header))


def config_of(header: Header) -> Config:
    """Return the product's configuration without plug-ins' blocks; if unknown, a guess with no floe retracker named."""
    if config := _config(*_yaml_of_passes(header)):
        return config
    if not header.is_ours:
        return _preset("esa")
    files = config_files_of(header)
    likely = _preset(*(name for file in files[:1] for name in _layer_names(file) if name in presets()))
    if files and all(file.digest.startswith(_RELEASED_DIGESTS) for file in files):
        return likely
    sar, sarin = structs.replace(likely.sar, diffuse_retracker=""), structs.replace(likely.sarin, sea_ice_retracker="")
    return structs.replace(likely, sar=sar, sarin=sarin)


def full_config_of(header: Header) -> Config:
    """Return the full configuration for further processing, or raise `ValueError` if the product does not record it.

    ESA's products get the preset `esa`, with sea ice wherever it gives a freeboard, and with thickness.
    """
    if not header.is_ours:
        return _esa_config()
    first, second = _yaml_of_passes(header)
    if not (first and second):
        raise ValueError("it does not store the settings that it was made with, as after a binary format")
    return _full_config(first, second, config_files_of(header)[0].name.removesuffix("default.yaml") or "default")


def flatten_yaml(text: str) -> dict[str, Any]:
    """Return the settings of a YAML text by dotted key, or nothing if it is not a configuration."""
    try:
        tree = parse_yaml(text)
    except ValueError:
        return {}
    return {key: value for key, value in leaves(tree) if value != {}} if isinstance(tree, dict) else {}


@cache
def _esa_config() -> Config:
    return without_retracking(_preset("esa"), {"sarin.sea_ice": True, "sea_ice.thickness": True})


@lru_cache(maxsize=16)
def _full_config(first: str, second: str, name: str) -> Config:
    prefixes = (*_SECOND_PASS_KEYS, "sea_ice.thickness")
    second_pass = {key: value for key, value in flatten_yaml(second).items() if key.startswith(prefixes)}
    tree = overlay(with_layer(normalised_defaults(), parse_yaml(first)), second_pass)
    return to_struct(tree | {"name": name}, Config)


def _yaml_of_passes(header: Header) -> tuple[str, str]:
    """Return the YAML of the first and second pass. netCDF stores it, unless the first pass was a binary product."""
    files = config_files_of(header)
    if not files:
        return "", ""

    def text_of(file: Reference) -> str:
        for text in (header.first_pass_configuration, header.configuration):
            if text and digest(text.encode()) == file.digest:
                return text
        return _preset_yaml(file)

    return text_of(files[0]), text_of(files[-1])


@lru_cache(maxsize=16)
def _preset_yaml(file: Reference) -> str:
    """Return the YAML of the presets that `file` names, unless its digest shows that the job had other settings."""
    if not set(_layer_names(file)) <= set(presets()):
        return ""
    text = to_yaml(_preset(*_layer_names(file)))
    return text if file.digest in ("", digest(text.encode())) else ""


@lru_cache(maxsize=16)
def _preset(*names: str) -> Config:
    return load_config(*map(preset_file, names))


def _layer_names(file: Reference) -> list[str]:
    return [name.removesuffix(".yaml") for name in file.name.split("+")]


@lru_cache(maxsize=16)
def _settings(first: str, second: str) -> dict[str, Any]:
    if not (first and second):
        return {}
    second_pass = flatten_yaml(second) if first != second else {}
    return flatten_yaml(first) | {key: value for key, value in second_pass.items() if key.startswith(_SECOND_PASS_KEYS)}


@lru_cache(maxsize=16)
def _config(first: str, second: str) -> Config | None:
    known = {key: value for key, value in _settings(first, second).items() if not _is_free_form(key)}
    with suppress(ValueError):  # as from a later release
        return to_struct(with_layer(normalised_defaults(), known), Config) if known else None
    return None


def _is_free_form(key: str) -> bool:
    """True for keys to skip: a plug-in's block can be read only with the plug-in, and a grid pattern may hold dots."""
    block, name, *_ = *key.split("."), ""
    return (block, name) == ("auxiliary", "grids") or (block == "retrackers" and name not in defaults()[block])
