"""The commands that look at products."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ipf2.cli.options import PATH, configuration, configured, with_grids
from ipf2.cli.printing import messages, say, table
from ipf2.core.errors import ConfigError, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ipf2.settings.config import Config


@click.command()
@click.argument("products", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
def info(products: tuple[Path, ...]) -> int:
    """Describe an L1b, L2, GDR or swath, ours or ESA's."""
    from ipf2.analysis.describing import describe
    from ipf2.settings.config import default_config
    from ipf2.storage.sources import find_products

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
    from ipf2.analysis.checking import check_product
    from ipf2.storage.sources import find_products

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
@configured
@with_grids
def plot(
    product: Path,
    output: Path | None,
    record: int | None,
    variable: str | None,
    month: str | None,
    config: tuple[str, ...],
    settings: list[tuple[str, str]],
    aux: dict[str, list[Path]],
) -> None:
    """Draw an L2, GDR or swath along its track, a grid as a map, or an L1b as a radargram with one echo and its fit.

    It also draws the tables of `crossovers` and `series`.
    With --aux dem=PATH, an L2's heights are compared with that DEM.
    """
    from ipf2.analysis.result_tables import kind_of_file
    from ipf2.plot import plot_pairs, plot_series, save
    from ipf2.plot.pairs import read_pairs

    chosen = configuration(config, settings)
    with messages(logging.ERROR):
        match kind_of_file(product):
            case "crossovers":
                figure = plot_pairs(read_pairs(product))
            case "series":
                figure = plot_series(product, variable)
            case _:
                figure = _of_product(product, record, variable, month, chosen, aux)
    name = Path(f"{product.absolute().stem}.png")
    say(str(save(figure, output / name if output and output.is_dir() else output or name)))


def _of_product(
    product: Path,
    record: int | None,
    variable: str | None,
    month: str | None,
    config: "Config",
    aux: dict[str, list[Path]],
) -> "Figure":
    from ipf2 import api
    from ipf2.analysis.maps.reading import holds_means
    from ipf2.core.swath import Swath
    from ipf2.core.track import Track
    from ipf2.plot import plot_echoes, plot_grid, plot_swath, plot_track
    from ipf2.plot.dem import with_dem

    try:
        records = api.read(product, config)
    except InputError:
        if not holds_means(product):
            raise
        return plot_grid(product, variable, month)

    if variable or month:
        raise ConfigError(product, "--variable and --month are for a file of `ipf2 grid`, and this is a track")
    if not isinstance(records, Track):
        return plot_echoes(records, api.process(records, config, aux=aux), record)
    track = with_dem(records, aux["dem"], config) if aux.get("dem") else records
    return plot_swath(track) if isinstance(track, Swath) else plot_track(track)


COMMANDS = (info, check, plot)
