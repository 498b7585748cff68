"""Open the files of a kind that does not change with time, and put those to be used in order."""

from collections.abc import Callable, Sequence

from ipf2.auxiliary.evidence.order import holds_something_else
from ipf2.auxiliary.evidence.quantities import is_named_as_something_else, quantity_in
from ipf2.auxiliary.finding.companions import companions_among
from ipf2.auxiliary.finding.listing import SetAside
from ipf2.auxiliary.finding.mosaic import Tile, group_by_lattice
from ipf2.auxiliary.finding.seams import without_seams
from ipf2.auxiliary.formats.opening import GridFile
from ipf2.auxiliary.grid import Grid
from ipf2.auxiliary.kinds import HEIGHTS
from ipf2.core.errors import InputError
from ipf2.storage.cache import Index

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
