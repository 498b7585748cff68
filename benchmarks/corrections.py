"""The cost of replacing the L1b's tides with a model's, in processing and in `ipf2 update`."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

import netCDF4
import numpy as np

from benchmarks.job_speed import orbits_in, to_gdr
from benchmarks.timing import IPF2, Command, costs, peak_mb
from validation.data import TIDE_MODELS
from validation.figures import Figure

_FEW = ("m2", "s2", "k1", "o1", "n2", "k2", "p1", "q1", "2n2", "mf")
_MORE = ("j1", "s1", "t2", "l2", "m4", "mu2", "nu2", "mm")


def tide_model(
    folder: Path | str = "model", names: Sequence[str] = _FEW, step_deg: float = 2.0, coast: float = -90
) -> Path:
    """Write a synthetic model in FES's format, with no values south of `coast`. Return its definition file."""
    latitude, longitude = np.arange(-90, 90.01, step_deg), np.arange(0, 360, step_deg)
    north, east = np.radians(latitude[:, None]).astype("f4"), np.radians(longitude).astype("f4")
    Path(folder).mkdir(exist_ok=True, parents=True)
    for number, name in enumerate(names, 1):
        with netCDF4.Dataset(f"{folder}/{name}.nc", "w") as file:
            for axis, values in (("lat", latitude), ("lon", longitude)):
                file.createDimension(axis, len(values))
                file.createVariable(axis, "f8", (axis,))[:] = values
            amplitude = (40 + 20 * np.sin(3 * north + number) * np.cos(2 * east)) / number
            for variable, cells, unit in (
                ("amplitude", amplitude, "cm"),
                ("phase", 50 * number + 90 * np.sin(east + north), "degrees"),
            ):
                file.createVariable(variable, "f4", ("lat", "lon"), "zlib", complevel=1, fill_value=1e19).units = unit
                file[variable][:] = np.where(latitude[:, None] < coast, 1e19, cells)
    heights = {"model_file": [f"{name}.nc" for name in names], "units": "cm", "variable": "tide_ocean"}
    (path := Path(folder, "model.json")).write_text(json.dumps({"name": "Built", "format": "FES-netcdf", "z": heights}))
    return path.absolute()


def correction_speed(folder: Path) -> Iterator[Figure]:
    """Ten netCDF orbits with tide models, to L2 and GDRs"""
    simulation, fine = orbits_in(folder, 10, as_netcdf=True).parent, folder / "fine-model/model.json"
    if not fine.exists():
        tide_model(fine.parent, _FEW + _MORE, step_deg=1 / 16)
    both = [f"--aux={kind}={path}" for kind, path in TIDE_MODELS.items()]
    first = [word for word in to_gdr(simulation, "-o", "first").words if word != "--gdr"]
    subprocess.run(first, cwd=simulation, check=True, capture_output=True)
    update = Command((*IPF2, "update", "first", "-o", "out", "--gdr", *both), simulation, emptied="out")
    with_fine = to_gdr(simulation, f"--aux=ocean_tide={fine}")

    plain, rerun, updated, finely = costs([to_gdr(simulation), to_gdr(simulation, *both), update, with_fine], 3)
    yield Figure("Time with 1° ocean and load tides, relative to no model", rerun.seconds / plain.seconds, "")
    yield Figure(
        "Time of `ipf2 update` with those tides, relative to reprocessing", updated.seconds / rerun.seconds, ""
    )
    yield Figure(
        "Time with a 1/16° ocean tide of 18 constituents (2.4 GB, deflated), relative to no model",
        finely.seconds / plain.seconds,
        "",
    )
    yield Figure("Peak memory of all processes with the 1/16° model", peak_mb(with_fine), "MB")
