"""Build a configuration from the defaults, presets, files and single settings, applied as layers.

Each range bias is then derived from its retracker (see `range_biases`), unless the user has set it.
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

from ipf2.configuration.range_biases import ROLES, RetrackerRole, matching_presets, needed_bias_m, remaining_error_m
from ipf2.core.arguments import as_path
from ipf2.core.constants import CONFIG_BYTES
from ipf2.core.errors import ConfigError, blaming, suggestion
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config, GridSettings, to_tree
from ipf2.settings.layers import Tree, defaults, leaves, normalised_defaults, overlay, parse_yaml, to_struct
from ipf2.settings.presets import dotted_keys, preset_file, presets, with_layer
from ipf2.storage.files import read_text

log = logging.getLogger(__name__)

_BIAS_KEYS = {key for role in ROLES for key in (role.retracker, role.bias)}
_BIAS_WARNING_M = 0.05
_MAY_BE_NONE = (
    "lrm.ice_fit_retracker",
    "lrm.lake_retracker",
    "sar.ocean_retracker",
    "sar.lake_retracker",
    "sarin.ocean_retracker",
    "sarin.lake_retracker",
)

Layer = str | PathLike[str] | Mapping[str, Any] | Config


@dataclass
class ConfigLayer:
    """An applied layer: the source to name in errors, the keys that it sets, and all the settings after it."""

    source: object
    keys: Collection[str]
    tree: Tree
    kind: Literal["config", "preset", "user"] = "user"

    @cached_property
    def config(self) -> Config | None:
        """The configuration after this layer, or None if it is valid only with the later layers."""
        with suppress(ValueError):
            config = to_struct(self.tree, Config)
            for role in ROLES:
                role.choice_in(config)  # raises if the retracker or its settings are invalid
            return config
        return None


def load_config(*layers: Layer | None, origin: object = "settings") -> Config:
    """Build a validated configuration: the defaults, changed by each layer in turn.

    A range bias over water and sea ice is derived from its retracker and that retracker's settings, unless a layer
    sets it.

    Parameters
    ----------
    *layers
        Each is a preset's name, a YAML file, a `Config`, or a dictionary whose keys are nested or dotted.
        `ipf2 config` prints every key with its unit and meaning.
    origin
        The source that an error in a dictionary names.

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
    stack, start, name = _apply_layers(layers, origin)
    tree = stack[-1].tree
    try:
        config = _validate(tree, name)
    except ValueError as error:
        raise ConfigError(next((s.source for s in stack if _fails_with(s.tree, error)), origin), str(error)) from None
    _warn_of_unused_settings(config, tree, start)
    return _with_derived_biases(config, stack)


def without_retracking(*layers: Layer | None, origin: object = "settings") -> Config:
    """Load as `load_config` does, for a job that runs no retracker. Named plug-ins need not be installed."""
    stack, _, name = _apply_layers(layers, origin)
    with blaming(origin, ConfigError):
        return to_struct(stack[-1].tree | {"name": name}, Config)


def changed_keys(before: Config, after: Config) -> list[str]:
    old, new = (dict(leaves(msgspec.json.decode(msgspec.json.encode(to_tree(each))))) for each in (before, after))
    return [key for key in old | new if old.get(key) != new.get(key)]


def parse_settings(settings: Mapping[str, str], origin: object) -> dict[str, Any]:
    """Parse values given as text, as on a command line, as YAML."""
    with blaming(origin, ConfigError):
        return {key: parse_yaml(text) for key, text in settings.items()}


def selects_user_retracker(config: Config) -> bool:
    """True if any selected retracker comes from a script or a plug-in."""
    return not all(find_retracker(name).is_built_in for name in _selected_retrackers(config) - {"none"})


def _apply_layers(layers: Iterable[Layer | None], origin: object) -> tuple[list[ConfigLayer], Tree, str]:
    """Return the defaults and each layer as applied, the settings before the layers, and the configuration's name."""
    stack, names = [ConfigLayer(origin, _BIAS_KEYS, normalised_defaults(), "config")], []
    start = defaults()
    for layer in layers:
        if isinstance(layer, Config):
            stack, names = [ConfigLayer(origin, _BIAS_KEYS, to_tree(layer), "config")], [layer.name]
            start = to_tree(layer)
        elif isinstance(layer, Mapping):
            with blaming(origin, ConfigError):
                stack.append(ConfigLayer(origin, set(dotted_keys(layer)), with_layer(stack[-1].tree, layer)))
        elif layer is not None:
            path = _find_file(as_path("config", layer, "a preset's name, a path, a dictionary or a Config"))
            with blaming(path, ConfigError):
                given = parse_yaml(read_text(path, CONFIG_BYTES))
                tree = with_layer(stack[-1].tree, given)
            is_preset = path == preset_file(path.stem)
            stack.append(ConfigLayer(path, set(dotted_keys(given)), tree, "preset" if is_preset else "user"))
            names.append(path.name)
    return stack, start, "+".join(names) or "default"


def _warn_of_unused_settings(config: Config, tree: Tree, start: Tree) -> None:
    """Warn if the layers changed the settings of an unselected retracker. A saved full configuration changes none."""
    selected = _selected_retrackers(config)
    for name, block in tree["retrackers"].items():
        before = start["retrackers"].get(name)
        if name in selected or block == before:
            continue
        read = find_retracker(name).read_settings
        if before is None or read(name, block) != read(name, before):
            log.warning("the settings under retrackers.%s have no effect, since nothing selects that retracker", name)


def _selected_retrackers(config: Config) -> set[str]:
    sections = map(msgspec.structs.asdict, (config.lrm, config.sar, config.sarin))
    return {name for section in sections for key, name in section.items() if key.endswith("retracker")}


def _find_file(path: Path) -> Path:
    with blaming(path, ConfigError):
        if path.is_file():
            return path
    if str(path).lower() in presets():
        return preset_file(str(path).lower())
    raise ConfigError(path, f"no such file or preset ({', '.join(presets())}){suggestion(str(path), presets())}")


def _fails_with(tree: Tree, expected: ValueError) -> bool:
    try:
        _validate(tree, "")
    except ValueError as error:
        return str(error) == str(expected)
    return False


def _validate(tree: Tree, name: str) -> Config:
    blocks = {key: find_retracker(key).read_settings(key, block) for key, block in tree["retrackers"].items()}
    for key, block in tree["auxiliary"]["grids"].items():
        to_struct(block, GridSettings, f"auxiliary.grids.{key}.")
    config = to_struct(tree | {"retrackers": msgspec.to_builtins(blocks), "name": name}, Config)
    for section in ("lrm", "sar", "sarin"):
        for key, retracker in tree[section].items():
            if key.endswith("retracker") and not (retracker == "none" and f"{section}.{key}" in _MAY_BE_NONE):
                try:
                    find_retracker(retracker).read_settings(retracker, config.retrackers.get(retracker, {}))
                except ValueError as error:
                    raise ValueError(f"{section}.{key}: {error}") from None
    return config


def _with_derived_biases(config: Config, stack: list[ConfigLayer]) -> Config:
    changes = {role.bias: _bias_m(role, config, stack) for role in ROLES}
    if all(changes[role.bias] == role.bias_in(config) for role in ROLES):
        return config
    return _with_biases(config, changes)


def _with_biases(config: Config, changes: dict[str, float]) -> Config:
    return to_struct(overlay(to_tree(config), changes) | {"name": config.name}, Config)


def _bias_m(role: RetrackerRole, config: Config, stack: list[ConfigLayer]) -> float:
    """Return the role's range bias: the one derived from its retracker, unless the user chose another.

    A layer that gives a retracker with exactly the bias that it needs, as a saved configuration does, has not chosen.
    """
    current_m, name = role.bias_in(config), role.name_in(config)
    if name == "none" or role.has_user_retracker(config):
        return current_m

    layer = next(each for each in reversed(stack) if role.bias in each.keys or role.extra_bias in each.keys)
    key = role.bias if role.bias in layer.keys else role.extra_bias
    sets_retracker = role.retracker in layer.keys
    earlier = config if layer is stack[-1] else layer.config or config
    has_changed = (role.choice_in(earlier), role.model_in(earlier)) != (role.choice_in(config), role.model_in(config))
    if not has_changed and (layer.kind == "config" or not sets_retracker):
        return current_m

    given_m, needed_m = attrgetter(key)(config), needed_bias_m(role, config)
    is_as_needed = sets_retracker and not role.has_user_retracker(earlier) and given_m == needed_bias_m(role, earlier)
    is_chosen = layer.kind != "preset" and not is_as_needed
    if math.isnan(needed_m):
        text = "%s: %s fails on a modelled waveform of that surface, so %s stays %g m, and the heights may be far off"
        log.warning(text, role.retracker, name, role.bias, current_m)
        return current_m
    if is_chosen:
        if abs(given_m - needed_m) > _BIAS_WARNING_M:
            text = "%s: %s stays %g m as it is set, though %s needs %.3f m; leave the key out to derive it"
            log.warning(text, layer.source, key, given_m, name, needed_m)
        return current_m

    is_swapped = name != role.name_in(earlier)
    is_new = is_swapped and not matching_presets(_with_biases(config, {role.bias: needed_m}), role.retracker)
    if is_new and (error_m := remaining_error_m(role, config)):
        text = "%s: %s does not suit that surface; with its bias, another modelled waveform of it is still %+.2f m off"
        log.warning(text, role.retracker, name, error_m)
    return needed_m
