"""The inputs of a campaign: those under its folder, and those that earlier runs into its output have read."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

from ipf2.campaign.planning import File, describe
from ipf2.campaign.state import Finished, StoredFacts
from ipf2.core.errors import InputError, blaming
from ipf2.formats.names import times_in_file_name
from ipf2.pipeline.job import Facts
from ipf2.storage.files import ABSENT, signature
from ipf2.storage.finding import is_in_reach, product_files


class Inventory:
    """An input is known by its file's name and signature, so that it may move.

    Of those that were read before and are not under the folder, the `adopted` still exist, the `withdrawn` have left
    a folder that is still there, and those that are `away` have gone with their folder, as when a disk is unmounted.
    """

    def __init__(self, folder: Path, failures: list[InputError]) -> None:
        with blaming(folder):
            self.own = describe(product_files(folder), failures)
        if not self.own and not failures:
            raise InputError(folder, "the folder holds no L1b")
        self.adopted: list[File] = []
        self.withdrawn: dict[File, StoredFacts] = {}
        self.away: dict[File, StoredFacts] = {}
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
            file = File(start, max(start, stop), path)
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

    def facts(self, files: Iterable[File], history: Iterable[Finished]) -> dict[Path, Facts]:
        """What reading showed of those files that have not changed since."""
        stored = {(Path(name).name, f.signature): f for unit in history for name, f in unit.facts.items()}
        found = ((file.path, stored.get((file.path.name, self.signature(file.path)))) for file in files)
        return {path: Facts(f.start, f.stop, f.nodes) for path, f in found if f}

    def _identity(self, path: Path, last_signature: str = "") -> tuple[str, str]:
        """A standard name is that of one product, whereas any two files may be called l1b.nc."""
        return path.name, "" if times_in_file_name(path.name) else last_signature or self.signature(path)
