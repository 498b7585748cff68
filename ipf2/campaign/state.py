"""What a campaign has finished, kept in its output folder as lines of JSON that are only ever added to."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from ipf2.core.errors import OutputError
from ipf2.storage.files import signature
from ipf2.storage.ledger import Ledger, open_ledger

STATE_FOLDER = ".ipf2-campaign"
FORMAT_VERSION = 1


class StoredProduct(msgspec.Struct):
    """`files` maps each file's name to its `signature`."""

    product_type: str
    files: dict[str, str]
    records: int
    usable: int
    start: float
    stop: float


class StoredFacts(msgspec.Struct):
    signature: str
    start: float
    stop: float
    nodes: tuple[float, ...]


class Finished(msgspec.Struct):
    """A unit that ran to its end. `key` digests all that its products depend on; inputs go by relative path."""

    key: str
    orbit: int
    products: list[StoredProduct]
    failures: list[tuple[str, str]]
    missing: list[str]
    facts: dict[str, StoredFacts]
    version: int = FORMAT_VERSION


class Journal:
    def __init__(self, folder: Path, ledger: Ledger) -> None:
        self._folder, self._ledger = folder, ledger
        self.units: dict[str, Finished] = {}
        self.history: list[Finished] = []
        for line in ledger.lines:
            with suppress(msgspec.DecodeError):  # a line cut short by a kill; that unit is done again
                self._note(msgspec.json.decode(line, type=Finished))

    def is_done(self, key: str) -> bool:
        """Whether this work was finished, and its products are still as they were written."""
        return key in self.units and all(map(self.is_intact, self.units[key].products))

    def is_intact(self, product: StoredProduct) -> bool:
        return all(signature(self._folder / name) == stored for name, stored in product.files.items())

    def add(self, finished: Finished) -> None:
        self._ledger.append(msgspec.json.encode(finished))
        self._note(finished)

    def _note(self, finished: Finished) -> None:
        if finished.version > FORMAT_VERSION:
            raise OutputError(self._ledger.path, "it was written by a later release of ipf2")
        self.units[finished.key] = finished
        self.history.append(finished)


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Only one campaign at a time may write into a folder."""
    busy = OutputError(folder, "another campaign is running in this folder")
    with open_ledger(folder / STATE_FOLDER / "journal.jsonl", busy) as ledger:
        yield Journal(folder, ledger)
