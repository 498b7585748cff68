"""The files that the paths given for a kind of grid stand for."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.known_products import companion_of
from ipf2.core.errors import InputError, blaming

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".bin", ".dbl", ".vrt")
_MOST_ORIGINS = 8  # files of a kind that each get their own line. More are a series or tiles, from a pattern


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


def origins_of(given: Sequence[Auxiliary]) -> list[tuple[str, str]]:
    """For each entry, the key under which its use is counted, and its name in a summary.

    A key holds no folder unless it must, since a campaign's grids may be moved between its runs.
    """
    files = [entry.path for entry in given if entry.constant is None and not entry.path.is_dir()]
    together = {*files} if len(files) > _MOST_ORIGINS else set()
    folder = os.path.commonpath([path.absolute() for path in together]) if together else ""
    names = Counter(path.name for path in {entry.path for entry in given})

    def origin(entry: Auxiliary) -> tuple[str, str]:
        if entry.path in together:
            return f"{entry.kind} files", folder
        return f"{entry.kind} {entry.path.name if names[entry.path.name] == 1 else entry.path}", str(entry.path)

    return [(entry.origin or key, name) for entry, (key, name) in zip(given, map(origin, given), strict=True)]
