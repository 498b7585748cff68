"""The commands that need no input data: `simulate` and `demo`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from ipf2.cli.options import PATH, threads_option
from ipf2.cli.printing import print_table, progress_bar, say

if TYPE_CHECKING:
    from ipf2.simulate.dataset import Simulation


def _simulate(
    folder: Path, orbits: int = 0, seed: int = 0, as_netcdf: bool = False, sea_ice: bool = False
) -> "Simulation":
    from ipf2.simulate.dataset import write_simulation
    from ipf2.simulate.scenes import crossing_sea_ice, orbit_passes

    with progress_bar("files simulated") as progress:
        return write_simulation(
            folder, crossing_sea_ice(seed) if sea_ice else orbit_passes(orbits), seed, progress, as_netcdf
        )


@click.command()
@click.option("-o", "--output", metavar="DIR", type=PATH, required=True, help="The output folder.")
@click.option("--orbits", type=click.IntRange(1, 100), help="Whole orbits of 127 000 records, instead of a short pass.")
@click.option("--years", type=click.IntRange(1, 30), help="Years of SARin passes over a thinning ice sheet.")
@click.option(
    "--rate",
    type=click.FloatRange(-10, 10),
    metavar="M/YR",
    help="With --years: a uniform dh/dt.  [default: from -3 to -0.2]",
)
@click.option("--sea-ice", is_flag=True, help="A week of SAR passes that cross over sea ice, for `crossovers`.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Seed of the random speckle.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["binary", "netcdf"], case_sensitive=False),
    default="binary",
    show_default=True,
    help="Write the L1b as binary Baseline C, or as netCDF Baseline E.",
)
@threads_option
def simulate(
    output: Path, orbits: int | None, years: int | None, rate: float | None, sea_ice: bool, seed: int, form: str
) -> None:
    """Write simulated L1b and its truth.

    By default this is a short pass in all three modes, with matching auxiliary grids and a job order.
    """
    scenes = [name for name, given in (("--years", years), ("--orbits", orbits), ("--sea-ice", sea_ice)) if given]
    if len(scenes) > 1:
        raise click.UsageError(f"{scenes[0]} cannot go with {scenes[1]}")
    if rate is not None and not years:
        raise click.UsageError("--rate needs --years")
    if years:
        from ipf2.simulate.scenes import thinning_dhdt, uniform_dhdt, write_repeats

        with progress_bar("files simulated") as progress:
            rates = thinning_dhdt if rate is None else uniform_dhdt(rate)
            simulation = write_repeats(output, years, rates, seed, progress, form == "netcdf")
    else:
        simulation = _simulate(output, orbits or 0, seed, form == "netcdf", sea_ice)
    say(f"{len(simulation.truth.time)} waveforms in {len(simulation.l1b)} files.")
    say(f"Process them with: ipf2 run {simulation.order}")


@click.command()
@click.option("-o", "--output", metavar="DIR", type=PATH, default="demo", show_default=True, help="The output folder.")
@threads_option
def demo(output: Path) -> int:
    """Simulate a pass, process it and compare it with the truth."""
    from contextlib import chdir

    from ipf2.api import read_l2
    from ipf2.pds.runner import run_order
    from ipf2.plot import plot_track, save
    from ipf2.simulate.dataset import score, truth_residuals
    from ipf2.storage.files import read_bytes

    say("Simulating open sea, sea ice and an ice sheet. The first run also compiles the kernels.")
    simulation = _simulate(output)
    with chdir(output):
        if run_order(Path(simulation.order.name)):
            return 1
        gdr = output / read_bytes(Path("JobOrder.LIST")).decode().splitlines()[-1]
    track = read_l2(gdr)
    say()
    say("Product minus truth, in metres:")
    rows = [
        (
            name,
            s.records,
            f"{s.bias:+.3f}",
            f"{s.scatter:.3f}",
            f"{s.distance:.0f}",
            f"{s.freeboard:+.3f}".replace("+nan", ""),
        )
        for name, s in score(track, simulation.truth).items()
    ]
    print_table([("surface", "records", "height, median", "NMAD", "position, median", "freeboard, mean"), *rows])
    say()
    say(f"GDR:  {gdr}")
    figure = plot_track(track, truth_residuals(track, simulation.truth).height)
    figure.suptitle("A simulated pass. Its surfaces are invented, and do not follow the real coast.", fontsize=11)
    say(f"Plot: {save(figure, output / 'demo.png')}")
    return 0


COMMANDS = (simulate, demo)
