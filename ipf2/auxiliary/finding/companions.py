"""Tell a DEM from the files that come with it on the same cells: its errors, counts, dates and pictures."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ipf2.auxiliary.evidence.quantities import HEIGHT, quantity_in
from ipf2.auxiliary.evidence.values import ImplausibleError, patches_of
from ipf2.auxiliary.finding.mosaic import Tile
from ipf2.auxiliary.grid import Grid
from ipf2.core.errors import InputError
from ipf2.storage.index import Index

_MOST_ERROR_M = 10.0  # the median of a map of errors
_SAME_GROUND_M = 120.0  # two DEMs of one place differ by less, whatever their datums
_SPECKLE = 0.5  # the step from cell to cell, over the spread. It is 1.4 in noise, and under 0.2 in real DEMs
_PATCHY = 0.9  # the share of cells that equal the next
_LEAST_JUMP = 20.0


def companions_among(tiles: Sequence[Tile], named: set[Path], looks: Index[str]) -> dict[Path, str | InputError]:
    """The files not to use: with the reason, or with an error if the DEM among them cannot be told.

    Those that were `named` one by one stay in their order unless one is plainly the DEM.
    `looks` remembers what the values of each file looked like.
    """
    alike: dict[object, dict[Path, Grid]] = {}
    for file, grid in tiles:
        alike.setdefault((grid.x, grid.y, grid.projection.identity), {})[file.path] = grid

    unused: dict[Path, str | InputError] = {}
    for grids in (grids for grids in alike.values() if len(grids) > 1):
        unlike = {path: _remembered(path, grid, looks) for path, grid in grids.items()}
        dems = _dems_among(grids, [path for path in grids if not unlike[path]], grids.keys() <= named)
        if not dems:
            names = ", ".join(path.name for path in grids)
            cause = f"which of {names} is the DEM cannot be told from their values; give that file, or a pattern for it"
            unused |= dict.fromkeys(grids, InputError(next(iter(grids)).parent, cause))
            continue
        for path in (path for path in grids if path not in dems):
            unused[path] = f"it comes with the DEM {dems[0].name}, and holds {unlike[path] or 'something else'}"
    return unused


def _dems_among(grids: dict[Path, Grid], like_ground: list[Path], are_named: bool) -> list[Path]:
    """Where the values leave a doubt, the words in which the names differ may settle it."""
    candidates = like_ground or list(grids)
    if are_named or (like_ground and all(_agree(grids[candidates[0]], grids[other]) for other in candidates[1:])):
        return candidates
    words = {path: re.findall(r"[a-z]+", path.stem.lower()) for path in candidates}
    counts = {
        path: sum(quantity_in(word) == HEIGHT or word in ("surface", "elev") for word in words[path]) for path in words
    }
    if best := [path for path in candidates if counts[path] > min(counts.values())]:
        return best
    return candidates if all(_agree(grids[candidates[0]], grids[other]) for other in candidates[1:]) else []


def _remembered(path: Path, grid: Grid, looks: Index[str]) -> str:
    if (found := looks.get(path)) is None:
        try:
            looks.put(path, found := _unlike_ground(grid))
        except InputError as error:
            if not isinstance(error.__cause__, ImplausibleError):
                return ""  # a damaged file may be the DEM, and is reported as that
            return "values that cannot be heights"
    return found


def _unlike_ground(grid: Grid) -> str:
    """What its values look like; empty if they may be those of a DEM."""
    patches = patches_of(grid)
    values = np.concatenate([patch[np.isfinite(patch) & (patch != 0)] for patch in patches])
    steps = np.concatenate([np.abs(np.diff(patch))[patch[:, 1:] != 0] for patch in patches])
    if not len(steps := steps[np.isfinite(steps)]):
        return "no values"

    are_whole, spread = not (values % 1).any(), np.median(np.abs(values - np.median(values)))
    if np.percentile(values, 5) > 0 and np.median(values) < _MOST_ERROR_M:
        return "small values, as of errors or counts"
    if are_whole and 0 < np.percentile(values, 5) < values.max() <= 255:
        return "values of a byte, as of counts or a picture"
    if are_whole and _PATCHY < (steps == 0).mean() < 1 and np.median(steps[steps > 0]) >= _LEAST_JUMP:
        return "patches of one value, as of dates"
    return "speckle, as of an image" if np.median(steps) > _SPECKLE * spread + 1 else ""


def _agree(first: Grid, second: Grid) -> bool:
    try:
        gaps = np.concatenate(
            [np.abs(a - b).ravel() for a, b in zip(patches_of(first), patches_of(second), strict=True)]
        )
    except InputError:
        return True  # both stay, so that the fault is reported
    return bool(np.isnan(gaps).all() or np.nanmedian(gaps) < _SAME_GROUND_M)
