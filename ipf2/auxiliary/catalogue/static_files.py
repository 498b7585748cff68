"""Open the files of a kind that does not change with time, and put those to be used in order.

Tell a DEM from the files that come with it on the same cells: its errors, counts, dates and pictures.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ipf2.auxiliary.catalogue.dated_files import SetAside
from ipf2.auxiliary.catalogue.mosaic import Tile, group_by_lattice, without_seams
from ipf2.auxiliary.grid import Cells, Grid
from ipf2.auxiliary.kinds import HEIGHTS
from ipf2.auxiliary.metadata.quantities import HEIGHT, holds_something_else, is_named_as_something_else, quantity_in
from ipf2.auxiliary.metadata.values import ImplausibleError, patches_of
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.core.errors import InputError
from ipf2.storage.cache import Index

_MOST_ERROR_M = 10.0  # the median of a map of errors
_SAME_GROUND_M = 120.0  # two DEMs of one place differ by less, whatever their datums
_SPECKLE = 0.5  # the step from cell to cell, over the spread. It is 1.4 in noise
_PATCHY = 0.9  # the share of cells that equal the next
_LEAST_JUMP = 20.0
_FLAT = "one small value or none"  # which may be meant, in a file that was given by its name
_LOW = "smooth values of a byte, as of a picture"  # or of low ground in whole metres
_LEAST_LEVELS = 50  # counts and masks have fewer


def companions_among(tiles: Sequence[Tile], looks: Index[str]) -> dict[GridFile, str | InputError]:
    """The files not to use: with the reason, or with an error if the DEM among them cannot be told.

    `looks` remembers what the values of each file looked like.
    """
    alike: dict[object, dict[GridFile, Tile]] = {}
    for tile in tiles:
        alike.setdefault((tile.grid.x, tile.grid.y, tile.grid.projection.identity), {})[tile.file] = tile

    unused: dict[GridFile, str | InputError] = {}
    for files in (files for files in alike.values() if len(files) > 1):
        unlike = {file: _remembered(tile, looks) for file, tile in files.items()}
        unlike |= _second_look(files, unlike)
        if dems := _dems_among(list(files.values()), unlike):
            for file in files.keys() - dems:
                unused[file] = (
                    f"it comes with the DEM {dems[0].path.name}, and holds {unlike[file] or 'something else'}"
                )
        else:
            names = ", ".join(file.path.name for file in files)
            cause = f"which of {names} is the DEM cannot be told from their values; give that file, or a pattern for it"
            unused |= dict.fromkeys(files, InputError(next(iter(files)).path.parent, cause))
    return {file: unused[file] for file, _ in tiles if file in unused}


def _second_look(tiles: dict[GridFile, Tile], unlike: dict[GridFile, str]) -> dict[GridFile, str]:
    """Clear the files whose values, beside those of a DEM, may be ground after all."""
    if not (dem := next((file for file in tiles if not unlike[file]), None)):
        return {}
    cleared = {}
    for file in (file for file in tiles if unlike[file] and not is_named_as_something_else(file.path.stem)):
        is_low = unlike[file] == _LOW
        if is_low or _words_for_height(file) >= _words_for_height(dem):  # most companions need not be read again
            with suppress(InputError, ValueError):  # it is damaged, or too narrow to have slopes
                pairs = list(zip(patches_of(tiles[file].grid), patches_of(tiles[dem].grid), strict=True))
                if _share_relief(pairs) or (is_low and not _is_a_hillshade(pairs)):
                    cleared[file] = ""
    return cleared


def _share_relief(pairs: list[tuple[Cells, Cells]]) -> bool:
    """Whether the two differ by little more than a constant."""
    first, second = _known_cells([np.stack(pair) for pair in pairs])
    return len(first) > 0 and _spread(first - second) < _spread(second) / 2


def _is_a_hillshade(pairs: list[tuple[Cells, Cells]]) -> bool:
    """Whether the slopes of the second explain most of the variance of the first."""
    shade, *slopes = _known_cells([np.stack([first, *np.gradient(dem)]) for first, dem in pairs])
    if not len(shade):
        return False
    terms = np.column_stack([*slopes, np.ones(len(shade))])
    return bool(np.var(shade - terms @ np.linalg.lstsq(terms, shade, rcond=None)[0]) < np.var(shade) / 2)


def _known_cells(stacks: list[Cells]) -> Cells:
    """A row for each layer of these stacks, with the cells where all have a value. 0 may be a fill."""
    cells = np.hstack([stack.reshape(len(stack), -1) for stack in stacks])
    return cells[:, np.isfinite(cells).all(axis=0) & (cells[0] != 0)]


def _spread(values: Cells) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _dems_among(tiles: list[Tile], unlike: dict[GridFile, str]) -> list[GridFile]:
    """Files that were given one by one keep their order, unless their values show that some are no DEM.

    Low, flat ground looks like a map of errors. Where the values leave such a doubt, the names may settle it.
    """
    like_ground = [tile for tile in tiles if unlike[tile.file] in ("", "" if tile.file.is_from_a_folder else _FLAT)]
    first, *others = candidates = like_ground or tiles
    files = [tile.file for tile in candidates]
    are_the_same = len({unlike[file] for file in files}) == 1 and all(_agree(first.grid, tile.grid) for tile in others)
    if like_ground and are_the_same:
        return files

    counts = [_words_for_height(file) for file in files]
    if min(counts) < max(counts) and (any(file.is_from_a_folder for file in files) or not like_ground):
        return [file for file, count in zip(files, counts, strict=True) if count == max(counts)]
    return files if are_the_same or not any(file.is_from_a_folder for file in files) else []


def _words_for_height(file: GridFile) -> int:
    words = re.findall(r"[a-z]+", file.path.stem.lower())
    count = sum(quantity_in(word) == HEIGHT or word in ("surface", "elev") for word in words)
    return -1 if is_named_as_something_else(file.path.stem) else count


def _remembered(tile: Tile, looks: Index[str]) -> str:
    if (found := looks.get(tile.file.path)) is None:
        try:
            looks.put(tile.file.path, found := _unlike_ground(tile.grid))
        except InputError as error:  # a damaged file may be the DEM, and is reported as that
            return "values that cannot be heights" if isinstance(error.__cause__, ImplausibleError) else ""
    return found


def _unlike_ground(grid: Grid) -> str:
    """What its values look like; empty if they may be those of a DEM."""
    patches = patches_of(grid)
    values = np.concatenate([patch[np.isfinite(patch) & (patch != 0)] for patch in patches])
    steps = np.concatenate([np.abs(np.diff(patch))[patch[:, 1:] != 0] for patch in patches])
    if not len(steps := steps[np.isfinite(steps)]):
        return _FLAT

    are_whole, is_speckled = not (values % 1).any(), np.median(steps) > _SPECKLE * _spread(values) + 1
    if np.median(np.abs(values)) < _MOST_ERROR_M:
        return "small values, as of errors or counts" if values.min() < values.max() else _FLAT
    if are_whole and values.min() < values.max() and np.abs(values).max() <= 255:
        is_smooth = not is_speckled and len(np.unique(values)) >= _LEAST_LEVELS
        return _LOW if is_smooth else "values of a byte, as of counts or a picture"
    if are_whole and _PATCHY < (steps == 0).mean() < 1 and np.median(steps[steps > 0]) >= _LEAST_JUMP:
        return "patches of one value, as of dates"
    return "speckle, as of an image" if is_speckled else ""


def _agree(first: Grid, second: Grid) -> bool:
    try:
        pairs = zip(patches_of(first), patches_of(second), strict=True)
    except InputError:
        return True  # both stay, so that the fault is reported
    gaps = np.concatenate([np.abs(a - b).ravel() for a, b in pairs])
    return bool(np.isnan(gaps).all() or np.nanmedian(gaps) < _SAME_GROUND_M)


Open = Callable[[GridFile], list[Grid]]


def tiles_in_order(
    kind: str, given: Sequence[list[GridFile]], opened: Open, aside: SetAside, looks: Index[str]
) -> list[Tile]:
    """`given` has the files of each path. They keep that order, and within a folder the finest comes first."""
    groups = [_tiles_of(files, opened, aside) for files in given]
    if kind == "dem":
        _set_companions_aside([tile for group in groups for tile in group], aside, looks)
    groups = [_without_other_things(group, aside) for group in groups]
    if kind in HEIGHTS:
        joined = iter(without_seams([tile for group in groups for tile in group]))
        groups = [[next(joined) for _ in group] for group in groups]
    return [tile for group in groups for tile in _finest_first(group)]


def _tiles_of(files: list[GridFile], opened: Open, aside: SetAside) -> list[Tile]:
    """A folder may hold other things beside its grids."""
    tiles, faults = list[Tile](), dict[GridFile, InputError]()
    for file in files:
        try:
            tiles += [Tile(file, grid) for grid in opened(file)]
        except InputError as error:
            faults[file] = error

    for file, fault in faults.items():
        if tiles and holds_something_else(fault):
            aside.passed_over[file] = fault.cause
        else:
            aside.problems.setdefault(fault.source, fault)
    return tiles


def _set_companions_aside(tiles: list[Tile], aside: SetAside, looks: Index[str]) -> None:
    for file, reason in companions_among(tiles, looks).items():
        if isinstance(reason, InputError):
            aside.problems.setdefault(reason.source, reason)
        aside.passed_over[file] = reason if isinstance(reason, str) else "it may not be the DEM"
    looks.save()


def _without_other_things(tiles: list[Tile], aside: SetAside) -> list[Tile]:
    """Of a folder's files that say nothing of themselves, some may be known for something else by their names."""
    tiles = [tile for tile in tiles if tile.file not in aside.passed_over]
    unlabelled = (file for file, grid in tiles if not quantity_in(grid.about.variable))
    others = {file for file in unlabelled if is_named_as_something_else(file.path.stem)}
    if len(kept := [tile for tile in tiles if tile.file not in others]) in (0, len(tiles)):
        return tiles
    aside.passed_over.update(
        {file: "its name says that it holds something else" for file, _ in tiles if file in others}
    )
    return kept


def _finest_first(tiles: list[Tile]) -> list[Tile]:
    if len({tile.file for tile in tiles}) < 2:
        return tiles
    lattices = sorted(group_by_lattice(tiles, keep_order=False), key=lambda group: round(group[0].grid.cell_m, 3))
    return [tile for group in lattices for tile in group]
