"""Relocation to the POCA on sloping ground."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Ambiguity, Applied, Confidence, Instrument, Invalid, Mode, Quality, Surface, has
from ipf2.simulate.dataset import truth_residuals, write_dem
from ipf2.simulate.ground import tilted_sheet
from tests.support import l1b
from validation import data
from validation.figures import noise

pytestmark = pytest.mark.slow


@pytest.fixture
def on_slope(here):
    def run(mode, degrees, preset=None, instrument=0, **settings):
        echoes, truth = l1b.simulated(mode, ground=l1b.slope(degrees))
        aux = {"dem": write_dem(here / "dem.tif", l1b.slope(degrees), truth)}
        track = ipf2.process(l1b.changed(echoes, instrument=instrument), preset, settings=settings, aux=aux)
        return track, truth_residuals(track, truth)

    return run


@pytest.mark.parametrize("method", ["slope", "roemer"])
@pytest.mark.parametrize("degrees", [-0.4, 0.2])
def test_relocation_finds_the_poca_of_an_even_slope(on_slope, method, degrees):
    track, errors = on_slope(Mode.LRM, degrees, relocation={"method": method}, lrm={"ice_retracker": "brown_ice"})
    assert errors.distance.max() < 30
    assert abs(np.median(errors.height)) < 0.3  # of 4 to 16 m
    assert has(track.applied, Applied.SLOPE_MODEL).all() and not has(track.quality, Quality.SLOPE).any()


def test_where_a_dem_search_fails_the_slope_is_used_and_flagged(on_slope):
    track, errors = on_slope(Mode.LRM, 0.4, "land-ice", relocation={"max_offset_m": 2000})
    assert errors.distance.max() < 30 and has(track.quality, Quality.SLOPE).all()


@pytest.mark.parametrize("column", ["doppler", "velocity"])
@pytest.mark.real
def test_a_record_that_cannot_be_relocated_keeps_the_slope_in_its_uncertainty(column):
    echoes, rows, aux = ipf2.read_l1b(data.GREENLAND), slice(1000, 1020), {"dem": data.GREENLAND_DEM}
    sound = ipf2.process(echoes, aux=aux).select(rows)
    stuck = ipf2.process(l1b.changed(echoes, rows, **{column: np.nan}), aux=aux).select(rows)
    assert not has(stuck.applied, Applied.SLOPE_MODEL).any() and not stuck.height_valid.any()
    assert (stuck.height_uncertainty > 0.8 * np.abs(stuck.height - sound.height)).all()


def test_with_one_receiver_sarin_falls_back_on_the_slope(on_slope):
    track, errors = on_slope(Mode.SARIN, 0.3, instrument=Instrument.ONE_RECEIVER)
    assert np.isnan(track.across_track_angle).all() and has(track.applied, Applied.SLOPE_MODEL).all()
    assert errors.distance.max() < 50 and abs(np.median(errors.height)) < 0.3


def test_a_wrapped_phase_is_flagged_by_the_esa_preset_and_resolved_by_the_others(on_slope):
    track, errors = on_slope(Mode.SARIN, 0.8, "esa")
    assert has(track.ambiguity, Ambiguity.AMBIGUOUS).all() and errors.distance.min() > 10e3
    track, errors = on_slope(Mode.SARIN, 0.8, "land-ice")
    assert (track.ambiguity == Ambiguity.UNWRAPPED).all() and errors.distance.max() < 300


@pytest.mark.parametrize("degrees", [0.7, -0.9])
def test_with_a_dem_the_default_keeps_every_height_of_a_slope_that_wraps_the_phase(on_slope, degrees):
    track, errors = on_slope(Mode.SARIN, degrees)
    assert track.height_valid.all() and errors.distance.max() < 300 and np.median(np.abs(errors.height)) < 0.3


def sar_on(here, sheet, preset=None, with_dem=True, **settings):
    echoes, truth = l1b.simulated(Mode.SAR, ground=sheet)
    aux = {"dem": write_dem(here / "dem.tif", sheet, truth)} if with_dem else {}
    track = ipf2.process(echoes, preset, settings=settings, aux=aux)
    return track, track.height - sheet.height_at(track.latitude, track.longitude), truth


@pytest.mark.parametrize("method", ["slope", "roemer", "lepta"])
@pytest.mark.parametrize("across", [-0.4, 0.2])
def test_sar_is_moved_across_the_track_and_not_along_it(here, method, across):
    sheet = tilted_sheet(l1b.ORBIT.states(l1b.ARCTIC_S + np.arange(3.0)), across, along_deg=0.1)
    track, errors, truth = sar_on(here, sheet, "land-ice", relocation={"method": method})
    assert truth_residuals(track, truth).distance.max() < 100  # the nearest point in any direction is 1100 m further on
    assert abs(np.median(errors)) < 0.5 and np.median(track.height_uncertainty) < 0.5
    assert has(track.applied, Applied.SLOPE_MODEL).all() and not has(track.quality, Quality.SLOPE).any()


@pytest.mark.parametrize("degrees", [-0.5, 0.15, 0.3])
def test_sar_at_nadir_states_the_error_that_the_slope_causes(here, degrees):
    track, errors, _ = sar_on(here, l1b.slope(degrees))
    assert np.array_equal(track.latitude, track.nadir_latitude) and not has(track.quality, Quality.SLOPE).any()
    assert np.median(track.height_uncertainty) == pytest.approx(np.median(errors), rel=0.15)


def test_sar_on_an_unknown_slope_states_metres(here):
    assert sar_on(here, l1b.slope(0.0), with_dem=False)[0].height_uncertainty.min() > 2


@pytest.mark.parametrize("preset", ["default", "sea-ice", "land-ice"])
@pytest.mark.parametrize("surface", [Surface.LAKE, Surface.ICE, Surface.LAND])
def test_sar_inland_has_no_floe_bias_and_no_sea_quantities(preset, surface):
    echoes = l1b.changed(l1b.echoes(Mode.SAR), slice(20), surface=surface)
    track = ipf2.process(echoes, preset)
    unbiased = ipf2.process(echoes, preset, settings={"sar.diffuse_bias_m": 1.0})
    assert np.array_equal(track.height[:20], unbiased.height[:20])
    assert not has(track.applied[:20], Applied.SAR_DIFFUSE_BIAS).any()
    for column in ("anomaly", "sea_anomaly", "sea_height", "freeboard", "concentration", "snow_depth"):
        assert np.isnan(getattr(track, column)[:20]).all(), column
    assert np.isfinite(track.sea_anomaly[20:]).all()


@pytest.mark.parametrize("preset", ["default", "land-ice"])
@pytest.mark.parametrize("metres", [-60, 60])
@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR, Mode.SARIN])
def test_a_stretch_far_from_the_dem_is_flagged_and_is_no_neighbour(here, mode, metres, preset):
    sheet = l1b.slope(0.05)
    echoes, truth = l1b.simulated(mode, ground=sheet)
    aux, planted = {"dem": write_dem(here / "dem.tif", sheet, truth)}, np.arange(len(echoes)) // 10 == 1
    spoiled = echoes.replace(window_delay=echoes.window_delay + planted * 2 * metres / 299_792_458)
    track, without = (ipf2.process(records, preset, aux=aux) for records in (spoiled, echoes.select(~planted)))
    assert track.dem_height == pytest.approx(sheet.height_at(track.latitude, track.longitude), abs=0.01)
    assert np.array_equal(has(track.ambiguity, Ambiguity.FAR_FROM_DEM), planted)
    assert track.height_uncertainty[~planted] == pytest.approx(without.height_uncertainty)


@pytest.mark.real
def test_a_coarse_dem_is_allowed_for_and_a_search_of_it_is_warned_of(caplog):
    aux = {"dem": data.DATA / "dem/antarctica_9km.tif"}
    track = ipf2.process(data.ANTARCTICA, aux=aux)
    assert np.nanmax(track.height - track.dem_height) > 40 and not track.ambiguity.any()
    assert "too coarse" not in caplog.text
    ipf2.process(data.ANTARCTICA, "land-ice", aux=aux)
    assert caplog.text.count("antarctica_9km.tif: with cells of 9000 m, this DEM is too coarse for roemer") == 1


@pytest.mark.real
@pytest.mark.parametrize("preset", ["default", "land-ice"])
def test_the_uncertainty_on_a_lake_is_its_noise(preset):
    track = ipf2.process(data.BASELINE_B, preset)
    lake = track.select(track.surface == Surface.LAKE)
    assert np.median(lake.height_uncertainty) == pytest.approx(noise(lake.height), rel=1 / 3)


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR, Mode.SARIN])
def test_a_height_from_the_shore_of_a_lake_states_its_distance_from_the_level(mode):
    echoes = l1b.changed(l1b.echoes(mode, ground=l1b.slope(0.0)), surface=Surface.LAKE)
    track = ipf2.process(l1b.changed(echoes, 3, window_delay=echoes.window_delay[3] - 2 * 12 / 299_792_458))
    assert track.height_uncertainty[3] == pytest.approx(12, abs=0.5)
    assert np.median(track.height_uncertainty) < 0.3


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR, Mode.SARIN])
def test_smooth_ground_that_has_sunk_since_its_dem_stays_valid(here, mode):
    echoes, truth = l1b.simulated(mode, ground=l1b.slope(0.2))
    earlier = tilted_sheet(l1b.ORBIT.states(l1b.ARCTIC_S + np.arange(3.0)), 0.2, height_m=2020)
    track = ipf2.process(echoes, "land-ice", aux={"dem": write_dem(here / "dem.tif", earlier, truth)})
    assert track.height_valid.all() and np.median(track.height_uncertainty) < 0.5


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR, Mode.SARIN])
@pytest.mark.parametrize("surface", [Surface.ICE, Surface.LAKE])
def test_records_that_the_l1b_flags_are_no_neighbours(mode, surface):
    echoes = l1b.changed(l1b.echoes(mode, ground=l1b.slope(0.05)), surface=surface)
    flagged = np.arange(len(echoes)) // 10 == 1
    delays = echoes.window_delay[flagged] + np.random.default_rng(0).normal(0, 1e-7, 10)
    track = ipf2.process(l1b.changed(echoes, flagged, window_delay=delays, confidence=Confidence.WINDOW_DELAY_ERROR))
    without = ipf2.process(echoes.select(~flagged))
    assert track.height_uncertainty[~flagged] == pytest.approx(without.height_uncertainty)


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR])
def test_a_product_keeps_the_check_against_the_dem(here, mode, form):
    echoes, truth = l1b.simulated(mode, ground=l1b.slope(0.2))
    spoiled = l1b.changed(echoes, slice(10), window_delay=echoes.window_delay[:10] + 1e-6)
    track = ipf2.process(spoiled, "land-ice", aux={"dem": write_dem(here / "dem.tif", l1b.slope(0.2), truth)})
    stored = ipf2.read_l2(ipf2.write(track, "out", form))
    assert stored.dem_height == pytest.approx(track.dem_height, abs=1e-3) and np.isnan(stored.anomaly).all()
    assert np.flatnonzero(~stored.height_valid.astype(bool)).tolist() == list(range(10))
    assert has(stored.invalid_reasons[:10], Invalid.FAR_FROM_DEM).all()
