"""Split a folder of L1b into one unit of work for each orbit, from the files' names and a few headers."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ipf2.chains.second_pass import reach_s
from ipf2.core.errors import InputError
from ipf2.core.flags import Mode
from ipf2.formats.names import times_in_file_name, type_in_file_name
from ipf2.formats.reading import open_product
from ipf2.pipeline.job import Facts
from ipf2.settings.config import Config
from ipf2.storage.finding import sources_in

_ORBITS_PER_HEADER = 30  # two days, in which the nominal period drifts by less than a minute
_TRIES = 2  # headers to try, before a stretch of files falls back on the previous anchor
_NAME_SLACK_S = 3.0  # a name's times are rounded, and may be those of the L0
_NODE_SLACK_S = 30.0


class InputFile(NamedTuple):
    """An L1b or an archive, with its time span and ascending nodes as far as they are known."""

    start: float
    stop: float
    path: Path
    nodes: tuple[float, ...] = ()


class Unit(NamedTuple):
    """One orbit's work: the L2 of the files that it `owns`, and the GDR whose ascending node lies within `nodes`."""

    orbit: int
    nodes: tuple[float, float]
    owns: tuple[Path, ...]
    reads: tuple[InputFile, ...]


class Timeline:
    """A division of all time into orbits, counted on from a few known ascending nodes, the anchors."""

    def __init__(self, anchors: list[tuple[float, int]], period_s: float) -> None:
        self._anchors, self._period = anchors or [(0.0, 0)], period_s
        self._times = [time for time, _ in self._anchors]

    def slot(self, time: float) -> tuple[int, int]:
        """Return the orbit at this time, as the index of an anchor and the number of orbits since it."""
        anchor = max(bisect_right(self._times, time) - 1, 0)
        return anchor, int(min((time - self._times[anchor]) // self._period, self._last(anchor)))

    def orbit(self, slot: tuple[int, int]) -> int:
        return self._anchors[slot[0]][1] + slot[1]

    def nodes(self, slot: tuple[int, int]) -> tuple[float, float]:
        """Return the range of node times that belong to this orbit. Its nominal node lies in the middle."""
        after = (slot[0] + 1, 0) if slot[1] == self._last(slot[0]) else (slot[0], slot[1] + 1)
        start, stop = (self._times[anchor] + (count - 0.5) * self._period for anchor, count in (slot, after))
        return start, stop

    def slot_of_node(self, node_time: float) -> tuple[int, int]:
        return self.slot(node_time + self._period / 2)

    def _last(self, anchor: int) -> float:
        if anchor + 1 == len(self._times):
            return math.inf
        return max(round((self._times[anchor + 1] - self._times[anchor]) / self._period) - 1, 0)


def list_l1b(paths: Iterable[Path], failures: list[InputError]) -> list[InputFile]:
    """Return the L1b among these files, by start time. Only a file with a non-standard name is opened."""
    files = []
    for path in paths:
        named_type, times = type_in_file_name(path.name), times_in_file_name(path.name)
        try:
            if times and (named_type is None or not named_type.is_l1b):
                continue
            if times := times or _times_inside(path):
                files.append(InputFile(times[0], max(times), path))
        except InputError as error:
            failures.append(error)
    return sorted(files)


def timeline_of(files: list[InputFile], period_s: float) -> Timeline:
    """Build the timeline from one header for every two days of files."""
    anchors: list[tuple[float, int]] = []
    known_until, tries = -math.inf, 0
    for file in files:
        if file.start < known_until:
            continue
        tries, anchor = tries + 1, _node_in(file, period_s)
        if anchor and (not anchors or anchor[0] > anchors[-1][0] + period_s / 2):
            anchors.append(anchor)
        if anchor or tries == _TRIES:
            known_until, tries = file.start + _ORBITS_PER_HEADER * period_s, 0
    return Timeline(anchors, period_s)


def plan(
    files: list[InputFile], timeline: Timeline, facts: Mapping[Path, Facts], gdr: bool, config: Config
) -> Iterator[Unit]:
    """Yield the units in order. `facts`, from files that have been read, correct misleading file names."""
    files, period = [_corrected(file, facts.get(file.path)) for file in files], config.product.orbit_period_s
    owned, needed, touching = defaultdict(list), defaultdict(set), defaultdict(set)
    for index, file in enumerate(files):
        home = timeline.slot(file.start)
        owned[home].append(file.path)
        for slot in {home} | (_slots_of_gdrs(timeline, file) if gdr else set()):
            needed[slot].add(index)
        for slot in _slots_across(timeline, file.start, file.stop, period):
            touching[slot].add(index)

    # The second pass of a file reaches into those around it. LRM has none.
    reach = reach_s(config) + _NAME_SLACK_S
    for slot in sorted(needed):
        tied = [files[index] for index in needed[slot] if not _is_lrm(files[index].path)]
        spans = [(file.start - reach, file.stop + reach) for file in tied]
        around = {near for span in spans for near in _slots_across(timeline, *span, period)}
        others = {index for near in around for index in touching.get(near, ())} - needed[slot]
        reads = needed[slot] | {index for index in others if _overlaps(files[index], spans)}
        yield Unit(
            orbit=timeline.orbit(slot),
            nodes=timeline.nodes(slot),
            owns=tuple(owned.get(slot, ())),
            reads=tuple(files[index] for index in sorted(reads)),
        )


def _slots_of_gdrs(timeline: Timeline, file: InputFile) -> set[tuple[int, int]]:
    """Return the orbits that may hold records of this file."""
    ends = (file.start - _NODE_SLACK_S, file.stop + _NODE_SLACK_S)
    return {*map(timeline.slot, ends), *map(timeline.slot_of_node, file.nodes)}


def _is_lrm(path: Path) -> bool:
    """True if the name is that of an LRM product, and not of an archive, which may hold other modes too."""
    named_type = type_in_file_name(path.name)
    return named_type is not None and named_type.mode == Mode.LRM and path.suffix.lower() in (".nc", ".dbl")


def _overlaps(file: InputFile, spans: list[tuple[float, float]]) -> bool:
    return any(file.start <= stop and start <= file.stop for start, stop in spans)


def _slots_across(timeline: Timeline, start: float, stop: float, period_s: float) -> set[tuple[int, int]]:
    """Return the orbits at both ends, and up to a day's in between. A longer span comes from a corrupt time."""
    inside = (start + step * period_s / 2 for step in range(1, min(int(2 * (stop - start) / period_s), 30) + 1))
    return {timeline.slot(time) for time in (start, stop, *inside)}


def _corrected(file: InputFile, facts: Facts | None) -> InputFile:
    if facts is None:
        return file
    misleads = facts.start < file.start - _NAME_SLACK_S or facts.stop > file.stop + _NAME_SLACK_S
    return InputFile(facts.start, facts.stop, file.path, facts.nodes) if misleads else file._replace(nodes=facts.nodes)


def _times_inside(path: Path) -> tuple[float, float] | None:
    times: list[float] = []
    for source in sources_in(path):
        with open_product(source) as opened:
            times += opened.time_span() if opened.header.product_type.is_l1b else ()
    return (min(times), max(times)) if times else None


def _node_in(file: InputFile, period_s: float) -> tuple[float, int] | None:
    with suppress(InputError), open_product(sources_in(file.path)[0]) as opened:
        node = opened.header.node_time
        if node is not None and abs(file.start - node) < 2 * period_s:
            return node, opened.header.start_orbit
    return None
