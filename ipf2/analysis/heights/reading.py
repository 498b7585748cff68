"""Stream the valid heights of products, tables and ATL06, on all cores."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ipf2.analysis.dem import on_dem
from ipf2.analysis.gridding.quantities import ABOVE_GEOID
from ipf2.analysis.heights import quantities, rows
from ipf2.analysis.heights.finding import find_heights
from ipf2.analysis.heights.tables import ColumnOptions, PointTables
from ipf2.analysis.heights.tides import detided_on_shelves
from ipf2.analysis.inputs import Inputs, name_of
from ipf2.analysis.points import Errors, Points, Values
from ipf2.analysis.provenance import Provenance
from ipf2.analysis.stream import valid_points
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.usage import Usage
from ipf2.core.arguments import PATH_TYPES, listed, loaded
from ipf2.core.errors import InputError, blaming
from ipf2.core.heights import Heights, taken
from ipf2.core.process import raise_if_stopped
from ipf2.core.track import Track
from ipf2.formats.points.atl06 import Spans, read_atl06, release_of
from ipf2.pipeline.job import Progress
from ipf2.products.selection import EVERYTHING, Selection
from ipf2.settings.config import Config
from ipf2.storage.files import PathName
from ipf2.storage.finding import Source

if TYPE_CHECKING:
    from pandas import DataFrame

_HEIGHT = "height"
_WANTED = "a path, a Track, a pandas DataFrame or a list of them"

_One: TypeAlias = "PathName | Track | DataFrame"
HeightSources: TypeAlias = "_One | Iterable[_One]"
Steps = Callable[[int, int, str], None]  # the number done, the number in all, and what is counted


def step_of(progress: Steps | None, what: str) -> Progress | None:
    return progress and (lambda done, total: progress(done, total, what))


class HeightInputs:
    """What a user's inputs stand for. One that cannot be used is added to `failures`, and gives no height.

    If the `columns` name a quantity, the rows hold that in place of the height. `dems` then replace the products' own.
    """

    def __init__(
        self,
        given: HeightSources,
        selection: Selection,
        config: Config,
        columns: ColumnOptions | None = None,
        parameter: str = "inputs",
        dems: Library | None = None,
    ) -> None:
        inputs = listed(parameter, given, (*PATH_TYPES, Track, *loaded("pandas", "DataFrame")), _WANTED)
        refused: list[InputError] = []
        products, tables, self._granules = find_heights(inputs, refused.append)
        self._products = Inputs(products, selection, config)
        for error in refused:
            self._products.fail(error)

        self.name, self.selection, self.failures = name_of(inputs), selection, self._products.failures
        columns = columns or ColumnOptions(None)
        self.quantity, self._dems = columns.quantity, dems
        self.on_geoid = 0  # values of sea level that have no mean sea surface
        self.tables = PointTables(tables, columns, self._selected, self.fail)
        self.provenance = Provenance()
        self._granules_used: list[str] = []
        self.count = 0  # of the heights so far

    def __len__(self) -> int:
        return len(self._products.entries) + len(self.tables) + len(self._granules)

    @property
    def others(self) -> list[str]:
        """The names of the tables and granules that gave heights."""
        return self.tables.used + self._granules_used

    def fail(self, error: InputError) -> None:
        self._products.fail(error)

    def heights(self, scratch: Path | None, progress: Progress | None = None) -> Iterator[Heights]:
        """In no order. A long table waits in the folder `scratch` until all its rows have proved sound."""
        each_input = (self._of_products(), self.tables.heights(scratch), self._of_granules())
        for done, parts in enumerate((parts for inputs in each_input for parts in inputs), 1):
            for part in parts:
                self.count += len(part)
                yield part
            if progress:
                progress(done, len(self))

    def why_none(self) -> str:
        """For when they gave no height."""
        if self.failures and len(self.failures) >= len(self):
            return f"no input could be used; the first is {self.failures[0]}"
        where = "" if self.selection == EVERYTHING else " in the selected region and dates"
        advice = "; on land, process the L1b with a DEM" if self._products.entries else ""
        if self.quantity in quantities.AVERAGED:
            advice = "; freeboard needs leads, and thickness needs netCDF from a sea-ice preset or `ipf2 update`"
            advice = advice if self.quantity in quantities.OF_THE_ICE and self._products.entries else ""
        return f"no valid {self.quantity or _HEIGHT} was found{where}{advice}"

    def discord(self, quantity: str) -> str:
        """How the products differ in what moves a quantity of `ipf2 grid`; empty if they do not."""
        return self.provenance.discord(quantity, _HEIGHT)

    def _of_products(self) -> Iterator[Iterable[Heights]]:
        def note(product: list[Points]) -> None:
            for points in product:
                if len(modes := np.unique(points.mode[points.values.valid])):
                    self.provenance.note(points.records.header, {_HEIGHT: modes.tolist()})
                self.on_geoid += int(points.values.valid.sum()) if points.quantity == ABOVE_GEOID else 0

        def values_of(track: Track) -> Iterable[tuple[str, Values]]:
            if not self.quantity:
                return _heights_of(track)
            track = on_dem(track, self._dems, Usage()) if self._dems else track
            return quantities.values_of(track, self.quantity, self._products.config.cell_errors)

        columns, reads_dems = quantities.COLUMNS if self.quantity else rows.COLUMNS, self.quantity and self._dems
        for batch in valid_points(self._products, columns, values_of, on_read=note, on_all_cores=not reads_dems):
            yield [points.values.rows for points in batch.points if points.values.rows is not None]

    def _of_granules(self) -> Iterator[Iterable[Heights]]:
        def read(source: Source) -> Heights:
            with blaming(source):
                if self.quantity:
                    raise ValueError(f"ATL06 holds only heights, and no {self.quantity}")
                return detided_on_shelves(self._selected(read_atl06(source, seen)), source)

        seen: Spans = {}
        for source in sorted(self._granules, key=release_of, reverse=True):
            raise_if_stopped()
            try:
                yield [found := read(source)]
                self._granules_used += [source.name] * bool(len(found))
            except InputError as error:
                self.fail(error)
                yield []

    def _selected(self, heights: Heights) -> Heights:
        return taken(heights, self.selection.keeps(heights["time"], heights["latitude"], heights["longitude"]))


def _heights_of(track: Track) -> list[tuple[str, Values]]:
    valid = track.height_valid & np.isfinite(track.latitude + track.longitude)
    return [(_HEIGHT, Values(track.height, valid, Errors(np.nan, np.nan, np.nan), rows.of_track(track)))]
