"""The sea surface, freeboard and thickness."""

from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.chains.second_pass import second_pass, without_second_pass
from ipf2.core.flags import Interpolation, Mode, Model, Surface, SurfaceClass, has
from ipf2.core.time import iso
from ipf2.simulate.ground import Sea, SeaIce, mean_sea_surface
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import products

SPEED = 6700.0  # m/s over the ground
LEAD, FLOE = SurfaceClass.LEAD, SurfaceClass.FLOE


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


def on_a_track(leads, length_km=900, land_km=(), settings=None, form=None, flags=0):
    """The second pass of `sea-ice` over floes 0.3 m above the MSS, one each kilometre. `leads` has anomalies by km."""
    config, km = ipf2.load_config("sea-ice", settings), np.arange(length_km)
    first = without_second_pass(ipf2.process(l1b.echoes(Mode.SAR), config, aux={"sic": 1}), config).valid()
    is_lead, is_land = np.isin(km, list(leads)), np.isin(km, land_km)
    first = first.select(np.where(is_lead, *(np.argmax(first.surface_class == kind) for kind in (LEAD, FLOE))))
    anomaly, time = np.array([leads.get(each, 0.3) for each in km]), first.time[0] + km * 1e3 / SPEED
    track = first.replace(
        time=time,
        block_time=time[km // 20 * 20],
        anomaly=anomaly,
        model_errors=first.model_errors & ~int(Model.MSS) | flags,
        surface=np.where(is_land, Surface.LAND, Surface.OCEAN),
    )
    track = second_pass(track, [], config)
    return ipf2.read_l2(ipf2.write(track, "l2", form)) if form else track


@pytest.mark.parametrize("form", [None, "netcdf", "iodd", "esa-c"])
def test_a_freeboard_is_kept_for_200_km_from_a_lead_on_either_side(form):
    track = on_a_track({300: 0.1, 301: 0.1}, form=form)
    assert track.freeboard_valid[101:300].all() and track.freeboard_valid[302:501].all()
    assert not track.freeboard_valid[:100].any() and not track.freeboard_valid[502:].any()
    assert track.valid("freeboard").freeboard == pytest.approx(0.2, abs=1e-3)
    assert has(track.valid("freeboard").interpolation, Interpolation.ONE_SIDED).all()


def test_the_uncertainties_are_awis():
    track, at = on_a_track({300: 0.1}), [301, 350, 250, 400, 480]
    of_the_sea = [0.020008, 0.04, 0.04, 0.1, 0.1]
    assert track.sea_height_uncertainty[at] == pytest.approx(of_the_sea, abs=1e-5)
    assert track.freeboard_uncertainty[at] == pytest.approx(np.hypot(0.1, of_the_sea), abs=1e-5)
    on_geoid = on_a_track({300: 0.1}, flags=Model.MSS).sea_height_uncertainty
    assert on_geoid[[325, 400]] == pytest.approx(np.hypot([0.025, 0.1], [0.085, 0.17]))


def test_the_surface_goes_straight_between_far_leads_with_rounded_corners():
    """A mean over 100 km lifts a corner by an eighth of the rise over that length."""
    level = on_a_track({100: 0.0, 400: 0.3, 850: -0.5}).sea_anomaly
    assert level[[40, 100, 200, 300, 400, 590]] == pytest.approx([0, 0.0125, 0.1, 0.2, 0.2875, 0.3], abs=1e-5)
    assert np.isnan(level[620]) and level[660] == pytest.approx(-0.5)


def test_on_the_geoid_the_surface_keeps_its_slope_up_to_the_last_lead():
    level = on_a_track({km: 5 + 0.004 * km for km in range(100, 301, 10)}, flags=Model.MSS).sea_anomaly
    assert level[[50, 100, 115, 200, 300, 350]] == pytest.approx([5.4, 5.4, 5.46, 5.8, 6.2, 6.2], abs=1e-4)


def test_a_lead_far_below_its_neighbours_is_left_out_unless_robust_is_off():
    leads = dict.fromkeys(range(100, 200, 10), 0.1) | {155: -0.6}
    assert on_a_track(leads).sea_anomaly[154] == pytest.approx(0.1)
    assert on_a_track(leads, settings={"sea_surface.robust": False}).sea_anomaly[154] < 0.04


def test_a_sea_between_two_shores_needs_a_lead_of_its_own():
    track = on_a_track({50: 0.1, 140: 0.1}, 200, land_km=[100, 120, 160])
    assert track.freeboard_valid[[99, 130, 170]].all() and not track.freeboard_valid[101:120].any()


def test_the_keys_of_the_line_bring_it_back():
    track = on_a_track({300: 0.1, 350: 0.1, 360: 0.1}, settings={"sea_surface.half_window_s": 14.96})
    assert track.freeboard_valid[320] and not track.freeboard_valid[[290, 370]].any()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["process", "campaign"])
def test_leads_count_from_a_file_that_is_over_100_km_away(cli, command):
    for part in (l1b.echoes(Mode.SAR), l1b.echoes(Mode.SAR, 1226, ground=SeaIce(lead_share=0.0))):
        l1b.saved(part)
    options = ["--from", iso(part.time[0] - 1), "--aux=sic=1", f"--aux=mss={netcdf_grid('mss.nc', mean_sea_surface)}"]
    assert cli(command, "in", "-o", "out", "--config", "sea-ice", *options).code == 0
    (product,) = Path("out").rglob("*SAR*.nc")
    assert ipf2.read_l2(product).freeboard_valid.mean() > 0.8
