"""Settings as nested dictionaries: parse YAML, overlay changes on the defaults, and validate the result."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

import msgspec
import yaml

from ipf2.core.constants import CONFIG_BYTES, CONFIG_DEPTH
from ipf2.core.errors import suggestion
from ipf2.storage.files import DEFAULT_CONFIG, read_text

Tree = dict[str, Any]
_Block = TypeVar("_Block")

_FREE_TEXT = ("product.processing_centre",)
_BOOLEANS = {"yes": "true", "on": "true", "no": "false", "off": "false"}

# Scalars stay text until their setting's type is known: YAML would read `no`, `010` and `1e-3` wrongly.
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(text: str) -> Any:
    """Parse YAML into dictionaries, lists and strings. Refuse aliases and deep nesting, which can exhaust memory."""
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > CONFIG_DEPTH:
                raise ValueError(f"nested deeper than the limit of {CONFIG_DEPTH}")
            if isinstance(event, yaml.AliasEvent):
                raise ValueError("YAML aliases (*name) are not accepted; write the value out, or quote it")
        documents = [_to_builtins(node) for node in yaml.compose_all(text, _Loader)]
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"not valid YAML{line}: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document != ""]
    if len(documents) > 1:
        raise ValueError("holds more than one YAML document")
    return documents[0] if documents else ""


def _to_builtins(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_to_builtins(item) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node.value.strip()
    tree = {}
    for key_node, value in node.value:
        key = str(_to_builtins(key_node))
        if key in tree:
            raise ValueError(f"line {key_node.start_mark.line + 1} repeats the key {key}")
        tree[key] = _to_builtins(value)
    return tree


@cache
def default_text() -> str:
    """Return the text of config/default.yaml."""
    return read_text(DEFAULT_CONFIG, CONFIG_BYTES)


@cache
def defaults() -> Tree:
    """Return the tree of config/default.yaml. It is cached, so callers must not change it."""
    tree: Tree = parse_yaml(default_text())
    return tree


def normalised_defaults() -> Tree:
    """Return a copy of the defaults whose text has become numbers and lower case, as that of any change does."""
    return overlay(defaults(), defaults())


def leaves(tree: Tree, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of every setting."""
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def keys(tree: Tree) -> Iterator[str]:
    return (key for key, _ in leaves(tree))


def overlay(base: Tree, changes: Any, prefix: str = "") -> Tree:
    """Return a copy of `base` with `changes` applied. Their keys may be dotted, and in any letter case."""
    if changes in ("", None):
        return base
    if not isinstance(changes, Mapping):
        raise ValueError(f"{prefix[:-1] or 'the file'} must hold `key: value` lines")
    if prefix == "auxiliary.grids.":
        return _overlay_grids(base, changes)
    merged = dict(base)
    for given, value in changes.items():
        key, dot, rest = str(given).strip().partition(".")
        key = key.lower()
        if prefix == "retrackers." and key not in defaults()["retrackers"]:
            merged[key] = _overlay_plugin(merged.get(key, {}), {rest: value} if dot else value, prefix + key)
            continue
        if key not in base:
            wrong = f"{prefix}{given}".lower()
            near = suggestion(key, base).replace("mean ", f"mean {prefix}")
            raise ValueError(f"unknown key {wrong}{near or suggestion(wrong, keys(defaults()))}")
        if isinstance(base[key], dict):
            merged[key] = overlay(merged[key], {rest: value} if dot else value, f"{prefix}{key}.")
        elif dot:
            raise ValueError(f"unknown key {prefix}{given}")
        else:
            merged[key] = value if prefix + key in _FREE_TEXT else _normalised(value)
    return merged


def _overlay_grids(base: Tree, changes: Mapping[str, Any]) -> Tree:
    """Overlay `auxiliary.grids`, whose keys are the user's: kinds of data, or file name patterns that may hold dots."""
    merged = dict(base)
    for given, value in changes.items():
        pattern, settings = given, value
        if not isinstance(value, Mapping):
            pattern, _, setting = given.rpartition(".")
            settings = {setting: value}
        normalised = {k.lower(): _normalised(v) if k.lower() == "reference" else v for k, v in settings.items()}
        merged[pattern] = merged.get(pattern, {}) | normalised
    return merged


def _overlay_plugin(base: Tree, changes: Any, name: str) -> Tree:
    """Overlay the block of a user's own retracker, whose keys and types are unknown."""
    if not isinstance(changes or {}, Mapping):
        raise ValueError(f"{name} must hold `key: value` lines")
    return base | {key: _with_inferred_types(value) for key, value in (changes or {}).items()}


def _with_inferred_types(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_inferred_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_inferred_types(item) for item in value]
    normalised = _normalised(value)
    return {"true": True, "false": False}.get(normalised, value) if isinstance(normalised, str) else normalised


def _normalised(value: Any) -> Any:
    """Convert text to a number where it is one, and otherwise to lower case, with yes and on as "true"."""
    if isinstance(value, list | tuple):
        return [_normalised(item) for item in value]
    if hasattr(value, "tolist"):  # a NumPy number
        return _normalised(value.tolist())
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    # msgspec reads numbers by the rules of JSON, which has no +1, .5 or 007.
    if re.fullmatch(r"[+-]?[0-9]{1,18}", word):
        return int(word)
    if re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", word):
        return float(word)
    return _BOOLEANS.get(word, word)


def to_struct(tree: Tree, kind: type[_Block], prefix: str = "") -> _Block:
    """Validate a tree against the types and ranges of the struct `kind`, and return that struct."""
    try:
        return msgspec.convert(tree, kind, strict=False)
    except msgspec.ValidationError as error:
        cause, _, where = str(error).partition(" - at `$.")
        key = where.rstrip("`")
        given: Any = tree
        for part in re.findall(r"\w+", key):
            given = given.get(part) if isinstance(given, dict) else given
        value = "" if given is None or isinstance(given, dict) else f" is {given!r}"
        cause = re.sub(r", got `\w+`", "", cause).replace("`", "")
        cause = re.sub(r"Invalid enum value .*", "not one of the choices that `ipf2 config` shows", cause)
        raise ValueError(f"{(prefix + key).rstrip('.')}{value}: {cause[0].lower()}{cause[1:]}") from None
