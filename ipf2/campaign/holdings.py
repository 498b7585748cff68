"""The products in a campaign's output folder. Their own headers decide which may go, since a journal can lag."""

import logging
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ipf2.campaign.planning import File
from ipf2.campaign.state import Finished, StoredFacts, StoredProduct
from ipf2.core.errors import InputError, OutputError, blaming
from ipf2.formats.names import times_in_file_name, type_in_file_name
from ipf2.formats.reading import open_product
from ipf2.products.overlap import STORED_SLACK_S, are_among, l1b_names
from ipf2.products.writing import times_at
from ipf2.storage.files import remove
from ipf2.storage.index import Index
from ipf2.storage.sources import Source, names_in

log = logging.getLogger(__name__)

_NAME_LENGTH = 55
_NAME_SLACK_S = 3.0


class _Held(NamedTuple):
    """A product's data file, and the times in its name."""

    start: float
    stop: float
    name: str
    is_gdr: bool


class _Content(NamedTuple):
    """The times of a product's first and last record, and the L1b that it was made from."""

    start: float
    stop: float
    l1b: frozenset[str]


class Holdings:
    """The folder as it is now. Only the products that are in question get opened."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._index = folder, Index("contents of products", _Content)
        with blaming(folder, OutputError):
            self._held = sorted(filter(None, map(_held, names_in(folder))))
        self._starts = [held.start for held in self._held]
        self._longest_s = max((held.stop - held.start for held in self._held), default=0.0)

    def has_l2_of(self, file: File) -> bool:
        """Whether this input has been processed before, going by the times in names."""
        middle = (file.start + file.stop) / 2
        return any(not held.is_gdr for held in self._near(middle, middle))

    def remove_superseded(
        self, units: Iterable[Finished], withdrawn: set[str], is_selected: bool
    ) -> tuple[list[str], list[str]]:
        """Remove what the products of these units replace under another name, as when an orbit has grown.

        Gives the names of those removed, and of the stale ones, which hold something that their successors lack.
        """
        current = [(unit, product) for unit in units for product in unit.products]
        names = {product.name for _, product in current}
        rivals = defaultdict(list)
        for unit, product in current:
            for held in self._near(product.start, product.stop):
                if held.name not in names and _family(held.name) == _family(product.name):
                    rivals[held].append((unit, product))
        removed, stale = [], []
        for held, candidates in sorted(rivals.items()):
            old = self._content(held.name)
            successors = [(unit, new) for unit, new in candidates if old and _coincide(old, new)]
            if old is None or not successors:
                continue
            heirs = (new for unit, new in successors if self._replaces(new, unit, old, withdrawn))
            if is_selected and old.l1b.isdisjoint(withdrawn):  # a region may leave out records between the ends
                time = times_at(self._folder / held.name)
                heirs = (new for new in heirs if are_among(time, times_at(self._folder / new.name)))
            if heir := next(heirs, None):
                self._remove(held.name, heir.name)
                removed.append(held.name)
            else:
                log.warning(
                    "%s: kept beside %s, which lacks some of its inputs or records", held.name, successors[0][1].name
                )
                stale.append(held.name)
        return removed, stale

    def made_from(self, inputs: Mapping[File, StoredFacts]) -> dict[str, list[str]]:
        """The products that hold records of these inputs, each with the paths of those that it holds."""
        found = defaultdict(list)
        for file, facts in sorted(inputs.items()):
            for held in self._near(facts.start, facts.stop):
                if (content := self._content(held.name)) and content.l1b.intersection(facts.names):
                    found[held.name].append(str(file.path))
        self._index.save()
        return dict(found)

    def _replaces(self, new: StoredProduct, unit: Finished, old: _Content, withdrawn: set[str]) -> bool:
        is_covered = new.start - STORED_SLACK_S <= old.start and old.stop <= new.stop + STORED_SLACK_S
        if not _is_gdr(new.name):
            content = self._content(new.name)
            return is_covered and content is not None and old.l1b <= content.l1b | withdrawn
        # A GDR does not name an input whose records another repeats. It may shrink by a withdrawn one, whose L2 stays.
        return old.l1b <= {*unit.read, *withdrawn} and (is_covered or not old.l1b.isdisjoint(withdrawn))

    def _remove(self, name: str, successor: str) -> None:
        path = self._folder / name
        with blaming(path, OutputError):
            if path.suffix == ".DBL":
                remove(path.with_suffix(".HDR"))
            remove(path)
        log.warning("%s: removed, since %s replaces it", path, successor)

    def _near(self, start: float, stop: float) -> Iterator[_Held]:
        start, stop = start - _NAME_SLACK_S, stop + _NAME_SLACK_S
        first, end = bisect_left(self._starts, start - self._longest_s), bisect_right(self._starts, stop)
        return (held for held in self._held[first:end] if held.stop >= start)

    def _content(self, name: str) -> _Content | None:
        """None unless it is a readable product of ours."""
        path = self._folder / name
        if known := self._index.get(path):
            return known
        with suppress(InputError), open_product(Source(path)) as opened:
            if opened.header.is_ours and (l1b := l1b_names(opened.header)):
                self._index.put(path, content := _Content(*opened.time_span(), frozenset(l1b)))
                return content
        return None


def _held(name: str) -> _Held | None:
    product_type, times = type_in_file_name(name), times_in_file_name(name)
    if product_type is None or product_type.is_l1b or not times or name[_NAME_LENGTH:] not in (".nc", ".DBL"):
        return None
    return _Held(*times, name, _is_gdr(name))


def _is_gdr(name: str) -> bool:
    return name[12:15] == "GDR"


def _family(name: str) -> tuple[str, str]:
    """Its type and format, which the letter of its version tells."""
    return name[8:18], name[51:52]


def _coincide(old: _Content, new: StoredProduct) -> bool:
    """Whether the middle of either lies in the other. Neighbours may share a few records."""
    return any(
        one.start - STORED_SLACK_S <= (other.start + other.stop) / 2 <= one.stop + STORED_SLACK_S
        for one, other in ((old, new), (new, old))
    )
