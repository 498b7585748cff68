"""ipf2 against pysiral and clev2er on real waveforms, and the functions that run each peer in its own process."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np

import ipf2
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.chains.steps.sea_ice import measure_awi_parameters
from ipf2.core.flags import Discrimination, Surface, SurfaceClass, has
from ipf2.core.table import Floats
from ipf2.simulate.orbit import ELLIPSOID
from validation import data
from validation.figures import Figure, within

_LRM, _SAR = (tuple(path for path in data.L1B if mode in path.name) for mode in ("LRM", "SAR"))
_WITH_CONCENTRATIONS = {
    "2016": (data.SAR_2016, data.SAR_2016_GRIDS["sic"]),
    "2014": (data.SAR_2014, data.DATA / "sic/nt_201411_f17_v1.1_s.bin"),
    "Bering Sea": (data.BERING, data.BERING_SIC),
}
# The peer, the retracker, the L1b files, and the length of their range bins in mm.
PAIRS = (("pysiral", "tfmra", _SAR, 234.2), ("clev2er", "tcog", _LRM, 468.4))


def agreement(python: str) -> Iterator[Figure]:
    """ipf2's retrackers against pysiral's and clev2er's, with the same settings"""
    for peer, name, files, bin_mm in PAIRS:
        echoes = waveforms_of(files)
        theirs, ours = run_retracker(python, name, echoes)[0], getattr(ipf2.retrackers, name)(echoes).position
        both = np.isfinite(theirs + ours)
        yield Figure(f"{name.upper()}: accepted by both, of {len(echoes)} waveforms", 100 * both.mean(), "%")
        yield within(f"{name.upper()}: ranges that match {peer}'s", bin_mm * (ours - theirs)[both], 5, "mm")


def classes(python: str) -> Iterator[Figure]:
    """The classes of `sea-ice` against pysiral's, on the pass of 2016"""
    echoes = ipf2.read_l1b(data.SAR_2016)
    track = ipf2.process(echoes, "sea-ice", aux=data.SAR_2016_GRIDS)
    theirs = _as_pysiral(python, echoes, track, data.SAR_2016_GRIDS["sic"])
    kinds = {"lead": SurfaceClass.LEAD, "sea_ice": SurfaceClass.FLOE, "ocean": SurfaceClass.SAR_OCEAN}
    expected = np.select([theirs[name] for name in kinds], list(kinds.values()), SurfaceClass.SAR_UNDEFINED)
    for name, kind in (("Leads", SurfaceClass.LEAD), ("Floes", SurfaceClass.FLOE)):
        yield Figure(f"{name} in pysiral", np.sum(expected == kind), "")
        yield Figure(f"{name} in ipf2", np.sum(track.surface_class == kind), "")
    yield Figure(f"Same class, of {len(track)} waveforms", 100 * np.mean(track.surface_class == expected), "%")
    ours = measure_awi_parameters(echoes, np.ones(len(echoes), bool), ipf2.load_config())
    yield within("Backscatter", ours.sigma0 - theirs["sigma0"], 0.01, "dB")
    yield within("Leading-edge quality", ours.edge_quality - theirs["leading_edge_quality"], 0.001, "")
    width = 1000 * (ours.edge_width_m - theirs["leading_edge_width"])
    yield within("Leading-edge width of specular waveforms", width[theirs["pulse_peakiness"] >= 66], 5, "mm")


def awi_freeboard(python: str) -> Iterator[Figure]:
    """The sea surface and swell flag of `sea-ice` against pysiral's"""
    echoes = ipf2.read_l1b(data.SAR_2016)
    track = ipf2.process(echoes, "sea-ice", aux=data.SAR_2016_GRIDS)
    theirs = _as_pysiral(python, echoes, track, data.SAR_2016_GRIDS["sic"])
    floe = (track.surface_class == SurfaceClass.FLOE) & np.isfinite(track.height)
    yield Figure("2016: floes with a sea surface in pysiral", np.sum(floe & np.isfinite(theirs["sea_anomaly"])), "")
    yield Figure("2016: floes with a sea surface in ipf2", np.isfinite(track.freeboard).sum(), "")
    for label, name in (("sea surface", "sea_anomaly"), ("sea surface's uncertainty", "sea_height_uncertainty")):
        difference = 1000 * (getattr(track, name) - theirs[name])[floe]
        yield Figure(f"2016: largest difference in the {label}", np.abs(difference).max(), "mm")

    for name, (path, sic) in _WITH_CONCENTRATIONS.items():
        echoes = ipf2.read_l1b(path)
        echoes = echoes.select(echoes.surface == Surface.OCEAN)
        track = ipf2.process(echoes, "sea-ice", aux={"sic": 0.5})
        floe = track.surface_class == SurfaceClass.FLOE
        swell, ours = _as_pysiral(python, echoes, track, sic)["swell"], has(track.discrimination, Discrimination.SWELL)
        yield Figure(f"{name}: floes that pysiral flags for swell, of {floe.sum()}", np.sum(floe & swell), "")
        yield Figure(f"{name}: floes whose swell flag differs in ipf2", np.sum(floe & (ours != swell)), "")


def _as_pysiral(python: str, echoes: ipf2.Echoes, track: ipf2.Track, sic: Path) -> dict[str, Floats]:
    with GridLibrary([Auxiliary("sic", sic)], ipf2.load_config()) as library:
        (grid,) = library.series["sic"].grids(library.files["sic"][0])
        concentrations, cells = grid.window(0, 0, grid.y.size, grid.x.size), grid.place(track.latitude, track.longitude)
    steps_m = ELLIPSOID.line_lengths(track.longitude, track.latitude)
    with TemporaryDirectory() as folder:
        given, result = Path(folder) / "echoes.npz", Path(folder) / "result.npz"
        np.savez(
            given,
            watts=echoes.power * echoes.watts_per_count[:, None],
            transmitted=echoes.transmit_power,
            altitude=echoes.altitude,
            speed=np.linalg.norm(echoes.velocity, axis=1),
            concentration=track.concentration,
            grid=concentrations,
            cells=cells,
            spacing=np.median(steps_m),
            anomaly=track.anomaly,
        )
        command = [python, "-P", Path(__file__).with_name("peer_classes.py"), given, result]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with np.load(result) as found:
            return dict(found)


def run_sampy(folder: Path, echoes: ipf2.Echoes, tolerance: float) -> dict[str, Floats]:
    columns = """power altitude window_delay nadir_latitude nadir_longitude velocity pitch roll look_angle_start
        look_angle_stop beams_weighted"""
    with TemporaryDirectory() as scratch:
        given, result = Path(scratch) / "echoes.npz", Path(scratch) / "result.npz"
        np.savez(given, tolerance=tolerance, **{name: getattr(echoes, name) for name in columns.split()})
        command = [sys.executable, "-P", Path(__file__).with_name("sampy_process.py"), folder, given, result]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        return dict(np.load(result))


def run_cryoswath(python: str) -> dict[str, Floats]:
    with TemporaryDirectory() as scratch:
        copy = shutil.copyfile(data.REBUILT_SARIN, Path(scratch, data.REBUILT_SARIN.name))
        with netCDF4.Dataset(copy, "a") as dataset:
            dataset["window_del_20_ku"].units = "seconds"  # as in ESA's files; cryoswath cannot read "s"
        script, result = Path(__file__).with_name("cryoswath_process.py"), Path(scratch, "result.npz")
        command = [python, "-P", "-W", "ignore", script, copy, data.REBUILT_DEM.resolve(), result]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=scratch)
        return dict(np.load(result))


def waveforms_of(files: tuple[Path, ...]) -> Floats:
    echoes = np.concatenate([ipf2.read_l1b(file).power for file in files])
    return echoes[echoes.any(axis=1)]


def run_retracker(python: str, name: str, echoes: Floats) -> tuple[Floats, float]:
    with TemporaryDirectory() as folder:
        np.save(given := Path(folder) / "echoes.npy", echoes.astype(float))
        command = [
            python,
            "-P",
            Path(__file__).with_name("peer_process.py"),
            name,
            given,
            given.with_name("result.npz"),
        ]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        with np.load(command[-1]) as result:
            return result["position"], float(result["seconds"])
