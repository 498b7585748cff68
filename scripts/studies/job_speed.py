"""Whole jobs as processes, on simulated orbits and on real files."""

import cProfile
import pstats
import shutil
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stdout
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import ipf2
from ipf2.campaign import planning
from ipf2.core.flags import SurfaceClass
from ipf2.formats.names import compose_name
from ipf2.kernels.threads import limit_threads
from ipf2.pds.runner import run_order
from ipf2.simulate.dataset import write_simulation
from ipf2.simulate.l1b import write_l1b
from ipf2.simulate.scenes import flights
from scripts.studies import data, plain
from scripts.studies.figures import Figure
from scripts.studies.kernel_speed import plain_seconds
from scripts.studies.timing import IPF2, as_process, best_of

_READ_ALL = "import ipf2, pathlib; [len(ipf2.read_l1b(file)) for file in pathlib.Path('l1b').glob('*.DBL')]"
_GDR_OPTIONS = ("l1b", "-o", "out", "--gdr", "--aux=dem=aux/dem*", "--aux=mss=aux/mss.nc", "--aux=sic=aux/conc*")
_SAR_COPIES = 60
# The functions whose time, with all that they call, makes up each stage.
_STAGES = {
    "Survey and read the L1b": ("survey", "read_input"),
    "Echo statistics and backscatter": ("measure_shape", "pulse_limited_amplitude"),
    "Retrack": ("retrack",),
    "Read the grids": ("_tiles_at",),
    "Second pass": ("second_pass",),
    "Encode and write": ("write_product",),
}


def orbits_in(folder: Path, count: int) -> Path:
    """Simulate whole orbits unless they are there, and return a job order that asks only for the GDR."""
    order = folder / f"orbits-{count}" / "Gdr.xml"
    if not order.exists():
        tree = ElementTree.parse(write_simulation(order.parent, flights(count)).order)
        for outputs in tree.iter("List_of_Outputs"):
            outputs[:] = outputs[-1:]
        tree.write(order)
    return order


def orbits(folder: Path) -> Iterator[Figure]:
    """Whole orbits, L1b to GDR 2B in `iodd`"""
    order, longer = orbits_in(folder, 1), orbits_in(folder, 10)
    one, ten = as_process(IPF2, order, folder=order.parent), as_process(IPF2, longer, folder=longer.parent, tries=3)
    yield Figure("One orbit", one.seconds, "s", most=3)
    yield Figure("Its peak memory", one.peak_mb, "MB", most=600)
    reading = as_process(sys.executable, "-c", _READ_ALL, folder=order.parent)
    yield Figure("Its time over that of only reading its L1b with `ipf2.read_l1b`", one.seconds / reading.seconds, "")
    copying = as_process("cat", *order.parent.glob("l1b/*.DBL"), folder=folder)
    yield Figure("Its time over that of `cat`", one.seconds / copying.seconds, "")
    yield Figure("Ten orbits over one: time", ten.seconds / one.seconds, "", most=11)
    yield Figure("Ten orbits over one: memory", ten.peak_mb / one.peak_mb, "", most=1.5)
    yield Figure("Each orbit after the first", (ten.seconds - one.seconds) / 9, "s")
    every = as_process(IPF2, "JobOrder.xml", folder=order.parent, tries=3)
    yield Figure("One orbit, with its 35 L2 written too", every.seconds, "s")
    for options in ("--format iodd --config land-ice", "--format iodd --config sea-ice", "--format netcdf"):
        cost = as_process(IPF2, "process", *_GDR_OPTIONS, *options.split(), folder=order.parent, tries=3)
        yield Figure(f"The same with `{options.removeprefix('--format iodd ')}`", cost.seconds, "s")


def campaigns(folder: Path) -> Iterator[Figure]:
    """Campaigns"""
    simulation, output = orbits_in(folder, 10).parent, folder / "campaign"
    command = IPF2, "campaign", *_GDR_OPTIONS, "--format", "iodd", "-o", output
    for label in ("Ten orbits to L2 and GDR in `iodd`, on a local cluster of two", "Again, with all of it finished"):
        yield Figure(label, as_process(*command, folder=simulation, tries=1).seconds, "s")
    shutil.rmtree(output)

    config = ipf2.load_config()
    period = config.product.orbit_period_s
    starts = 5e8 + period / 35 * np.arange(100_000)
    names = [Path(f"{compose_name('OFFL', 'SIR_SAR_1B', start, start + 160, 'E001')}.nc") for start in starts]

    def plan() -> None:
        files = planning.describe(names, [])
        list(planning.plan(files, planning.timeline_of(files, period), {}, True, config))

    yield Figure("Planning 100 000 file names", best_of(plan, 2), "s")


def stages(folder: Path) -> Iterator[Figure]:
    """Stages of that orbit, profiled on one thread after start-up"""
    order, profile = orbits_in(folder, 1), cProfile.Profile()
    with chdir(order.parent), limit_threads(1), redirect_stdout(Path("log").open("w")) as log, log:
        run_order(order)
        profile.runcall(run_order, order)
    stats = pstats.Stats(profile)
    seconds = {name: row[3] for (file, _, name), row in stats.stats.items() if "ipf2" in Path(file).parts}
    shares = {stage: 100 * sum(seconds[name] for name in names) / stats.total_tt for stage, names in _STAGES.items()}
    for stage, share in (*shares.items(), ("Geometry, corrections, flags and the rest", 100 - sum(shares.values()))):
        yield Figure(stage, round(share), "%")


def small_jobs(folder: Path) -> Iterator[Figure]:
    """Small jobs"""
    yield Figure("`ipf2 --help`", as_process(IPF2, "--help", folder=folder).seconds, "s", most=0.2)
    for name, file in (("670 SAR echoes, binary", data.SAR_2016), ("2315 LRM echoes, netCDF", data.GREENLAND)):
        yield Figure(
            f"`ipf2 process` on {name}",
            as_process(IPF2, "process", file, "-o", "small", folder=folder).seconds,
            "s",
            most=1.2,
        )

    echoes = ipf2.read_l1b(data.SAR_2016)
    many = echoes.select(np.tile(np.arange(len(echoes)), _SAR_COPIES))
    time = echoes.time[0] + 0.0459 * np.arange(len(many))
    header = replace(many.header, name=compose_name("TEST", "SIR_SAR_1B", time[0], time[-1], "C001"))
    files = data.SAR_2016, write_l1b(many.replace(time=time, header=header), folder / "long")
    short, long = (as_process(IPF2, "process", file, "-o", "sar", "--format", "iodd", folder=folder) for file in files)
    added = (long.seconds - short.seconds) / (len(many) - len(echoes))
    leads = np.mean(data.l2i_columns(data.SAR_2016_L2, len(echoes))["class"] == SurfaceClass.LEAD)
    yield Figure("A SAR job, for each added echo", 1e6 * added, "µs")
    yield Figure(
        "SciPy's fits of its leads alone, over that", leads * plain_seconds(plain.giles, "leads") / added, "", 30
    )
