"""What to call each feature of a file of polygons."""

from collections import Counter
from itertools import count
from typing import Any


def names_of(features: list[dict[str, Any]], file_name: str, key: str | None = None) -> list[str]:
    """By the property `key`; or else by one that is called a name, or that tells most apart. No two are the same."""
    keys = dict.fromkeys(key for properties in features for key in properties)
    values = {key: [_text(properties.get(key)) for properties in features] for key in keys}
    if key is not None:
        if key not in keys:
            raise ValueError(f"its features have no property {key}; they have {', '.join(keys) or 'none at all'}")
        return _numbered(values[key])
    if named := [key for key in keys if "name" in key.lower() and any(values[key])]:
        return _numbered(values[min(named, key=len)])

    labels = [key for key in keys if _is_id(key) or all(isinstance(f.get(key), str | int | None) for f in features)]
    distinct = {key: len(set(values[key]) - {""}) for key in labels}
    if max(distinct.values(), default=0) <= len(features) / 2:
        return _numbered([file_name if len(features) == 1 else ""] * len(features))

    # Words come before numbers. A feature that lacks the best property goes by the next.
    labels.sort(key=lambda key: (distinct[key] <= len(features) / 2, "".join(values[key]).isdecimal(), -distinct[key]))
    return _numbered([next(filter(None, each), "") for each in zip(*(values[key] for key in labels), strict=True)])


def _numbered(names: list[str]) -> list[str]:
    """One that is blank or repeated gets the number of its feature, or the next that no other name has."""
    counts, taken, unique = Counter(names), set(names), []
    for first, name in enumerate(names, 1):
        if not name or counts[name] > 1:
            numbered = (f"{name} #{number}".strip() for number in count(first))
            taken.add(name := next(each for each in numbered if each not in taken))
        unique.append(name)
    return unique


def _is_id(key: str) -> bool:
    return key.lower().rpartition("_")[2] == "id"


def _text(value: Any) -> str:
    return "" if value is None or value != value else str(value).strip()
