"""Build a configuration from the defaults, files or presets, and single settings."""

import logging
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import msgspec

from ipf2.core import limits
from ipf2.core.arguments import path_of
from ipf2.core.errors import ConfigError, blaming, suggestion
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config, GridSettings, to_tree
from ipf2.settings.parsing import parse_yaml
from ipf2.settings.switches import with_layer
from ipf2.settings.tree import Tree, defaults, leaves, overlay, typed
from ipf2.storage.files import read_text
from ipf2.storage.resources import CONFIG_FOLDER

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


def presets() -> list[str]:
    """The names of the shipped configurations."""
    return sorted(path.stem for path in CONFIG_FOLDER.glob("*.yaml"))


def load_config(*layers: Layer | None, origin: object = "settings") -> Config:
    """Build a checked configuration: the defaults, changed by each layer in turn.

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
    """
    tree, start, name, sources = _layered(layers, origin)
    try:
        config = _checked(tree, name)
    except ValueError as error:
        raise ConfigError(next((s for s, so_far in sources if _fails(so_far, error)), origin), str(error)) from None
    _warn_of_idle_settings(config, tree, start)
    return config


def without_retracking(*layers: Layer | None, origin: object = "settings") -> Config:
    """As `load_config`, for a job that runs no retracker. The plug-ins that the settings name need not be there."""
    tree, _, name, _ = _layered(layers, origin)
    with blaming(origin, ConfigError):
        return typed(tree | {"name": name}, Config)


def changed_keys(before: Config, after: Config) -> list[str]:
    one, other = (dict(leaves(msgspec.json.decode(msgspec.json.encode(to_tree(each))))) for each in (before, after))
    return [key for key in one | other if one.get(key) != other.get(key)]


def _layered(layers: Iterable[Layer | None], origin: object) -> tuple[Tree, Tree, str, list[tuple[object, Tree]]]:
    """The settings; those that the layers started from; their name; and the settings after each layer."""
    tree, names, sources = overlay(defaults(), defaults()), [], []
    start = defaults()
    for layer in layers:
        if isinstance(layer, Config):
            tree, names = to_tree(layer), [layer.name]
            start = to_tree(layer)
        elif isinstance(layer, Mapping):
            with blaming(origin, ConfigError):
                tree = with_layer(tree, layer)
            sources.append((origin, tree))
        elif layer is not None:
            path = _file_of(path_of("config", layer, "a preset's name, a path, a dictionary or a Config"))
            with blaming(path, ConfigError):
                tree = with_layer(tree, parse_yaml(read_text(path, limits.CONFIG_BYTES)))
            sources.append((path, tree))
            names.append(path.name)
    return tree, start, "+".join(names) or "default", sources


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
        return CONFIG_FOLDER / f"{str(path).lower()}.yaml"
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
