"""Whole jobs as processes, on simulated orbits and on real files."""

import cProfile
import pstats
import subprocess
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import partial
from io import StringIO
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

import ipf2
from ipf2 import cli
from ipf2.campaign import planning
from ipf2.core.flags import SurfaceClass
from ipf2.formats.names import compose_name
from ipf2.simulate.dataset import write_simulation
from ipf2.simulate.l1b import write_l1b
from ipf2.simulate.scenes import flights
from scripts.studies import data, plain
from scripts.studies.figures import Figure
from scripts.studies.kernel_speed import plain_seconds
from scripts.studies.timing import CHECKOUT, IPF2, Command, best_of, costs, peak_mb

_LOAD_ALL = "import glob, xarray; [len(xarray.load_dataset(file)) for file in glob.glob('l1b/*.nc')]"
_GDR_OPTIONS = ("l1b", "-o", "out", "--gdr", "--aux=dem=aux/dem*", "--aux=mss=aux/mss.nc", "--aux=sic=aux/conc*")
_SAR_COPIES = 60
_LAST_RELEASE, _ITS_COMMIT = "1.1.0", "cebe54e"
_FASTER = f"Times as fast as release {_LAST_RELEASE}"
# The functions whose time, with all that they call, makes up each stage.
_STAGES = {
    "Survey and read the L1b": ("survey", "read_input"),
    "Echo statistics and backscatter": ("measure_shape", "pulse_limited", "pulse_limited_as_esa"),
    "Retrack": ("retrack",),
    "Read the grids": ("_tiles_at",),
    "Second pass": ("second_pass",),
    "Encode and write": ("encode", "body_of", "write_body"),
}


def orbits_in(folder: Path, count: int, as_netcdf: bool = False) -> Path:
    """Simulate whole orbits unless they are there, and return a job order that asks only for the GDR."""
    order = folder / f"{'netcdf' if as_netcdf else 'binary'}-{count}" / "Gdr.xml"
    if not order.exists():
        tree = ElementTree.parse(write_simulation(order.parent, flights(count), as_netcdf=as_netcdf).order)
        for outputs in tree.iter("List_of_Outputs"):
            outputs[:] = outputs[-1:]
        tree.write(order)
    return order


def _of_last_release(job: Command, folder: Path) -> Command:
    """The same job for that release, which is taken from the history of this clone."""
    tree = folder / f"release-{_LAST_RELEASE}"
    if not tree.exists():
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", f"--prefix={tree.name}/", _ITS_COMMIT])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return job._replace(source=tree)


def to_gdr(simulation: Path, *options: str) -> Command:
    return Command((*IPF2, "process", *_GDR_OPTIONS, *options), simulation, emptied="out")


def netcdf_orbit(folder: Path) -> Iterator[Figure]:
    """An orbit of netCDF L1b, to 35 L2 and a GDR in netCDF"""
    job = to_gdr(orbits_in(folder, 1, as_netcdf=True).parent)
    loading = Command((sys.executable, "-c", _LOAD_ALL), job.folder)
    last, ours, again, xarray = costs([_of_last_release(job, folder), job, job._replace(emptied=""), loading], 15)
    yield Figure("Time", ours.seconds, "s")
    yield Figure(_FASTER, last.seconds / ours.seconds, "")
    yield Figure("Times as fast as only loading the L1b with `xarray.load_dataset`", xarray.seconds / ours.seconds, "")
    yield Figure("Cores busy, of two", ours.busy_cores, "")
    yield Figure("Peak memory of all its processes", peak_mb(job), "MB")
    yield Figure("A rerun into the same folder, over the first run", again.seconds / ours.seconds, "")


def presets(folder: Path) -> Iterator[Figure]:
    """That orbit with a preset, over the default's time"""
    simulation = orbits_in(folder, 1, as_netcdf=True).parent
    names = sorted(file.stem for file in CHECKOUT.glob("config/*.yaml") if file.stem != "default")
    default, *others = costs([to_gdr(simulation), *(to_gdr(simulation, "--config", name) for name in names)], 3)
    for name, cost in zip(names, others, strict=True):
        yield Figure(f"`{name}`", cost.seconds / default.seconds, "")


def ten_orbits(folder: Path) -> Iterator[Figure]:
    """Ten such orbits in one job"""
    jobs = [to_gdr(orbits_in(folder, count, as_netcdf=True).parent) for count in (1, 10)]
    last, ours = costs([_of_last_release(jobs[1], folder), jobs[1]], 3)
    yield Figure("Time", ours.seconds, "s")
    yield Figure(_FASTER, last.seconds / ours.seconds, "")
    yield Figure("Cores busy, of two", ours.busy_cores, "")
    yield Figure("Peak memory, over that of one orbit", peak_mb(jobs[1]) / peak_mb(jobs[0]), "")


def binary_orbit(folder: Path) -> Iterator[Figure]:
    """An orbit of binary L1b, to a GDR in `iodd`"""
    order = orbits_in(folder, 1)
    job = Command((*IPF2, "run", order), order.parent, emptied="products")
    last, ours = costs([_of_last_release(job, folder), job], 15)
    yield Figure("Time", ours.seconds, "s")
    yield Figure(_FASTER, last.seconds / ours.seconds, "")
    yield Figure("Cores busy, of two", ours.busy_cores, "")
    yield Figure("Peak memory of all its processes", peak_mb(job), "MB")


def campaigns(folder: Path) -> Iterator[Figure]:
    """Campaigns"""
    job = Command((*IPF2, "campaign", *_GDR_OPTIONS), orbits_in(folder, 10, as_netcdf=True).parent, emptied="out")
    on_one_core = to_gdr(job.folder, "--threads=1")
    last, alone, whole, again = costs([_of_last_release(job, folder), on_one_core, job, job._replace(emptied="")], 3)
    yield Figure("Ten netCDF orbits to L2 and GDR, on a local cluster of two", whole.seconds, "s")
    yield Figure(_FASTER, last.seconds / whole.seconds, "")
    yield Figure("Its processor time, over that of one job on one core", whole.processor_s / alone.processor_s, "")
    yield Figure("Again, with all of it finished", again.seconds, "s")

    config = ipf2.load_config()
    period = config.product.orbit_period_s
    starts = 5e8 + period / 35 * np.arange(100_000)
    names = [Path(f"{compose_name('OFFL', 'SIR_SAR_1B', start, start + 160, 'E001')}.nc") for start in starts]

    def plan() -> None:
        files = planning.describe(names, [])
        list(planning.plan(files, planning.timeline_of(files, period), {}, True, config))

    yield Figure("Planning 100 000 file names", best_of(plan, 2), "s")


def stages(folder: Path) -> Iterator[Figure]:
    """Stages of the netCDF orbit, profiled on one thread after start-up"""
    profile, job = cProfile.Profile(), partial(cli.execute, ["process", *_GDR_OPTIONS, "--threads=1"])
    with chdir(orbits_in(folder, 1, as_netcdf=True).parent), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        job()
        profile.runcall(job)
    stats = pstats.Stats(profile)
    seconds = {name: row[3] for (file, _, name), row in stats.stats.items() if "ipf2" in Path(file).parts}
    shares = {stage: 100 * sum(seconds[name] for name in names) / stats.total_tt for stage, names in _STAGES.items()}
    for stage, share in (*shares.items(), ("Geometry, corrections, flags and the rest", 100 - sum(shares.values()))):
        yield Figure(stage, round(share), "%")


def small_jobs(folder: Path) -> Iterator[Figure]:
    """Small jobs"""
    if not (folder / "demo").exists():
        write_simulation(folder / "demo", flights())
    for name, words in {
        "`ipf2 --help`": ["--help"],
        "`ipf2 process` on 670 SAR echoes, binary": ["process", data.SAR_2016, "-o", "small"],
        "`ipf2 process` on 2315 LRM echoes, netCDF": ["process", data.GREENLAND, "-o", "small"],
        "`ipf2 process` on the files of the demo": ["process", "demo/l1b", "-o", "small", "--gdr"],
    }.items():
        job = Command((*IPF2, *words), folder, emptied="small")
        last, ours = costs([_of_last_release(job, folder), job], 15)
        yield Figure(name, ours.seconds, "s")
        yield Figure(_FASTER, last.seconds / ours.seconds, "")

    echoes = ipf2.read_l1b(data.SAR_2016)
    many = echoes.select(np.tile(np.arange(len(echoes)), _SAR_COPIES))
    time = echoes.time[0] + 0.0459 * np.arange(len(many))
    header = replace(many.header, name=compose_name("TEST", "SIR_SAR_1B", time[0], time[-1], "C001"))
    files = data.SAR_2016, write_l1b(many.replace(time=time, header=header), folder / "long")
    short, long = costs([Command((*IPF2, "process", file, "-o", "sar", "--format", "iodd"), folder) for file in files])
    added = (long.seconds - short.seconds) / (len(many) - len(echoes))
    leads = np.mean(data.l2i_columns(data.SAR_2016_L2, len(echoes))["class"] == SurfaceClass.LEAD)
    yield Figure("A SAR job, for each added echo", 1e6 * added, "µs")
    yield Figure("SciPy's fits of its leads alone, over that", leads * plain_seconds(plain.giles, "leads") / added, "")
