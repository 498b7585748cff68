"""Run by runtime/test_bounds.py in a process of its own, where numba checks every index."""

import numba
import numpy as np
import pytest

import ipf2
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Mode, Quality, Retracking, has
from ipf2.retrackers import Context
from ipf2.retrackers.registry import REGISTRY
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.swath import on_a_slope

NO_COUNTS = [np.nan, np.inf, -np.inf, -1, 3e38, 1e-44]


def odd_echoes(random, bins):
    """Spikes, steps and ramps at every bin, noise of all kinds, and values that no L1b holds."""
    noise = np.rint(65_535 * random.random((600, bins)) ** random.choice([0.01, 1, 9, 200], (600, 1)))
    steps = np.tri(bins)
    echoes = np.concatenate([np.eye(bins), steps, steps.T, steps.cumsum(axis=1), noise, noise.cumsum(axis=1), noise])
    echoes[-np.arange(1, 601), random.integers(bins, size=600)] = random.choice(NO_COUNTS, 600)
    return np.concatenate([echoes, np.repeat([0, *NO_COUNTS], bins).reshape(-1, bins)]).astype(np.float32)


@pytest.mark.parametrize("name", REGISTRY)
@pytest.mark.parametrize("bins", [16, 17, 128, 256, 1024])
def test_a_retracker(name, bins):
    assert numba.config.BOUNDSCHECK
    power = odd_echoes(np.random.default_rng(bins), bins)
    block = ipf2.load_config("ocean" if bins % 256 else None).retrackers[name]
    with np.errstate(all="ignore"):
        found = REGISTRY[name].function(power, block, Context(coherence=np.full(power.shape, 0.9)))
    assert (has(found.flags, Retracking.FAILED) == np.isnan(found.position)).all()
    assert not ((found.position < 0) | (found.position >= bins)).any()


@pytest.mark.parametrize("mode", Mode)
@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "ocean"])
@pytest.mark.parametrize("seed", range(6))
def test_a_chain(mode, preset, seed):
    echoes, random = l1b.echoes(mode), np.random.default_rng(seed)
    lat, lon = (np.median(v) + np.arange(-19, 19) * 0.01 for v in (echoes.nadir_latitude, echoes.nadir_longitude))
    dem = netcdf_grid("dem.nc", lambda at, _: np.where(random.random(at.shape) < 0.1, np.nan, at), "dem", "m", lat, lon)
    echoes = l1b.changed(echoes, slice(25), power=random.choice(odd_echoes(random, echoes.bins), 25))
    echoes = echoes.replace(surface=random.choice([0, 0, 2], len(echoes)))
    for column in ("altitude", "window_delay", "velocity", "stack_std", "transmit_power", "nadir_longitude"):
        echoes = l1b.changed(echoes, random.integers(len(echoes)), **{column: random.choice([np.nan, 0])})
    settings = {"relocation.method": ("slope", "roemer", "lepta")[seed % 3]}
    settings["lrm.ocean_retracker"] = ("brown", "ocean_cfi")[seed % 2]
    track = ipf2.process(echoes, preset, settings=settings, aux={"dem": dem})
    assert (np.isfinite(track.height) != has(track.quality, Quality.HEIGHT)).all()
    assert (np.isfinite(track.sigma0) != has(track.quality, Quality.SIGMA0)).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_swath(seed):
    (echoes, _, aux), random = on_a_slope(), np.random.default_rng(seed)
    shape = echoes.power.shape
    phase = np.angle(np.exp(1j * random.normal(0, 0.01 * seed**2, shape).cumsum(axis=1)))
    phase[random.random(shape) < 0.01] = np.nan
    echoes = echoes.replace(phase=Profiles.of(phase), coherence=Profiles.of(random.uniform(0.55, 1, shape)))
    echoes = l1b.changed(echoes, slice(8), power=random.choice(odd_echoes(random, echoes.bins), 8))
    for column in ("altitude", "window_delay", "velocity", "baseline", "nadir_longitude", "looks"):
        odd = 0 if column == "looks" else random.choice([np.nan, 0, 1e9, -1])
        echoes = l1b.changed(echoes, random.integers(len(echoes)), **{column: odd})
    settings = {"swath.dem_step_m": (20, 2000)[seed % 2], "swath.smoothing_bins": (0.1, 5, 50)[seed % 3]}
    swath = ipf2.process_swath(echoes, settings=settings | {"swath.min_signal_to_noise": 0}, aux=aux)
    valid = swath.valid()
    assert len(swath) and np.isfinite([valid.latitude, valid.longitude, valid.height, valid.height_uncertainty]).all()
