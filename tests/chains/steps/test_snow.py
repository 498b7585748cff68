"""The built-in snow, and a merged climatology."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import ipf2
from ipf2.chains.second_pass import second_pass, without_second_pass
from ipf2.core.flags import Mode, Model, has
from ipf2.core.time import parse_time
from tests.support import l1b
from tests.support.grids import LATITUDES, LONGITUDES, models
from tests.support.ice import merged_climatology

WINTER = np.arange("2015-10-01", "2016-05-01", dtype="M8[D]")
MERGED = {10: 0.10, 11: 0.19, 12: 0.22, 1: 0.25, 2: 0.28, 3: 0.30, 4: 0.392}
BAFFIN_BAY, KARA_SEA, OKHOTSK, BOHAI, CANADA_BASIN = (72, -65), (75, 70), (55, 148), (40, 121), (80, -150)


def depths(days, latitude, longitude):
    time = np.array([parse_time(f"{day}T12:00:00") for day in np.atleast_1d(days)])
    return (
        models("snow").snow(*(np.array(each, float) for each in np.broadcast_arrays(time, latitude, longitude))).depth
    )


def floes(day, place, config="sea-ice", settings=None, **aux):
    echoes = l1b.changed(l1b.on_day(l1b.echoes(Mode.SAR), day), nadir_latitude=place[0], nadir_longitude=place[1])
    level = float(np.nanmedian(ipf2.process(echoes, config).height))
    return ipf2.process(echoes, config, settings=settings, aux={"mss": level, **aux})


@pytest.mark.parametrize("place", [BAFFIN_BAY, KARA_SEA, OKHOTSK, BOHAI, CANADA_BASIN, (82, 95), (77, -5)])
def test_the_depth_is_plausible_all_winter_and_has_no_step_in_time(place):
    depth = depths(WINTER, *place)
    assert 0.05 < depth.min() < depth.max() < 0.45 and depth[-45] > depth[0] + 0.05
    assert np.abs(np.diff(depth)).max() < 0.006


@pytest.mark.parametrize("longitude", [-60, 0, 90, 180])
def test_it_has_no_step_along_a_track(longitude):
    for day in ("2015-10-01", "2016-01-20", "2016-07-15"):
        assert np.abs(np.diff(depths(day, np.arange(60, 90, 0.05), longitude))).max() < 0.01


def test_it_is_warrens_on_the_fifteenth_and_goes_straight_to_the_next():
    """At the pole, his constant terms are the depth."""
    days = ["2015-12-15", "2016-01-15", "2015-12-31", "2016-03-01"]
    assert depths(days, 90, 0) == pytest.approx([0.2667, 0.2801, 0.2667 + 0.0134 * 16 / 31, 0.3028 + 0.0361 * 15 / 29])


def test_the_stand_in_is_his_mean_over_the_central_arctic():
    x, y = np.meshgrid(*[np.linspace(-12, 12, 481)] * 2)
    x, y = x[np.hypot(x, y) < 12] - 5, y[np.hypot(x, y) < 12]
    march = 33.89 + 0.5486 * x - 0.1996 * y + 0.0280 * x * y + 0.0216 * x**2 - 0.0176 * y**2
    assert depths("2016-03-15", *np.transpose([BAFFIN_BAY, OKHOTSK])) == pytest.approx(march.mean() / 100, abs=1e-4)
    assert np.isnan(depths("2016-03-15", np.array([20, -70]), 0)).all()


@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
def test_a_stand_in_is_flagged_and_kept_and_has_a_larger_error(form):
    config, errors = ipf2.load_config("sea-ice"), {}
    for place in (BAFFIN_BAY, CANADA_BASIN):
        direct = floes("2016-01-10", place, ice_type=2)
        stored = ipf2.read_l2(ipf2.write(without_second_pass(direct, config), f"{place[0]}", form))
        floe, again = direct.valid("thickness"), second_pass(stored, [], config).valid("thickness")
        assert len(floe) > 10 and set(has(again.model_errors, Model.SNOW_DEPTH)) == {place == BAFFIN_BAY}
        assert again.thickness == pytest.approx(floe.thickness, abs=0.04)
        assert again.snow_depth_uncertainty.min() > floe.snow_depth_uncertainty[0] - 0.001
        errors[place] = floe.snow_depth_uncertainty[0], floe.snow_depth[0]
    (central, _), (outside, depth) = errors[CANADA_BASIN], errors[BAFFIN_BAY]
    assert outside == pytest.approx(np.hypot(central, depth / np.sqrt(3)), abs=0.002)


@pytest.mark.parametrize(("config", "settings"), [("esa", None), ("default", {"sea_ice.warren_max_depth_m": 0.6})])
def test_esas_snow_is_the_polynomial_of_the_month(config, settings):
    x, y = 18 * np.cos(np.radians(-65)), 18 * np.sin(np.radians(-65))
    october = 22.66 + 0.3594 * x - 1.3483 * y - 0.1063 * x * y + 0.0051 * x**2 - 0.0577 * y**2
    track = floes("2015-10-31", BAFFIN_BAY, config, settings)
    assert track.snow_depth == pytest.approx(october / 100) and not has(track.model_errors, Model.SNOW_DEPTH).any()
    assert np.isnan(floes("2015-11-01", BAFFIN_BAY, config, settings).snow_depth).all()


def test_a_table_says_where_the_snow_stands_in():
    for place, expected in ((KARA_SEA, 1), (CANADA_BASIN, 0)):
        table = np.genfromtxt(ipf2.write(floes("2016-01-10", place), "ice.csv"), delimiter=",", names=True)
        assert set(table["snow_is_stand_in"]) == {expected}


def test_a_first_pass_tells_which_of_the_two_snows_it_has():
    config = ipf2.load_config("sea-ice")
    first = floes("2015-10-31", BAFFIN_BAY, settings={"sea_ice.warren": "esa"}, ice_type=2)
    stored = ipf2.read_l2(ipf2.write(without_second_pass(first, config), "l2", "iodd"))
    assert second_pass(stored, [], config).valid("thickness").ice_density == pytest.approx(916.7)


@pytest.mark.parametrize(("weight", "code", "ratio"), [(1, 2, 0.5), (1, 3, 1), (0.4, 2, 0.8), (0.4, 4, 0.9), (0, 2, 1)])
def test_only_warrens_part_of_a_merged_climatology_is_scaled(weight, code, ratio):
    track = floes("2016-03-15", KARA_SEA, snow=merged_climatology({3: 0.3}, weight), ice_type=code)
    share_error = 0.5 if code == 4 else 0.1
    assert track.snow_depth == pytest.approx(0.3 * ratio) and not has(track.model_errors, Model.SNOW_DEPTH).any()
    assert track.snow_depth_uncertainty == pytest.approx(0.05 * ratio + 0.5 * weight * 0.3 * share_error)


def test_a_merged_climatology_moves_on_by_the_day():
    """AWI puts October's depth on its first day, April's on its last, and the others' on the 15th."""
    snow = models("snow", merged_climatology(MERGED, 1)).snow
    days = ["2015-10-01", "2015-10-31", "2015-11-15", "2015-12-31", "2016-01-01", "2016-04-01", "2016-04-30"]
    expected = [0.10, 0.16, 0.19, 0.22 + 0.03 * 16 / 31, 0.22 + 0.03 * 17 / 31, 0.334, 0.392]
    found = [snow(np.array([parse_time(f"{day}T01:00:00")]), np.array([80.0]), np.zeros(1)).depth[0] for day in days]
    assert found == pytest.approx(expected)


def test_a_month_without_its_neighbours_serves_as_it_is():
    assert floes("2016-03-02", KARA_SEA, snow=merged_climatology({3: 0.3}, 0)).snow_depth == pytest.approx(0.3)


def test_a_merged_climatology_may_be_one_file_with_other_names_and_units():
    months, ones = np.arange(1, 13), np.ones((len(LATITUDES), len(LONGITUDES)))
    variables = {
        "snow_depth": (("month", "lat", "lon"), 10.0 * months[:, None, None] * ones, {"units": "cm"}),
        "share": (("lat", "lon"), 50 * ones, {"long_name": "weight of the Warren climatology", "units": "%"}),
    }
    xarray.Dataset(variables, {"month": months, "lat": LATITUDES, "lon": LONGITUDES}).to_netcdf("snow.nc")
    track = floes("2016-03-01", KARA_SEA, snow="snow.nc", ice_type=2)
    assert track.snow_depth == pytest.approx(0.75 * (0.2 + 0.1 * 15 / 29))


@pytest.mark.parametrize("name", ["weight", "W99_Weight"])
def test_the_weight_may_have_another_name_and_a_rounding_error(name):
    (path,) = merged_climatology({3: 0.3}, 1.0000002).iterdir()
    xarray.load_dataset(path).rename(w99_weight=name).to_netcdf(path)
    assert floes("2016-03-15", KARA_SEA, snow=path, ice_type=2).snow_depth == pytest.approx(0.15)


@pytest.mark.parametrize(("weight", "cause"), [(None, "it has no w99_weight"), (50, "w99_weight holds 50")])
def test_a_merged_climatology_without_a_sound_weight_is_refused(cli, weight, cause):
    (path,) = merged_climatology({3: 0.3}, weight or 1).iterdir()
    xarray.load_dataset(path).drop_vars([] if weight else "w99_weight").to_netcdf(path)
    ran = cli("process", l1b.saved(l1b.echoes(Mode.SAR)), "-o", "out", f"--aux=snow={path}")
    assert ran.code == 1 and cause in ran.err and path.name in ran.err


def test_a_part_of_a_merged_climatology_that_is_chosen_is_not_scaled():
    chosen = {"auxiliary.grids": {"snow": {"variable": "amsr2_snow_depth"}}}
    track = floes("2016-03-15", KARA_SEA, settings=chosen, snow=merged_climatology({3: 0.3}, 1), ice_type=2)
    assert track.snow_depth == pytest.approx(0.01)


@pytest.mark.slow
def test_a_campaign_has_the_months_on_either_side_and_says_that_it_scales(cli):
    l1b.saved(l1b.on_day(l1b.echoes(Mode.SAR), "2016-04-01"))
    aux = f"--aux=snow={merged_climatology(MERGED, 1)}", "--aux=ice_type=2"
    assert cli("campaign", "in", "-o", "out", "--workers", "1", *aux).code == 0
    assert ipf2.read_l2(next(Path("out").rglob("*SAR*.nc"))).snow_depth == pytest.approx(0.167)
    assert "w99_weight" in cli("aux", "info", "snow=merged").out
