"""Run a campaign: plan it, skip what is finished, send out the rest, and report."""

import json
import logging
from collections import defaultdict
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ipf2.auxiliary.kinds import DATED, Auxiliary
from ipf2.auxiliary.library import Library
from ipf2.auxiliary.opening import GridFile
from ipf2.campaign.cluster import connect, run_all
from ipf2.campaign.planning import Unit, describe, plan, timeline_of
from ipf2.campaign.state import FORMAT_VERSION, Finished, Journal, StoredFacts, StoredProduct, open_journal
from ipf2.core.errors import InputError, Ipf2Error, OutputError, blaming
from ipf2.core.header import ProductType
from ipf2.core.time import fixed_processing_time
from ipf2.core.version import __version__
from ipf2.pipeline.job import Facts, Input, Job, Outcome, Progress, Share
from ipf2.products.writing import require_writable
from ipf2.settings.printing import to_yaml
from ipf2.storage.digest import digest
from ipf2.storage.files import remove, signature
from ipf2.storage.resources import GEOID
from ipf2.storage.sources import product_files
from ipf2.storage.staging import publish
from ipf2.storage.vrt import files_behind

log = logging.getLogger(__name__)

REPORT = "campaign.json"
_MOST_ROUNDS = 4


@dataclass
class Report:
    """The units of the final plan by key, which of them this run did, and what went wrong."""

    units: dict[str, Finished] = field(default_factory=dict)
    done: set[str] = field(default_factory=set)
    unfinished: dict[str, tuple[int, str]] = field(default_factory=dict)
    unreadable: list[InputError] = field(default_factory=list)

    @property
    def products(self) -> list[StoredProduct]:
        return [product for unit in self.units.values() for product in unit.products]

    @property
    def failures(self) -> list[tuple[str, str]]:
        """Each bad file once, with the cause."""
        found = [(error.source, error.cause) for error in self.unreadable]
        return sorted({*found, *(failure for unit in self.units.values() for failure in unit.failures)})

    @property
    def missing(self) -> set[str]:
        return {kind for unit in self.units.values() for kind in unit.missing}

    def to_json(self) -> str:
        units = [
            {"orbit": u.orbit, "status": "done" if key in self.done else "skipped"} for key, u in self.units.items()
        ]
        content: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "units": units
            + [{"orbit": n, "status": "failed", "cause": cause} for n, cause in self.unfinished.values()],
            "products": [
                {"type": p.product_type, "files": list(p.files), "records": p.records, "usable": p.usable}
                for p in self.products
            ],
            "failures": [{"file": file, "cause": cause} for file, cause in self.failures],
            "missing_grids": sorted(self.missing),
        }
        return json.dumps(content, indent=1) + "\n"


class Campaign:
    """`template` is the job that `process` would run, without its inputs. All its paths are absolute."""

    def __init__(self, folder: Path, template: Job) -> None:
        self._folder, self._output = folder.absolute(), next(iter(template.outputs.values())).folder
        self._template = replace(template, threads=1, created=fixed_processing_time())
        for product_type in template.outputs:
            require_writable(product_type, template.form)
        with Library(template.auxiliary, template.config) as self._library:
            self._library.raise_problems()
            for series in self._library.series.values():
                series.check_dates()
        self._signature = cache(signature)
        settings = (__version__, template.config.name, to_yaml(template.config), template.form, *template.outputs)
        self._settings = digest(repr(settings).encode())

    def run(self, scheduler: str | None = None, workers: int | None = None, progress: Progress | None = None) -> Report:
        """No cluster is started if there is nothing to do."""
        report, config = Report(), self._template.config
        with blaming(self._folder):
            files = describe(product_files(self._folder), report.unreadable)
        if not files and not report.unreadable:
            raise InputError(self._folder, "the folder holds no L1b")
        timeline, gdr = timeline_of(files, config.product.orbit_period_s), ProductType.GDR_2B in self._template.outputs
        with open_journal(self._output) as journal, ExitStack() as stack:
            client = None
            # Reading a file may show that its name misled the plan, which is then made again.
            for _ in range(_MOST_ROUNDS):
                units = {self._key(unit): unit for unit in plan(files, timeline, self._facts(journal), gdr, config)}
                pending = [key for key in units if key not in report.unfinished and not journal.is_done(key)]
                if not pending:
                    break
                client = client or stack.enter_context(connect(scheduler, workers))
                jobs = ((key, self._job(units[key])) for key in pending)
                for count, (key, outcome) in enumerate(run_all(client, jobs), 1):
                    self._record(key, units[key], outcome, journal, report)
                    if progress:
                        progress(len(units) - len(pending) + count, len(units))
            report.unfinished = {key: failed for key, failed in report.unfinished.items() if key in units}
            report.units = {key: journal.units[key] for key in units if key not in report.unfinished}
            self._remove_superseded(journal, report.products)
            publish(self._output / REPORT, report.to_json().encode())
        return report

    def _job(self, unit: Unit) -> Job:
        inputs = [Input(file.path) for file in unit.reads]
        lasting = [given for given in self._template.auxiliary if given.kind not in DATED]
        dated = [Auxiliary(file.kind, file.path, file.month) for file in self._dated_grids(unit)]
        return replace(
            self._template, inputs=inputs, auxiliary=lasting + dated, share=Share(frozenset(unit.owns), unit.nodes)
        )

    def _key(self, unit: Unit) -> str:
        """Of all that the unit's products depend on."""
        inputs = [
            (self._relative(file.path), self._signature(file.path), file.path in unit.owns) for file in unit.reads
        ]
        dated = [self._grid_key(file) for file in self._dated_grids(unit)]
        return digest(repr((self._settings, self._lasting_grids, dated, unit.orbit, inputs)).encode())

    def _dated_grids(self, unit: Unit) -> list[GridFile]:
        """A day's concentration counts only for the units near that day."""
        span = min(file.start for file in unit.reads), max(file.stop for file in unit.reads)
        return [file for series in self._library.series.values() for file in series.near(*span)]

    @cached_property
    def _lasting_grids(self) -> str:
        files = [file for kind, files in self._library.files.items() if kind not in DATED for file in files]
        return digest(repr([self._grid_key(file) for file in files if file.path != GEOID]).encode())

    def _grid_key(self, file: GridFile) -> tuple[str, int, str, list[str]]:
        return file.kind, file.month, file.path.name, [self._signature(path) for path in files_behind(file.path)]

    def _relative(self, path: Path) -> str:
        return str(path).removeprefix(f"{self._folder}/")

    def _facts(self, journal: Journal) -> dict[Path, Facts]:
        stored = ((self._folder / name, facts) for unit in journal.history for name, facts in unit.facts.items())
        return {path: Facts(f.start, f.stop, f.nodes) for path, f in stored if f.signature == self._signature(path)}

    def _record(self, key: str, unit: Unit, outcome: Outcome | BaseException, journal: Journal, report: Report) -> None:
        if isinstance(outcome, OutputError):
            raise outcome  # a full disk would fail every other unit too
        if isinstance(outcome, BaseException):
            report.unfinished[key] = (unit.orbit, str(outcome) if isinstance(outcome, Ipf2Error) else repr(outcome))
            log.error("orbit %d: %s", *report.unfinished[key])
            return
        products = [
            StoredProduct(
                str(p.product_type), {f.name: signature(f) for f in p.files}, p.records, p.usable, p.start, p.stop
            )
            for p in outcome.products
        ]
        facts = {
            self._relative(p): StoredFacts(self._signature(p), *outcome.facts[p])
            for p in unit.owns
            if p in outcome.facts
        }
        failures = [(error.source, error.cause) for error in outcome.failures]
        journal.add(Finished(key, unit.orbit, products, failures, sorted(outcome.missing), facts))
        report.done.add(key)

    def _remove_superseded(self, journal: Journal, current: Iterable[StoredProduct]) -> None:
        """A product made again may get another name, as when its orbit has grown. The old one then goes."""
        names: set[str] = set()
        spans = defaultdict(list)
        for product in current:
            names |= product.files.keys()
            spans[_family(product)].append((product.start, product.stop))
        for old in (product for unit in journal.history for product in unit.products):
            if names.isdisjoint(old.files) and journal.is_intact(old):
                middle = (old.start + old.stop) / 2
                if any(
                    start <= middle <= stop or old.start <= (start + stop) / 2 <= old.stop
                    for start, stop in spans[_family(old)]
                ):
                    for name in reversed(old.files):
                        with blaming(self._output / name, OutputError):
                            remove(self._output / name)


def _family(product: StoredProduct) -> tuple[str, str]:
    """Its type and format, which the letter of its version tells."""
    return product.product_type, next(iter(product.files))[51:52]
