"""The journal of a campaign's finished units: an append-only file of JSON lines in the output folder."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from ipf2.auxiliary.usage import Usage
from ipf2.core.errors import OutputError
from ipf2.storage.atomic import AppendOnlyFile, open_append_only
from ipf2.storage.files import signature

STATE_FOLDER = ".ipf2-campaign"
FORMAT_VERSION = 1


class StoredProduct(msgspec.Struct):
    """A product as the journal records it. `files` maps each file's name to its `signature`."""

    product_type: str
    files: dict[str, str]
    records: int
    usable: int
    start: float
    stop: float

    @property
    def name(self) -> str:
        """The name of the data file."""
        return next(iter(self.files))


class StoredFacts(msgspec.Struct):
    """An input as the journal records it: its signature, its `Facts`, and the `names` of the products in it."""

    signature: str
    start: float
    stop: float
    nodes: tuple[float, ...]
    names: tuple[str, ...] = ()


class FinishedUnit(msgspec.Struct):
    """The journal entry of a unit that ran to its end. `key` is a digest of all that its products depend on.

    `facts` describe its own inputs, by their paths from `root`. `read` names every L1b that it read. `retry` means that
    something failed for a reason that may be temporary. Release 1.0.0 wrote none of the fields after `version`, and
    1.1.0 no `usage`.
    """

    key: str
    orbit: int
    products: list[StoredProduct]
    failures: list[tuple[str, str]]
    missing: list[str]
    facts: dict[str, StoredFacts]
    version: int = FORMAT_VERSION
    root: str = ""
    read: tuple[str, ...] = ()
    retry: bool = False
    missing_in: dict[str, list[str]] = {}
    verdicts: dict[str, dict[str, int]] = {}
    usage: Usage | None = None


class Journal:
    """An open journal. `history` has all entries in order, and `units` the latest for each key."""

    def __init__(self, folder: Path, ledger: AppendOnlyFile) -> None:
        self._folder, self._ledger = folder, ledger
        self.units: dict[str, FinishedUnit] = {}
        self.history: list[FinishedUnit] = []
        for line in ledger.lines:
            with suppress(ValueError, msgspec.ValidationError):  # a line cut short by a kill; that unit is done again
                self._note(msgspec.convert(json.loads(line), FinishedUnit))

    def is_done(self, key: str) -> bool:
        """True if this unit was finished, and its products are still as they were written."""
        unit = self.units.get(key)
        return unit is not None and not unit.retry and all(map(self.is_intact, unit.products))

    def is_intact(self, product: StoredProduct) -> bool:
        return all(signature(self._folder / name) == stored for name, stored in product.files.items())

    def add(self, entry: FinishedUnit) -> None:
        # Unlike msgspec, json takes NumPy's floats and paths that are not UTF-8.
        self._ledger.append(json.dumps(entry, default=msgspec.structs.asdict, separators=(",", ":")).encode())
        self._note(entry)

    def _note(self, entry: FinishedUnit) -> None:
        if entry.version > FORMAT_VERSION:
            raise OutputError(self._ledger.path, "it was written by a later release of ipf2")
        self.units[entry.key] = entry
        self.history.append(entry)


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Open and lock the journal, so that only one campaign at a time writes into a folder."""
    busy = OutputError(folder, "another campaign is running in this folder")
    with open_append_only(folder / STATE_FOLDER / "journal.jsonl", busy) as ledger:
        yield Journal(folder, ledger)
