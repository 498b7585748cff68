"""Build a configuration from the defaults, files or presets, and single settings.

Decide which range biases of a configuration follow their retrackers, and which the user has chosen.
"""

import logging
import math
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import msgspec

from ipf2.configuration.range_biases import SLOTS, Slot, needed_bias_m, presets_like, remaining_error_m
from ipf2.core.arguments import path_of
from ipf2.core.constants import CONFIG_BYTES
from ipf2.core.errors import ConfigError, blaming, suggestion
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config, GridSettings, to_tree
from ipf2.settings.layers import Tree, defaults, leaves, overlay, parse_yaml, typed
from ipf2.settings.presets import dotted_keys, preset_file, presets, with_layer
from ipf2.storage.files import read_text

log = logging.getLogger(__name__)

BIAS_KEYS = {key for slot in SLOTS for key in (slot.retracker, slot.bias)}
_BIAS_WARNING_M = 0.05


@dataclass
class ConfigLayer:
    """A layer: what to blame for it, the keys that it sets, and all the settings after it."""

    source: object
    keys: Collection[str]
    tree: Tree
    kind: Literal["config", "preset", "user"] = "user"

    @cached_property
    def config(self) -> Config | None:
        """None if it is whole only with the later layers."""
        with suppress(ValueError):
            config = typed(self.tree, Config)
            for slot in SLOTS:
                slot.choice_in(config)  # which checks its retracker
            return config
        return None


def with_following_biases(config: Config, steps: list[ConfigLayer]) -> Config:
    changes = {slot.bias: _bias_m(slot, config, steps) for slot in SLOTS}
    if all(changes[slot.bias] == slot.bias_in(config) for slot in SLOTS):
        return config
    return _with_biases(config, changes)


def _with_biases(config: Config, changes: dict[str, float]) -> Config:
    return typed(overlay(to_tree(config), changes) | {"name": config.name}, Config)


def _bias_m(slot: Slot, config: Config, steps: list[ConfigLayer]) -> float:
    """A bias follows its retracker, unless the user chose it.

    A layer that gives a retracker with just the bias that it needs, as a saved configuration does, has chosen none.
    """
    kept_m, name = slot.bias_in(config), slot.name_in(config)
    if name == "none" or slot.has_foreign_retracker(config):
        return kept_m

    step = next(each for each in reversed(steps) if slot.bias in each.keys or slot.also in each.keys)
    key, names_both = slot.bias if slot.bias in step.keys else slot.also, slot.retracker in step.keys
    then = config if step is steps[-1] else step.config or config
    is_changed = (slot.choice_in(then), slot.target_in(then)) != (slot.choice_in(config), slot.target_in(config))
    if not is_changed and (step.kind == "config" or not names_both):
        return kept_m

    given_m, needed_m = attrgetter(key)(config), needed_bias_m(slot, config)
    goes_with_it = names_both and not slot.has_foreign_retracker(then) and given_m == needed_bias_m(slot, then)
    is_chosen = step.kind != "preset" and not goes_with_it
    if math.isnan(needed_m):
        text = "%s: %s fails on a modelled waveform of that surface, so %s stays %g m, and the heights may be far off"
        log.warning(text, slot.retracker, name, slot.bias, kept_m)
        return kept_m
    if is_chosen:
        if abs(given_m - needed_m) > _BIAS_WARNING_M:
            text = "%s: %s stays %g m as it is set, though %s needs %.3f m; leave the key out, and it will follow"
            log.warning(text, step.source, key, given_m, name, needed_m)
        return kept_m

    is_swapped = name != slot.name_in(then)
    is_new = is_swapped and not presets_like(_with_biases(config, {slot.bias: needed_m}), slot.retracker)
    if is_new and (error_m := remaining_error_m(slot, config)):
        text = "%s: %s does not suit that surface; with its bias, another modelled waveform of it is still %+.2f m off"
        log.warning(text, slot.retracker, name, error_m)
    return needed_m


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


def _layered(layers: Iterable[Layer | None], origin: object) -> tuple[list[ConfigLayer], Tree, str]:
    """A step for the defaults and for each layer; the settings that the layers started from; and their name."""
    steps, names = [ConfigLayer(origin, BIAS_KEYS, overlay(defaults(), defaults()), "config")], []
    start = defaults()
    for layer in layers:
        if isinstance(layer, Config):
            steps, names = [ConfigLayer(origin, BIAS_KEYS, to_tree(layer), "config")], [layer.name]
            start = to_tree(layer)
        elif isinstance(layer, Mapping):
            with blaming(origin, ConfigError):
                steps.append(ConfigLayer(origin, set(dotted_keys(layer)), with_layer(steps[-1].tree, layer)))
        elif layer is not None:
            path = _file_of(path_of("config", layer, "a preset's name, a path, a dictionary or a Config"))
            with blaming(path, ConfigError):
                tree = with_layer(steps[-1].tree, given := parse_yaml(read_text(path, CONFIG_BYTES)))
            is_preset = path == preset_file(path.stem)
            steps.append(ConfigLayer(path, set(dotted_keys(given)), tree, "preset" if is_preset else "user"))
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
