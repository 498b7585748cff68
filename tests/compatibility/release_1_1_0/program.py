"""A user's script, written against what release 1.1.0 added. It is never edited to suit a later one.

Its arguments are the folder of a simulated pass, and a configuration file.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

import ipf2
import ipf2.gridding.job
import ipf2.retrackers.samosa_fit
from ipf2.api import compare_all
from ipf2.core.config import Config, ValidityConfig
from ipf2.core.flags import IceType, Invalid, has
from ipf2.gridding.job import Gridded, grid
from ipf2.products import comparing_all
from ipf2.products.comparing_all import FlagDifference, VariableDifference
from ipf2.retrackers import Context, UclIceSettings
from ipf2.retrackers.ocean_cfi_fit import OceanCfiSettings, ocean_cfi
from ipf2.retrackers.ucl_ice_fit import ucl_ice

folder, configuration = map(Path, sys.argv[1:])
config = ipf2.load_config(configuration, {"validity.max_uncertainty_m": 2.0})
assert isinstance(config, Config) and isinstance(config.validity, ValidityConfig)
assert config.lrm.ice_fit_retracker == "ucl_ice" and config.lrm.point_target_correction

lrm, sar, _, sarin, _ = sorted(folder.glob("l1b/*.DBL"), key=lambda path: path.name[19:])
power = ipf2.read_l1b(lrm).power
by_cfi = ocean_cfi(power, OceanCfiSettings(**config.retrackers["ocean_cfi"]), Context(looks=91.0))
by_ucl = ucl_ice(power, UclIceSettings(4, 0.3, (8, 103), (8, 18), 0.015742, 0.01, 25))
assert abs(np.nanmedian(by_cfi.position - by_ucl.position)) < 0.5
assert ipf2.retrackers.samosa_fit.samosa is ipf2.retrackers.samosa
assert ipf2.retrackers.samosa(ipf2.read(sar).power[:4]).wave_height.shape == (4,)

aux = {"mss": folder / "aux/mss.nc", "sic": 1.0, "snow": 0.2, "ice_type": 3}
track = ipf2.process(sar, "sea-ice", aux=aux)
floes = track.valid("thickness")
assert len(floes) > 100 and floes.freeboard_valid.all() and (floes.ice_type == IceType.MULTI_YEAR).all()
assert np.allclose(floes.snow_depth, 0.2) and np.allclose(floes.draft, floes.thickness - floes.ice_freeboard)
unchecked = ipf2.process(sarin, config)
assert has(unchecked.invalid_reasons, Invalid.NO_DEM).all() and not unchecked.height_valid.any()

middle = float(np.median(track.latitude))
part = ipf2.process(sar, "sea-ice", aux=aux, region=(-180, middle, 180, 90), start="2016-03", stop="2016-03-15")
assert len(part) == len(track) // 2

result = compare_all(sar, ipf2.process(sar, config), config, settings={"sar.diffuse_bias_m": 0.062})
height = result.variables["height_sea_ice_floe_20_ku"]
assert isinstance(result, comparing_all.FullComparison) and isinstance(height, VariableDifference)
assert round(height.median, 3) == 0.1 and not height.agrees and result.variables["alt_20_ku"].agrees
assert all(isinstance(flag, FlagDifference) for flag in result.flags.values())
assert pickle.loads(pickle.dumps(result)).matched == result.matched == len(track)

outcome = ipf2.process_files([lrm, sar], "out", "sea-ice", aux=aux, gdr=True, region="-180,0,180,90", start="2016")
assert outcome.verdicts[str(sar)]["thickness"]["valid"] == len(floes) and "dem" not in outcome.missing_in
table = ipf2.convert(outcome.products[-1].files[0], "floes.csv", valid="thickness")
assert len(table.read_text().splitlines()) == 1 + len(floes)

made = grid("out", "grid.nc", config, crs=3413, spacing=5000, period="all", min_count=3, stop="2016", progress=print)
assert isinstance(made, Gridded) and ipf2.gridding.job.grid is ipf2.grid and not made.failures
assert made.values["sea_ice_thickness"] == len(floes) and made.cells["wave_height"] > 0 and made.path.is_file()
