"""The configurations that ipf2 ships."""

from functools import cache
from pathlib import Path

from ipf2.core import limits
from ipf2.settings.config import Config, default_config
from ipf2.settings.parsing import parse_yaml
from ipf2.settings.switches import with_layer
from ipf2.settings.tree import defaults, overlay, typed
from ipf2.storage.files import read_text
from ipf2.storage.resources import CONFIG_FOLDER


def presets() -> list[str]:
    return sorted(path.stem for path in CONFIG_FOLDER.glob("*.yaml"))


def preset_file(name: str) -> Path:
    return CONFIG_FOLDER / f"{name}.yaml"


@cache
def preset_configs() -> dict[str, Config]:
    """Each just as its file has it. The default is first."""
    configs, usual = {"default": default_config()}, overlay(defaults(), defaults())
    for name in (name for name in presets() if name not in configs):
        configs[name] = typed(with_layer(usual, parse_yaml(read_text(preset_file(name), limits.CONFIG_BYTES))), Config)
    return configs
