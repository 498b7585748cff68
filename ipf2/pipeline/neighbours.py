"""Hold each track back until the files that its second pass reaches into have been read."""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from ipf2.chains.sea_surface import Ties, has_sea_ice_records, second_pass, tie_points
from ipf2.core.config import Config
from ipf2.core.header import ProductType, Reference
from ipf2.core.track import Track
from ipf2.pipeline.survey import Entry
from ipf2.products.overlap import first_copies

log = logging.getLogger(__name__)


class Loaded(NamedTuple):
    """An input after its first pass, or as it was given if it is an L2."""

    entry: Entry
    reference: Reference  # by which its products name it
    track: Track
    from_l1b: bool
    missing: set[str]  # kinds of grid


class Neighbours:
    """Takes tracks in order of their start, and gives them back in that order with their second pass."""

    def __init__(self, config: Config, wanted: bool = True) -> None:
        self._config, self._wanted = config, wanted
        self._reach = config.sea_surface.half_window_s
        self._held: list[Loaded] = []
        self._given = 0  # of those held, how many have been given back

    @property
    def earliest(self) -> float:
        """The first time of the tracks still to be given back."""
        return min((held.track.time[0] for held in self._held[self._given :]), default=float("inf"))

    def add(self, loaded: Loaded) -> None:
        if self._held:
            last = self._held[-1]
            sources = last.track.header.orbit_source, loaded.track.header.orbit_source
            if sources[0] != sources[1] and loaded.track.time[0] - last.track.time[-1] <= self._reach:
                message = "%s: its orbit is %s and that of %s is %s; no sea surface is interpolated across the join"
                log.warning(message, loaded.entry.source, sources[1], last.entry.name, sources[0])
        self._held.append(loaded)

    def ready(self, horizon: float) -> Iterator[tuple[Loaded, Track]]:
        """The tracks that no record at `horizon` or later can change, each with its final form."""
        while self._given < len(self._held):
            loaded = self._held[self._given]
            due = self._is_due(loaded)
            if due and loaded.track.time[-1] + self._reach >= horizon:
                break
            final = second_pass(loaded.track, self._ties_around(self._given), self._config) if due else loaded.track
            self._given += 1
            yield loaded, final
        needed = min(horizon, self.earliest) - self._reach
        while self._given and self._held[0].track.time[-1] < needed:
            del self._held[0]
            self._given -= 1

    def _is_due(self, loaded: Loaded) -> bool:
        if loaded.track.header.product_type == ProductType.SAR_2A:
            return self._wanted
        return loaded.from_l1b and has_sea_ice_records(loaded.track)

    def _ties_around(self, index: int) -> list[Ties]:
        """Those of the unbroken run of files with the same kind of orbit, beyond this track's own records."""
        track, others = self._held[index].track, []
        for side in (self._held[:index][::-1], self._held[index + 1 :]):
            for other in (held.track for held in side):
                if other.header.orbit_source == track.header.orbit_source:
                    others += [other] if has_sea_ice_records(other) else []
                elif other.time[0] < track.time[0] - 1 or other.time[-1] > track.time[-1] + 1:
                    break  # unless it is only another copy of this pass
        window = self._config.product.duplicate_window_s
        kept = first_copies(others, window, ahead_of_all=track)
        return [tie_points(other, self._config, rows) for other, rows in zip(others, kept, strict=True)]
