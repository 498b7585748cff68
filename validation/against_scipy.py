"""ipf2's fits and gridded products against SciPy's solver and binned statistics, on real data."""

from collections.abc import Iterator
from functools import cache
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np
from scipy.interpolate import interp1d

import ipf2
from benchmarks.plain_grid import binned
from ipf2 import retrackers
from ipf2.core.flags import SurfaceClass
from ipf2.core.table import Floats
from validation import data, plain
from validation.figures import Figure, within

_CONVERGED = {"xtol": 1e-12, "ftol": 1e-12}  # tighter than SciPy's defaults, so that it reaches its minimum
_WATER_BITS = 1 << 14 | 1 << 15  # lead and ocean, in ESA's flag_prod_status_20_ku


@cache
def real_echoes() -> dict[str, Floats]:
    """Return real waveforms, by the surface that they come from."""
    ocean, sar = ipf2.read_l1b(data.BARENTS), ipf2.read_l1b(data.SAR_2016)
    lead = data.l2i_columns(data.SAR_2016_L2, len(sar))["class"] == SurfaceClass.LEAD
    ice = ipf2.read_l1b(data.GREENLAND).power
    return {"ocean": ocean.power[ocean.nadir_latitude > 70], "ice": ice, "sar": sar.power, "leads": sar.power[lead]}


def fits() -> Iterator[Figure]:
    """ipf2's fits against SciPy's"""
    # A few leads have two minima, and SciPy may find the other, so only the last row sets a limit on `giles`.
    for name, surface, bin_mm, least in (("brown", "ocean", 468.4, 100), ("giles", "leads", 234.2, -np.inf)):
        waveforms = real_echoes()[surface]
        theirs = [getattr(plain, name)(waveform, **_CONVERGED) for waveform in waveforms.astype(float)]
        errors = bin_mm * (getattr(retrackers, name)(waveforms).position - theirs)
        yield Figure(f"{name.title()}: waveforms on which both converge", 100 * np.isfinite(errors).mean(), "%", 99)
        yield within(f"{name.title()}: ranges", errors[np.isfinite(errors)], 1, "mm", least)
    leads = real_echoes()["leads"].astype(float)
    ours = retrackers.giles(leads)
    starts = np.column_stack([ours.position, ours.width, ours.amplitude / leads.max(axis=1), ours.decay])
    polished = [plain.giles(waveform, start, **_CONVERGED) for waveform, start in zip(leads, starts, strict=True)]
    yield within(
        "Giles, with SciPy started from ipf2's result: ranges", 234.2 * (ours.position - polished), 1, "mm", 100
    )


def arctic_grid() -> Iterator[Figure]:
    """`ipf2 grid` against SciPy's binned statistics, for ESA's Arctic L2 on EASE2"""
    esa, track = data.netcdf_columns(data.SAR_2019_L2), ipf2.read_l2(data.SAR_2019_L2)
    is_water = esa["flag_prod_status"].astype(int) & _WATER_BITS != 0
    seconds, first = np.unique(esa["time_cor_01"], return_index=True)
    mss = interp1d(seconds, esa["mean_sea_surf_sea_ice_01"][first], fill_value="extrapolate")(esa["time"])
    quantities = {
        "radar_freeboard": (esa["radar_freeboard"], track.freeboard_valid, 0.047),
        "sea_level_anomaly": (esa["height_1"] - mss, track.height_valid & is_water, 0.03),
    }
    with TemporaryDirectory() as folder, netCDF4.Dataset(ipf2.grid(data.SAR_2019_L2, f"{folder}/grid.nc").path) as grid:
        grid.set_auto_mask(False)
        for name, (values, rows, shared_m) in quantities.items():
            points = esa["lat_poca"][rows], esa["lon_poca"][rows], values[rows]
            count, mean, spread = (binned(*points, statistic) for statistic in ("count", "mean", "std"))
            full = count >= 2
            differs = (grid[f"{name}_count"][0] != count) | (np.isfinite(grid[name][0]) != full)
            of_mean = 1e6 * (grid[name][0] - mean)[full]
            expected = np.hypot(spread[full] / np.sqrt(count[full] - 1), shared_m)
            of_error = 1e6 * (grid[f"{name}_uncertainty"][0][full] - expected)
            yield Figure(f"`{name}`: values", int(count.sum()), "")
            yield Figure(f"`{name}`: cells with a mean", full.sum(), "", least=1)
            yield Figure(f"`{name}`: cells whose counts differ", differs.sum(), "", most=0)
            for label, errors in (("mean", of_mean), ("uncertainty", of_error)):
                largest = np.abs(errors).max()
                yield Figure(
                    f"`{name}`: largest difference in the {label}",
                    largest,
                    "µm",
                    most=1,
                    errors=errors,
                    errors_unit="µm",
                )


STUDIES = (fits, arctic_grid)
