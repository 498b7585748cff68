"""The analysis commands: `grid`, `crossovers`, `change` and `series`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ipf2.analysis.quantities import QUANTITY_NAMES, is_fraction
from ipf2.cli.options import (
    PATH,
    SettingPairs,
    columns_option,
    config_from,
    config_options,
    map_options,
    read_region,
    selection_options,
    single_aux_option,
    threads_option,
)
from ipf2.cli.printing import print_table, progress_in_steps, report_failures, say, show_messages
from ipf2.core.errors import ConfigError, one_line

if TYPE_CHECKING:
    from ipf2.analysis.crossovers.statistics import Agreement, RunComparison
    from ipf2.settings.config import Config

_ABOVE_ZERO = click.FloatRange(0, min_open=True)
_REGIONS_SHOWN = 12


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@map_options(spacing_m=25_000, min_count=2, counted="values in a cell's mean")
@single_aux_option("dem", "A DEM to subtract from the heights, in place of any that the products store.")
@selection_options
@config_options
@threads_option
def grid(
    inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: SettingPairs, **options: Any
) -> int:
    """Average the valid values of L2 and GDR products on a grid.

    The gridded (L3) product holds radar and ice freeboard, sea-ice thickness, snow depth, sea-ice concentration, sea
    level anomaly (SLA), significant wave height (SWH), height minus DEM and lake level, each with a random and a
    systematic uncertainty. The products may be ipf2's or ESA's. An input is a file, an archive, a folder or a pattern.
    """
    from ipf2.analysis import grid as job

    effective = config_from(config, settings)
    options["region"] = read_region(options["region"])
    with show_messages(), progress_in_steps(lines=100) as progress:
        result = job.grid(
            inputs, output, effective, progress=lambda done, total: progress(done, total, "products"), **options
        )
    print_table(
        [("quantity", "values", "cells"), *((name, n, result.cells[name]) for name, n in result.values.items())]
    )
    for line in result.grids:
        say(line)
    say(f"The grid ({result.grid}) is in {result.path}")
    return report_failures(len(result.failures))


class _MultiPathCommand(click.Command):
    """A command whose `--against` and `--versus` take every path up to the next option, as in `--against *.h5`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        expanded, option = list[str](), ""
        for word in args:
            if word.startswith("-"):
                name = word.partition("=")[0]
                option = name if name in ("--against", "--versus") else ""
            elif option and expanded[-1] != option:
                expanded.append(option)
            expanded.append(word)
        try:
            return super().parse_args(ctx, expanded)
        except click.MissingParameter:
            if option:
                raise click.UsageError(
                    f"give the inputs before {option}, which takes all paths after it", ctx
                ) from None
            raise


@click.command(cls=_MultiPathCommand)
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", metavar="PAIRS.csv", type=PATH, help="Write a table with a row for each pair.")
@click.option(
    "--plot", "plot_path", metavar="FILE", type=PATH, help="Draw a map and a histogram, as .png, .pdf or .svg."
)
@click.option(
    "--against",
    metavar="REFERENCE...",
    type=PATH,
    multiple=True,
    help="Compare with a reference: ATL06, tables or other products. Give it after the inputs.",
)
@click.option(
    "--versus",
    metavar="INPUT...",
    type=PATH,
    multiple=True,
    help="A second run of the same passes, to test which is more precise. Give it after the inputs.",
)
@click.option(
    "--quantity",
    type=click.Choice(["height", *QUANTITY_NAMES], case_sensitive=False),
    metavar="NAME",
    help="Compare a quantity of `grid` in place of the height, such as radar_freeboard, sea_ice_thickness, "
    "sea_level_anomaly or wave_height. At sea, 25 km means are compared.",
)
@click.option(
    "--tide-free", is_flag=True, help="Convert tide-free ATL06 or GNSS heights to CryoSat's mean-tide system."
)
@click.option(
    "--max-days",
    type=_ABOVE_ZERO,
    metavar="DAYS",
    help="The maximum time separation of a pair.  [default: 30 on land, 10 at sea; 15 for a sea-ice reference]",
)
@click.option(
    "--max-distance",
    type=_ABOVE_ZERO,
    metavar="METRES",
    help="The maximum distance between the points of a pair.  "
    "[default: 100, or 350 for interpolated tracks; 20 for a reference; 12500 for means]",
)
@single_aux_option("dem", "A DEM to remove the slope between a pair's heights, in place of the products' own.")
@columns_option
@selection_options
@config_options
@threads_option
def crossovers(
    inputs: tuple[Path, ...],
    output: Path | None,
    plot_path: Path | None,
    against: tuple[Path, ...],
    versus: tuple[Path, ...],
    max_days: float | None,
    max_distance: float | None,
    config: tuple[str, ...],
    settings: SettingPairs,
    **options: Any,
) -> int:
    """Compare valid heights at crossovers, or with a reference.

    This gives their bias and precision. An input is an L2, a GDR or a swath, ipf2's or ESA's; a table of points; or
    ICESat-2 ATL06. Give files, archives, folders or patterns. If there are no pairs, the command says why and exits
    with 1.
    """
    from ipf2.analysis import crossovers as job

    effective = config_from(config, settings)
    effective = _with_limit(effective, "--max-days", max_days, "land_days", "sea_days", "ice_reference_days")
    distances = "line_reach_m", "nearest_m", "reference_m", "mean_radius_m"
    effective = _with_limit(effective, "--max-distance", max_distance, *distances)
    options |= {"region": read_region(options["region"]), "against": against or None, "versus": versus or None}
    with show_messages(), progress_in_steps() as progress:
        result = job.crossovers(inputs, output, effective, progress=progress, **options)

    if result.why_none:
        say(f"No pairs: {result.why_none}")
        return report_failures(len(result.failures)) or 1
    sides = "Input minus reference" if against else "Ascending minus descending"
    quantity = options["quantity"]
    unit = "as a fraction" if is_fraction(quantity) else "in metres"
    say(f"{sides}, of {quantity}, {unit}:" if quantity else f"{sides}, {unit}:")
    if result.comparison:
        _print_run_comparison(result.comparison)
    else:
        headings = "surface", "modes", "pairs", "median", "NMAD", "precision", "uncertainty check"
        print_table([headings, *map(_agreement_row, result.agreements)], left=2)
    if result.too_different:
        limit_m = effective.crossovers.max_difference_m
        say(f"Pairs that differ by over {limit_m:g} m, and are left out: {result.too_different}")
    if result.path:
        say(f"The pairs are in {result.path}")
    if plot_path:
        from ipf2.plot import plot_pairs, save

        say(f"The plot is in {save(plot_pairs(result.pairs), plot_path)}")
    code = report_failures(len(result.failures))
    if result.comparison:
        say(result.comparison.sentence)
    return code


def _with_limit(config: "Config", option: str, value: float | None, *keys: str) -> "Config":
    """Apply an option that stands for several settings. A value out of range is reported against the option."""
    from ipf2.configuration.load import load_config

    try:
        return config if value is None else load_config(config, {"crossovers": dict.fromkeys(keys, value)})
    except ConfigError as error:
        raise ConfigError(option, f"{value:g} is out of range: {error.cause.partition(': ')[2]}") from None


def _print_run_comparison(comparison: "RunComparison") -> None:
    headings = "surface", "modes", "common pairs", "median", "median (versus)", "spread", "spread (versus)"
    rows = (
        (*each[:3], *(_format_value(value, sign="+") for value in each[3:5]), *map(_format_value, each[5:]))
        for each in comparison.spreads
    )
    print_table([headings, *rows], left=2)
    say(f"Pairs in only one run: {comparison.only_inputs} in the first, {comparison.only_versus} in that of --versus")


def _agreement_row(row: "Agreement") -> tuple[object, ...]:
    check = row.stated_errors
    if check.endswith(("fit", "small", "large")):
        check += f" (NMAD {row.error_ratio:.2f} times the predicted)"
    median = _format_value(row.median, row.median_uncertainty, "+")
    precision = _format_value(row.precision, row.precision_uncertainty)
    return row.surface, row.modes, row.pairs, median, _format_value(row.spread), precision, check


def _format_value(value: float, uncertainty: float = math.nan, sign: str = "") -> str:
    if math.isnan(value):
        return "-"
    return f"{value:{sign}z.3f}" + ("" if math.isnan(uncertainty) else f" ± {uncertainty:.3f}")


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@map_options(spacing_m=5000, min_count=20, counted="heights in a cell's fit")
@single_aux_option("dem", "A DEM to subtract first. It is optional, but lowers the uncertainty on rough terrain.")
@columns_option
@selection_options
@config_options
@threads_option
def change(
    inputs: tuple[Path, ...], output: Path, config: tuple[str, ...], settings: SettingPairs, **options: Any
) -> int:
    """Map elevation change (dh/dt) over land and land ice.

    A surface fit in each cell gives dh/dt and the elevation change in each period. It allows for topography, pass
    direction, instrument mode and backscatter. An input is an L2, a GDR or a swath, ipf2's or ESA's; a table of points;
    or ICESat-2 ATL06.
    """
    from ipf2.analysis import elevation_change as job

    effective = config_from(config, settings)
    options["region"] = read_region(options["region"])
    with show_messages(), progress_in_steps() as progress:
        result = job.change(inputs, output, effective, progress=progress, **options)

    print_table([("status", "cells"), *result.cells.items()])
    say(f"Heights in the fitted cells: {result.heights}, and {result.blunders} more rejected as outliers")
    say(f"Median dh/dt: {result.median_rate:+z.3f} m/yr; median uncertainty: {result.median_uncertainty:.3f} m/yr")
    for modes, offset in result.mode_offsets.items():
        say(f"Median offset, {modes}: {'unknown' if math.isnan(offset) else f'{offset:+z.3f} m'}")
    say(f"The grid ({result.grid}) is in {result.path}")
    return report_failures(len(result.failures))


@click.command()
@click.argument("grid", type=PATH)
@click.option("-o", "--output", metavar="FILE.csv", type=PATH, required=True, help="The table to write.")
@click.option(
    "--region",
    metavar="W,S,E,N|FILE",
    help="A box in degrees, or a file of polygons, each of which gets a series.  [default: the cells with data]",
)
@click.option(
    "--name", metavar="PROPERTY", help="The polygons' property that names them.  [default: one that is unique]"
)
@single_aux_option("sic", "Sea-ice concentration grids, which give the ice extent for the volume.")
@config_options
def series(grid: Path, output: Path, config: tuple[str, ...], settings: SettingPairs, **options: Any) -> None:
    """Make regional time series from a gridded product.

    GRID is the output of `grid` or `change`. Each period gets an area-weighted mean, its uncertainties, and the
    fraction of the region that had data. Elevation change also gives volume change, and thickness gives sea-ice volume;
    for those, empty cells are filled from their neighbours.
    """
    from ipf2.analysis import timeseries as job

    options["config"] = config_from(config, settings)
    with show_messages(), progress_in_steps() as progress:
        result = job.series(grid, output, progress=lambda done, total: progress(done, total, "periods"), **options)

    columns, rows = result.columns, []
    names = list(dict.fromkeys(columns["region"]))
    for name in names[:_REGIONS_SHOWN]:
        in_region = columns["region"] == name
        area = f"{columns['area_km2'][in_region][0]:.1f}"
        for quantity in result.quantities:
            coverage = columns[f"{quantity}_coverage"][in_region]
            rows.append((one_line(name), quantity, area, (coverage > 0).sum(), f"{coverage.mean():.0%}"))
    print_table([("region", "quantity", "km²", "periods with data", "mean coverage"), *rows], left=2)
    subject = f"The series of {len(names)} regions" if len(names) > 1 else "The series"
    say(f"{subject} is in {result.path}")


COMMANDS = (grid, crossovers, change, series)
