"""The sea surface, freeboard and thickness."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.simulate.ground import Sea, SeaIce
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import products


def test_one_sea_surface_runs_across_a_change_from_sar_to_sarin(cli):
    floes = l1b.echoes(Mode.SARIN, 1202, ground=SeaIce(lead_share=0.0))
    paths = [l1b.saved(part) for part in (l1b.echoes(Mode.SAR), floes, l1b.echoes(Mode.SAR, 1204))]
    aux = [f"--aux=sic={netcdf_grid('sic.nc', 0.9, 'ice_conc', '1')}", f"--aux=mss={netcdf_grid('mss.nc', -8.0)}"]
    assert cli("process", *paths, "-o", "out", "--config", "sea-ice", *aux).code == 0
    track = ipf2.read_l2(products("SIN")[0])
    assert np.median(track.surface_class) == SurfaceClass.FLOE and track.ties_ahead.min() > 5 < track.ties_behind.min()
    assert np.nanmean(track.freeboard) == pytest.approx(0.25, abs=0.2)


def test_the_robust_sea_surface_ignores_leads_that_lie_too_low():
    echoes = l1b.echoes(Mode.SAR, seconds=8.0)
    mss, leads = {"mss": netcdf_grid("mss.nc", -7.0)}, np.flatnonzero(echoes.stack_std < 4)[::7]
    snagged = l1b.changed(echoes, leads, window_delay=echoes.window_delay[leads] + 8e-9)  # 1.2 m
    moved = {}
    for robust in (False, True):
        before, after = (ipf2.process(e, settings={"sea_surface.robust": robust}, aux=mss) for e in (echoes, snagged))
        moved[robust] = np.mean(before.sea_anomaly - after.sea_anomaly)
    assert moved[False] > 0.15 and abs(moved[True]) < 0.01


def test_thickness_floats_the_ice_and_its_snow():
    track = ipf2.process(l1b.echoes(Mode.SAR), "sea-ice")
    floe = track.select(np.isfinite(track.freeboard))
    assert len(floe) > 10
    assert floe.snow_density == pytest.approx(274.51 + 6.5 * 5, abs=0.5)  # 15 March
    delay = floe.snow_depth * ((1 + 0.00051 * floe.snow_density) ** 1.5 - 1)
    assert floe.ice_freeboard == pytest.approx(floe.freeboard + delay)
    weight = (916.7 + 882) / 2 * floe.thickness + floe.snow_density * floe.snow_depth
    assert weight == pytest.approx(1024 * (floe.thickness - floe.ice_freeboard))
    assert (floe.thickness_uncertainty > floe.freeboard_uncertainty * 1024 / (1024 - 916.7)).all()


def test_sea_ice_is_tied_only_to_leads_within_a_metre_of_the_mean_sea_surface():
    echoes, aux = l1b.echoes(Mode.SAR, seconds=8.0), {"sic": 0.9, "mss": 0.0}
    track = ipf2.process(
        echoes, "sea-ice", settings={"sea_surface.max_anomaly_m": 100, "validity.max_sea_anomaly_m": 100}, aux=aux
    )
    level = np.median(track.height[track.surface_class == SurfaceClass.LEAD])
    near, far = (ipf2.process(echoes, "sea-ice", aux=aux | {"mss": level + off}) for off in (0.7, 1.3))
    assert near.freeboard_valid.sum() > 50 and not far.freeboard_valid.any()
    water, aux = l1b.echoes(Mode.SAR, ground=Sea()), {"sic": 0.0}
    assert (
        ipf2.process(water, aux=aux).ties_ahead.any() and not ipf2.process(water, "sea-ice", aux=aux).ties_ahead.any()
    )
