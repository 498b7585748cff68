"""A configuration as YAML, with the comments of the defaults."""

import json
import re
from typing import Any

from ipf2.settings.config import Config, to_tree
from ipf2.settings.tree import default_text, defaults

_SETTING_LINE = re.compile(r"( *)(\w+):( [^#]*?)?( +#.*)?")


def to_yaml(config: Config) -> str:
    """The text of config/default.yaml, comments and all, with the values of `config`."""
    tree, lines = to_tree(config), []
    path: list[str] = []
    for line in default_text().splitlines():
        if setting := _SETTING_LINE.fullmatch(line):
            indent, key, old, comment = setting.groups("")
            path[len(indent) // 2 :] = [key]
            value: Any = tree
            for part in path:
                value = value[part]
            line = f"{indent}{key}:{' ' + _flow(value) if old.strip() else ''}{comment}"
        lines.append(line)
        if setting and path == ["retrackers"]:
            added = tree["retrackers"].keys() - defaults()["retrackers"].keys()
            lines += [f"  {name}: {_flow(tree['retrackers'][name])}" for name in sorted(added)]
    return "\n".join(lines) + "\n"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_flow, value)) + "]"
    return value if isinstance(value, str) and re.fullmatch(r"\w+", value) else json.dumps(value)
