"""Build a configuration from the defaults, files or presets, and single settings."""

import logging
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from ipf2.core.arguments import path_of
from ipf2.core.constants import CONFIG_BYTES
from ipf2.core.errors import ConfigError, blaming, suggestion
from ipf2.pipeline.following_biases import BIAS_KEYS, Step, with_following_biases
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config, GridSettings, to_tree
from ipf2.settings.layers import Tree, defaults, leaves, overlay, parse_yaml, typed
from ipf2.settings.presets import dotted_keys, preset_file, presets, with_layer
from ipf2.storage.files import read_text

log = logging.getLogger(__name__)

_MAY_BE_NONE = (
    "lrm.ice_fit_retracker",
    "lrm.lake_retracker",
    "sar.ocean_retracker",
    "sar.lake_retracker",
    "sarin.ocean_retracker",
    "sarin.lake_retracker",
)

Layer = str | PathLike[str] | Mapping[str, Any] | Config


def load_config(*layers: Layer | None, origin: object = "settings") -> Config:
    """Build a checked configuration: the defaults, changed by each layer in turn.

    A range bias over water and sea ice follows its retracker and that retracker's settings, unless a layer sets it.

    Parameters
    ----------
    *layers
        Each is a preset's name, a YAML file, a `Config`, or a dictionary whose keys are nested or dotted.
        `ipf2 config` prints every key with its unit and meaning.
    origin
        What an error in a dictionary is blamed on.

    Returns
    -------
    Config

    Raises
    ------
    ConfigError
        If a key is unknown or a value is out of range. It names the file and the key.

    Examples
    --------
    >>> config = ipf2.load_config("sea-ice", {"retrackers.tfmra.threshold": 0.6})
    >>> config.sar.lead_retracker, config.retrackers["tfmra"]["threshold"]
    ('tfmra', 0.6)
    >>> ipf2.load_config("sea-ice", {"sar.lead_retracker": "giles"}).sar.specular_bias_m
    0.0
    """
    steps, start, name = _layered(layers, origin)
    tree = steps[-1].tree
    try:
        config = _checked(tree, name)
    except ValueError as error:
        raise ConfigError(next((s.source for s in steps if _fails(s.tree, error)), origin), str(error)) from None
    _warn_of_idle_settings(config, tree, start)
    return with_following_biases(config, steps)


def without_retracking(*layers: Layer | None, origin: object = "settings") -> Config:
    """As `load_config`, for a job that runs no retracker. The plug-ins that the settings name need not be there."""
    steps, _, name = _layered(layers, origin)
    with blaming(origin, ConfigError):
        return typed(steps[-1].tree | {"name": name}, Config)


def changed_keys(before: Config, after: Config) -> list[str]:
    one, other = (dict(leaves(msgspec.json.decode(msgspec.json.encode(to_tree(each))))) for each in (before, after))
    return [key for key in one | other if one.get(key) != other.get(key)]


def _layered(layers: Iterable[Layer | None], origin: object) -> tuple[list[Step], Tree, str]:
    """A step for the defaults and for each layer; the settings that the layers started from; and their name."""
    steps, names = [Step(origin, BIAS_KEYS, overlay(defaults(), defaults()), "config")], []
    start = defaults()
    for layer in layers:
        if isinstance(layer, Config):
            steps, names = [Step(origin, BIAS_KEYS, to_tree(layer), "config")], [layer.name]
            start = to_tree(layer)
        elif isinstance(layer, Mapping):
            with blaming(origin, ConfigError):
                steps.append(Step(origin, set(dotted_keys(layer)), with_layer(steps[-1].tree, layer)))
        elif layer is not None:
            path = _file_of(path_of("config", layer, "a preset's name, a path, a dictionary or a Config"))
            with blaming(path, ConfigError):
                tree = with_layer(steps[-1].tree, given := parse_yaml(read_text(path, CONFIG_BYTES)))
            is_preset = path == preset_file(path.stem)
            steps.append(Step(path, set(dotted_keys(given)), tree, "preset" if is_preset else "user"))
            names.append(path.name)
    return steps, start, "+".join(names) or "default"


def parse_settings(settings: Mapping[str, str], origin: object) -> dict[str, Any]:
    """Values given as text, as on a command line, read as YAML."""
    with blaming(origin, ConfigError):
        return {key: parse_yaml(text) for key, text in settings.items()}


def _warn_of_idle_settings(config: Config, tree: Tree, start: Tree) -> None:
    """Only of those that the layers changed, so a whole configuration that was printed and saved is no cause."""
    selected = _selected_retrackers(config)
    for name, block in tree["retrackers"].items():
        if name in selected or block == (before := start["retrackers"].get(name)):
            continue
        read = find_retracker(name).read_settings
        if before is None or read(name, block) != read(name, before):
            log.warning("the settings under retrackers.%s have no effect, since nothing selects that retracker", name)


def selects_a_foreign_retracker(config: Config) -> bool:
    """One that a script registered, or a plug-in."""
    return not all(find_retracker(name).is_built_in for name in _selected_retrackers(config) - {"none"})


def _selected_retrackers(config: Config) -> set[str]:
    sections = map(msgspec.structs.asdict, (config.lrm, config.sar, config.sarin))
    return {name for section in sections for key, name in section.items() if key.endswith("retracker")}


def _file_of(path: Path) -> Path:
    with blaming(path, ConfigError):
        if path.is_file():
            return path
    if str(path).lower() in presets():
        return preset_file(str(path).lower())
    raise ConfigError(path, f"no such file or preset ({', '.join(presets())}){suggestion(str(path), presets())}")


def _fails(tree: Tree, fault: ValueError) -> bool:
    try:
        _checked(tree, "")
    except ValueError as error:
        return str(error) == str(fault)
    return False


def _checked(tree: Tree, name: str) -> Config:
    blocks = {key: find_retracker(key).read_settings(key, block) for key, block in tree["retrackers"].items()}
    for key, block in tree["auxiliary"]["grids"].items():
        typed(block, GridSettings, f"auxiliary.grids.{key}.")
    config = typed(tree | {"retrackers": msgspec.to_builtins(blocks), "name": name}, Config)
    for section in ("lrm", "sar", "sarin"):
        for key, chosen in tree[section].items():
            if key.endswith("retracker") and not (chosen == "none" and f"{section}.{key}" in _MAY_BE_NONE):
                try:
                    find_retracker(chosen).read_settings(chosen, config.retrackers.get(chosen, {}))
                except ValueError as error:
                    raise ValueError(f"{section}.{key}: {error}") from None
    return config
