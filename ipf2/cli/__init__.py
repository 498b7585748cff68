"""The command line: argument parsing and printing only. Commands import lazily, so that `--help` is fast."""

import atexit
import os
import signal
import sys
from contextlib import suppress
from typing import Any, NoReturn

import click

from ipf2.cli import analysis, inspection, processing, simulation
from ipf2.core.errors import Ipf2Error, Stopped, one_line, suggestion
from ipf2.core.process import minding_signals, received, tune_process
from ipf2.core.version import __version__
from ipf2.storage.files import fill_standard_descriptors, guarding_inputs

_FAILED, _CRASHED = 128, 255  # a scheduler takes anything from 1 to 127 as success


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="ipf2")
def commands() -> None:
    """An open CryoSat-2 Level-2 processor, from radar waveforms to heights, freeboard and thickness.

    \b
    ipf2 run JobOrder.xml               run a scheduler's job order; `run` may be left out
    ipf2 process CS_*_1B_*.nc -o out    process L1b files into netCDF L2, with no setup
    ipf2 update out -o new --aux ...    apply other tides, MSS or snow, without the L1b
    ipf2 grid out -o grid.nc            grid the valid values as monthly means
    ipf2 plot grid.nc                   map those means
    ipf2 crossovers out                 measure the precision at crossovers
    ipf2 change out -o rates.nc         map the elevation change (dh/dt) of land ice
    ipf2 series rates.nc -o series.csv  make the time series of a region
    ipf2 demo                           simulate a pass, process it and plot it
    """


for _command in (
    *processing.COMMANDS,
    *analysis.COMMANDS,
    *inspection.COMMANDS,
    *simulation.COMMANDS,
):
    commands.add_command(_command)


def execute(arguments: list[str]) -> int:
    """Run one command line, and return its exit code."""
    first = arguments[0] if arguments else ""
    is_interactive = first in commands.commands and first != "run"  # schedulers expect other exit codes
    if first and first not in commands.commands and not first.startswith("-"):
        if (near := suggestion(first, commands.commands)) and not os.path.lexists(first):
            _print_error(f"{first}: no such command or job order{near}")
            return _FAILED
        arguments = ["run", *arguments]
    code = None
    try:
        with minding_signals(), guarding_inputs():
            code = int(commands.main(arguments, "ipf2", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return 2 if is_interactive else _FAILED
    except Ipf2Error as error:
        _print_error(str(error))
        return 1 if is_interactive else _FAILED
    except Stopped as stop:
        if code != _FAILED + stop.signal:  # a job order's log has said so already
            _print_error(f"stopped by signal {stop.signal}")
        return _FAILED + stop.signal
    except BaseException as error:
        if is_interactive:
            raise
        _print_error(f"internal error: {error!r}")
        return _CRASHED
    return code


def main() -> NoReturn:
    """Run the program. Only this function may change the state of the process."""
    _open_closed_streams()
    if "--help" not in sys.argv:
        tune_process()
        os.environ["PYTHONSAFEPATH"] = "1"  # or Dask's workers would import from the working directory
    try:
        _on_signals(_stop)
        code = execute(sys.argv[1:])
        _on_signals(signal.SIG_DFL)  # nothing is left to clean up
    except Stopped as stop:
        code = _FAILED + stop.signal
    _exit(code)


def _exit(code: int) -> NoReturn:
    """Exit without tearing down every module, which would add a tenth to the time of a small job."""
    is_observed = sys.gettrace() or sys.getprofile()  # a debugger or a profiler has yet to report
    if not is_observed:
        atexit._run_exitfuncs()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if is_observed:
        sys.exit(code)
    os._exit(code)


def _open_closed_streams() -> None:
    """Replace any standard stream that a scheduler left closed with one that discards its output."""
    fill_standard_descriptors()
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(descriptor, "w" if descriptor else "r", errors="replace", closefd=False))


def _on_signals(handler: Any) -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _stop(number: int, frame: Any) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second signal ends the program at once
    received.append(number)
    sys.unraisablehook = lambda _: None  # Python prints an exception that is raised in a callback, and goes on
    raise Stopped(number)


def _print_error(message: str) -> None:
    with suppress(OSError):
        click.echo(f"ipf2: {one_line(message)}", err=True)
