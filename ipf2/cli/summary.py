"""The summary that `process`, `update` and `campaign` print at the end."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ipf2.auxiliary.kinds import CORRECTION_KINDS
from ipf2.auxiliary.usage import Usage
from ipf2.cli.printing import print_table, report_failures, say
from ipf2.core.errors import join_names
from ipf2.core.header import ProductType
from ipf2.pipeline.job import Outcome
from ipf2.pipeline.orchestrator import CONSEQUENCES
from ipf2.products.writing import VALID, ValidityCounts, sum_counts

_REASONS_SHOWN = 3
_FILES_SHOWN = 3


def summarise_job(outcome: Outcome, folder: Path, wants_swath: bool = False) -> None:
    products = ((product.product_type, product.records) for product in outcome.products)
    validity = sum_counts(outcome.verdicts.values())
    failures = len(outcome.failures)
    summarise(products, validity, outcome.missing_in, outcome.grids, outcome.usage, failures, folder, wants_swath)


def summarise(
    products: Iterable[tuple[str, int]],
    validity: ValidityCounts,
    missing_in: Mapping[str, list[str]],
    grids: Sequence[str],
    usage: Usage,
    failures: int,
    folder: Path,
    wants_swath: bool = False,
) -> None:
    """Print the summary. `products` gives each one's type and record count, and `grids` a line for each --aux input."""
    files, records = Counter[str](), Counter[str]()
    for product_type, count in products:
        files[product_type] += 1
        records[product_type] += count
    if files:
        print_table([("type", "products", "records"), *((kind, files[kind], records[kind]) for kind in files)])
    if validity:
        say()
        _print_validity(validity)
        say()
    for line in filter(None, [usage.biases_line, *grids]):
        say(line)
    say(f"Products are in {folder}" if files else "No product was made.")
    if wants_swath and files and ProductType.SWATH not in files:
        say("No swath was made: it needs SARin L1b with coherent waveforms over land, within any selection.")
    report_failures(failures)
    for kind, names in sorted(missing_in.items()):
        supply = "--aux dem=PATH or --aux slope=PATH" if kind == "slope" else f"--aux {kind}=PATH"
        what = "source" if kind in CORRECTION_KINDS else "grid"
        if share := usage.share_lacking(kind):
            say(f"No {kind} for {share}; for those, {CONSEQUENCES[kind]}. Another {what} may fill the gap: {supply}")
        else:
            say(f"Missing {kind}: {CONSEQUENCES[kind]}. Supply a {what} that covers the place and date with {supply}")
        if names:
            say(f"  Affected files: {join_names(names, _FILES_SHOWN)}")


def _print_validity(validity: ValidityCounts) -> None:
    for quantity, counts in validity.items():
        total, valid = sum(counts.values()), counts.get(VALID, 0)
        reasons = [f"{count} {name}" for name, count in counts.items() if name != VALID]
        commonest = ", ".join(reasons[:_REASONS_SHOWN]) + (" and others" if len(reasons) > _REASONS_SHOWN else "")
        plural = quantity.replace("_", " ") + ("es" if quantity.endswith("s") else "s")
        line = f"Valid {plural}: {valid} of {total} ({100 * valid / total:.1f} %)"
        say(f"{line}; not valid: {commonest}" if commonest else line)
