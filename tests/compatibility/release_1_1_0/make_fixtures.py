"""Wrote the other files of this folder, but for program.py. Run it here, with commit cebe54e first on PYTHONPATH."""

import inspect
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np

import ipf2
from ipf2.cli import execute
from ipf2.core.flags import Mode
from tests.support import l1b

# What the public functions take and return, by the module that defined it.
TAKEN_AND_RETURNED = {
    "core.echoes": "Profiles",
    "core.header": "Header ProductType Reference",
    "gridding.job": "Gridded",
    "pipeline.job": "Facts Outcome Written",
    "products.comparing": "Comparison Group Spread",
    "products.comparing_all": "FlagDifference FullComparison VariableDifference",
    "retrackers.leading_edge": "EdgeSettings",
}


def public_names():
    """The parameters of each, by `module:name`."""
    things = [getattr(module, name) for module in (ipf2, ipf2.retrackers) for name in module.__all__]
    things += [getattr(sys.modules[f"ipf2.{m}"], n) for m, names in TAKEN_AND_RETURNED.items() for n in names.split()]
    things += [thing for thing in vars(ipf2.flags).values() if getattr(thing, "__module__", "") == "ipf2.core.flags"]
    things += [thing for name, thing in vars(ipf2.core.config).items() if name.endswith(("Config", "GridSettings"))]
    found = {f"{thing.__module__}:{thing.__name__}": thing for thing in things if callable(thing)}
    return {name: " ".join(parameters(thing)) for name, thing in sorted(found.items())}


def parameters(thing):
    return getattr(thing, "__members__", None) or inspect.signature(thing).parameters


if __name__ == "__main__":
    from ipf2.settings.printing import to_yaml  # as that release had it

    os.environ["SOURCE_DATE_EPOCH"] = "1700000000"
    passes = [
        l1b.echoes(Mode.LRM, 1200, 0.5),
        l1b.echoes(Mode.LRM, 1201, 0.4, l1b.slope(0.0)),
        l1b.echoes(Mode.SAR, 1202, 0.9),
        l1b.echoes(Mode.SARIN, 1204, 0.3),
    ]
    inputs = [l1b.saved(echoes, folder="scratch") for echoes in passes]
    Path("configuration.yaml").write_text(to_yaml(ipf2.load_config()))
    Path("names.json").write_text(json.dumps(public_names(), indent=1) + "\n")

    ipf2.process_files(inputs, "products", format="esa-c")
    ipf2.process_files(inputs, "products", format="iodd", gdr=True)
    aux, settings = {"sic": 1.0, "ice_type": 3}, {"lrm.averages": True}
    made = ipf2.process_files(inputs, "scratch/netcdf", "sea-ice", settings=settings, aux=aux, gdr=True)
    gdr = shutil.copy(made.products[-1].files[0], "products")
    values = {
        f"{path.name}/{name}": getattr(ipf2.read_l2(path), name)
        for path in sorted(Path("products").iterdir())
        if path.suffix != ".HDR"
        for name in ipf2.Track.columns()
    }
    np.savez_compressed("values.npz", **{key: v for key, v in values.items() if not np.isnan(v).all()})
    ipf2.grid(gdr, "grid.nc", crs=3413, spacing=2000)

    l1b.saved(passes[0], folder="campaign/in")
    execute(["campaign", "campaign/in", "-o", "campaign/out", "--gdr", "--format", "iodd", "--workers", "1"])
    journal = Path("campaign/out/.ipf2-campaign/journal.jsonl")
    journal.write_text(journal.read_text().replace(str(Path.cwd()), "/archive"))  # the folder in which it ran
    shutil.rmtree("scratch")
