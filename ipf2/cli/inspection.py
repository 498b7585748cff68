"""The commands that look at products.

The command that compares two products.

The commands for auxiliary grids.
"""

import logging
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipf2.cli.options import PATH, Given, Settings, configuration, configured, grids_of, threaded, with_grids
from ipf2.cli.printing import messages, say, table
from ipf2.core.errors import InputError

if TYPE_CHECKING:
    from ipf2.analysis.compare.all_variables import FullComparison, VariableDifference
    from ipf2.analysis.compare.by_class import Comparison


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def info(products: tuple[Path, ...]) -> int:
    """Describe an L1b, L2, GDR or swath, ours or ESA's."""
    from ipf2.analysis.inspection import describe
    from ipf2.settings.config import default_config
    from ipf2.storage.finding import find_products

    failures: list[InputError] = []
    with messages():
        for source in find_products(products, failures.append):
            try:
                table(describe(source, default_config()), left=2)
                say()
            except InputError as error:
                failures.append(error)
    for failure in failures:
        say(f"error: {failure}", err=True)
    return int(bool(failures))


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def check(products: tuple[Path, ...]) -> int:
    """Verify sizes, offsets, headers, time order and value ranges. Exit code 1 if any product has a fault."""
    from ipf2.analysis.inspection import check_product
    from ipf2.storage.finding import find_products

    failures: list[InputError] = []
    faulty = False
    for source in find_products(products, failures.append):
        faults = check_product(source)
        faulty |= bool(faults)
        for fault in faults or ["ok"]:
            say(f"{source}: {fault}")
    for failure in failures:
        say(str(failure))
    return int(faulty or bool(failures))


@click.command()
@click.argument("product", type=PATH)
@click.option(
    "-o", "--output", metavar="FILE", type=PATH, help="A .png, .pdf or .svg.  [default: PRODUCT's name, here]"
)
@click.option("--record", type=int, help="For an L1b: the echo to show, from 0.")
@click.option(
    "--variable", metavar="NAME", help="For a grid or a series: the one to show.  [default: each quantity with data]"
)
@click.option(
    "--month", metavar="YYYY-MM", help="For a grid: a month of the period to show.  [default: the last with data]"
)
@click.option("--limits", metavar="LOW,HIGH", help="The ends of the first map's colours, or of a series' first axis.")
@click.option(
    "--region", metavar="W,S,E,N|FILE", help="For a grid or crossovers: a box or polygons, to draw their outlines."
)
@configured
@with_grids
@threaded
def plot(
    product: Path,
    output: Path | None,
    record: int | None,
    variable: str | None,
    month: str | None,
    limits: str | None,
    region: str | None,
    config: tuple[str, ...],
    settings: list[tuple[str, str]],
    aux: dict[str, list[Path]],
) -> None:
    """Draw an L2, GDR or swath along its track, a grid as a map, or an L1b as a radargram with one echo and its fit.

    It also draws the tables of `crossovers` and `series`.
    With --aux dem=PATH, an L2's heights are compared with that DEM.
    """
    from ipf2.plot import plot, save

    chosen = configuration(config, settings)
    with messages(logging.ERROR):
        ends: Any = limits.split(",") if limits else None
        figure = plot(
            product, chosen, aux=aux, record=record, variable=variable, month=month, limits=ends, region=region
        )
    name = Path(f"{product.absolute().stem}.png")
    say(str(save(figure, output / name if output and output.is_dir() else output or name)))


_WIDTH = 110


@click.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option("--all", "everything", is_flag=True, help="Report every variable, flag and header value that both have.")
@configured
@with_grids
@threaded
def compare(
    a: Path,
    b: Path,
    everything: bool,
    config: tuple[str, ...],
    settings: list[tuple[str, str]],
    aux: Given,
) -> None:
    """Match two products by time, and report A − B and their agreement, by B's surface class.

    An L1b is processed first, with --config, --set and --aux. So to check ipf2 against ESA, give an L1b and ESA's L2
    of it.
    """
    from ipf2 import api
    from ipf2.analysis.compare import by_class
    from ipf2.core.track import Track

    chosen = configuration(config, settings)
    result: Comparison | FullComparison
    with messages():
        if everything:
            result = api.compare_all(a, b, chosen, aux=aux)
        else:
            read = [api.read(path, chosen) for path in (a, b)]
            result = by_class.compare(*(r if isinstance(r, Track) else api.process(r, chosen, aux=aux) for r in read))
    if not result.matched:
        raise InputError(a, f"it has no record at the time of any in {b}")
    say(f"{result.matched} records matched; {result.only_in_a} only in A, {result.only_in_b} only in B")
    if isinstance(result, by_class.Comparison):
        _by_class(result)
    else:
        _in_full(result)


def _by_class(result: "Comparison") -> None:
    from ipf2.core.track import Track

    units = {name: column.unit for name, column in Track.columns().items()}
    for name, group in result.groups.items():
        shares = dict(group.agreement)
        if "freeboard" not in group.differences and shares["has_freeboard"] == 1:  # neither has any
            del shares["has_freeboard"]
        agreement = ", ".join(f"{what.replace('_', ' ')} {100 * share:.1f} %" for what, share in shares.items())
        say()
        say(f"{name}: {group.records} records; they agree on {agreement}")
        rows = [
            (
                f"  {quantity} ({units.get(quantity, 'm')})".removesuffix(" (1)"),
                found.records,
                *(f"{value:z.4f}" for value in found[1:]),
            )
            for quantity, found in group.differences.items()
        ]
        table([("  A − B", "records", "median", "mean", "robust s.d.", "s.d."), *rows])
    _section(("flags that differ", "records"), [(flag, f"{100 * share:.1f} %") for flag, share in result.flags.items()])


def _in_full(result: "FullComparison") -> None:
    variables, flags, header = result.variables, result.flags, result.header
    _section(
        ("variables that differ", "unit", "records", "equal", "median A − B", "largest", "only in A", "only in B"),
        [(name, *_cells(found)) for name, found in variables.items() if not found.agrees],
        left=2,
    )
    _section(
        ("flags that differ", "records", "raised in both", "only in A", "only in B"),
        [
            (name, bit.records, bit.in_both, bit.only_in_a, bit.only_in_b)
            for name, bit in flags.items()
            if not bit.agrees
        ],
    )
    _section(("header values that differ", "A", "B"), [(name, a, b) for name, (a, b) in header.items() if a != b])
    _names("variables that agree exactly", [name for name, found in variables.items() if found.agrees])
    words: dict[str, list[str]] = {}
    for word, _, meaning in (name.partition(".") for name, bit in flags.items() if bit.agrees):
        words.setdefault(word, []).append(meaning)
    if words:
        say()
        say(f"raised flags that agree exactly ({sum(map(len, words.values()))})")
        for word, meanings in words.items():
            _wrapped(f"{word}: {', '.join(meanings)}", "    ")
    _names("header values that agree", [name for name, (a, b) in header.items() if a == b])
    say()
    say(
        f"{len(result.left_out)} variables are left out: they are empty in both, or do not apply to the mode or surface"
    )


def _cells(found: "VariableDifference") -> tuple[object, ...]:
    figures = ("-",) * 3
    if found.records:
        share = 1000 * found.equal // found.records / 10  # rounded down, so that 100 means all
        figures = f"{share:.1f} %", f"{found.median:z.5g}", f"{found.largest:z.5g}"
    return found.unit, found.records, *figures, found.only_in_a, found.only_in_b


def _section(heads: tuple[str, ...], rows: Iterable[tuple[object, ...]], left: int = 1) -> None:
    if indented := [(f"  {name}", *cells) for name, *cells in rows]:
        say()
        table([heads, *indented], left)


def _names(title: str, names: list[str]) -> None:
    if names:
        say()
        say(f"{title} ({len(names)})")
        _wrapped(", ".join(names), "  ")


def _wrapped(text: str, indent: str) -> None:
    for line in textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent=indent):
        say(line)


@click.group()
def aux() -> None:
    """Look at and prepare auxiliary grids."""


@aux.command()
@click.argument("dem", type=PATH)
@click.option("-o", "--output", metavar="FILE", type=PATH, required=True, help="The netCDF file to write.")
@configured
def slope(dem: Path, output: Path, config: tuple[str, ...], settings: Settings) -> None:
    """Make a slope model from a DEM. It gives the same slopes as the DEM, and is quicker to read."""
    from ipf2.pipeline.export import write_slope_model

    write_slope_model(dem, output, configuration(config, settings))
    say(str(output))


@aux.command("info")
@click.argument("grids", metavar="KIND=PATH...", nargs=-1, required=True, callback=grids_of)
@configured
def aux_info(grids: Given, config: tuple[str, ...], settings: Settings) -> int:
    """Say of each file whether it is used, and how it is understood. Exit code 1 if any is refused."""
    from ipf2.auxiliary.catalogue.descriptions import describe_kind
    from ipf2.auxiliary.readers.any_format import given_as
    from ipf2.corrections.sources import AuxiliaryData

    given, told = [given_as(kind, path) for kind, paths in grids.items() for path in paths], set()
    with messages(), AuxiliaryData(given, configuration(config, settings)) as library:
        for file in (file for kind in grids for file in describe_kind(library, kind)):
            say(f"{file.source}: {file.status}")
            table([(f"  {label}", text) for label, text in file.facts], left=2)
            told.add(file.source)
        for problem in library.problems.values():
            if problem.source not in told:
                say(f"{problem.source}: refused: {problem.cause}")
    return int(bool(library.problems))


COMMANDS = (info, check, plot, compare, aux)
