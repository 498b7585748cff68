"""What a campaign has finished, kept in its output folder as lines of JSON that are only ever added to."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from ipf2.auxiliary.usage import Usage
from ipf2.core.errors import OutputError
from ipf2.storage.atomic import AppendOnlyFile, open_ledger
from ipf2.storage.files import signature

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

    @property
    def name(self) -> str:
        """That of the data file."""
        return next(iter(self.files))


class StoredFacts(msgspec.Struct):
    """What reading an input showed. `names` are those of the products in it."""

    signature: str
    start: float
    stop: float
    nodes: tuple[float, ...]
    names: tuple[str, ...] = ()


class Finished(msgspec.Struct):
    """A unit that ran to its end. `key` digests all that its products depend on.

    `facts` are of its own inputs, by their paths from `root`. `read` names every L1b that it read. `retry` means
    that something failed for a reason that may pass. Release 1.0.0 wrote none of the fields after `version`,
    and 1.1.0 no `usage`.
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
    def __init__(self, folder: Path, ledger: AppendOnlyFile) -> None:
        self._folder, self._ledger = folder, ledger
        self.units: dict[str, Finished] = {}
        self.history: list[Finished] = []
        for line in ledger.lines:
            with suppress(ValueError, msgspec.ValidationError):  # a line cut short by a kill; that unit is done again
                self._note(msgspec.convert(json.loads(line), Finished))

    def is_done(self, key: str) -> bool:
        """Whether this work was finished, and its products are still as they were written."""
        unit = self.units.get(key)
        return unit is not None and not unit.retry and all(map(self.is_intact, unit.products))

    def is_intact(self, product: StoredProduct) -> bool:
        return all(signature(self._folder / name) == stored for name, stored in product.files.items())

    def add(self, finished: Finished) -> None:
        # Unlike msgspec, json takes NumPy's floats and paths that are not UTF-8.
        self._ledger.append(json.dumps(finished, default=msgspec.structs.asdict, separators=(",", ":")).encode())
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
