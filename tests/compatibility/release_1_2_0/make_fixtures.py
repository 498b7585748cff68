"""Wrote the other files of this folder, but for program.py. Run it here, with commit 907e5de first on PYTHONPATH."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np

import ipf2
from ipf2.cli import execute
from ipf2.core.flags import Mode
from ipf2.settings.printing import to_yaml
from ipf2.simulate.repeats import evenly, write_repeats
from tests.compatibility.release_1_1_0.make_fixtures import parameters
from tests.support import l1b
from tests.support.swath import on_a_slope

# What the public functions take and return, by the module that defined it.
TAKEN_AND_RETURNED = {
    "analysis.averaging.job": "Series",
    "analysis.changing.job": "Changed",
    "analysis.comparing.by_class": "Comparison Group Spread",
    "analysis.comparing.in_full": "FlagDifference FullComparison VariableDifference",
    "analysis.crossing.job": "Crossovers",
    "analysis.crossing.statistics": "Agreement",
    "analysis.gridding.job": "Gridded",
    "core.echoes": "Profiles",
    "core.header": "Header ProductType Reference",
    "pipeline.job": "Facts Outcome Written",
    "retrackers.thresholds.leading_edge": "EdgeSettings",
}


def public_names():
    """The parameters of each, by `module:name`."""
    things = [getattr(module, name) for module in (ipf2, ipf2.retrackers) for name in module.__all__]
    things += [getattr(sys.modules[f"ipf2.{m}"], n) for m, names in TAKEN_AND_RETURNED.items() for n in names.split()]
    things += [thing for thing in vars(ipf2.flags).values() if getattr(thing, "__module__", "") == "ipf2.core.flags"]
    things += [thing for name, thing in vars(ipf2.settings.config).items() if name.endswith(("Config", "GridSettings"))]
    found = {f"{thing.__module__}:{thing.__name__}": thing for thing in things if callable(thing)}
    return {name: " ".join(parameters(thing)) for name, thing in sorted(found.items())}


def write_products():
    sarin, _, aux = on_a_slope(1204, 0.15, dem="scratch/dem.tif")
    passes = [l1b.echoes(Mode.LRM, 1200, 0.5), l1b.echoes(Mode.SAR, 1202, 0.9), sarin]
    inputs = [l1b.saved(echoes, folder="scratch") for echoes in passes]
    ipf2.process_files(inputs, "products", aux=aux, format="esa-c")
    ipf2.process_files(inputs, "products", aux=aux, format="iodd", gdr=True, swath=True)
    made = ipf2.process_files(inputs, "scratch/netcdf", "sea-ice", aux=aux | {"sic": 1.0, "ice_type": 3}, gdr=True)
    shutil.copy(made.products[-1].files[0], "products")
    tracks = {path.name: ipf2.read_l2(path) for path in sorted(Path("products").iterdir()) if path.suffix != ".HDR"}
    values = {f"{file}/{name}": getattr(track, name) for file, track in tracks.items() for name in track.columns()}
    np.savez_compressed("values.npz", **{key: v for key, v in values.items() if not np.isnan(v).all()})
    ipf2.grid(made.products[-1].files[0], "grid.nc", crs=3413, spacing=2000)

    l1b.saved(passes[0], folder="campaign/in")
    execute(["campaign", "campaign/in", "-o", "campaign/out", "--gdr", "--format", "iodd", "--workers", "1"])
    journal = Path("campaign/out/.ipf2-campaign/journal.jsonl")
    journal.write_text(journal.read_text().replace(str(Path.cwd()), "/archive"))  # the folder in which it ran


def write_analyses():
    """Of three years of passes over ice that thins by 1 m a year."""
    years = write_repeats(Path("scratch/years"), 3, evenly(-1.0))
    made = ipf2.process_files(years.l1b, "scratch/l2", aux=years.grids)
    ipf2.change("scratch/l2", "rates.nc", period="year")
    ipf2.series("rates.nc", "series.csv")
    ipf2.crossovers("scratch/l2", "pairs.csv", stop="2016-03")
    ipf2.convert(made.products[0].files[0], "heights.csv")


if __name__ == "__main__":
    os.environ["SOURCE_DATE_EPOCH"] = "1700000000"
    Path("scratch").mkdir()
    write_products()
    write_analyses()
    Path("configuration.yaml").write_text(to_yaml(ipf2.load_config()))
    Path("names.json").write_text(json.dumps(public_names(), indent=1) + "\n")
    shutil.rmtree("scratch")
