"""The options that several commands share."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ipf2.cli.printing import say, show_messages
from ipf2.runtime.threads import limit_threads
from ipf2.storage.files import expand_pattern

if TYPE_CHECKING:
    from ipf2.products.regions import Region
    from ipf2.settings.config import Config

_Command = TypeVar("_Command", bound=Callable[..., Any])

SettingPairs = list[tuple[str, str]]
AuxSources = dict[str, list[Path | float | str]]  # the values of --aux, by kind

PATH = click.Path(path_type=Path, readable=False)
FORMATS = ("netcdf", "iodd", "esa-c")
_GRID_KINDS = "dem, slope, mss, geoid, sic, snow, snow_density, ice_type, mask"
_CORRECTION_KINDS = (
    "ocean_tide, load_tide, long_period_tide, solid_tide, pole_tide, dynamic_atmosphere, inverse_barometer, "
    "wet_troposphere, dry_troposphere, ionosphere, altitude"
)
_KINDS = f"{_GRID_KINDS}, {_CORRECTION_KINDS}".split(", ")


def _parse_pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[tuple[str, str]]:
    if wrong := [text for text in given if "=" not in text]:
        raise click.BadParameter(f"{wrong[0]!r} is not of the form {str(option.metavar).rstrip('.')}")
    return [(key.strip(), value) for key, _, value in (text.partition("=") for text in given)]


def parse_aux(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> AuxSources:
    grids: AuxSources = {}
    for kind, path in _parse_pairs(context, option, given):
        if kind.lower() not in _KINDS or not path:
            raise click.BadParameter(f"{kind}={path}: give a path, after one of {', '.join(_KINDS)}")
        grids.setdefault(kind.lower(), []).extend(_parse_source(path))
    return grids


def _parse_source(text: str) -> Sequence[Path | float | str]:
    """Parse one --aux value. A number is a constant, unless a path has that name. A folder named l1b needs a slash."""
    if text.lower() == "l1b":
        return [text]
    with suppress(ValueError):
        if not os.path.lexists(text):
            return [float(text)]
    return expand_patterns([Path(text).expanduser()])


def config_options(command: _Command) -> _Command:
    """Add --config and --set."""
    help_set = "Change one setting, as in sar.diffuse_bias_m=0. Repeatable."
    help_config = (
        "A YAML file of changed settings, or a preset: esa, land-ice, ocean, sea-ice or sea-ice-physical. Repeatable."
    )
    command = click.option(
        "--set", "settings", metavar="KEY=VALUE", multiple=True, callback=_parse_pairs, help=help_set
    )(command)
    return click.option("--config", metavar="FILE|PRESET", multiple=True, help=help_config)(command)


def aux_option(command: _Command) -> _Command:
    """Add --aux."""
    text = (
        f"Auxiliary data. These kinds take a grid or a folder of grids: {_GRID_KINDS}. These replace the L1b's "
        "values, and take an along-track table, time-varying grids, a tide model or the word l1b: "
        f"{_CORRECTION_KINDS}. All but dem, slope, mask and altitude may be a constant. Repeatable; each point uses "
        "the first source that covers it."
    )
    return click.option("--aux", metavar="KIND=PATH", multiple=True, callback=parse_aux, help=text)(command)


def single_aux_option(kind: str, purpose: str) -> Callable[[_Command], _Command]:
    """Return a decorator that adds --aux, for a command that takes only one kind of auxiliary data."""
    text = f"{purpose} Repeatable."
    return click.option("--aux", metavar=f"{kind}=PATH", multiple=True, callback=parse_aux, help=text)


def map_options(spacing_m: int, min_count: int, counted: str) -> Callable[[_Command], _Command]:
    """Return a decorator that adds the options shared by `grid` and `change`, with the given defaults."""
    sides = click.Choice(["north", "south"], case_sensitive=False)
    periods = click.Choice(["month", "quarter", "year", "all"], case_sensitive=False)
    help_side = "The hemisphere of the EASE2 grid.  [default: the one with more values]"
    help_spacing = f"The cell size, in metres; in degrees for EPSG:4326.  [default: {spacing_m}]"
    help_period = "The time step of the grid; all gives a single layer."
    help_count = f"The minimum number of {counted}."
    options = (
        click.option(
            "-o", "--output", metavar="FILE.nc", type=PATH, required=True, help="The gridded product to write."
        ),
        click.option("--hemisphere", type=sides, help=help_side),
        click.option("--crs", metavar="CRS", help="A map projection in place of EASE2, as in EPSG:3413."),
        click.option("--spacing", type=float, metavar="METRES", help=help_spacing),
        click.option("--period", type=periods, default="month", show_default=True, help=help_period),
        click.option("--min-count", type=click.IntRange(1), default=min_count, show_default=True, help=help_count),
    )

    def with_options(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return with_options


def selection_options(command: _Command) -> _Command:
    """Add --region, --from and --to, as the string arguments `region`, `start` and `stop`."""
    help_region = "Keep only the records in a box in degrees, as in --region=-50,70,-40,80, or in a file's polygons."
    help_start = "Keep only the records from this UTC month, day or time on, as in 2020-09-30."
    help_stop = "Keep only the records up to this UTC month, day or time, inclusive."
    command = click.option("--to", "stop", metavar="DATE", help=help_stop)(command)
    command = click.option("--from", "start", metavar="DATE", help=help_start)(command)
    return click.option("--region", metavar="W,S,E,N|FILE", help=help_region)(command)


def threads_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --threads, and apply its limit while the command runs."""

    @wraps(command)
    def limited(threads: int | None, **options: Any) -> Any:
        with limit_threads(threads):
            return command(**options)

    text = "The maximum number of cores to use.  [default: all cores]"
    return click.option("--threads", type=click.IntRange(1), help=text)(limited)


def columns_option(command: _Command) -> _Command:
    """Add --columns."""
    text = "Name the columns of input tables, as in time=t,height=h_mean, wherever those headings occur. Repeatable."
    return click.option("--columns", metavar="QUANTITY=HEADING,...", multiple=True, help=text)(command)


def read_region(text: str | None) -> "Region | None":
    """Read --region, and print its bounds and area before any work is done."""
    from ipf2.products.regions import describe, region_of

    if text is None:
        return None
    with show_messages():
        region = region_of(text)
    say(describe(region))
    return region


def process_options(command: _Command) -> _Command:
    """Add the options of `process` and `campaign`."""
    swath = "Also write swath heights, from beyond the POCA in SARin waveforms over land. Needs --aux dem=PATH."
    return output_options(click.option("--swath", is_flag=True, help=swath)(selection_options(command)))


def output_options(command: _Command) -> _Command:
    """Add the options that `update` shares with `process` and `campaign`."""
    command = click.option("--gdr", is_flag=True, help="Also join each orbit's products into a GDR.")(command)
    choice = click.Choice(FORMATS, case_sensitive=False)
    text = "The product format; iodd and esa-c are binary."
    command = click.option("--format", "form", type=choice, default="netcdf", show_default=True, help=text)(command)
    command = config_options(aux_option(command))
    return click.option("-o", "--output", metavar="DIR", type=PATH, required=True, help="The output folder.")(command)


def config_from(files: Iterable[str], settings: SettingPairs) -> "Config":
    from ipf2.configuration.load import load_config, parse_settings

    with show_messages():
        return load_config(*files, parse_settings(dict(settings), "--set"), origin="--set")


def expand_patterns(paths: Iterable[Path]) -> list[Path]:
    """Expand the patterns that the shell did not."""
    return [file for path in paths for file in expand_pattern(path)]


def start_helper(with_grids: bool) -> None:
    """Start the helper process early, so that its imports run on another core alongside the command's."""
    from ipf2.storage.helper.client import FOR_GRIDS

    FOR_GRIDS.start(*(["raster_reader"] if with_grids else []))
