"""Take stock of a campaign's inputs and of its output folder, and remove the products that newer ones supersede.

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

from ipf2.campaign.journal import FinishedUnit, StoredFacts, StoredProduct
from ipf2.campaign.planning import InputFile, list_l1b
from ipf2.core.errors import InputError, OutputError, blaming
from ipf2.core.header import NAME_BASELINE
from ipf2.formats.names import times_in_file_name, type_in_file_name
from ipf2.formats.reading import open_product
from ipf2.pipeline.job import Facts
from ipf2.products.orbits import STORED_SLACK_S, keys_are_among, l1b_names
from ipf2.products.writing import record_keys_at
from ipf2.storage.cache import FileIndex
from ipf2.storage.files import ABSENT, remove, signature
from ipf2.storage.finding import Source, files_under, is_reachable, names_in

log = logging.getLogger(__name__)

_NAME_LENGTH = 55
_NAME_SLACK_S = 3.0


class Inventory:
    """A campaign's inputs, each identified by its file name and signature, so that it may move.

    `own` are under the input folder. Of the others that the journal knows, the `adopted` still exist, the `withdrawn`
    have left a folder that is still there, and the `unavailable` have gone with their folder, as on an unmounted disk.
    """

    def __init__(self, folder: Path, failures: list[InputError]) -> None:
        with blaming(folder):
            self.own = list_l1b(files_under(folder), failures)
        if not self.own and not failures:
            raise InputError(folder, "the folder holds no L1b")
        self.adopted: list[InputFile] = []
        self.withdrawn: dict[InputFile, StoredFacts] = {}
        self.unavailable: dict[InputFile, StoredFacts] = {}
        self._folder, self._signatures = folder, dict[Path, str]()

    def recall(self, history: Iterable[FinishedUnit]) -> None:
        """Look for the inputs that the journal records, and sort them into adopted, withdrawn and unavailable."""
        # A journal of release 1.0.0 does not say under which folder they lay.
        journalled = {
            (Path(unit.root or self._folder) / name): (facts, bool(unit.root))
            for unit in history
            for name, facts in unit.facts.items()
        }
        seen, in_reach = {self._identity(file.path) for file in self.own}, cache(is_reachable)
        latest_first = list(journalled)[::-1]
        for path in sorted(latest_first, key=lambda path: self.signature(path) == ABSENT):
            (facts, has_root), exists = journalled[path], self.signature(path) != ABSENT
            identity = self._identity(path, "" if exists else facts.signature)
            if identity in seen or not (exists or has_root):
                continue
            seen.add(identity)
            start, stop = times_in_file_name(path.name) or (facts.start, facts.stop)
            file = InputFile(start, max(start, stop), path)
            if exists:
                self.adopted.append(file)
            elif in_reach(path.parent):
                self.withdrawn[file] = facts
            else:
                self.unavailable[file], self._signatures[path] = facts, facts.signature

    def signature(self, path: Path) -> str:
        """Return a file's signature as this run first saw it or, if it is unavailable, as it was last read."""
        if path not in self._signatures:
            self._signatures[path] = signature(path)
        return self._signatures[path]

    def facts(self, files: Iterable[InputFile], history: Iterable[FinishedUnit]) -> dict[Path, Facts]:
        """Return the journal's facts about those of these files that have not changed since they were read."""
        stored = {(Path(name).name, f.signature): f for unit in history for name, f in unit.facts.items()}
        matches = ((file.path, stored.get((file.path.name, self.signature(file.path)))) for file in files)
        return {path: Facts(f.start, f.stop, f.nodes) for path, f in matches if f}

    def _identity(self, path: Path, last_signature: str = "") -> tuple[str, str]:
        """Identify a file by its name if that is a standard one, else by its signature too: many are called l1b.nc."""
        return path.name, "" if times_in_file_name(path.name) else last_signature or self.signature(path)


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
    """A snapshot of the output folder's listing. A product is opened only when its header is needed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._index = folder, FileIndex("contents of products", _ProductSpan)
        with blaming(folder, OutputError):
            self._products = sorted(filter(None, map(_parse_name, names_in(folder))))
        self._starts = [named.start for named in self._products]
        self._longest_s = max((named.stop - named.start for named in self._products), default=0.0)

    def has_l2_of(self, file: InputFile) -> bool:
        """True if this input has been processed before, going by the times in file names."""
        middle = (file.start + file.stop) / 2
        return any(not named.is_gdr for named in self._near(middle, middle))

    def remove_superseded(
        self, units: Iterable[FinishedUnit], withdrawn: set[str], is_selected: bool
    ) -> tuple[list[str], list[str]]:
        """Remove the products that those of these units replace under another name, as when an orbit has grown.

        Return the names of the removed products, and of the stale ones, which hold something that their successors
        lack.
        """
        current = [(unit, product) for unit in units for product in unit.products]
        names = {product.name for _, product in current}
        rivals = defaultdict(list)
        for unit, product in current:
            for named in self._near(product.start, product.stop):
                if named.name not in names and _type_and_format(named.name) == _type_and_format(product.name):
                    rivals[named].append((unit, product))
        removed, stale = [], []
        for named, candidates in sorted(rivals.items()):
            old = self._product_span(named.name)
            successors = [(unit, new) for unit, new in candidates if old and _coincide(old, new)]
            if old is None or not successors:
                continue
            replacements = (new for unit, new in successors if self._replaces(new, unit, old, withdrawn))
            if is_selected and old.l1b.isdisjoint(withdrawn):  # a region may leave out records between the ends
                keys = record_keys_at(self._folder / named.name)
                replacements = (
                    new for new in replacements if keys_are_among(keys, record_keys_at(self._folder / new.name))
                )
            if replacement := next(replacements, None):
                self._remove(named.name, replacement.name)
                removed.append(named.name)
            else:
                newer = successors[0][1].name
                log.warning("%s: kept beside %s, which lacks some of its inputs or records", named.name, newer)
                stale.append(named.name)
        return removed, stale

    def made_from(self, inputs: Mapping[InputFile, StoredFacts]) -> dict[str, list[str]]:
        """Return the products that hold records of these inputs, each with the paths of those inputs."""
        inputs_by_product = defaultdict(list)
        for file, facts in sorted(inputs.items()):
            for named in self._near(facts.start, facts.stop):
                if (coverage := self._product_span(named.name)) and coverage.l1b.intersection(facts.names):
                    inputs_by_product[named.name].append(str(file.path))
        self._index.save()
        return dict(inputs_by_product)

    def _replaces(self, new: StoredProduct, unit: FinishedUnit, old: _ProductSpan, withdrawn: set[str]) -> bool:
        is_covered = new.start - STORED_SLACK_S <= old.start and old.stop <= new.stop + STORED_SLACK_S
        if not _is_gdr(new.name):
            coverage = self._product_span(new.name)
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

    def _product_span(self, name: str) -> _ProductSpan | None:
        """Return a product's time span and its L1b, or None unless it is a readable product of ours."""
        path = self._folder / name
        if cached := self._index.get(path):
            return cached
        with suppress(InputError), open_product(Source(path)) as opened:
            if opened.header.is_ours and (l1b := l1b_names(opened.header)):
                self._index.put(path, coverage := _ProductSpan(*opened.time_span(), frozenset(l1b)))
                return coverage
        return None


def _parse_name(name: str) -> _NamedProduct | None:
    product_type, times = type_in_file_name(name), times_in_file_name(name)
    if product_type is None or product_type.is_l1b or not times or name[_NAME_LENGTH:] not in (".nc", ".DBL"):
        return None
    return _NamedProduct(*times, name, _is_gdr(name))


def _is_gdr(name: str) -> bool:
    return name[12:15] == "GDR"


def _type_and_format(name: str) -> tuple[str, str]:
    """Return the product type and the letter of its version, which tells the format."""
    return name[8:18], name[NAME_BASELINE]


def _coincide(old: _ProductSpan, new: StoredProduct) -> bool:
    """True if the middle of either product lies within the other. Neighbours may share a few records."""
    return any(
        one.start - STORED_SLACK_S <= (other.start + other.stop) / 2 <= one.stop + STORED_SLACK_S
        for one, other in ((old, new), (new, old))
    )
