"""A user's script, written against release 1.0.0. It is never edited to suit a later one.

Its arguments are the folder of a simulated pass, and a configuration file.
"""

import sys
from pathlib import Path

import numpy as np

import ipf2
from ipf2.api import process_files
from ipf2.core.config import Config
from ipf2.core.echoes import Echoes, Profiles
from ipf2.core.errors import InputError
from ipf2.core.flags import Quality, SurfaceClass, has
from ipf2.core.header import Header, ProductType, Reference
from ipf2.core.track import Track
from ipf2.pipeline.configuration import load_config
from ipf2.pipeline.job import Outcome, Written
from ipf2.products.comparing import Comparison, compare
from ipf2.retrackers import BrownSettings, Context, OcogSettings, Retracked
from ipf2.retrackers.brown_fit import brown
from ipf2.retrackers.ocog_threshold import ocog

folder, configuration = map(Path, sys.argv[1:])
config = load_config(configuration, {"sea_ice.thickness": True}, origin="mine")
assert isinstance(config, Config) and config.lrm.ice_fit_retracker == "brown_ice"

lrm, sar, _, sarin, _ = sorted(folder.glob("l1b/*.DBL"), key=lambda path: path.name[19:])
echoes = ipf2.read_l1b(lrm, config)
assert isinstance(echoes, Echoes) and isinstance(echoes.header, Header) and isinstance(ipf2.read(sarin).phase, Profiles)
assert (ocog(echoes.power, OcogSettings(4, 0.3)).position < ocog(echoes.power, {"threshold": 0.6}).position).all()
settings = BrownSettings("mle3", (8, 115), (6, 9), "model", 0.15, True, 0.0)
assert np.isfinite(brown(echoes.power, settings, Context(echoes.altitude, 0.0, 91.0)).width).all()
for name in ("diffuse", "first_edge", "giles", "tcog", "tfmra"):
    assert getattr(ipf2.retrackers, name)(ipf2.read(sar).power).position.shape == (436,)


@ipf2.register_retracker("peak")
def peak(power, settings, context):
    return Retracked(power.argmax(axis=1) + settings["shift"], power.max(axis=1))


aux = {"mss": folder / "aux/mss.nc", "sic": [folder / "aux/concentration_north.nc"]}
track = ipf2.process(sar, config, aux=aux, threads=1)
mine = ipf2.process(sar, config, settings={"sar.lead_retracker": "peak", "retrackers.peak.shift": 0}, aux=aux)
result = compare(mine, track)
matched, _, _, groups, _ = result
assert isinstance(result, Comparison) and matched == 436 and groups["floe"].differences["height"].median == 0
floes = track.select((track.surface_class == SurfaceClass.FLOE) & ~has(track.quality, Quality.HEIGHT))
assert isinstance(floes, Track) and 1 < np.nanmedian(floes.to_xarray().thickness) < 6
assert ipf2.convert(ipf2.write(floes, "floes.nc"), "binary", format="esa-c").suffix == ".DBL"
assert all(isinstance(reference, Reference) for reference in track.header.references)

outcome = process_files([folder / "l1b", "absent.nc"], "out", "ocean", format="iodd", gdr=True, progress=print)
assert isinstance(outcome, Outcome) and isinstance(outcome.failures[0], InputError) and "mss" in outcome.missing
product_type, files, records, usable, start, stop = outcome.products[-1]
assert isinstance(outcome.products[-1], Written) and product_type == ProductType.GDR_2B and start < stop
assert len(ipf2.read_l2(files[0])) == records >= usable
