"""The commands that inspect products and auxiliary data: `info`, `check`, `plot`, `compare` and `aux`."""

import logging
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipf2.cli.options import (
    PATH,
    AuxSources,
    SettingPairs,
    aux_option,
    config_from,
    config_options,
    parse_aux,
    threads_option,
)
from ipf2.cli.printing import print_table, say, show_messages
from ipf2.core.errors import InputError

if TYPE_CHECKING:
    from ipf2.analysis.compare.all_variables import FullComparison, VariableDifference
    from ipf2.analysis.compare.by_class import Comparison

_WIDTH = 110  # of wrapped lists of names


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def info(products: tuple[Path, ...]) -> int:
    """Describe an L1b, L2, GDR or swath, ipf2's or ESA's."""
    from ipf2.analysis.inspection import describe
    from ipf2.settings.config import default_config
    from ipf2.storage.finding import find_products

    failures: list[InputError] = []
    with show_messages():
        for source in find_products(products, failures.append):
            try:
                print_table(describe(source, default_config()), left=2)
                say()
            except InputError as error:
                failures.append(error)
    for failure in failures:
        say(f"error: {failure}", err=True)
    return int(bool(failures))


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def check(products: tuple[Path, ...]) -> int:
    """Check the integrity of products.

    This verifies sizes, offsets, headers, time order and value ranges. The exit code is 1 if any product fails.
    """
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
    "-o",
    "--output",
    metavar="FILE",
    type=PATH,
    help="A .png, .pdf or .svg file.  [default: PRODUCT's name, in this folder]",
)
@click.option("--record", type=int, help="For an L1b: the waveform to show, counted from 0.")
@click.option(
    "--variable",
    metavar="NAME",
    help="For a grid or a series: the variable to show.  [default: each quantity with data]",
)
@click.option(
    "--month", metavar="YYYY-MM", help="For a grid: a month of the period to show.  [default: the last with data]"
)
@click.option("--limits", metavar="LOW,HIGH", help="The first map's colour range, or a series' first axis range.")
@click.option("--region", metavar="W,S,E,N|FILE", help="For a grid or crossovers: a box or polygons to outline.")
@config_options
@aux_option
@threads_option
def plot(
    product: Path,
    output: Path | None,
    record: int | None,
    variable: str | None,
    month: str | None,
    limits: str | None,
    region: str | None,
    config: tuple[str, ...],
    settings: SettingPairs,
    aux: dict[str, list[Path]],
) -> None:
    """Plot a product, a grid or a table of results.

    An L2, GDR or swath is drawn along its track, a gridded product as maps, and an L1b as a radargram with one waveform
    and its fit. The tables of `crossovers` and `series` can be plotted too. With --aux dem=PATH, the heights of an L2
    are compared with that DEM.
    """
    from ipf2.plot import plot, save

    effective = config_from(config, settings)
    with show_messages(logging.ERROR):
        bounds: Any = limits.split(",") if limits else None
        figure = plot(
            product, effective, aux=aux, record=record, variable=variable, month=month, limits=bounds, region=region
        )
    if output is None or output.is_dir():
        output = (output or Path()) / f"{product.absolute().stem}.png"
    say(str(save(figure, output)))


@click.command()
@click.argument("a", type=PATH)
@click.argument("b", type=PATH)
@click.option("--all", "everything", is_flag=True, help="Report every variable, flag and header value that both have.")
@config_options
@aux_option
@threads_option
def compare(
    a: Path, b: Path, everything: bool, config: tuple[str, ...], settings: SettingPairs, aux: AuxSources
) -> None:
    """Compare two products record by record.

    Records are matched by time, and A − B is reported for each surface class of B. An L1b is processed first, with
    --config, --set and --aux. So to check ipf2 against ESA, give an L1b and ESA's L2 of it.
    """
    from ipf2 import api
    from ipf2.analysis.compare import by_class
    from ipf2.core.track import Track

    effective = config_from(config, settings)
    result: Comparison | FullComparison
    with show_messages():
        if everything:
            result = api.compare_all(a, b, effective, aux=aux)
        else:
            read = [api.read(path, effective) for path in (a, b)]
            result = by_class.compare(
                *(r if isinstance(r, Track) else api.process(r, effective, aux=aux) for r in read)
            )
    if not result.matched:
        raise InputError(a, f"it has no record at the time of any in {b}")
    say(f"{result.matched} records matched; {result.only_in_a} only in A, {result.only_in_b} only in B")
    if isinstance(result, by_class.Comparison):
        _print_by_class(result)
    else:
        _print_all_variables(result)


def _print_by_class(result: "Comparison") -> None:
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
                difference.records,
                *(f"{value:z.4f}" for value in difference[1:]),
            )
            for quantity, difference in group.differences.items()
        ]
        print_table([("  A − B", "records", "median", "mean", "NMAD", "s.d."), *rows])
    _print_section(
        ("flags that differ", "records"), [(flag, f"{100 * share:.1f} %") for flag, share in result.flags.items()]
    )


def _print_all_variables(result: "FullComparison") -> None:
    variables, flags, header = result.variables, result.flags, result.header
    _print_section(
        ("variables that differ", "unit", "records", "equal", "median A − B", "largest", "only in A", "only in B"),
        [(name, *_difference_cells(difference)) for name, difference in variables.items() if not difference.agrees],
        left=2,
    )
    _print_section(
        ("flags that differ", "records", "raised in both", "only in A", "only in B"),
        [
            (name, bit.records, bit.in_both, bit.only_in_a, bit.only_in_b)
            for name, bit in flags.items()
            if not bit.agrees
        ],
    )
    _print_section(("header values that differ", "A", "B"), [(name, a, b) for name, (a, b) in header.items() if a != b])
    _print_names("variables that agree exactly", [name for name, difference in variables.items() if difference.agrees])
    words: dict[str, list[str]] = {}
    for word, _, meaning in (name.partition(".") for name, bit in flags.items() if bit.agrees):
        words.setdefault(word, []).append(meaning)
    if words:
        say()
        say(f"raised flags that agree exactly ({sum(map(len, words.values()))})")
        for word, meanings in words.items():
            _print_wrapped(f"{word}: {', '.join(meanings)}", "    ")
    _print_names("header values that agree", [name for name, (a, b) in header.items() if a == b])
    say()
    say(
        f"{len(result.left_out)} variables are left out: they are empty in both, or do not apply to the mode or surface"
    )


def _difference_cells(difference: "VariableDifference") -> tuple[object, ...]:
    figures = ("-",) * 3
    if difference.records:
        share = 1000 * difference.equal // difference.records / 10  # rounded down, so that 100 means all
        figures = f"{share:.1f} %", f"{difference.median:z.5g}", f"{difference.largest:z.5g}"
    return difference.unit, difference.records, *figures, difference.only_in_a, difference.only_in_b


def _print_section(headings: tuple[str, ...], rows: Iterable[tuple[object, ...]], left: int = 1) -> None:
    if indented := [(f"  {name}", *cells) for name, *cells in rows]:
        say()
        print_table([headings, *indented], left)


def _print_names(title: str, names: list[str]) -> None:
    if names:
        say()
        say(f"{title} ({len(names)})")
        _print_wrapped(", ".join(names), "  ")


def _print_wrapped(text: str, indent: str) -> None:
    for line in textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent=indent):
        say(line)


@click.group()
def aux() -> None:
    """Inspect and prepare auxiliary data."""


@aux.command()
@click.argument("dem", type=PATH)
@click.option("-o", "--output", metavar="FILE", type=PATH, required=True, help="The netCDF file to write.")
@config_options
def slope(dem: Path, output: Path, config: tuple[str, ...], settings: SettingPairs) -> None:
    """Make a slope model from a DEM.

    The model gives the same slopes as the DEM, and is faster to read.
    """
    from ipf2.pipeline.export import write_slope_model

    write_slope_model(dem, output, config_from(config, settings))
    say(str(output))


@aux.command("info")
@click.argument("grids", metavar="KIND=PATH...", nargs=-1, required=True, callback=parse_aux)
@config_options
def aux_info(grids: AuxSources, config: tuple[str, ...], settings: SettingPairs) -> int:
    """Show how each auxiliary file is read.

    The exit code is 1 if any file is refused.
    """
    from ipf2.auxiliary.catalogue.descriptions import describe_kind
    from ipf2.auxiliary.readers.any_format import parse_aux_entry
    from ipf2.corrections.sources import AuxiliaryData

    given = [parse_aux_entry(kind, path) for kind, paths in grids.items() for path in paths]
    described = set()
    with show_messages(), AuxiliaryData(given, config_from(config, settings)) as auxiliary:
        for file in (file for kind in grids for file in describe_kind(auxiliary, kind)):
            say(f"{file.source}: {file.status}")
            print_table([(f"  {label}", text) for label, text in file.facts], left=2)
            described.add(file.source)
        for problem in auxiliary.problems.values():
            if problem.source not in described:
                say(f"{problem.source}: refused: {problem.cause}")
    return int(bool(auxiliary.problems))


COMMANDS = (info, check, plot, compare, aux)
