"""Hold each track back until the files that its second pass reaches into have been read."""

import logging
from collections.abc import Iterator

from ipf2.chains.second_pass import Ties, has_sea_ice_records, reach_s, tie_points
from ipf2.core.header import ProductType
from ipf2.pipeline.job import Job
from ipf2.pipeline.loading import Loaded
from ipf2.products.overlap import first_copies
from ipf2.settings.config import Config

log = logging.getLogger(__name__)


def needs_second_pass(loaded: Loaded, job: Job) -> bool:
    if job.update:
        return job.update.needs_second_pass(loaded.track)
    if loaded.track.header.product_type == ProductType.SAR_2A:
        return bool({ProductType.SAR_2B, ProductType.GDR_2B} & job.outputs.keys())
    return loaded.is_new and has_sea_ice_records(loaded.track)


def warn_of_a_change_of_orbit(previous: Loaded, loaded: Loaded, config: Config) -> None:
    before, after = previous.track.header.orbit_source, loaded.track.header.orbit_source
    if before != after and loaded.track.time[0] - previous.track.time[-1] <= reach_s(config):
        message = "%s: its orbit is %s and that of %s is %s; no sea surface is interpolated across the join"
        log.warning(message, loaded.entry.source, after, previous.entry.name, before)


class Neighbours:
    """Takes tracks in order of their start, and gives them back in that order with the tie points around them."""

    def __init__(self, config: Config) -> None:
        self._config, self._reach = config, reach_s(config)
        self._held: list[Loaded] = []
        self._given = 0  # of those held, how many have been given back

    @property
    def earliest(self) -> float:
        """The first time of the tracks still to be given back."""
        return min((held.track.time[0] for held in self._held[self._given :]), default=float("inf"))

    def add(self, loaded: Loaded) -> None:
        self._held.append(loaded)

    def ready(self, horizon: float) -> Iterator[tuple[Loaded, list[Ties]]]:
        """The tracks that no record at `horizon` or later can change. One that is prepared needs no tie points."""
        while self._given < len(self._held):
            loaded = self._held[self._given]
            if not loaded.prepared and loaded.track.time[-1] + self._reach >= horizon:
                break
            ties = [] if loaded.prepared else self._ties_around(self._given)
            self._given += 1
            yield loaded, ties
        needed = min(horizon, self.earliest) - self._reach
        while self._given and self._held[0].track.time[-1] < needed:
            del self._held[0]
            self._given -= 1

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
