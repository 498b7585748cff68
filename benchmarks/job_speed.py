"""The time and memory of whole jobs, run as processes on simulated orbits and real files."""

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
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np

import ipf2
from benchmarks import floors
from benchmarks.kernel_speed import plain_seconds
from benchmarks.timing import IPF2, Command, Cost, best_of, costs, peak_mb, rounds
from ipf2 import cli
from ipf2.campaign import planning
from ipf2.core.flags import SurfaceClass
from ipf2.formats.names import compose_name
from ipf2.simulate.dataset import write_simulation
from ipf2.simulate.scenes import orbit_passes
from ipf2.simulate.segment import write_l1b
from validation import data, plain
from validation.figures import Figure
from validation.pages import CHECKOUT

_LOAD_ALL = "import glob, xarray; [len(xarray.load_dataset(file)) for file in glob.glob('l1b/*.nc')]"
_GDR_OPTIONS = ("l1b", "-o", "out", "--gdr", "--aux=dem=aux/dem*", "--aux=mss=aux/mss.nc", "--aux=sic=aux/conc*")
_SAR_COPIES = 60
# The functions whose time, with all that they call, makes up each stage.
_STAGES = {
    "Survey and read the L1b": ("survey", "read_input"),
    "Waveform statistics and backscatter": ("measure_shape", "pulse_limited", "pulse_limited_as_esa"),
    "Retrack": ("retrack",),
    "Read the auxiliary data": ("_tiles_at",),
    "Second pass": ("second_pass",),
    "Encode and write": ("encode", "body_of", "write_body"),
}


def orbits_in(folder: Path, count: int, as_netcdf: bool = False) -> Path:
    """Simulate whole orbits unless they are there, and return a job order that asks only for the GDR."""
    order = folder / f"{'netcdf' if as_netcdf else 'binary'}-{count}" / "Gdr.xml"
    if not order.exists():
        tree = ElementTree.parse(write_simulation(order.parent, orbit_passes(count), as_netcdf=as_netcdf).order)
        for outputs in tree.iter("List_of_Outputs"):
            outputs[:] = outputs[-1:]
        tree.write(order)
    return order


def to_gdr(simulation: Path, *options: str) -> Command:
    return Command((*IPF2, "process", *_GDR_OPTIONS, *options), simulation, emptied="out")


def _by_order(folder: Path) -> Command:
    order = orbits_in(folder, 1)
    return Command((*IPF2, "run", order), order.parent, emptied="products")


def _beside_its_floor(job: Command, ours: Cost, start_up: Cost, inputs: str) -> Iterator[Figure]:
    """Compare a job with its floor. Its products must still exist."""
    products = (job.folder / job.emptied).glob("CS_*")
    floor = start_up.seconds + floors.input_and_output_s(job.folder.glob(inputs), products, job.folder / "scratch")
    yield Figure("Floor: start-up, input and output alone", floor, "s")
    yield Figure("Time relative to the floor", ours.seconds / floor, "")
    yield Figure("Busy cores, out of two", ours.busy_cores, "")
    yield Figure("Peak memory of all processes", peak_mb(job), "MB")


def netcdf_orbit(folder: Path) -> Iterator[Figure]:
    """An orbit of netCDF L1b, to 35 L2 and a GDR in netCDF"""
    job = to_gdr(orbits_in(folder, 1, as_netcdf=True).parent)
    loading = Command((sys.executable, "-c", _LOAD_ALL), job.folder)
    ours, again, xarray, start_up = costs([job, job._replace(emptied=""), loading, floors.start_up(folder)], 15)
    yield Figure("Time", ours.seconds, "s")
    yield Figure("Time for `xarray.load_dataset` just to load the L1b", xarray.seconds, "s")
    yield from _beside_its_floor(job, ours, start_up, "l1b/*.nc")
    yield Figure("Time of a rerun into the same folder, relative to the first run", again.seconds / ours.seconds, "")


def beside(commit: str, folder: Path) -> Iterator[Figure]:
    """Time the two orbits, alternating between this checkout and a commit."""
    with TemporaryDirectory() as tree:
        archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", commit])
        subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
        for name, job in (("netCDF", to_gdr(orbits_in(folder, 1, True).parent)), ("Binary", _by_order(folder))):
            then, now = costs([job._replace(source=Path(tree)), job], 21)
            yield Figure(f"{name} orbit, then", then.seconds, "s")
            yield Figure(f"{name} orbit, now", now.seconds, "s")
            yield Figure(f"{name} orbit, now relative to then", now.seconds / then.seconds, "", digits=3)


def presets(folder: Path) -> Iterator[Figure]:
    """Time of the netCDF orbit with a preset, relative to the default: median of 15 rounds"""
    simulation = orbits_in(folder, 1, as_netcdf=True).parent
    names = sorted(file.stem for file in CHECKOUT.glob("config/*.yaml") if file.stem != "default")
    jobs = [to_gdr(simulation), *(to_gdr(simulation, "--config", name) for name in names)]
    seconds = np.array([[cost.seconds for cost in each] for each in rounds(jobs, 15)])
    for name, ratios in zip(names, seconds.T[1:] / seconds.T[0], strict=True):
        yield Figure(f"`{name}`", np.median(ratios), "")


def ten_orbits(folder: Path) -> Iterator[Figure]:
    """Ten netCDF orbits in one job"""
    jobs = [to_gdr(orbits_in(folder, count, as_netcdf=True).parent) for count in (1, 10)]
    (ours,) = costs([jobs[1]], 3)
    yield Figure("Time", ours.seconds, "s")
    yield Figure("Busy cores, out of two", ours.busy_cores, "")
    yield Figure("Peak memory, relative to one orbit", peak_mb(jobs[1]) / peak_mb(jobs[0]), "")


def binary_orbit(folder: Path) -> Iterator[Figure]:
    """An orbit of binary L1b, to a GDR in `iodd`"""
    job = _by_order(folder)
    ours, start_up = costs([job, floors.start_up(folder)], 15)
    yield Figure("Time", ours.seconds, "s")
    yield from _beside_its_floor(job, ours, start_up, "l1b/*.DBL")


def campaigns(folder: Path) -> Iterator[Figure]:
    """A campaign of ten netCDF orbits, to L2 and GDRs"""
    job = Command((*IPF2, "campaign", *_GDR_OPTIONS), orbits_in(folder, 10, as_netcdf=True).parent, emptied="out")
    on_one_core = to_gdr(job.folder, "--threads=1")
    alone, as_one, whole, again = costs([on_one_core, to_gdr(job.folder), job, job._replace(emptied="")], 3)
    yield Figure("Time on a local cluster of two workers", whole.seconds, "s")
    yield Figure("Time relative to one `ipf2 process` job", whole.seconds / as_one.seconds, "")
    yield Figure("Processor time relative to one job on one core", whole.processor_s / alone.processor_s, "")
    yield Figure("Time of a rerun with nothing left to do", again.seconds, "s")

    config = ipf2.load_config()
    period = config.product.orbit_period_s
    starts = 5e8 + period / 35 * np.arange(100_000)
    names = [Path(f"{compose_name('OFFL', 'SIR_SAR_1B', start, start + 160, 'E001')}.nc") for start in starts]

    def plan() -> None:
        files = planning.list_l1b(names, [])
        list(planning.plan(files, planning.timeline_of(files, period), {}, True, config))

    yield Figure("Time to plan a campaign of 100 000 files", best_of(plan, 2), "s")


def stages(folder: Path) -> Iterator[Figure]:
    """Share of the netCDF orbit's time, profiled on one thread after start-up"""
    profile, job = cProfile.Profile(), partial(cli.execute, ["process", *_GDR_OPTIONS, "--threads=1"])
    with chdir(orbits_in(folder, 1, as_netcdf=True).parent), redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        job()
        profile.runcall(job)
    stats = pstats.Stats(profile)
    seconds = {name: row[3] for (file, _, name), row in stats.stats.items() if "ipf2" in Path(file).parts}
    shares = {stage: 100 * sum(seconds[name] for name in names) / stats.total_tt for stage, names in _STAGES.items()}
    for stage, share in (*shares.items(), ("Geometry, corrections, flags and the rest", 100 - sum(shares.values()))):
        yield Figure(stage, share, "%")


def small_jobs(folder: Path) -> Iterator[Figure]:
    """Time of small jobs"""
    if not (folder / "demo").exists():
        write_simulation(folder / "demo", orbit_passes())
    commands = {
        "`ipf2 --help`": ["--help"],
        "`ipf2 process` on 670 SAR waveforms, binary": ["process", data.SAR_2016, "-o", "small"],
        "`ipf2 process` on 2315 LRM waveforms, netCDF": ["process", data.GREENLAND, "-o", "small"],
        "`ipf2 process` on the files of the demo": ["process", "demo/l1b", "-o", "small", "--gdr"],
    }
    jobs = {name: Command((*IPF2, *words), folder, emptied="small") for name, words in commands.items()}
    jobs["Python, just importing NumPy and numba"] = floors.start_up(folder)
    jobs["Python, just loading that LRM file with xarray"] = Command(
        (sys.executable, "-c", "import sys, xarray; xarray.load_dataset(sys.argv[1])", data.GREENLAND), folder
    )
    for name, cost in zip(jobs, costs(list(jobs.values()), 15), strict=True):
        yield Figure(name, cost.seconds, "s")

    echoes = ipf2.read_l1b(data.SAR_2016)
    many = echoes.select(np.tile(np.arange(len(echoes)), _SAR_COPIES))
    time = echoes.time[0] + 0.0459 * np.arange(len(many))
    header = replace(many.header, name=compose_name("TEST", "SIR_SAR_1B", time[0], time[-1], "C001"))
    files = data.SAR_2016, write_l1b(many.replace(time=time, header=header), folder / "long")
    short, long = costs([Command((*IPF2, "process", file, "-o", "sar", "--format", "iodd"), folder) for file in files])
    added = (long.seconds - short.seconds) / (len(many) - len(echoes))
    leads = np.mean(data.l2i_columns(data.SAR_2016_L2, len(echoes))["class"] == SurfaceClass.LEAD)
    yield Figure("A SAR job, for each added waveform", 1e6 * added, "µs")
    yield Figure(
        "SciPy's fits of the leads alone, relative to that SAR job",
        leads * plain_seconds(plain.giles, "leads") / added,
        "",
    )
