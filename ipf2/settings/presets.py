"""The presets that ipf2 ships, the settings that imply a method, and the printing of a configuration as YAML."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from ipf2.core.constants import CONFIG_BYTES
from ipf2.settings.config import Config, DiscriminatorConfig, default_config, to_tree
from ipf2.settings.layers import Tree, default_text, defaults, normalised_defaults, overlay, parse_yaml, to_struct
from ipf2.storage.files import CONFIG_FOLDER, read_text

_SETTING_LINE = re.compile(r"( *)(\w+):( [^#]*?)?( +#.*)?")

_ESA_CLASS_LIMITS = {f"sar.discriminator.{key}" for key in DiscriminatorConfig.__struct_fields__} | {
    "sarin.lead_max_stack_std_beams",
    "sarin.ocean_min_stack_std_beams",
    "sarin.bins_before_peak",
}
_LINE_FIT_KEYS = {"sea_surface.half_window_s", "sea_surface.extrapolate", "sea_surface.robust_iterations"}
# A newer method would ignore some keys, so setting one of those selects the older method that uses it.
# Each entry is the switch, its value for the older method, and that method's keys.
_SWITCHES: tuple[tuple[str, Any, set[str]], ...] = (
    ("sea_ice.by_ice_type", False, {"sea_ice.warren_factor", "sea_ice.ice_density_kg_per_m3"}),
    ("sea_ice.warren", "esa", {"sea_ice.warren_min_latitude_deg", "sea_ice.warren_max_depth_m"}),
    ("sea_surface.method", "line", _LINE_FIT_KEYS),
    ("uncertainty.by_ice_type", False, {"uncertainty.snow_depth_m", "uncertainty.ice_density_kg_per_m3"}),
    ("sar.discriminator.rules", "esa", _ESA_CLASS_LIMITS),
    ("corrections.open_sea_as_lrm", False, {"corrections.sar_ocean", "corrections.sarin_ocean"}),
    ("retrackers.samosa.response", "gaussian", {"retrackers.samosa.gaussian_widths"}),
    ("retrackers.samosa.weights", "none", {"retrackers.samosa.gaussian_widths"}),
)


def with_layer(tree: Tree, layer: Any) -> Tree:
    """Overlay a layer on `tree`, and select the methods that its keys imply, unless it selects those itself."""
    tree, given = overlay(tree, layer), set(dotted_keys(layer))
    return overlay(tree, {switch: value for switch, value, keys in _SWITCHES if keys & given and switch not in given})


def dotted_keys(layer: Any, prefix: str = "") -> Iterator[str]:
    """Yield the dotted name of each key that a layer sets, and of each block that holds one."""
    for key, value in layer.items() if isinstance(layer, Mapping) else ():
        yield (name := prefix + str(key).strip().lower())
        yield from dotted_keys(value, f"{name}.")


def presets() -> list[str]:
    return sorted(path.stem for path in CONFIG_FOLDER.glob("*.yaml"))


def preset_file(name: str) -> Path:
    return CONFIG_FOLDER / f"{name}.yaml"


@cache
def preset_configs() -> dict[str, Config]:
    """Return each preset exactly as its file gives it, with the default first."""
    configs, base = {"default": default_config()}, normalised_defaults()
    for name in (name for name in presets() if name not in configs):
        configs[name] = to_struct(with_layer(base, parse_yaml(read_text(preset_file(name), CONFIG_BYTES))), Config)
    return configs


def to_yaml(config: Config) -> str:
    """Return the text of config/default.yaml, including its comments, with the values of `config`."""
    tree, lines = to_tree(config), []
    path: list[str] = []
    for line in default_text().splitlines():
        if setting := _SETTING_LINE.fullmatch(line):
            indent, key, old, comment = setting.groups("")
            path[len(indent) // 2 :] = [key]
            value: Any = tree
            for part in path:
                value = value[part]
            line = f"{indent}{key}:{' ' + _flow_style(value) if old.strip() else ''}{comment}"
        lines.append(line)
        if setting and path == ["retrackers"]:
            added = tree["retrackers"].keys() - defaults()["retrackers"].keys()
            lines += [f"  {name}: {_flow_style(tree['retrackers'][name])}" for name in sorted(added)]
    return "\n".join(lines) + "\n"


def _flow_style(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow_style(k)}: {_flow_style(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow_style, value)) + "]"
    return value if isinstance(value, str) and re.fullmatch(r"\w+", value) else json.dumps(value)
