"""YAML as people write it, within the stated limits."""

from typing import Any

import yaml

from ipf2.core import limits

# Scalars stay text until their setting's type is known: YAML would read `no`, `010` and `1e-3` wrongly.
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(text: str) -> Any:
    """Nested dictionaries, lists and strings. Refuses what could swell: aliases and deep nesting."""
    try:
        depth = 0
        for event in yaml.parse(text, _Loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.CONFIG_DEPTH:
                raise ValueError(f"nested deeper than the limit of {limits.CONFIG_DEPTH}")
            if isinstance(event, yaml.AliasEvent):
                raise ValueError("YAML aliases (*name) are not accepted; write the value out, or quote it")
        documents = [_plain(node) for node in yaml.compose_all(text, _Loader)]
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ValueError(f"not valid YAML{line}: {error.problem}") from None
    except yaml.YAMLError as error:
        raise ValueError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    documents = [document for document in documents if document != ""]
    if len(documents) > 1:
        raise ValueError("holds more than one YAML document")
    return documents[0] if documents else ""


def _plain(node: yaml.Node) -> Any:
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return node.value.strip()
    tree = {}
    for key_node, value in node.value:
        key = str(_plain(key_node))
        if key in tree:
            raise ValueError(f"line {key_node.start_mark.line + 1} repeats the key {key}")
        tree[key] = _plain(value)
    return tree
