"""The command that makes grids.

The commands that judge a run and reach a result: crossovers, elevation change and series.
"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipf2.analysis.quantities import NAMES, is_a_share
from ipf2.cli.options import (
    PATH,
    Settings,
    configuration,
    configured,
    mapping,
    selecting,
    shown_region,
    threaded,
    with_columns,
    with_only,
)
from ipf2.cli.printing import messages, progress_in_steps, say, table, tell_failures
from ipf2.core.errors import ConfigError, one_line

if TYPE_CHECKING:
    from ipf2.analysis.crossovers.statistics import Agreement, RunComparison
    from ipf2.settings.config import Config


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@mapping(spacing_m=25_000, min_count=2, counted="values that give a cell a mean")
@with_only("dem", "The DEM to take from heights, in place of any that the products hold.")
@selecting
@configured
@threaded
def grid(inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: Settings, **options: Any) -> int:
    """Average the valid values of L2 and GDR, ours or ESA's, on a grid.

    It holds radar and ice freeboard, thickness, snow depth, concentration, sea-level anomaly, wave height, height
    less the DEM and lake level, each with a random and a systematic error. An input is a file, an archive, a
    folder or a pattern.
    """
    from ipf2.analysis import grid as job

    chosen = configuration(config, settings)
    options["region"] = shown_region(options["region"])
    with messages(), progress_in_steps(lines=100) as progress:
        result = job.grid(
            inputs, output, chosen, progress=lambda done, total: progress(done, total, "products"), **options
        )
    table([("quantity", "values", "cells"), *((name, n, result.cells[name]) for name, n in result.values.items())])
    for line in result.grids:
        say(line)
    say(f"The grid ({result.grid}) is in {result.path}")
    return tell_failures(len(result.failures))


_ABOVE_ZERO = click.FloatRange(0, min_open=True)
_ROWS_SHOWN = 12


class _WithManyPaths(click.Command):
    """`--against` and `--versus` take every path up to the next option, so that `--against *.h5` works."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread, option = list[str](), ""
        for word in args:
            if word.startswith("-"):
                option = name if (name := word.partition("=")[0]) in ("--against", "--versus") else ""
            elif option and spread[-1] != option:
                spread.append(option)
            spread.append(word)
        try:
            return super().parse_args(ctx, spread)
        except click.MissingParameter:
            if option:
                raise click.UsageError(
                    f"give the inputs before {option}, which takes all paths after it", ctx
                ) from None
            raise


@click.command(cls=_WithManyPaths)
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", metavar="PAIRS.csv", type=PATH, help="Write a row for each pair.")
@click.option("--plot", "picture", metavar="FILE", type=PATH, help="Draw a map and a histogram, as .png, .pdf or .svg.")
@click.option(
    "--against",
    metavar="REFERENCE...",
    type=PATH,
    multiple=True,
    help="Compare with ATL06, tables or other products. Give it after the inputs.",
)
@click.option(
    "--versus",
    metavar="INPUT...",
    type=PATH,
    multiple=True,
    help="A second run of the same passes. It says which run is more precise. Give it after the inputs.",
)
@click.option(
    "--quantity",
    type=click.Choice(["height", *NAMES], case_sensitive=False),
    metavar="NAME",
    help="Compare a quantity of `grid` in place of the height, such as radar_freeboard, sea_ice_thickness, "
    "sea_level_anomaly or wave_height. At sea, means over 25 km are compared.",
)
@click.option("--tide-free", is_flag=True, help="Bring ATL06, and a reference of GNSS, to CryoSat's tide system.")
@click.option(
    "--max-days",
    type=_ABOVE_ZERO,
    metavar="DAYS",
    help="The longest time between a pair.  [default: 30 on land, 10 at sea; 15 from a reference of sea ice]",
)
@click.option(
    "--max-distance",
    type=_ABOVE_ZERO,
    metavar="METRES",
    help="The greatest distance between a pair.  "
    "[default: 100, or 350 along lines; 20 from a reference; 12500 for means]",
)
@with_only("dem", "The DEM that takes out the slope between a pair, in place of any that the products hold.")
@with_columns
@selecting
@configured
@threaded
def crossovers(
    inputs: tuple[Path, ...],
    output: Path | None,
    picture: Path | None,
    against: tuple[Path, ...],
    versus: tuple[Path, ...],
    max_days: float | None,
    max_distance: float | None,
    config: tuple[str, ...],
    settings: Settings,
    **options: Any,
) -> int:
    """Compare valid heights where passes cross, or with a reference, to tell how good they are.

    An input is an L2, a GDR or a swath, ours or ESA's; a table of points; or ICESat-2's ATL06. Give files,
    archives, folders or patterns. With no pair, it says why, and the exit code is 1.
    """
    from ipf2.analysis import crossovers as job

    chosen = configuration(config, settings)
    chosen = _with_limit(chosen, "--max-days", max_days, "land_days", "sea_days", "ice_reference_days")
    distances = "line_reach_m", "nearest_m", "reference_m", "mean_radius_m"
    chosen = _with_limit(chosen, "--max-distance", max_distance, *distances)
    options |= {"region": shown_region(options["region"]), "against": against or None, "versus": versus or None}
    with messages(), progress_in_steps() as progress:
        result = job.crossovers(inputs, output, chosen, progress=progress, **options)

    if result.why_none:
        say(f"No pairs: {result.why_none}")
        return tell_failures(len(result.failures)) or 1
    sides, quantity = "Input less reference" if against else "Ascending less descending", options["quantity"]
    unit = "as a share" if is_a_share(quantity) else "in metres"
    say(f"{sides}, of {quantity}, {unit}:" if quantity else f"{sides}, {unit}:")
    if result.comparison:
        _tell_both_runs(result.comparison)
    else:
        heads = "surface", "modes", "pairs", "median", "robust spread", "precision", "stated errors"
        table([heads, *map(_row_of, result.agreements)], left=2)
    if result.too_different:
        limit_m = chosen.crossovers.max_difference_m
        say(f"Pairs that differ by over {limit_m:g} m, and are left out: {result.too_different}")
    if result.path:
        say(f"The pairs are in {result.path}")
    if picture:
        from ipf2.plot import plot_pairs, save

        say(f"The picture is in {save(plot_pairs(result.pairs), picture)}")
    code = tell_failures(len(result.failures))
    if result.comparison:
        say(result.comparison.sentence)
    return code


def _with_limit(config: "Config", option: str, value: float | None, *keys: str) -> "Config":
    """An option that stands for several settings. A value out of range is blamed on the option."""
    from ipf2.configuration.load import load_config

    try:
        return config if value is None else load_config(config, {"crossovers": dict.fromkeys(keys, value)})
    except ConfigError as error:
        raise ConfigError(option, f"{value:g} is out of range: {error.cause.partition(': ')[2]}") from None


def _tell_both_runs(comparison: "RunComparison") -> None:
    heads = "surface", "modes", "shared pairs", "median", "of versus", "spread", "of versus"
    rows = (
        (*each[:3], *(_shown(value, sign="+") for value in each[3:5]), *map(_shown, each[5:]))
        for each in comparison.spreads
    )
    table([heads, *rows], left=2)
    say(f"Pairs that only one run has: {comparison.only_inputs} of the inputs, and {comparison.only_versus} of versus")


def _row_of(found: "Agreement") -> tuple[object, ...]:
    ratio = f" (spread {found.error_ratio:.2f} times theirs)" * found.stated_errors.endswith(("fit", "small", "large"))
    median, precision = _shown(found.median, found.median_uncertainty, "+"), _shown(*found[6:8])
    return found.surface, found.modes, found.pairs, median, _shown(found.spread), precision, found.stated_errors + ratio


def _shown(value: float, error: float = math.nan, sign: str = "") -> str:
    return "-" if math.isnan(value) else f"{value:{sign}z.3f}" + ("" if math.isnan(error) else f" ± {error:.3f}")


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@mapping(spacing_m=5000, min_count=20, counted="heights with which a cell is fitted")
@with_only("dem", "A DEM to take from the heights first. None is needed, but on rough ground it lowers the errors.")
@with_columns
@selecting
@configured
@threaded
def change(inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: Settings, **options: Any) -> int:
    """Map the rate at which land and ice rise or fall, and their change in each period.

    Each cell is fitted for its topography, the direction of the pass, the mode and the backscatter. An input is an
    L2, a GDR or a swath, ours or ESA's; a table of points; or ICESat-2's ATL06.
    """
    from ipf2.analysis import elevation_change as job

    chosen = configuration(config, settings)
    options["region"] = shown_region(options["region"])
    with messages(), progress_in_steps() as progress:
        result = job.change(inputs, output, chosen, progress=progress, **options)

    table([("status", "cells"), *result.cells.items()])
    say(f"Heights in the fitted cells: {result.heights}, and {result.blunders} that were dropped as blunders")
    say(f"Median rate: {result.median_rate:+z.3f} m/yr; median error of a cell: {result.median_uncertainty:.3f} m/yr")
    for modes, offset in result.mode_offsets.items():
        say(f"Median offset, {modes}: {'unknown' if math.isnan(offset) else f'{offset:+z.3f} m'}")
    say(f"The grid ({result.grid}) is in {result.path}")
    return tell_failures(len(result.failures))


@click.command()
@click.argument("grid", type=PATH)
@click.option("-o", "--output", metavar="FILE.csv", type=PATH, required=True, help="The table to write.")
@click.option(
    "--region",
    metavar="W,S,E,N|FILE",
    help="A box in degrees, or a file of polygons, each with its own rows.  [default: the cells with data]",
)
@click.option(
    "--name", metavar="PROPERTY", help="The property that names the regions.  [default: one that tells them apart]"
)
@with_only("sic", "Grids of concentration, which give the extent of the sea ice for its volume.")
@configured
def series(grid: Path, output: Path, config: tuple[str, ...], settings: Settings, **options: Any) -> None:
    """Average a file of `grid` or `change` over regions, by area, for each period.

    Each mean has its uncertainties, and the share of the region that had data. Elevation change also gives volume
    change, and thickness gives the volume of sea ice. For those, cells with no value are filled from their neighbours.
    """
    from ipf2.analysis import timeseries as job

    options["config"] = configuration(config, settings)
    with messages(), progress_in_steps() as progress:
        result = job.series(grid, output, progress=lambda done, total: progress(done, total, "periods"), **options)

    columns, rows = result.columns, []
    for name in (names := list(dict.fromkeys(columns["region"])))[:_ROWS_SHOWN]:
        own = columns["region"] == name
        for quantity in result.quantities:
            coverage = columns[f"{quantity}_coverage"][own]
            rows.append(
                (
                    one_line(name),
                    quantity,
                    f"{columns['area_km2'][own][0]:.1f}",
                    (coverage > 0).sum(),
                    f"{coverage.mean():.0%}",
                )
            )
    table([("region", "quantity", "km²", "periods with data", "mean coverage"), *rows], left=2)
    say(f"The series{f' of {len(names)} regions' * (len(names) > 1)} is in {result.path}")


COMMANDS = (grid, crossovers, change, series)
