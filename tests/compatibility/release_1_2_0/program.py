"""A user's script, written against what release 1.2.0 added. It is never edited to suit a later one.

Its arguments are the folder of a simulated pass, and a configuration file.
"""

import sys
from pathlib import Path

import numpy as np

import ipf2
from ipf2.analysis.averaging.job import Series, series
from ipf2.analysis.changing.job import Changed, change
from ipf2.analysis.crossing.job import Crossovers, crossovers
from ipf2.analysis.crossing.statistics import Agreement
from ipf2.core.swath import Swath
from ipf2.retrackers.pulse_limited.calm_fit import calm
from ipf2.settings.config import Config

folder, configuration = map(Path, sys.argv[1:])
config = ipf2.load_config(configuration, {"crossovers.max_difference_m": 5.0})
assert isinstance(config, Config) and config.sar.ocean_retracker == "samosa" and config.lrm.lake_retracker != "none"

lrm, sar, _, sarin, _ = sorted(folder.glob("l1b/*.DBL"), key=lambda path: path.name[19:])
assert calm is ipf2.retrackers.calm and calm(ipf2.read_l1b(lrm).power[:4]).position.shape == (4,)

aux = {"dem": folder / "aux/dem_1.tif"}
points = ipf2.process_swath(sarin, config, aux=aux, threads=1)
assert isinstance(points, Swath) and ipf2.Swath is Swath and len(points) > 100 * len(set(points.record))
assert points.bin.max() < 1024 and np.isfinite(points.power).all() and "point" in points.to_xarray().dims
outcome = ipf2.process_files(sarin, "out", config, aux=aux, swath=True)
assert [str(product.product_type) for product in outcome.products] == ["SIR_SIN_2_", "SIR_SWATH2"]
assert len(ipf2.read_l2(outcome.products[1].files[0])) == len(points) and "dem_1.tif" in outcome.grids[0]

floes = ipf2.process(sar, "sea-ice", aux={"sic": 1.0}).valid("freeboard")
assert (floes.sea_height_uncertainty > 0).all() and (floes.snow_depth_uncertainty > 0).all()

# Three years of passes, northwards and southwards in turn, over flat ice that thins by 0.5 m a year.
random, rows = np.random.default_rng(0), ["time,latitude,longitude,height"]
for number in range(150):
    start, heading = np.datetime64("2016-01-02T00:00:00.000") + np.timedelta64(7 * number, "D"), (-1) ** number
    offset = random.uniform(-0.1, 0.1)
    for step, along in enumerate(np.linspace(-0.05, 0.05, 40)):
        height = 1000 - 0.5 * number * 7 / 365.25 + random.normal(0, 0.05)
        time = start + np.timedelta64(50 * step, "ms")
        rows.append(f"{time},{-75 + heading * along:.6f},{100 + offset + 2 * along:.6f},{height:.3f}")
Path("points.csv").write_text("\n".join(rows) + "\n")

rates = change("points.csv", "rates.nc", config, crs=3031, spacing=5000, period="year", min_count=30, progress=print)
assert isinstance(rates, Changed) and ipf2.change is change and not rates.failures
assert abs(rates.median_rate + 0.5) < 0.02 and rates.median_uncertainty < 0.05
assert rates.cells["fitted"] > 3 and rates.heights > 100 * rates.blunders and rates.grid

means = series(rates.path, "series.csv", region=(99, -76, 101, -74))
assert isinstance(means, Series) and ipf2.series is series and "height_change" in means.quantities
assert np.allclose(np.diff(means.columns["height_change"]), -0.5, atol=0.07) and means.path.is_file()

found = crossovers(["points.csv"], "pairs.csv", config, settings={"crossovers.max_difference_m": 1.0}, stop="2016")
(agreement,) = found.agreements
assert isinstance(found, Crossovers) and ipf2.crossovers is crossovers and isinstance(agreement, Agreement)
assert agreement.pairs == len(found.pairs["difference_m"]) > 50 and 0.02 < agreement.precision < 0.07
assert not found.why_none and not found.too_different and found.path.is_file()

truth = folder / "truth.csv"
(against,) = crossovers(outcome.products[0].files, against=truth, aux=aux, tide_free=False).agreements
assert against.surface == "land ice" and against.pairs > 10 and abs(against.median) < 0.5
