"""Ocean and load tides from a harmonic model, predicted with pyTMD (Sutterley et al., 2025).

The tide is Re Σ A(x) r(t) over the constituents. The complex amplitude A is interpolated bilinearly from the model's
grid, and the response r, which includes the inferred minor constituents, is tabulated for each minute.
"""

from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ipf2.auxiliary.grid import Axis, CellOffsets, Grid, interpolate
from ipf2.auxiliary.kinds import Auxiliary, CorrectionSource, CorrectionValues, TrackPoints
from ipf2.auxiliary.projection import projection_of
from ipf2.core.errors import blaming
from ipf2.core.header import Reference
from ipf2.core.table import Floats, Ints
from ipf2.core.time import DAY_S
from ipf2.storage import tide_model
from ipf2.storage.files import digest, file_digest

TIDES = {"ocean_tide": "tide_ocean", "load_tide": "tide_load"}  # and pyTMD's name for each
_MINUTES_S = np.arange(0, DAY_S + 1, 60.0)  # linear interpolation is then good to 0.01 mm per metre of M2
_DIGEST_BLOCK_BYTES = 2**14


def is_tide_model(given: Auxiliary) -> bool:
    """True for a tide model's definition file, or for a name in pyTMD's list, which its folder may also have."""
    path = given.path
    if given.kind not in TIDES:
        return False
    with blaming(path):
        if path.is_dir():
            return tide_model.has_pytmd() and path.name.lower() in tide_model.known_models()
        if path.suffix.lower() == ".json" or path.exists():
            return path.suffix.lower() == ".json"
    return not path.suffix[1:].isalpha()  # GOT5.5 is a name, and tides.csv a file that is not there


class TideSource(CorrectionSource):
    """A tide model as a source. It keeps in memory only the model's cells under the tracks seen so far."""

    def __init__(self, given: Auxiliary) -> None:
        with blaming(path := given.path):
            if path.suffix.lower() == ".json" and not path.exists():
                raise FileNotFoundError("no such file")
            definition, folders = tide_model.load_definition(path)
            if (held := definition["z"].get("variable", TIDES[given.kind])) != TIDES[given.kind]:
                raise ValueError(f"it is a model of {held}, and {given.kind} needs one of {TIDES[given.kind]}")
            self._model = model = tide_model.TideModel(tide_model.locate_files(definition, folders))
            x, y = Axis.of(model.x, "x"), Axis.of(model.y, "y")
            self._grid = Grid(x, y, projection_of(model.crs.to_wkt()), read=lambda *_: np.empty(0))
        super().__init__(given, f"{model.name} ({path.name})" if path.is_file() else model.name)
        self.reading = f"a tide model, with {' '.join(model.constituents)} and the minor constituents that they imply"
        self._cells = np.empty(0, np.int64)  # in order, each as row × columns + column
        self._amplitudes = np.empty((len(model.constituents), 0), np.complex64)
        self._response_on = lru_cache(maxsize=4)(lambda day: model.response(day * DAY_S + _MINUTES_S))

    def close(self) -> None:
        self._model.close()

    @cached_property
    def _references(self) -> list[Reference]:
        digests = sorted(file_digest(file, _DIGEST_BLOCK_BYTES) for file in self._model.files)
        return [self.reference._replace(digest=digest(" ".join(digests).encode()))]

    def files_for(self, start: float, stop: float) -> list[Path]:
        return [*filter(Path.is_file, [self.given.path]), *self._model.files]

    def cells_under(self, latitude: Floats, longitude: Floats) -> Ints:
        return np.unique(self._corners(self._grid.between(latitude, longitude)))

    def load(self, cells: Ints) -> None:
        """Read the amplitudes of new cells. A call may scan the whole model, so a job loads all its tracks at once."""
        if len(new := np.setdiff1d(cells, self._cells)):
            with blaming(self.given.path):
                amplitudes = self._model.cells(*np.divmod(new, self._grid.x.size))
            places = np.searchsorted(self._cells, new)
            self._amplitudes = np.insert(self._amplitudes, places, amplitudes, axis=1)
            self._cells = np.insert(self._cells, places, new)

    def sample(self, points: TrackPoints) -> CorrectionValues:
        """Predict the tide. As in pyTMD, all four surrounding cells must have a value."""
        between, tide = self._grid.between(points.latitude, points.longitude), np.full(len(points.time), np.nan)
        places = self._places_of(self._corners(between))
        local = np.array(
            [interpolate(each[places], between.down, between.across, "strict") for each in self._amplitudes]
        )
        with blaming(self.given.path):
            tide[between.points] = (local * self._response_at(points.time[between.points])).real.sum(axis=0)
            return CorrectionValues(tide, self._references)

    def _corners(self, between: CellOffsets) -> Ints:
        width, left = self._grid.x.size, between.left
        right = (left + 1) % (self._grid.columns_around or width)
        return np.array([(between.top + down) * width + column for down in (0, 1) for column in (left, right)])

    def _places_of(self, cells: Ints) -> Ints:
        places = np.searchsorted(self._cells, cells)
        if (places == len(self._cells)).any() or (self._cells[places] != cells).any():
            self.load(cells)
            return np.searchsorted(self._cells, cells)
        return places

    def _response_at(self, time: Floats) -> NDArray[np.complex128]:
        response, (days, seconds) = np.empty((len(self._amplitudes), len(time)), complex), np.divmod(time, DAY_S)
        for day in np.unique(days):
            response[:, days == day] = [
                np.interp(seconds[days == day], _MINUTES_S, row) for row in self._response_on(day)
            ]
        return response
