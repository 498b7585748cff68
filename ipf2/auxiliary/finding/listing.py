"""The files that the paths given for a kind of grid stand for."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ipf2.auxiliary.dates import When
from ipf2.auxiliary.dates_in_names import whens_in_names
from ipf2.auxiliary.formats.opening import GridFile
from ipf2.auxiliary.formats.point_lists import KINDS_AS_POINTS
from ipf2.auxiliary.kinds import DATED, Auxiliary
from ipf2.auxiliary.known_products import companion_of
from ipf2.core.errors import InputError, blaming
from ipf2.storage.files import GEOID, note_input, require_file

_SUFFIXES = (".tif", ".tiff", ".nc", ".nc4", ".bin", ".dbl", ".vrt")
_TEXT_SUFFIXES = (".txt", ".xyz", ".dat", ".csv", ".asc", ".gz")  # only in a folder that has none of those
MOST_ORIGINS = 8  # files of a kind that each get their own line. More are a series or tiles, from a pattern


class SetAside(NamedTuple):
    """The faults of a job's grids, by their source; and the sound files that are not used, each with the reason."""

    problems: dict[str, InputError]
    passed_over: dict[GridFile, str]


def files_of(given: Sequence[Auxiliary], origins: Sequence[tuple[str, str]], aside: SetAside) -> list[list[GridFile]]:
    """For each path that was given for one kind, the files that may be used, as far as their names tell."""
    found: list[tuple[Auxiliary, str, list[Path]]] = []
    for entry, (origin, _) in zip(given, origins, strict=True):
        try:
            found.append(
                (entry, origin, _grid_files(entry.path, entry.kind) if entry.constant is None else [entry.path])
            )
        except InputError as error:
            aside.problems.setdefault(error.source, error)

    dated = [path for entry, _, paths in found for path in paths if entry.constant is None and entry.kind in DATED]
    whens = defaultdict(When, zip(dated, whens_in_names([path.name for path in dated]), strict=True))
    groups = [
        [
            GridFile(
                entry.kind, path, entry.month, entry.constant, entry.named or whens[path], origin, path != entry.path
            )
            for path in paths
        ]
        for entry, origin, paths in found
    ]

    files = list(dict.fromkeys(file for group in groups for file in group))
    for file in (file for file in files if file.constant is None):
        note_input(file.path)
    aside.passed_over.update(unused := _passed_over(files))
    if files and len(unused) == len(files):
        aside.problems[str(files[0].path)] = InputError(files[0].path, unused[files[0]])
    return [[file for file in group if file not in unused] for group in groups]


def _grid_files(path: Path, kind: str) -> list[Path]:
    """The file, the .DBL of a .HDR, or the grids in a folder and below it, by name."""
    with blaming(path):
        if path.suffix.upper() == ".HDR" and path.with_suffix(".DBL").is_file():
            return [path.with_suffix(".DBL")]
        if not path.is_dir():
            require_file(path)
            return [path]
        files = sorted(file for file in path.rglob("[!.]*") if file.is_file())
    for suffixes in (_SUFFIXES, _TEXT_SUFFIXES) if kind in KINDS_AS_POINTS else (_SUFFIXES,):
        if found := [file for file in files if file.suffix.lower() in suffixes]:
            return found
    raise InputError(path, "the folder holds no .tif, .vrt, .nc or .bin")


def _passed_over(files: list[GridFile]) -> dict[GridFile, str]:
    reasons = {
        file: f"its name is that of a companion of {product}, not of a {file.kind} grid"
        for file in files
        if (product := companion_of(file.kind, file.path.name))
    }
    indexes = [file for file in files if file.is_from_a_folder and file.path.suffix.lower() == ".vrt"]
    if len(reasons) + len(indexes) < len(files):
        reasons |= dict.fromkeys(indexes, "a VRT in a folder of grids; name it to have it read")
    return reasons


def origins_of(given: Sequence[Auxiliary]) -> list[tuple[str, str]]:
    """For each entry, the key under which its use is counted, and its name in a summary.

    A key holds no folder unless it must, since a campaign's grids may be moved between its runs.
    """
    files = [entry.path for entry in given if entry.constant is None and entry.path != GEOID]
    files = [path for path in files if not os.path.isdir(path)]  # noqa: PTH112 (it raises no error)
    together = {*files} if len(files) > MOST_ORIGINS else set()
    folder = os.path.commonpath([path.absolute() for path in together]) if together else ""
    names = Counter(path.name for path in {entry.path for entry in given})

    def origin(entry: Auxiliary) -> tuple[str, str]:
        if entry.path in together:
            return f"{entry.kind} files", folder
        return f"{entry.kind} {entry.path.name if names[entry.path.name] == 1 else entry.path}", str(entry.path)

    return [(entry.origin or key, name) for entry, (key, name) in zip(given, map(origin, given), strict=True)]
