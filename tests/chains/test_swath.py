"""The swath chain. Its errors on slopes, rough ground and real echoes are in `jobs/test_validation.py`."""

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

import ipf2
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Confidence, Instrument, Invalid, Mode, Model, Surface, has
from ipf2.simulate.ground import tilted_sheet
from ipf2.simulate.segment import Segment, simulate_segment
from tests.support import l1b
from tests.support.l1b import ORBIT
from tests.support.swath import on_a_slope
from validation.valid_heights import lowered


def errors(swath, sheet):
    return swath.height - sheet.height_at(swath.latitude, swath.longitude)


def test_each_point_lies_at_its_bins_range_from_the_satellite():
    echoes, _, aux = on_a_slope()
    swath, closest = ipf2.process_swath(echoes, aux=aux), ipf2.process(echoes, aux=aux)
    to_cartesian, record = Transformer.from_crs("EPSG:4979", "EPSG:4978").transform, swath.record
    satellite = np.array(to_cartesian(echoes.nadir_latitude, echoes.nadir_longitude, echoes.altitude))

    def distance(track, rows):
        return np.linalg.norm(to_cartesian(track.latitude, track.longitude, track.height) - satellite[:, rows], axis=0)

    further = (swath.bin - closest.retracked_bin[record]) * 299_792_458 / 320e6 / 4
    assert len(swath) > 200 * len(echoes)
    assert np.abs(distance(swath, record) - distance(closest, slice(None))[record] - further).max() < 0.002


@pytest.mark.parametrize(("latitude", "longitude", "degrees"), [(70, 179.9, 1), (-87.9, 20, -1), (28, 86, 1.2)])
def test_a_slope_is_found_at_the_date_line_near_the_pole_and_where_its_phase_wraps(latitude, longitude, degrees):
    orbit, start = ORBIT.over(latitude, longitude, ascending=True)
    echoes, sheet, aux = on_a_slope(start, 0.5, orbit, tilted_sheet(orbit.states(start + np.arange(3.0)), degrees))
    swath = ipf2.process_swath(echoes, aux=aux)
    assert swath.height_valid.mean() > 0.95 and np.abs(swath.longitude).max() <= 180
    assert abs(np.median(errors(swath, sheet))) < 0.1 and np.abs(errors(swath.valid(), sheet)).max() < 10


def test_a_rolled_satellite_finds_the_same_slope():
    _, sheet, aux = on_a_slope()
    echoes, _ = simulate_segment(ORBIT, Segment(Mode.SARIN, 1200, 1200.5, sheet, sums=1, draws=2, roll_deg=0.15))
    assert abs(np.median(errors(ipf2.process_swath(echoes, aux=aux).valid(), sheet))) < 0.1


@pytest.mark.parametrize("metres", [-20, 20])
def test_a_surface_that_has_moved_keeps_its_validity_and_uncertainty(metres):
    echoes, _, aux = on_a_slope()
    before, after = (ipf2.process_swath(each, aux=aux) for each in (echoes, lowered(echoes, metres)))
    assert before.height_valid.all() and after.height_valid.all()
    assert before.height - after.height == pytest.approx(metres, abs=0.01)
    assert after.height_uncertainty == pytest.approx(before.height_uncertainty, rel=0.02)


def test_a_waveform_that_disagrees_with_its_neighbours_is_uncertain_and_they_are_not():
    echoes, _, aux = on_a_slope()
    swath = ipf2.process_swath(lowered(echoes, 30 * (np.arange(len(echoes)) == 9)), aux=aux)
    assert set(swath.invalid_reasons[swath.record == 9]) == {Invalid.UNCERTAIN}
    assert swath.height_valid[swath.record != 9].mean() > 0.99


@pytest.mark.parametrize("metres", [-100, 300, 600])
def test_a_dem_that_is_far_off_keeps_the_phase_cycle_and_is_a_gate(metres):
    echoes, sheet, aux = on_a_slope()
    swath = ipf2.process_swath(lowered(echoes, metres), aux=aux)
    assert errors(swath, sheet) == pytest.approx(-metres, abs=10)
    assert set(swath.invalid_reasons) == {Invalid.FAR_FROM_DEM if abs(metres) > 150 else 0}


def test_a_stretch_so_far_off_that_the_dem_favours_a_wrong_phase_cycle_is_not_valid():
    echoes, _, aux = on_a_slope(seconds=7.0)
    swath = ipf2.process_swath(lowered(echoes, -100 * (np.arange(len(echoes)) < 50)), aux=aux)
    assert has(swath.invalid_reasons[swath.record < 25], Invalid.POOR_PHASE).mean() > 0.8
    assert swath.height_valid[swath.record > 75].all()


@pytest.mark.parametrize("metres", [0, -60, -120])
def test_a_wrong_phase_cycle_does_not_win_because_the_right_one_has_no_dem(metres):
    echoes, _, aux = on_a_slope()
    highest = ipf2.process_swath(echoes, aux=aux).height.max()
    with rasterio.open(aux["dem"], "r+") as file:
        file.write(np.where(file.read(1) < highest + 5, np.nan, file.read(1)), 1)
    swath = ipf2.process_swath(lowered(echoes, metres), aux=aux)
    assert np.isfinite(swath.dem_height).any() and has(swath.invalid_reasons, Invalid.NO_DEM).all()


def test_points_over_a_void_in_the_dem_are_kept_and_not_valid():
    echoes, _, aux = on_a_slope()
    whole = ipf2.process_swath(echoes, aux=aux)
    with rasterio.open(aux["dem"], "r+") as file:
        cells = file.read(1)
        file.write(np.where(np.abs(cells - np.percentile(whole.height, 10)) < 5, np.nan, cells), 1)
    swath = ipf2.process_swath(echoes, aux=aux)
    lacking = np.isnan(swath.dem_height)
    assert 0.05 < lacking.mean() < 0.7 and (has(swath.invalid_reasons, Invalid.NO_DEM) == lacking).all()
    assert (swath.height == whole.height).all() and not swath.height_valid[lacking].any()


def test_a_dem_of_another_place_gives_nothing_valid_and_a_warning(caplog):
    swath = ipf2.process_swath(on_a_slope()[0], aux=on_a_slope(1300)[2])
    assert len(swath) and not swath.height_valid.any() and "the DEM covers no point" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        {"surface": Surface.OCEAN},
        {"surface": Surface.LAKE},
        {"instrument": Instrument.ONE_RECEIVER},
        {"baseline": [1, 0, 0]},
        {"power": 0},
        *({column: np.nan} for column in ("altitude", "window_delay", "nadir_latitude", "velocity", "baseline")),
    ],
)
def test_a_waveform_that_cannot_be_placed_on_land_has_no_points_and_spoils_no_other(fault):
    echoes, _, aux = on_a_slope()
    whole, swath = (ipf2.process_swath(each, aux=aux) for each in (echoes, l1b.changed(echoes, 4, **fault)))
    assert np.array_equal(swath.height, whole.height[whole.record != 4]) and swath.height_valid.all()


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"confidence": Confidence.DEGRADED}, Invalid.L1B_FAULT),
        ({"model_errors": Model.DRY_TROPOSPHERE, "dry_troposphere": np.nan}, Invalid.CORRECTION_MISSING),
    ],
)
def test_the_points_of_a_faulty_waveform_are_not_valid(fault, reason):
    echoes, _, aux = on_a_slope()
    swath = ipf2.process_swath(l1b.changed(echoes, 4, **fault), aux=aux)
    assert 4 in swath.record and (has(swath.invalid_reasons, reason) == (swath.record == 4)).all()
    assert (swath.height_valid == (swath.record != 4)).all()


@pytest.mark.parametrize("coherence", [0.59, 1.2, np.nan])
def test_bins_of_low_or_impossible_coherence_give_no_point(coherence):
    echoes, _, aux = on_a_slope()
    first = int(np.median(ipf2.process_swath(echoes, aux=aux).bin))
    spoiled = echoes.coherence.to_array()
    spoiled[:, first:] = coherence
    assert ipf2.process_swath(echoes.replace(coherence=Profiles.of(spoiled)), aux=aux).bin.max() == first - 1


def test_the_sea_has_an_empty_swath():
    echoes, _, aux = on_a_slope()
    empty = ipf2.process_swath(l1b.changed(echoes, surface=Surface.OCEAN), aux=aux).to_xarray()
    assert empty.sizes == {"point": 0} and empty.keys() == ipf2.process_swath(echoes, aux=aux).to_xarray().keys()


def test_it_needs_a_dem_and_sarin():
    echoes, _, aux = on_a_slope()
    with pytest.raises(ipf2.ConfigError, match="it needs a DEM"):
        ipf2.process_swath(echoes)
    with pytest.raises(ipf2.InputError, match="only SARin has a swath"):
        ipf2.process_swath(l1b.echoes(Mode.SAR), aux=aux)


def test_the_result_does_not_depend_on_the_cores(eight_cores):
    echoes, _, aux = on_a_slope(seconds=7.0)
    one, many = (ipf2.process_swath(echoes, aux=aux, threads=threads) for threads in (1, 8))
    assert np.array_equal([one.height, one.height_uncertainty], [many.height, many.height_uncertainty])
