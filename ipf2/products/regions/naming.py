"""What to call each feature of a file of polygons."""

from collections import Counter
from typing import Any


def names_of(features: list[dict[str, Any]], file_name: str) -> list[str]:
    """From their properties: one that is called a name, or else one that tells all apart; or else numbers."""
    keys = dict.fromkeys(key for properties in features for key in properties)
    values = {key: [_text(properties.get(key)) for properties in features] for key in keys}
    labels = [key for key in keys if _is_id(key) or all(isinstance(each.get(key), str | int) for each in features)]

    named = sorted((key for key in keys if "name" in key.lower() and any(values[key])), key=len)
    distinct = [key for key in labels if len(set(values[key]) - {""}) == len(features)]
    distinct.sort(key=lambda key: all(map(str.isdecimal, values[key])))
    chosen = next(
        (values[key] for key in (*named, *distinct)), [file_name if len(features) == 1 else ""] * len(features)
    )

    counts = Counter(chosen)
    return [
        name if name and counts[name] == 1 else f"{name} #{number}".strip() for number, name in enumerate(chosen, 1)
    ]


def _is_id(key: str) -> bool:
    return key.lower().rpartition("_")[2] == "id"


def _text(value: Any) -> str:
    return "" if value is None or value != value else str(value).strip()
