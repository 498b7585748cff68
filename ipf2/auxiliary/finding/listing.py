"""The files that a path given for a kind of grid stands for."""

import re
from collections import Counter
from pathlib import Path

from ipf2.auxiliary.dates import period_in_name
from ipf2.auxiliary.known_products import companion_of
from ipf2.core.errors import InputError, blaming

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".bin", ".dbl", ".vrt")
_MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)
_MARKED_MONTH = re.compile(r"(?:aux_sdc|clim[a-z]*|month)[-_.]?(0?[1-9]|1[0-2])(?!\d)")
_ANY_MONTH = re.compile(r"(?<!\d)(0?[1-9]|1[0-2])(?!\d)")


def grid_files(path: Path) -> list[Path]:
    """The file, the .DBL of a .HDR, or the grids in a folder and below it, by name."""
    with blaming(path):
        if path.suffix.upper() == ".HDR" and path.with_suffix(".DBL").is_file():
            return [path.with_suffix(".DBL")]
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise ValueError("not a regular file") if path.exists() else FileNotFoundError("no such file")
        found = sorted(p for p in path.rglob("[!.]*") if p.suffix.lower() in _SUFFIXES and p.is_file())
    if not found:
        raise InputError(path, "the folder holds no .tif, .vrt, .nc or .bin")
    return found


def passed_over(kind: str, paths: list[Path], in_folders: set[Path]) -> dict[Path, str]:
    """The files that are not to be used, each with the reason."""
    reasons = {
        path: f"its name is that of a companion of {product}, not of a {kind} grid"
        for path in paths
        if (product := companion_of(kind, path.name))
    }
    indexes = [path for path in paths if path in in_folders and path.suffix.lower() == ".vrt"]
    if len(reasons) + len(indexes) < len(paths):
        reasons |= dict.fromkeys(indexes, "a VRT in a folder of grids; name it to have it read")
    return reasons


def months_in_names(paths: list[Path]) -> dict[Path, int]:
    """The month of each file of a climatology, from its name.

    That may spell the month, mark its number, or differ from eleven other names only in a number from 1 to 12.
    """
    undated = [path for path in paths if "aux_sdc" in path.name.lower() or not period_in_name(path.name)]
    shapes = Counter(shape for path in undated for shape, _ in _numbers_in(path))
    months = {}
    for path in undated:
        name = path.stem.lower()
        words = set(re.split(r"[^a-z]+", name))
        spelt = [number for number, month in enumerate(_MONTHS, 1) if words & {month, month[:3]}]
        marked = [int(number) for number in _MARKED_MONTH.findall(name)]
        varying = [number for shape, number in _numbers_in(path) if shapes[shape] == len(_MONTHS)]
        if len(found := marked or spelt or varying) == 1:
            months[path] = found[0]
    return months


def _numbers_in(path: Path) -> list[tuple[tuple[str, str], int]]:
    """Each number from 1 to 12 in a name, with the rest of the name."""
    return [
        ((path.name[: found.start()], path.name[found.end() :]), int(found[1]))
        for found in _ANY_MONTH.finditer(path.name)
    ]
