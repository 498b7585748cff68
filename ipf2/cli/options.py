"""The options that several commands share."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ipf2.cli.printing import messages, say
from ipf2.runtime.threads import limit_threads
from ipf2.storage.files import matching

if TYPE_CHECKING:
    from ipf2.products.regions import Region
    from ipf2.settings.config import Config

_Command = TypeVar("_Command", bound=Callable[..., Any])

Settings = list[tuple[str, str]]
Given = dict[str, list[Path | float | str]]  # by --aux

PATH = click.Path(path_type=Path, readable=False)
FORMATS = ("netcdf", "iodd", "esa-c")
_GRIDS = "dem, slope, mss, geoid, sic, snow, snow_density, ice_type, mask"
_CORRECTIONS = (
    "ocean_tide, load_tide, long_period_tide, solid_tide, pole_tide, dynamic_atmosphere, inverse_barometer, "
    "wet_troposphere, dry_troposphere, ionosphere, altitude"
)
_KINDS = f"{_GRIDS}, {_CORRECTIONS}".split(", ")


def _pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> list[tuple[str, str]]:
    if wrong := [text for text in given if "=" not in text]:
        raise click.BadParameter(f"{wrong[0]!r} is not of the form {str(option.metavar).rstrip('.')}")
    return [(key.strip(), value) for key, _, value in (text.partition("=") for text in given)]


def grids_of(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> Given:
    grids: Given = {}
    for kind, path in _pairs(context, option, given):
        if kind.lower() not in _KINDS or not path:
            raise click.BadParameter(f"{kind}={path}: give a path, after one of {', '.join(_KINDS)}")
        grids.setdefault(kind.lower(), []).extend(_sources(path))
    return grids


def _sources(text: str) -> Sequence[Path | float | str]:
    """A number is a constant, unless a file or a folder has that name. A folder named l1b needs a slash."""
    if text.lower() == "l1b":
        return [text]
    with suppress(ValueError):
        if not os.path.lexists(text):
            return [float(text)]
    return expanded([Path(text).expanduser()])


def configured(command: _Command) -> _Command:
    """--config and --set."""
    help_set = "Change one key, as in sar.diffuse_bias_m=0. May repeat."
    help_config = (
        "A YAML file of changed settings, or a preset: esa, land-ice, ocean, sea-ice or sea-ice-physical. May repeat."
    )
    command = click.option("--set", "settings", metavar="KEY=VALUE", multiple=True, callback=_pairs, help=help_set)(
        command
    )
    return click.option("--config", metavar="FILE|PRESET", multiple=True, help=help_config)(command)


def with_grids(command: _Command) -> _Command:
    """--aux."""
    text = (
        f"A grid, a folder of them or a constant: {_GRIDS}. Or a table along the track, grids in time, a tide model or "
        f"l1b, in place of the L1b's {_CORRECTIONS}. May repeat; the first that has a value for a point wins."
    )
    return click.option("--aux", metavar="KIND=PATH", multiple=True, callback=grids_of, help=text)(command)


def with_only(kind: str, purpose: str) -> Callable[[_Command], _Command]:
    """--aux, for a command that takes only one kind."""
    text = f"{purpose} May repeat."
    return click.option("--aux", metavar=f"{kind}=PATH", multiple=True, callback=grids_of, help=text)


def mapping(spacing_m: int, min_count: int, counted: str) -> Callable[[_Command], _Command]:
    """The options of `grid` and `change`, with the defaults of one of them."""
    sides, periods = (
        click.Choice(words.split(), case_sensitive=False) for words in ("north south", "month quarter year all")
    )
    help_side = "Which EASE2 map to use.  [default: the one with more values]"
    help_spacing = f"The side of a cell; in degrees for EPSG:4326.  [default: {spacing_m}]"
    help_period = "A layer for each month, quarter or year, or one for all."
    help_count = f"The fewest {counted}."
    options = (
        click.option("-o", "--output", metavar="FILE.nc", type=PATH, required=True, help="The grid to write."),
        click.option("--hemisphere", type=sides, help=help_side),
        click.option("--crs", metavar="CRS", help="Another map than EASE2, as in EPSG:3413."),
        click.option("--spacing", type=float, metavar="METRES", help=help_spacing),
        click.option("--period", type=periods, default="month", show_default=True, help=help_period),
        click.option("--min-count", type=click.IntRange(1), default=min_count, show_default=True, help=help_count),
    )

    def with_options(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return with_options


def selecting(command: _Command) -> _Command:
    """--region, --from and --to, as the text `region`, `start` and `stop`."""
    help_region = "Only the records in a box in degrees, as --region=-50,70,-40,80, or in the polygons of a file."
    help_start = "Only the records from this UTC month, day or time on, as 2020-09-30."
    help_stop = "Only the records up to this one. A month or a day is included whole."
    command = click.option("--to", "stop", metavar="DATE", help=help_stop)(command)
    command = click.option("--from", "start", metavar="DATE", help=help_start)(command)
    return click.option("--region", metavar="W,S,E,N|FILE", help=help_region)(command)


def threaded(command: Callable[..., Any]) -> Callable[..., Any]:
    """--threads, which holds until the command ends."""

    @wraps(command)
    def limited(threads: int | None, **options: Any) -> Any:
        with limit_threads(threads):
            return command(**options)

    text = "The most cores to use.  [default: all cores]"
    return click.option("--threads", type=click.IntRange(1), help=text)(limited)


def with_columns(command: _Command) -> _Command:
    """--columns."""
    text = "Which column holds what, as in time=t,height=h_mean, in the tables that have those headings. May repeat."
    return click.option("--columns", metavar="QUANTITY=HEADING,...", multiple=True, help=text)(command)


def shown_region(text: str | None) -> "Region | None":
    """Read --region, and print its bounds and area before any work is done."""
    from ipf2.products.regions import describe, region_of

    if text is None:
        return None
    with messages():
        region = region_of(text)
    say(describe(region))
    return region


def producing(command: _Command) -> _Command:
    """The options of `process` and `campaign`."""
    swath = "Also write heights from the whole of each SARin echo over land. It needs --aux dem=PATH."
    return writing_products(click.option("--swath", is_flag=True, help=swath)(selecting(command)))


def writing_products(command: _Command) -> _Command:
    """Those of them that `update` has too."""
    command = click.option("--gdr", is_flag=True, help="Also join the products into one for each orbit.")(command)
    choice = click.Choice(FORMATS, case_sensitive=False)
    command = click.option("--format", "form", type=choice, default="netcdf", show_default=True)(command)
    command = configured(with_grids(command))
    return click.option("-o", "--output", metavar="DIR", type=PATH, required=True, help="Where to write.")(command)


def configuration(files: Iterable[str], settings: list[tuple[str, str]]) -> "Config":
    from ipf2.configuration.load import load_config, parse_settings

    with messages():
        return load_config(*files, parse_settings(dict(settings), "--set"), origin="--set")


def expanded(paths: Iterable[Path]) -> list[Path]:
    """Patterns that the shell left alone become the files they match."""
    return [file for path in paths for file in matching(path)]


def start_helper(with_grids: bool) -> None:
    """It loads its libraries on another core while the command loads its own."""
    from ipf2.storage.helper.client import FOR_GRIDS

    FOR_GRIDS.start(*["raster_reader"] * with_grids)
