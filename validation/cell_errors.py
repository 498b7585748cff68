"""Whether the uncertainties of a gridded product cover its errors, and the measurements behind their terms."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import netCDF4
import numpy as np
import xarray
from scipy.stats import norm

import ipf2
from benchmarks.plain_grid import binned
from ipf2.chains.second_pass import second_pass, without_second_pass
from ipf2.core.flags import Mode, Surface, SurfaceClass
from ipf2.core.table import Floats
from ipf2.simulate.ground import SeaIce, mean_sea_surface
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import KINDS, Segment, Truth, simulate_segment
from validation import data
from validation.figures import Figure

_PRESETS = ("default", "sea-ice")
_ROUGHNESSES_M = (np.arange(20) + 0.5) * 0.3 / 20
_OFFSETS_M = (0.03, 0.02, 0.0)
_PASSES = 40  # two of each roughness
_ARCTIC_S, _PASS_S = 1200, 12


def covered_cells() -> Iterator[Figure]:
    """Simulated SAR passes: errors of cell means against their combined uncertainty"""
    grounds = (SeaIce(roughness_m=roughness) for roughness in _ROUGHNESSES_M)
    segments = (Segment(Mode.SAR, _ARCTIC_S, _ARCTIC_S + _PASS_S, ground, sums=1, draws=60) for ground in grounds)
    passes, truths = zip(
        *(simulate_segment(SimulatedOrbit(), each, seed) for seed, each in enumerate(segments)), strict=True
    )
    truth = Truth(*map(np.concatenate, zip(*truths * 2, strict=True)))
    draws = np.random.default_rng(0).permutation(norm.ppf((np.arange(_PASSES) + 0.5) / _PASSES))
    of_leads = np.repeat(draws, len(passes[0])) * (truth.kind == KINDS.index("lead"))

    for preset in _PRESETS:
        config = ipf2.load_config(preset)
        with TemporaryDirectory() as folder:
            aux = {"mss": _write_mss(Path(folder), truth), "sic": 1.0}
            first = without_second_pass(_side_by_side([ipf2.process(e, config, aux=aux) for e in passes] * 2), config)
        for offset_m in _OFFSETS_M:
            shift = offset_m * of_leads
            moved = {name: (getattr(first, name).T + shift).T for name in ("height", "slot_height", "anomaly")}
            track = second_pass(first.replace(**moved), [], config)
            yield from _coverage(preset, track, truth, offset_m)


def _write_mss(folder: Path, truth: Truth) -> Path:
    axes = {
        name: np.arange(at.min() - 1, at.max() + 1, 0.05)
        for name, at in (("lat", truth.latitude), ("lon", truth.longitude))
    }
    cells = mean_sea_surface(*np.meshgrid(*axes.values(), indexing="ij"))
    xarray.Dataset({"mss": (("lat", "lon"), cells, {"units": "m"})}, axes).to_netcdf(folder / "mss.nc")
    return folder / "mss.nc"


def _side_by_side(tracks: list[ipf2.Track]) -> ipf2.Track:
    """Join the passes into one track, each an orbit later and in cells of its own."""
    number = np.repeat(np.arange(len(tracks)), len(tracks[0]))
    joined = ipf2.Track.concatenate(tracks)
    later = {name: getattr(joined, name) + number * SimulatedOrbit().period_s for name in ("time", "block_time")}
    return joined.replace(longitude=(joined.longitude + number * 360 / len(tracks)) % 360 - 180, **later)


def _coverage(preset: str, track: ipf2.Track, truth: Truth, offset_m: float) -> Iterator[Figure]:
    grid = _gridded(track)
    leads = track.height_valid & (track.surface_class == SurfaceClass.LEAD)
    quantities = {"radar_freeboard": (truth.freeboard, track.freeboard_valid)}
    if offset_m == _OFFSETS_M[0]:
        quantities["sea_level_anomaly"] = truth.height - track.mss, leads

    for name, (true, rows) in quantities.items():
        error = grid[name] - binned(track.latitude[rows], track.longitude[rows], np.nan_to_num(true[rows]), "mean")
        uncertainty = np.hypot(grid[f"{name}_uncertainty"], grid[f"{name}_systematic_uncertainty"])
        sigmas = (error / uncertainty)[np.isfinite(error)]
        label = f"`{preset}`, lead offsets of {100 * offset_m:g} cm: errors of `{name}` within one sigma"
        is_known_miss = preset == "default" and offset_m == 0  # see docs/validation/cell-errors.md
        yield Figure(label, 100 * np.mean(np.abs(sigmas) <= 1), "%", 60, 85, sigmas, "σ", is_known_miss=is_known_miss)


def _gridded(track: ipf2.Track, **options: Any) -> dict[str, Floats]:
    with TemporaryDirectory() as folder:
        path = ipf2.grid(ipf2.write(track, f"{folder}/l2.nc"), f"{folder}/grid.nc", **options).path
        with netCDF4.Dataset(path) as grid:
            grid.set_auto_mask(False)
            return {name: grid[name][0] for name in grid.variables if name.startswith(("radar", "sea_level"))}


def halves() -> Iterator[Figure]:
    """Radar freeboard by cell on the pass of 2016: even minus odd records, in units of the random uncertainty"""
    echoes = ipf2.read_l1b(data.SAR_2016)
    for preset in _PRESETS:
        tracks = [ipf2.process(echoes.select(slice(n, None, 2)), preset, aux=data.SAR_2016_GRIDS) for n in (0, 1)]
        sigmas = _differences_in_sigmas(tracks)
        yield Figure(f"`{preset}`: cells", len(sigmas), "", least=4)
        yield Figure(f"`{preset}`: r.m.s. difference", _rms(sigmas), "σ", most=1, errors=sigmas, errors_unit="σ")
        yield Figure(f"`{preset}`: largest difference", np.abs(sigmas).max(), "σ", most=2)

        alone = _differences_in_sigmas(map(_without_sea_surface_error, tracks), {"cell_errors.least_sea_surface_m": 0})
        yield Figure(f"`{preset}`: r.m.s. difference, in units of the floes' noise alone", _rms(alone), "σ")


def _without_sea_surface_error(track: ipf2.Track) -> ipf2.Track:
    noise = np.sqrt(track.freeboard_uncertainty**2 - track.sea_height_uncertainty**2)
    return track.replace(freeboard_uncertainty=noise, sea_height_uncertainty=np.zeros(len(track)))


def _differences_in_sigmas(tracks: Iterable[ipf2.Track], settings: dict[str, float] | None = None) -> Floats:
    one, other = (_gridded(track, settings=settings) for track in tracks)
    name = "radar_freeboard"
    sigmas = (one[name] - other[name]) / np.hypot(one[f"{name}_uncertainty"], other[f"{name}_uncertainty"])
    return sigmas[np.isfinite(sigmas)]


def cell_terms() -> Iterator[Figure]:
    """Differences between two estimates of one quantity, in real files"""
    at_sea = map(ipf2.read_l1b, (data.BARENTS, data.SAR_2014, data.SAR_2016, data.BERING))
    differences = [_rms((e.dynamic_atmosphere - e.inverse_barometer)[e.surface == Surface.OCEAN]) for e in at_sea]
    yield Figure(
        "DAC minus the inverse barometer: r.m.s., mean of four passes at sea", 100 * np.mean(differences), "cm"
    )

    esa = data.netcdf_columns(data.GREENLAND_L2)
    offset = np.nanmedian(esa["height_3"] - esa["height_2"])
    yield Figure("Greenland: ESA's OCOG height minus its ice-fit height, median", offset, "m", digits=3)

    with netCDF4.Dataset(data.NORTHERN_WINTERS["2021-12-31"]) as day:
        merged, one, other, noise = (
            np.ma.filled(day[f"{name}_seaice_conc"][0].astype(float), np.nan)
            for name in ("cdr", "nsidc_bt", "nsidc_nt", "stdev_of_cdr")
        )
    is_ice = (merged >= 0.15) & (np.maximum(one, other) <= 1)
    yield Figure(
        "Arctic ice concentration on 2021-12-31: Bootstrap minus NASA Team, r.m.s.",
        100 * _rms((one - other)[is_ice]),
        "%",
    )
    yield Figure("Standard deviation of the concentration in that file, mean", 100 * np.nanmean(noise[is_ice]), "%")


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


STUDIES = (covered_cells, halves, cell_terms)
