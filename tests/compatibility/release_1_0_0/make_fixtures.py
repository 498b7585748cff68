"""Wrote the other files of this folder. Run it here, with commit 11268dc first on PYTHONPATH."""

import os
import shutil
from pathlib import Path

import numpy as np

import ipf2
from ipf2.cli import execute
from ipf2.core.config_yaml import to_yaml
from ipf2.core.flags import Mode
from tests.support import l1b

os.environ["SOURCE_DATE_EPOCH"] = "1700000000"
passes = [
    l1b.echoes(Mode.LRM, 1200, 0.5),
    l1b.echoes(Mode.LRM, 1201, 0.4, l1b.slope(0.0)),
    l1b.echoes(Mode.SAR, 1202, 0.9),
    l1b.echoes(Mode.SARIN, 1204, 0.3),
]
inputs = [l1b.saved(echoes, folder="scratch") for echoes in passes]
Path("configuration.yaml").write_text(to_yaml(ipf2.load_config()))

ipf2.process_files(inputs, "products", format="esa-c")
ipf2.process_files(inputs, "products", format="iodd", gdr=True)
made = ipf2.process_files(inputs, "scratch/netcdf", "sea-ice", settings={"lrm.averages": True}, gdr=True)
shutil.copy(made.products[-1].files[0], "products")
values = {
    f"{path.name}/{name}": getattr(ipf2.read_l2(path), name)
    for path in sorted(Path("products").iterdir())
    if path.suffix != ".HDR"
    for name in ipf2.Track.columns()
}
np.savez_compressed("values.npz", **{key: v for key, v in values.items() if not np.isnan(v).all()})

l1b.saved(passes[0], folder="campaign/in")
execute(["campaign", "campaign/in", "-o", "campaign/out", "--gdr", "--format", "iodd", "--workers", "1"])
shutil.rmtree("scratch")
