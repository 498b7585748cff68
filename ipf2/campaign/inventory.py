"""The inputs of a campaign: those under its folder, and those that earlier runs into its output have read.

Find the products in a campaign's output folder, and remove those that newer ones replace.

The products' own headers decide what is removed. The journal cannot, since a killed run may not have updated it.
"""

import logging
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ipf2.campaign.journal import Finished, StoredFacts, StoredProduct
from ipf2.campaign.planning import InputFile, describe
from ipf2.core.errors import InputError, OutputError, blaming
from ipf2.formats.names import times_in_file_name, type_in_file_name
from ipf2.formats.reading import open_product
from ipf2.pipeline.job import Facts
from ipf2.products.orbits import STORED_SLACK_S, keys_are_among, l1b_names
from ipf2.products.writing import record_keys_at
from ipf2.storage.cache import Index
from ipf2.storage.files import ABSENT, remove, signature
from ipf2.storage.finding import Source, files_under, is_in_reach, names_in

log = logging.getLogger(__name__)


class Inventory:
    """An input is known by its file's name and signature, so that it may move.

    Of those that were read before and are not under the folder, the `adopted` still exist, the `withdrawn` have left
    a folder that is still there, and those that are `away` have gone with their folder, as when a disk is unmounted.
    """

    def __init__(self, folder: Path, failures: list[InputError]) -> None:
        with blaming(folder):
            self.own = describe(files_under(folder), failures)
        if not self.own and not failures:
            raise InputError(folder, "the folder holds no L1b")
        self.adopted: list[InputFile] = []
        self.withdrawn: dict[InputFile, StoredFacts] = {}
        self.away: dict[InputFile, StoredFacts] = {}
        self._folder, self._signatures = folder, dict[Path, str]()

    def recall(self, history: Iterable[Finished]) -> None:
        """Look for the inputs that the journal knows."""
        # A journal of release 1.0.0 does not say under which folder they lay.
        known = {
            (Path(unit.root or self._folder) / name): (facts, bool(unit.root))
            for unit in history
            for name, facts in unit.facts.items()
        }
        found, in_reach = {self._identity(file.path) for file in self.own}, cache(is_in_reach)
        latest_first = list(known)[::-1]
        for path in sorted(latest_first, key=lambda path: self.signature(path) == ABSENT):
            (facts, is_sure), exists = known[path], self.signature(path) != ABSENT
            identity = self._identity(path, "" if exists else facts.signature)
            if identity in found or not (exists or is_sure):
                continue
            found.add(identity)
            start, stop = times_in_file_name(path.name) or (facts.start, facts.stop)
            file = InputFile(start, max(start, stop), path)
            if exists:
                self.adopted.append(file)
            elif in_reach(path.parent):
                self.withdrawn[file] = facts
            else:
                self.away[file], self._signatures[path] = facts, facts.signature

    def signature(self, path: Path) -> str:
        """As it was when this run first asked or, for an input that is away, when it was last read."""
        if path not in self._signatures:
            self._signatures[path] = signature(path)
        return self._signatures[path]

    def facts(self, files: Iterable[InputFile], history: Iterable[Finished]) -> dict[Path, Facts]:
        """What reading showed of those files that have not changed since."""
        stored = {(Path(name).name, f.signature): f for unit in history for name, f in unit.facts.items()}
        found = ((file.path, stored.get((file.path.name, self.signature(file.path)))) for file in files)
        return {path: Facts(f.start, f.stop, f.nodes) for path, f in found if f}

    def _identity(self, path: Path, last_signature: str = "") -> tuple[str, str]:
        """A standard name is that of one product, whereas any two files may be called l1b.nc."""
        return path.name, "" if times_in_file_name(path.name) else last_signature or self.signature(path)


_NAME_LENGTH = 55
_NAME_SLACK_S = 3.0


class _NamedProduct(NamedTuple):
    """A product's data file, and the times in its name."""

    start: float
    stop: float
    name: str
    is_gdr: bool


class _ProductSpan(NamedTuple):
    """The times of a product's first and last record, and the L1b that it was made from."""

    start: float
    stop: float
    l1b: frozenset[str]


class OutputFolder:
    """The folder as it is now. Only the products that are in question get opened."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._index = folder, Index("contents of products", _ProductSpan)
        with blaming(folder, OutputError):
            self._products = sorted(filter(None, map(_named, names_in(folder))))
        self._starts = [named.start for named in self._products]
        self._longest_s = max((named.stop - named.start for named in self._products), default=0.0)

    def has_l2_of(self, file: InputFile) -> bool:
        """Whether this input has been processed before, going by the times in names."""
        middle = (file.start + file.stop) / 2
        return any(not named.is_gdr for named in self._near(middle, middle))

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
            for named in self._near(product.start, product.stop):
                if named.name not in names and _family(named.name) == _family(product.name):
                    rivals[named].append((unit, product))
        removed, stale = [], []
        for named, candidates in sorted(rivals.items()):
            old = self._coverage(named.name)
            successors = [(unit, new) for unit, new in candidates if old and _coincide(old, new)]
            if old is None or not successors:
                continue
            heirs = (new for unit, new in successors if self._replaces(new, unit, old, withdrawn))
            if is_selected and old.l1b.isdisjoint(withdrawn):  # a region may leave out records between the ends
                marks = record_keys_at(self._folder / named.name)
                heirs = (new for new in heirs if keys_are_among(marks, record_keys_at(self._folder / new.name)))
            if heir := next(heirs, None):
                self._remove(named.name, heir.name)
                removed.append(named.name)
            else:
                log.warning(
                    "%s: kept beside %s, which lacks some of its inputs or records", named.name, successors[0][1].name
                )
                stale.append(named.name)
        return removed, stale

    def made_from(self, inputs: Mapping[InputFile, StoredFacts]) -> dict[str, list[str]]:
        """The products that hold records of these inputs, each with the paths of those that it holds."""
        found = defaultdict(list)
        for file, facts in sorted(inputs.items()):
            for named in self._near(facts.start, facts.stop):
                if (coverage := self._coverage(named.name)) and coverage.l1b.intersection(facts.names):
                    found[named.name].append(str(file.path))
        self._index.save()
        return dict(found)

    def _replaces(self, new: StoredProduct, unit: Finished, old: _ProductSpan, withdrawn: set[str]) -> bool:
        is_covered = new.start - STORED_SLACK_S <= old.start and old.stop <= new.stop + STORED_SLACK_S
        if not _is_gdr(new.name):
            coverage = self._coverage(new.name)
            return is_covered and coverage is not None and old.l1b <= coverage.l1b | withdrawn
        # Go by the inputs that the unit read, since a GDR does not name one whose records were all duplicates.
        # The new GDR may be shorter only if an input was withdrawn. That input's records are still in its L2.
        return old.l1b <= {*unit.read, *withdrawn} and (is_covered or not old.l1b.isdisjoint(withdrawn))

    def _remove(self, name: str, successor: str) -> None:
        path = self._folder / name
        with blaming(path, OutputError):
            if path.suffix == ".DBL":
                remove(path.with_suffix(".HDR"))
            remove(path)
        log.warning("%s: removed, since %s replaces it", path, successor)

    def _near(self, start: float, stop: float) -> Iterator[_NamedProduct]:
        start, stop = start - _NAME_SLACK_S, stop + _NAME_SLACK_S
        first, end = bisect_left(self._starts, start - self._longest_s), bisect_right(self._starts, stop)
        return (named for named in self._products[first:end] if named.stop >= start)

    def _coverage(self, name: str) -> _ProductSpan | None:
        """None unless it is a readable product of ours."""
        path = self._folder / name
        if known := self._index.get(path):
            return known
        with suppress(InputError), open_product(Source(path)) as opened:
            if opened.header.is_ours and (l1b := l1b_names(opened.header)):
                self._index.put(path, coverage := _ProductSpan(*opened.time_span(), frozenset(l1b)))
                return coverage
        return None


def _named(name: str) -> _NamedProduct | None:
    product_type, times = type_in_file_name(name), times_in_file_name(name)
    if product_type is None or product_type.is_l1b or not times or name[_NAME_LENGTH:] not in (".nc", ".DBL"):
        return None
    return _NamedProduct(*times, name, _is_gdr(name))


def _is_gdr(name: str) -> bool:
    return name[12:15] == "GDR"


def _family(name: str) -> tuple[str, str]:
    """Its type and format, which the letter of its version tells."""
    return name[8:18], name[51:52]


def _coincide(old: _ProductSpan, new: StoredProduct) -> bool:
    """Whether the middle of either lies in the other. Neighbours may share a few records."""
    return any(
        one.start - STORED_SLACK_S <= (other.start + other.stop) / 2 <= one.stop + STORED_SLACK_S
        for one, other in ((old, new), (new, old))
    )
