"""Open and order the files of a kind that does not change with time.

A DEM often comes with companion files on the same cells: uncertainties, counts, dates and hillshades. These are
recognised by their values and names, and skipped.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ipf2.auxiliary.catalogue.dated_files import UnusedFiles
from ipf2.auxiliary.catalogue.mosaic import Tile, group_by_lattice, without_seams
from ipf2.auxiliary.grid import Cells, Grid
from ipf2.auxiliary.kinds import HEIGHT_KINDS
from ipf2.auxiliary.metadata.quantities import HEIGHT, is_other_quantity, names_other_quantity, quantity_in
from ipf2.auxiliary.metadata.values import ImplausibleError, patches_of
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.core.errors import InputError
from ipf2.storage.cache import FileIndex

_MAX_UNCERTAINTY_M = 10.0  # a grid with a smaller median looks like an uncertainty map
_SAME_GROUND_M = 120.0  # two DEMs of one place differ by less, whatever their datums
_SPECKLE = 0.5  # the median step between cells divided by the MAD, which is 1.4 for noise
_PATCHY = 0.9  # the share of cells that equal the next
_MIN_JUMP = 20.0
_FLAT = "one small value or none"  # this may be intended, in a file that was given by name
_LOW = "smooth values of a byte, as of a picture"  # or of low ground in whole metres
_MIN_LEVELS = 50  # counts and masks have fewer


_OpenFile = Callable[[GridFile], list[Grid]]


def tiles_in_order(
    kind: str, given: Sequence[list[GridFile]], open_file: _OpenFile, aside: UnusedFiles, looks: FileIndex[str]
) -> list[Tile]:
    """Open the files of each given path as tiles. Paths keep their order, and within a folder the finest is first."""
    groups = [_tiles_of(files, open_file, aside) for files in given]
    if kind == "dem":
        _set_companions_aside([tile for group in groups for tile in group], aside, looks)
    groups = [_without_other_quantities(group, aside) for group in groups]
    if kind in HEIGHT_KINDS:
        joined = iter(without_seams([tile for group in groups for tile in group]))
        groups = [[next(joined) for _ in group] for group in groups]
    return [tile for group in groups for tile in _finest_first(group)]


def _tiles_of(files: list[GridFile], open_file: _OpenFile, aside: UnusedFiles) -> list[Tile]:
    """Open files as tiles, skipping the other quantities that a folder may hold beside its grids."""
    tiles, errors = list[Tile](), dict[GridFile, InputError]()
    for file in files:
        try:
            tiles += [Tile(file, grid) for grid in open_file(file)]
        except InputError as error:
            errors[file] = error

    for file, failure in errors.items():
        if tiles and is_other_quantity(failure):
            aside.passed_over[file] = failure.cause
        else:
            aside.problems.setdefault(failure.source, failure)
    return tiles


def _set_companions_aside(tiles: list[Tile], aside: UnusedFiles, looks: FileIndex[str]) -> None:
    for file, reason in _companions_among(tiles, looks).items():
        if isinstance(reason, InputError):
            aside.problems.setdefault(reason.source, reason)
        aside.passed_over[file] = reason if isinstance(reason, str) else "it may not be the DEM"
    looks.save()


def _without_other_quantities(tiles: list[Tile], aside: UnusedFiles) -> list[Tile]:
    """Skip the unlabelled files of a folder whose names say that they hold another quantity."""
    tiles = [tile for tile in tiles if tile.file not in aside.passed_over]
    unlabelled = (file for file, grid in tiles if not quantity_in(grid.about.variable))
    others = {file for file in unlabelled if names_other_quantity(file.path.stem)}
    if len(kept := [tile for tile in tiles if tile.file not in others]) in (0, len(tiles)):
        return tiles
    reason = "its name says that it holds something else"
    aside.passed_over.update({file: reason for file, _ in tiles if file in others})
    return kept


def _finest_first(tiles: list[Tile]) -> list[Tile]:
    if len({tile.file for tile in tiles}) < 2:
        return tiles
    lattices = sorted(group_by_lattice(tiles, keep_order=False), key=lambda group: round(group[0].grid.cell_m, 3))
    return [tile for group in lattices for tile in group]


def _companions_among(tiles: Sequence[Tile], looks: FileIndex[str]) -> dict[GridFile, str | InputError]:
    """Return the files to skip, each with a reason, or an error if the DEM is unclear. `looks` caches appearances."""
    alike: dict[object, dict[GridFile, Tile]] = {}
    for tile in tiles:
        alike.setdefault((tile.grid.x, tile.grid.y, tile.grid.projection.identity), {})[tile.file] = tile

    unused: dict[GridFile, str | InputError] = {}
    for files in (files for files in alike.values() if len(files) > 1):
        appearance = {file: _cached_appearance(tile, looks) for file, tile in files.items()}
        appearance |= _cleared_by_comparison(files, appearance)
        if dems := _dems_among(list(files.values()), appearance):
            for file in files.keys() - dems:
                unused[file] = (
                    f"it comes with the DEM {dems[0].path.name}, and holds {appearance[file] or 'something else'}"
                )
        else:
            names = ", ".join(file.path.name for file in files)
            cause = f"which of {names} is the DEM cannot be told from their values; give that file, or a pattern for it"
            unused |= dict.fromkeys(files, InputError(next(iter(files)).path.parent, cause))
    return {file: unused[file] for file, _ in tiles if file in unused}


def _cleared_by_comparison(tiles: dict[GridFile, Tile], appearance: dict[GridFile, str]) -> dict[GridFile, str]:
    """Clear the suspect files that, compared with a DEM, may be terrain after all."""
    if not (dem := next((file for file in tiles if not appearance[file]), None)):
        return {}
    cleared = {}
    for file in (file for file in tiles if appearance[file] and not names_other_quantity(file.path.stem)):
        is_low = appearance[file] == _LOW
        if is_low or _words_for_height(file) >= _words_for_height(dem):  # most companions need not be read again
            with suppress(InputError, ValueError):  # it is corrupt, or too narrow to have slopes
                pairs = list(zip(patches_of(tiles[file].grid), patches_of(tiles[dem].grid), strict=True))
                if _share_relief(pairs) or (is_low and not _is_a_hillshade(pairs)):
                    cleared[file] = ""
    return cleared


def _share_relief(pairs: list[tuple[Cells, Cells]]) -> bool:
    """True if the two grids differ by little more than a constant."""
    first, second = _valid_cells([np.stack(pair) for pair in pairs])
    return len(first) > 0 and _mad(first - second) < _mad(second) / 2


def _is_a_hillshade(pairs: list[tuple[Cells, Cells]]) -> bool:
    """True if the slopes of the second grid explain most of the variance of the first."""
    shade, *slopes = _valid_cells([np.stack([first, *np.gradient(dem)]) for first, dem in pairs])
    if not len(shade):
        return False
    terms = np.column_stack([*slopes, np.ones(len(shade))])
    return bool(np.var(shade - terms @ np.linalg.lstsq(terms, shade, rcond=None)[0]) < np.var(shade) / 2)


def _valid_cells(stacks: list[Cells]) -> Cells:
    """Return a row for each layer of the stacks, with the cells where all have a value. 0 may be a fill."""
    cells = np.hstack([stack.reshape(len(stack), -1) for stack in stacks])
    return cells[:, np.isfinite(cells).all(axis=0) & (cells[0] != 0)]


def _mad(values: Cells) -> float:
    return float(np.median(np.abs(values - np.median(values))))


def _dems_among(tiles: list[Tile], appearance: dict[GridFile, str]) -> list[GridFile]:
    """Return the DEMs among files on the same cells. Files given singly are kept, unless their values rule them out.

    Low, flat terrain looks like an uncertainty map. Where the values are ambiguous, the file names may decide.
    """
    terrain = [tile for tile in tiles if appearance[tile.file] in ("", "" if tile.file.is_from_a_folder else _FLAT)]
    first, *others = candidates = terrain or tiles
    files = [tile.file for tile in candidates]
    all_agree = len({appearance[file] for file in files}) == 1 and all(_agree(first.grid, tile.grid) for tile in others)
    if terrain and all_agree:
        return files

    counts = [_words_for_height(file) for file in files]
    if min(counts) < max(counts) and (any(file.is_from_a_folder for file in files) or not terrain):
        return [file for file, count in zip(files, counts, strict=True) if count == max(counts)]
    return files if all_agree or not any(file.is_from_a_folder for file in files) else []


def _words_for_height(file: GridFile) -> int:
    words = re.findall(r"[a-z]+", file.path.stem.lower())
    count = sum(quantity_in(word) == HEIGHT or word in ("surface", "elev") for word in words)
    return -1 if names_other_quantity(file.path.stem) else count


def _cached_appearance(tile: Tile, looks: FileIndex[str]) -> str:
    if (appearance := looks.get(tile.file.path)) is None:
        try:
            looks.put(tile.file.path, appearance := _appearance(tile.grid))
        except InputError as error:  # a corrupt file may be the DEM, and is reported as such
            return "values that cannot be heights" if isinstance(error.__cause__, ImplausibleError) else ""
    return appearance


def _appearance(grid: Grid) -> str:
    """Describe what a grid's values look like, or return an empty string if they may be terrain."""
    patches = patches_of(grid)
    values = np.concatenate([patch[np.isfinite(patch) & (patch != 0)] for patch in patches])
    steps = np.concatenate([np.abs(np.diff(patch))[patch[:, 1:] != 0] for patch in patches])
    if not len(steps := steps[np.isfinite(steps)]):
        return _FLAT

    are_whole, is_speckled = not (values % 1).any(), np.median(steps) > _SPECKLE * _mad(values) + 1
    if np.median(np.abs(values)) < _MAX_UNCERTAINTY_M:
        return "small values, as of errors or counts" if values.min() < values.max() else _FLAT
    if are_whole and values.min() < values.max() and np.abs(values).max() <= 255:
        is_smooth = not is_speckled and len(np.unique(values)) >= _MIN_LEVELS
        return _LOW if is_smooth else "values of a byte, as of counts or a picture"
    if are_whole and _PATCHY < (steps == 0).mean() < 1 and np.median(steps[steps > 0]) >= _MIN_JUMP:
        return "patches of one value, as of dates"
    return "speckle, as of an image" if is_speckled else ""


def _agree(first: Grid, second: Grid) -> bool:
    try:
        pairs = zip(patches_of(first), patches_of(second), strict=True)
    except InputError:
        return True  # both stay, so that the error is reported
    gaps = np.concatenate([np.abs(a - b).ravel() for a, b in pairs])
    return bool(np.isnan(gaps).all() or np.nanmedian(gaps) < _SAME_GROUND_M)
