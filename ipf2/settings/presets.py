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
def preset_configs() -> list[Config]:
    """Each just as its file has it. The default is first."""
    texts = (read_text(preset_file(name), limits.CONFIG_BYTES) for name in presets() if name != "default")
    usual = overlay(defaults(), defaults())
    return [default_config(), *(typed(with_layer(usual, parse_yaml(text)), Config) for text in texts)]
