"""What came of a campaign."""

import json
from dataclasses import dataclass, field
from typing import Any

from ipf2.auxiliary.usage import Usage, total
from ipf2.campaign.state import FORMAT_VERSION, Finished, StoredProduct
from ipf2.core.errors import InputError
from ipf2.products.tally import Tally, summed


@dataclass
class Report:
    """The units of the final plan by key, which of them this run did, and what went wrong.

    An `unfinished` unit has an orbit and a cause. It is among the `units` too if it made some of its products.
    """

    units: dict[str, Finished] = field(default_factory=dict)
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
        found = [(error.source, error.cause) for error in self.unreadable]
        return sorted({*found, *(failure for unit in self.units.values() for failure in unit.failures)})

    @property
    def missing(self) -> set[str]:
        return {kind for unit in self.units.values() for kind in unit.missing}

    @property
    def missing_in(self) -> dict[str, list[str]]:
        """For each kind of grid, the inputs that lacked it."""
        units = self.units.values()
        return {
            kind: sorted(name for u in units for name in u.missing_in.get(kind, ())) for kind in sorted(self.missing)
        }

    @property
    def usage(self) -> Usage:
        return total(unit.usage for unit in self.units.values() if unit.usage)

    @property
    def verdicts(self) -> Tally:
        return summed(unit.verdicts for unit in self.units.values())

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
