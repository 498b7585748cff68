"""The commands that make products, and `config` and `compile`."""

from collections import Counter
from pathlib import Path

import click

from ipf2.cli.options import (
    FORMATS,
    PATH,
    AuxSources,
    SettingPairs,
    config_from,
    config_options,
    expand_patterns,
    output_options,
    process_options,
    read_region,
    start_helper,
    threads_option,
)
from ipf2.cli.printing import progress_bar, say, show_messages


@click.command()
@click.argument("order", type=PATH)
@click.option("--task", default="", metavar="NAME", help="Run only this task of the order.")
@threads_option
def run(order: Path, task: str) -> int:
    """Run a job order, as a ground segment's scheduler does.

    The exit code is 0 on success, 127 if products were written but an input was unusable, and 128 or above on failure.
    """
    from ipf2.pds.reporting import remove_old_list

    remove_old_list(order)  # now, since the job may be stopped during the long imports below
    start_helper(with_grids=True)
    from ipf2.pds.runner import run_order

    return run_order(order, task)


@click.command()
@click.argument("inputs", metavar="INPUT...", type=PATH, nargs=-1, required=True)
@process_options
@threads_option
def process(
    inputs: tuple[Path, ...],
    output: Path,
    config: tuple[str, ...],
    settings: SettingPairs,
    aux: AuxSources,
    form: str,
    gdr: bool,
    swath: bool,
    region: str | None,
    start: str | None,
    stop: str | None,
) -> int:
    """Process L1b into L2.

    An input is a file, an archive, a folder or a pattern. A summary counts the valid values, and names any auxiliary
    data that were missing.
    """
    start_helper(with_grids=bool(aux))
    from ipf2.api import process_files
    from ipf2.cli.summary import summarise_job

    effective, area = config_from(config, settings), read_region(region)
    with show_messages(before_summary=True), progress_bar("files") as progress:
        outcome = process_files(
            expand_patterns(inputs),
            output,
            effective,
            aux=aux,
            format=form,
            gdr=gdr,
            swath=swath,
            progress=progress,
            region=area,
            start=start,
            stop=stop,
        )
    summarise_job(outcome, output, swath)
    if not outcome.products and (region or start or stop):
        say("No record lies in the selection.")
    return int(bool(outcome.failures or not outcome.products))


@click.command()
@click.argument("inputs", metavar="L2...", type=PATH, nargs=-1, required=True)
@output_options
@threads_option
def update(
    inputs: tuple[Path, ...],
    output: Path,
    config: tuple[str, ...],
    settings: SettingPairs,
    aux: AuxSources,
    form: str,
    gdr: bool,
) -> int:
    """Update netCDF L2 without reprocessing the L1b.

    This applies new corrections, a mean sea surface (MSS), snow or a new second pass to ipf2's or ESA's products. It
    starts from the settings that each product was made with, and refuses a change that needs the waveforms, such as
    dem, slope or sic. ESA's products also get sea-ice thickness.
    """
    start_helper(with_grids=bool(aux))
    from ipf2.api import update_files
    from ipf2.cli.summary import summarise_job
    from ipf2.configuration.load import Layer, parse_settings

    layers: list[Layer] = [*config, parse_settings(dict(settings), "--set")]
    with show_messages(before_summary=True), progress_bar("files") as progress:
        outcome = update_files(
            expand_patterns(inputs), output, layers, aux, form, gdr, progress=progress, origin="--set"
        )
    summarise_job(outcome, output)
    return int(bool(outcome.failures or not outcome.products))


@click.command()
@click.argument("folder", metavar="INPUT_DIR", type=PATH)
@process_options
@click.option("--workers", type=click.IntRange(1), help="Number of local worker processes.  [default: as --threads]")
@click.option("--scheduler", metavar="ADDRESS", help="Use this running Dask scheduler instead of local workers.")
@threads_option
def campaign(
    folder: Path,
    output: Path,
    config: tuple[str, ...],
    settings: SettingPairs,
    aux: AuxSources,
    form: str,
    gdr: bool,
    swath: bool,
    region: str | None,
    start: str | None,
    stop: str | None,
    workers: int | None,
    scheduler: str | None,
) -> int:
    """Process all L1b under a folder, in parallel.

    The work is done orbit by orbit, on one machine or a Dask cluster. Run the command again to resume.
    """
    start_helper(with_grids=bool(aux))
    from ipf2.auxiliary.readers.any_format import parse_aux_entry
    from ipf2.campaign.runner import REPORT, Campaign
    from ipf2.cli.summary import summarise
    from ipf2.formats.names import Format
    from ipf2.pipeline.job import Job, outputs_of_process
    from ipf2.products.selection import selection_of

    if workers and scheduler:
        raise click.UsageError("--workers sizes a local cluster, and cannot go with --scheduler")
    template = Job(
        inputs=[],
        outputs=outputs_of_process(output.absolute(), gdr, swath),
        config=config_from(config, settings),
        form=Format(form),
        selection=selection_of(read_region(region), start, stop),
        auxiliary=[
            parse_aux_entry(kind, path.absolute() if isinstance(path, Path) else path)
            for kind, paths in aux.items()
            for path in paths
        ],
    )
    with show_messages(), progress_bar("orbits", or_lines=True) as progress:
        report = Campaign(folder, template).run(scheduler, workers, progress)
    for file, cause in report.failures:
        say(f"error: {file}: {cause}", err=True)
    products = ((product.product_type, product.records) for product in report.products)
    summarise(
        products, report.verdicts, report.missing_in, report.grids, report.usage, len(report.failures), output, swath
    )
    counts = Counter(unit["status"] for unit in report.statuses)
    say(f"Orbits: {counts['done']} done, {counts['skipped']} skipped as finished, {counts['failed']} failed")
    say(f"Report: {output / REPORT}")
    return int(bool(report.failures or report.unfinished))


@click.command()
@click.argument("inputs", metavar="PRODUCT...", type=PATH, nargs=-1, required=True)
@click.option("-o", "--output", metavar="PATH", type=PATH, required=True, help="A folder, or a .nc, .DBL or .csv file.")
@click.option(
    "--format",
    "form",
    type=click.Choice([*FORMATS, "csv"], case_sensitive=False),
    help="The output format.  [default: from the extension, else netcdf]",
)
@click.option(
    "--valid",
    type=click.Choice(["height", "wave_height", "freeboard", "thickness"], case_sensitive=False),
    is_flag=False,
    flag_value="height",
    help="Keep only the records in which this quantity is valid. Without a value, this means height.",
)
@threads_option
def convert(inputs: tuple[Path, ...], output: Path, form: str | None, valid: str | None) -> int:
    """Convert an L2, a GDR or a swath to another format.

    The product may be ipf2's or ESA's. With --valid, a product that has no valid record is skipped with a warning; it
    is an error if no product has any.
    """
    from ipf2.core.errors import InputError, NothingValidError
    from ipf2.pipeline.export import convert_source, format_of_ending
    from ipf2.storage.finding import find_products

    failures: list[InputError] = []

    def fail(error: InputError) -> None:
        say(f"error: {error}", err=True)
        failures.append(error)

    sources = list(find_products(inputs, fail))
    if len(sources) > 1 and format_of_ending(output):
        raise click.UsageError("several products need an output folder, not a file")

    written, empty = set[Path](), list[InputError]()
    for source in sources:
        try:
            file = convert_source(source, output, form, valid, taken=written)
            written.add(file)
            say(str(file))
        except NothingValidError as error:
            empty.append(error)
        except InputError as error:
            fail(error)

    for each in empty:
        if written:
            say(f"warning: {each}, so it is skipped", err=True)
        else:
            fail(each)
    return int(bool(failures))


@click.command("config")
@click.argument("layers", metavar="[FILE|PRESET]", nargs=-1)
@config_options
def show_config(layers: tuple[str, ...], config: tuple[str, ...], settings: SettingPairs) -> None:
    """Print the effective configuration, with its comments."""
    from ipf2.settings.presets import to_yaml

    click.echo(to_yaml(config_from((*layers, *config), settings)), nl=False)


@click.command("compile")
@threads_option
def compile_kernels() -> None:
    """Compile the numerical kernels ahead of time.

    No job then has to. Run this when building a container image, or after installing on a cluster.
    """
    from ipf2.pipeline.compiling import compile_all

    with show_messages(), progress_bar("kernels") as progress:
        count, folder = compile_all(progress)
    say(f"All {count} kernels are compiled, in {folder}")


COMMANDS = (run, process, update, campaign, convert, show_config, compile_kernels)
