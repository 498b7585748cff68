"""Run a campaign: plan its units, skip those that the journal shows as finished, submit the rest, and report."""

import json
import logging
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import msgspec

from ipf2.auxiliary import usage
from ipf2.auxiliary.catalogue.descriptions import origins_in
from ipf2.auxiliary.kinds import CORRECTION_KINDS, DATED_KINDS, Auxiliary, CorrectionSource
from ipf2.auxiliary.readers.any_format import GridFile
from ipf2.auxiliary.usage import Usage, total_usage
from ipf2.campaign.cluster import connect, run_all
from ipf2.campaign.inventory import Inventory, OutputFolder
from ipf2.campaign.journal import FORMAT_VERSION, FinishedUnit, Journal, StoredFacts, StoredProduct, open_journal
from ipf2.campaign.planning import InputFile, Timeline, Unit, plan, timeline_of
from ipf2.core.echoes import POWER_FAULT, has_power_fault
from ipf2.core.errors import InputError, Ipf2Error, OutputError, UnavailableError, is_transient
from ipf2.core.header import ProductType
from ipf2.core.process import Progress
from ipf2.core.time import fixed_processing_time
from ipf2.core.version import __version__
from ipf2.corrections.sources import AuxiliaryData
from ipf2.formats.names import times_in_file_name
from ipf2.pipeline.job import CampaignShare, Input, Job, Outcome
from ipf2.products.selection import EVERYTHING
from ipf2.products.writing import ValidityCounts, sum_counts
from ipf2.runtime.threads import thread_count
from ipf2.settings.presets import to_yaml
from ipf2.storage.atomic import publish
from ipf2.storage.files import CHANGED, digest, signature
from ipf2.storage.gdal import with_vrt_sources

log = logging.getLogger(__name__)

REPORT = "campaign.json"
_MOST_ROUNDS = 4
_TRIES = 2  # in one run, of a unit whose failure may be temporary


@dataclass
class Report:
    """A campaign's result: the `units` of the final plan by key, those `done` in this run, and what went wrong.

    An `unfinished` unit has an orbit and a cause. It is among the `units` too if it made some of its products.
    """

    units: dict[str, FinishedUnit] = field(default_factory=dict)
    done: set[str] = field(default_factory=set)
    unfinished: dict[str, tuple[int, str]] = field(default_factory=dict)
    unreadable: list[InputError] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    stale: list[str] = field(default_factory=list)
    withdrawn: dict[str, list[str]] = field(default_factory=dict)
    grids: list[str] = field(default_factory=list)

    @property
    def products(self) -> list[StoredProduct]:
        return [product for unit in self.units.values() for product in unit.products]

    @property
    def failures(self) -> list[tuple[str, str]]:
        """Each bad file once, with the cause."""
        unreadable = [(error.source, error.cause) for error in self.unreadable]
        return sorted({*unreadable, *(failure for unit in self.units.values() for failure in unit.failures)})

    @property
    def missing(self) -> set[str]:
        return {kind for unit in self.units.values() for kind in unit.missing}

    @property
    def missing_in(self) -> dict[str, list[str]]:
        """For each kind of auxiliary data, the inputs that lacked it."""
        units = self.units.values()
        return {
            kind: sorted(name for u in units for name in u.missing_in.get(kind, ())) for kind in sorted(self.missing)
        }

    @property
    def usage(self) -> Usage:
        return total_usage(unit.usage for unit in self.units.values() if unit.usage)

    @property
    def verdicts(self) -> ValidityCounts:
        return sum_counts(unit.verdicts for unit in self.units.values())

    @property
    def statuses(self) -> list[dict[str, Any]]:
        finished = [
            {"orbit": unit.orbit, "status": "done" if key in self.done else "skipped"}
            for key, unit in self.units.items()
            if key not in self.unfinished
        ]
        return finished + [{"orbit": n, "status": "failed", "cause": cause} for n, cause in self.unfinished.values()]

    def to_json(self) -> str:
        content: dict[str, Any] = {
            "version": FORMAT_VERSION,
            "units": self.statuses,
            "products": [
                {"type": p.product_type, "files": list(p.files), "records": p.records, "usable": p.usable}
                for p in self.products
            ],
            "failures": [{"file": file, "cause": cause} for file, cause in self.failures],
            "missing_grids": sorted(self.missing),
            "missing_in": self.missing_in,
            "grids": self.grids,
            "verdicts": self.verdicts,
            "removed": self.removed,
            "stale": self.stale,
            "withdrawn": [{"file": name, "inputs": inputs} for name, inputs in self.withdrawn.items()],
        }
        return json.dumps(content, indent=1) + "\n"


class Campaign:
    """A campaign over a folder. `template` is the job of `process`, with no inputs and with absolute paths."""

    def __init__(self, folder: Path, template: Job) -> None:
        self._folder, self._output = folder.absolute(), next(iter(template.outputs.values())).folder
        self._template = replace(template, threads=1, created=fixed_processing_time())
        template.check()
        with AuxiliaryData(template.auxiliary, template.config) as self._library:
            self._library.raise_problems()
            for series in self._library.series.values():
                series.check_dates()
            self._origins = origins_in(self._library)
        self._signature = cache(signature)
        self._stopped_by: dict[str, BaseException] = {}
        settings = (__version__, template.config.name, to_yaml(template.config), template.form, *template.outputs)
        self._settings = digest(repr((settings, template.selection)).encode())

    def run(self, scheduler: str | None = None, workers: int | None = None, progress: Progress | None = None) -> Report:
        """Run the pending units, and return the report. No cluster is started if there is nothing to do."""
        report, tries = Report(), Counter[str]()
        self._inventory = Inventory(self._folder, report.unreadable)
        with open_journal(self._output) as journal, ExitStack() as stack:
            self._inventory.recall(journal.history)
            client, existing = None, OutputFolder(self._output)
            present = sorted(self._inventory.own + self._inventory.adopted)
            timeline = timeline_of(present, self._template.config.product.orbit_period_s)
            files = sorted([*present, *filter(existing.has_l2_of, self._inventory.unavailable)])
            # Reading a file may show that its name misled the plan, which is then made again.
            for _ in range(_MOST_ROUNDS):
                units = self._plan(files, timeline, journal)
                pending = [key for key in units if tries[key] < _TRIES and not journal.is_done(key)]
                if not pending:
                    break
                client = client or stack.enter_context(connect(scheduler, min(workers or thread_count(), len(pending))))
                jobs = ((key, self._job(units[key], existing)) for key in pending)
                for count, (key, outcome) in enumerate(run_all(client, jobs), 1):
                    is_fatal = isinstance(outcome, BaseException) and not is_transient(outcome)
                    tries[key] += _TRIES if is_fatal else 1
                    self._record(key, units[key], outcome, journal, report)
                    if progress:
                        progress(len(units) - len(pending) + count, len(units))
            self._conclude(units, journal, report)
        return report

    def _plan(self, files: list[InputFile], timeline: Timeline, journal: Journal) -> dict[str, Unit]:
        """Return, by key, the units that read something under the input folder."""
        facts, own = self._inventory.facts(files, journal.history), {file.path for file in self._inventory.own}
        units = plan(files, timeline, facts, ProductType.GDR_2B in self._template.outputs, self._template.config)
        own -= {file.path for file in files if self._template.selection.is_outside(file.start, file.stop)}
        return {self._key(unit): unit for unit in units if any(file.path in own for file in unit.reads)}

    def _job(self, unit: Unit, existing: OutputFolder) -> Job:
        inputs = [Input(file.path) for file in unit.reads]
        static = [given for given in self._template.auxiliary if given.kind not in (*DATED_KINDS, *CORRECTION_KINDS)]
        sources = [source for sources in self._library.sources.values() for source in sources]
        parts = [given for source in sources for given in source.inputs_for(*_span_of(unit))]
        dated = [Auxiliary(f.kind, f.path, f.month, f.constant, f.named, f.origin) for f in self._dated_grids(unit)]
        needed = frozenset(file.path for file in unit.reads if existing.has_l2_of(file))
        share = CampaignShare(frozenset(unit.owns), unit.nodes, needed)
        return replace(self._template, inputs=inputs, auxiliary=static + parts + dated, share=share)

    def _key(self, unit: Unit) -> str:
        """Return the journal key: a digest of all that the unit's products depend on, without folder names."""
        inputs = sorted(
            (file.path.name, self._inventory.signature(file.path), file.path in unit.owns) for file in unit.reads
        )
        dated = [self._grid_key(file) for file in self._dated_grids(unit)]
        for kind, sources in self._library.sources.items():
            dated.append((kind, 0, "", [mark for source in sources for mark in self._source_signatures(source, unit)]))
        return digest(repr((self._settings, self._static_grids, dated, unit.orbit, inputs)).encode())

    def _source_signatures(self, source: CorrectionSource, unit: Unit) -> list[str]:
        """Identify the correction files for the unit's time. A constant or `l1b` has none, and goes by its name."""
        files = [f"{path.name} {self._signature(path)}" for path in source.files_for(*_span_of(unit))]
        return [source.name] if source.may_be_idle else files

    def _dated_grids(self, unit: Unit) -> list[GridFile]:
        """Return the dated grids near the unit's time. Snow takes the months around, as it may lie between two."""
        return [
            file
            for kind, series in self._library.series.items()
            for file in series.near(*_span_of(unit), months_around=kind == "snow")
            if file not in self._library.passed_over
        ]

    @cached_property
    def _static_grids(self) -> str:
        files = [file for kind, files in self._library.files.items() if kind not in DATED_KINDS for file in files]
        return digest(repr([self._grid_key(file) for file in files if not file.is_built_in]).encode())

    def _grid_key(self, file: GridFile) -> tuple[str, int, str, list[str]]:
        behind = with_vrt_sources(file.path) if file.constant is None else []  # a constant's name holds its value
        return file.kind, file.expected.month, file.path.name, [self._signature(path) for path in behind]

    def _relative(self, path: Path) -> str:
        return str(path).removeprefix(f"{self._folder}/")

    def _record(self, key: str, unit: Unit, outcome: Outcome | BaseException, journal: Journal, report: Report) -> None:
        if isinstance(outcome, OutputError):
            raise outcome  # a full disk would fail every other unit too
        if isinstance(outcome, BaseException):
            self._stopped_by[key] = outcome
            report.unfinished[key] = (unit.orbit, str(outcome) if isinstance(outcome, Ipf2Error) else repr(outcome))
            return
        self._stopped_by.pop(key, None)
        report.unfinished.pop(key, None)
        # A file that was swapped for a while may come back with the signature that the key holds.
        changed = [f.path for f in unit.reads if signature(f.path) != self._inventory.signature(f.path)]
        temporary = [*filter(is_transient, outcome.failures), *(UnavailableError(path, CHANGED) for path in changed)]
        if temporary:
            report.unfinished[key] = (unit.orbit, str(temporary[0]))
        journal.add(self._journal_entry(key, unit, outcome, retry=bool(temporary)))
        report.done.add(key)

    def _journal_entry(self, key: str, unit: Unit, outcome: Outcome, retry: bool) -> FinishedUnit:
        products = [
            StoredProduct(
                str(p.product_type), {f.name: signature(f) for f in p.files}, p.records, p.usable, p.start, p.stop
            )
            for p in outcome.products
        ]
        facts = {
            self._relative(p): StoredFacts(self._inventory.signature(p), *outcome.facts[p], tuple(outcome.names[p]))
            for p in unit.owns
            if p in outcome.facts
        }
        failures = [(error.source, error.cause) for error in outcome.failures]
        read = tuple(name for names in outcome.names.values() for name in names)
        missing, root = sorted(outcome.missing), str(self._folder)
        finished = FinishedUnit(key, unit.orbit, products, failures, missing, facts, root=root, read=read, retry=retry)
        return msgspec.structs.replace(
            finished, missing_in=outcome.missing_in, verdicts=sum_counts(outcome.verdicts.values()), usage=outcome.usage
        )

    def _note_moves(self, unit: Unit, finished: FinishedUnit, journal: Journal) -> None:
        """Journal the new paths of a skipped unit's inputs, so that a later run over a subfolder can find them."""
        places = {(path.name, self._inventory.signature(path)): path for path in unit.owns}
        facts = {Path(finished.root, name): each for name, each in finished.facts.items()}
        if not facts.keys() <= set(unit.owns):
            moved = {self._relative(places.get((p.name, each.signature), p)): each for p, each in facts.items()}
            journal.add(msgspec.structs.replace(finished, root=str(self._folder), facts=moved))

    def _conclude(self, units: dict[str, Unit], journal: Journal, report: Report) -> None:
        """Remove superseded products from the output folder, and publish the report."""
        report.unfinished = {key: failed for key, failed in report.unfinished.items() if key in units}
        for failed in report.unfinished.values():
            log.error("orbit %d is left for the next run: %s", *failed)
        for key, unit in units.items():
            if key not in self._stopped_by:
                self._note_moves(unit, journal.units[key], journal)
                report.units[key] = journal.units[key]
            elif isinstance(error := self._stopped_by[key], InputError):
                report.unreadable.append(error)
        if any(unit.usage for unit in report.units.values()):
            report.grids = usage.report(self._origins, report.usage)
        published, inventory = OutputFolder(self._output), self._inventory
        withdrawn = {name for facts in inventory.withdrawn.values() for name in facts.names}
        is_selected = self._template.selection != EVERYTHING
        report.removed, report.stale = published.remove_superseded(report.units.values(), withdrawn, is_selected)
        read = {name for unit in report.units.values() for name in unit.read}
        if faulty := sorted(name for name in read if has_power_fault(name, (times_in_file_name(name) or (0.0,))[0])):
            log.warning("%d inputs, from %s on: %s", len(faulty), faulty[0], POWER_FAULT)
        gone = {file: facts for file, facts in inventory.withdrawn.items() if not read.issuperset(facts.names)}
        report.withdrawn = OutputFolder(self._output).made_from(gone | inventory.unavailable)
        if report.withdrawn:
            text = "%d products are of inputs that are gone; they are kept, and listed in %s"
            log.warning(text, len(report.withdrawn), REPORT)
        publish(self._output / REPORT, report.to_json().encode())


def _span_of(unit: Unit) -> tuple[float, float]:
    return min(file.start for file in unit.reads), max(file.stop for file in unit.reads)
