"""The chains' rarer paths, and the presets, on simulated echoes."""

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Ambiguity, Applied, Discrimination, Instrument, Mode, Quality, SurfaceClass, has
from ipf2.simulate.dataset import write_dem
from ipf2.simulate.ground import Sea, SeaIce
from ipf2.simulate.scoring import errors_of
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import products


@pytest.fixture
def on_slope(here):
    def run(mode, degrees, preset=None, instrument=0, **settings):
        echoes, truth = l1b.simulated(mode, ground=l1b.slope(degrees))
        aux = {"dem": write_dem(here / "dem.tif", l1b.slope(degrees), truth)}
        track = ipf2.process(l1b.changed(echoes, instrument=instrument), preset, settings=settings, aux=aux)
        return track, errors_of(track, truth)

    return run


@pytest.mark.parametrize("method", ["slope", "roemer"])
@pytest.mark.parametrize("degrees", [-0.4, 0.2])
def test_relocation_finds_the_nearest_point_of_an_even_slope(on_slope, method, degrees):
    track, errors = on_slope(Mode.LRM, degrees, relocation={"method": method}, lrm={"ice_retracker": "brown_ice"})
    assert errors.distance.max() < 30
    assert abs(np.median(errors.height)) < 0.3  # of 4 to 16 m
    assert has(track.applied, Applied.SLOPE_MODEL).all() and not has(track.quality, Quality.SLOPE).any()


def test_where_a_dem_search_fails_the_slope_is_used_and_flagged(on_slope):
    track, errors = on_slope(Mode.LRM, 0.4, "land-ice", relocation={"max_offset_m": 2000})
    assert errors.distance.max() < 30 and has(track.quality, Quality.SLOPE).all()


def test_with_one_receiver_sarin_falls_back_on_the_slope(on_slope):
    track, errors = on_slope(Mode.SARIN, 0.3, instrument=Instrument.ONE_RECEIVER)
    assert np.isnan(track.across_track_angle).all() and has(track.applied, Applied.SLOPE_MODEL).all()
    assert errors.distance.max() < 50 and abs(np.median(errors.height)) < 0.3


def test_a_wrapped_phase_is_flagged_by_default_and_resolved_by_the_preset(on_slope):
    track, errors = on_slope(Mode.SARIN, 0.8)
    assert has(track.ambiguity, Ambiguity.AMBIGUOUS).all() and errors.distance.min() > 10e3
    track, errors = on_slope(Mode.SARIN, 0.8, "land-ice")
    assert (track.ambiguity == Ambiguity.UNWRAPPED).all() and errors.distance.max() < 300


def test_a_baseline_that_points_down_gives_no_height():
    track = ipf2.process(l1b.changed(l1b.echoes(Mode.SARIN), 4, baseline=[1, 0, 0]))
    assert np.flatnonzero(np.isnan(track.height)).tolist() == [4]
    assert track.applied[4] & Applied.BASELINE_DOWNWARD


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SARIN])
def test_ice_that_the_mask_says_is_afloat_gets_the_tides(mode):
    echoes = l1b.echoes(mode, ground=l1b.slope(0.0))
    grounded, afloat = (
        ipf2.process(echoes, "land-ice", aux={"mask": netcdf_grid(f"{code}.nc", code, "mask", "")}) for code in (2, 3)
    )
    tides = echoes.ocean_tide + echoes.long_period_tide + echoes.dynamic_atmosphere
    assert grounded.height - afloat.height == pytest.approx(tides, abs=1e-4)
    assert has(afloat.applied, Applied.OCEAN_TIDE).all() and not has(grounded.applied, Applied.OCEAN_TIDE).any()


@pytest.mark.parametrize(
    ("ground", "concentration", "expected"),
    [
        (SeaIce(lead_share=0.0), 0.9, SurfaceClass.FLOE),
        (SeaIce(lead_share=0.0), 0.4, SurfaceClass.SAR_UNDEFINED),
        (SeaIce(lead_share=0.0), None, SurfaceClass.FLOE),
        (SeaIce(lead_share=1.0), 0.4, SurfaceClass.LEAD),
        (Sea(), 0.0, SurfaceClass.SAR_OCEAN),
        (Sea(), None, SurfaceClass.SAR_OCEAN),
    ],
)
def test_the_discriminator(ground, concentration, expected):
    aux = {} if concentration is None else {"sic": netcdf_grid("sic.nc", concentration, "ice_conc", "1")}
    track = ipf2.process(l1b.echoes(Mode.SAR, ground=ground), aux=aux)
    assert (track.surface_class == expected).all()
    assert (has(track.discrimination, Discrimination.CONCENTRATION_MISSING) == (concentration is None)).all()


def test_sarin_tells_open_water_from_floes_without_concentration():
    sea, ice = (ipf2.process(l1b.echoes(Mode.SARIN, ground=g), "sea-ice") for g in (Sea(), SeaIce(lead_share=0.0)))
    assert (sea.surface_class == SurfaceClass.SAR_OCEAN).all()
    assert np.median(ice.surface_class) == SurfaceClass.FLOE  # speckle leaves some undefined
    assert SurfaceClass.SAR_OCEAN not in ice.surface_class


def test_a_lead_to_the_side_is_put_right_by_its_phase():
    misses = []
    for offset in (0.0, 1500.0):  # which lies 1.7 m further away
        echoes, truth = l1b.simulated(Mode.SARIN, ground=SeaIce(lead_share=1.0, lead_offset_m=offset))
        track = ipf2.process(echoes, "sea-ice", settings={"sar.discriminator.lead_min_peakiness": 5})  # a wide lead
        assert (track.surface_class == SurfaceClass.LEAD).all()
        assert np.median(errors_of(track, truth).distance) == pytest.approx(offset, abs=80)
        misses.append(np.median(track.height - truth.height))
    assert misses[1] == pytest.approx(misses[0], abs=0.3)  # its near shore comes first, so the edge starts early


def test_one_sea_surface_runs_across_a_change_from_sar_to_sarin(cli):
    floes = l1b.echoes(Mode.SARIN, 1202, ground=SeaIce(lead_share=0.0))
    paths = [l1b.saved(part) for part in (l1b.echoes(Mode.SAR), floes, l1b.echoes(Mode.SAR, 1204))]
    aux = [f"--aux=sic={netcdf_grid('sic.nc', 0.9, 'ice_conc', '1')}", f"--aux=mss={netcdf_grid('mss.nc', -7.0)}"]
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
    weight = 916.7 * floe.thickness + floe.snow_density * floe.snow_depth
    assert weight == pytest.approx(1024 * (floe.thickness - floe.ice_freeboard))
    assert (floe.thickness_uncertainty > floe.freeboard_uncertainty * 1024 / (1024 - 916.7)).all()


def test_the_ocean_preset_adds_averages_that_leave_out_a_spike():
    echoes = l1b.echoes(draws=100)
    track = ipf2.process(l1b.changed(echoes, 25, window_delay=echoes.window_delay[25] + 2e-8), "ocean")
    with netCDF4.Dataset(ipf2.write(track, "a.nc")) as dataset:
        assert dataset["height_ocean_numval_01_ku"][:].tolist() == [20, 19, 0]
        means, spreads = dataset["height_ocean_01_ku"][:], dataset["height_ocean_rms_01_ku"][:]
    kept = np.delete(track.height[20:40], 5)
    assert means.tolist() == [pytest.approx(value, abs=1e-3) for value in (track.height[:20].mean(), kept.mean())] + [
        None
    ]
    assert spreads[0] == pytest.approx(
        np.sqrt(np.polyfit(range(20), track.height[:20], 1, full=True)[1][0] / 18), abs=1e-3
    )


@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "ocean"])
def test_every_height_and_freeboard_has_an_uncertainty(cli, simulation, preset):
    grids = [f"--aux={kind}={path}" for kind, paths in simulation.grids.items() for path in paths]
    assert cli("process", *simulation.l1b, "-o", "out", "--gdr", "--config", preset, *grids).code == 0
    track = ipf2.read_l2(products("GDR")[0])
    assert np.isfinite(track.height).mean() > 0.99
    for name in ("height", "freeboard", "thickness"):
        assert (np.isfinite(getattr(track, name)) == (getattr(track, f"{name}_uncertainty") > 0)).all()
