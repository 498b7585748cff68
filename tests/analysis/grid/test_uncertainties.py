"""What averages down in a cell, what a pass shares, and what never goes away."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, Model, Surface, SurfaceClass
from ipf2.simulate.ground import SeaIce
from tests.support import l1b
from tests.support.gridding import gridded, only, product
from tests.support.running import order, products
from validation import data

pytestmark = pytest.mark.slow

LEADS = {"surface_class": SurfaceClass.LEAD, "height_uncertainty": 0.1}


def errors(name, inputs="l2", **options):
    grid = gridded(inputs, **options)
    return [grid[f"{name}_{kind}"].max().item() for kind in ("uncertainty", "systematic_uncertainty")]


def test_the_error_is_that_of_a_plain_mean():
    noise = np.array([0.05, 0.1, 0.2, 0.4])
    product(freeboard_uncertainty=np.hypot(noise, 0.06), sea_height_uncertainty=0.06)
    assert errors("radar_freeboard")[0] == pytest.approx(np.hypot(np.linalg.norm(noise) / 4, 0.06), abs=5e-4)


@pytest.mark.parametrize(
    ("starts", "counts"),
    [
        (["10T00:00:00", "10T00:00:01"], [8]),
        (["10T00:00:00", "10T01:39:00"], [4, 4]),
        (["10T23:59:59", "11T00:00:01", "20T00:00:00", "20T00:00:02", "25T00:00:00"], [8, 8, 4]),
    ],
)
def test_what_a_pass_shares_falls_only_with_the_passes_however_they_are_cut_into_products(starts, counts):
    for version, start in enumerate(starts):
        product(f"2020-03-{start}", version, **LEADS)
    n = sum(counts)
    expected = np.sqrt(0.1**2 / n + sum((count * 0.03 / n) ** 2 for count in counts))
    assert errors("sea_level_anomaly") == pytest.approx([expected, 0.026])


def test_passes_in_one_product_are_told_apart_and_one_that_comes_back_to_a_cell_is_not():
    track = ipf2.read_l2(product(latitude=[80.1, 70, 80.1, 80.1], **LEADS))
    time = track.time + np.array([0, 0, 0, 6000])
    grid = gridded(ipf2.write(track.replace(time=time, block_time=time[[0, 0, 0, 3]]), "two.nc"))
    assert grid.sea_level_anomaly_uncertainty.max() == pytest.approx(np.sqrt(0.1**2 / 3 + 0.02**2 + 0.01**2))


def test_a_sea_surface_is_never_taken_for_better_than_at_a_lead():
    product(sea_height_uncertainty=0.002, freeboard_uncertainty=0.04)
    assert errors("radar_freeboard")[0] == pytest.approx(np.hypot(0.02, 0.02), abs=1e-4)


def test_floes_that_scatter_by_more_than_their_noise_get_the_error_of_that_scatter():
    product(freeboard=[0.0, 0.0, 0.6, 0.6], freeboard_uncertainty=0.05)
    assert errors("radar_freeboard")[0] == pytest.approx(np.hypot(0.3 / np.sqrt(3), 0.02))


def test_an_older_product_shows_its_sea_surface_in_the_error_of_its_freeboards():
    product(sea_height_uncertainty=np.nan, freeboard_uncertainty=0.1, height_uncertainty=0.06)
    assert errors("radar_freeboard")[0] == pytest.approx(np.hypot(0.03, 0.08))


@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
@pytest.mark.parametrize(
    ("preset", "expected"),
    [("default", 0.023), ("sea-ice", 0.1), ("sea-ice-physical", 0.03), ("esa", np.hypot(0.023, 0.162))],
)
def test_the_systematic_error_of_a_freeboard_is_that_of_its_retracker(preset, expected, form):
    """The L1b is of Baseline C, whose floes `esa` leaves without their bias."""
    path = ipf2.write(ipf2.process(l1b.saved(l1b.echoes(Mode.SAR)), preset), "l2", form)
    assert errors("radar_freeboard", path)[1] == pytest.approx(expected)


def test_it_follows_the_retracker_and_not_the_preset_and_is_a_setting():
    path = ipf2.write(ipf2.process(l1b.echoes(Mode.SAR), settings={"sar.diffuse_retracker": "tfmra"}), "l2")
    assert errors("radar_freeboard", path)[1] == pytest.approx(0.1)
    grid = gridded(path, settings={"cell_errors.other_freeboard_m": 0.15})
    assert grid.radar_freeboard_systematic_uncertainty.max() == pytest.approx(0.15)
    assert "other_freeboard_m = 0.15" in grid.radar_freeboard_systematic_uncertainty.comment


@pytest.mark.parametrize(
    ("mode", "preset", "settings", "expected"),
    [
        (Mode.SAR, "sea-ice", {"sar.diffuse_retracker": "diffuse"}, 0.1),
        (Mode.SAR, "default", {"retrackers.diffuse.threshold": 0.5}, 0.1),
        (Mode.SAR, "default", {"sar.diffuse_bias_m": 0.1}, 0.1),
        (Mode.SAR, "default", {"retrackers.ocog.threshold": 0.5}, 0.023),
        (Mode.SARIN, "sea-ice-physical", {"sar.lead_retracker": "giles"}, 0.03),
        (Mode.SARIN, "sea-ice-physical", {"retrackers.samosa.bright.response_width": 0.5}, 0.1),
    ],
    ids=str,
)
def test_a_combination_that_was_not_measured_gets_the_larger_error(mode, preset, settings, expected):
    track = ipf2.process(l1b.echoes(mode, ground=SeaIce(lead_share=0.3)), preset, settings=settings, aux={"sic": 1.0})
    assert errors("radar_freeboard", ipf2.write(track, "l2"))[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("mode", "settings", "expected"),
    [
        (Mode.LRM, {"lrm.ocean_retracker": "ocean_cfi", "sar.lead_retracker": "ocog"}, 0.026),
        (Mode.LRM, {"lrm.ocean_retracker": "ucl_ice"}, 0.1),
        (Mode.SAR, {"sar.lead_retracker": "first_edge"}, 0.1),
    ],
)
def test_so_does_its_sea_level(mode, settings, expected):
    track = ipf2.process(l1b.echoes(mode), settings=settings)
    assert errors("sea_level_anomaly", ipf2.write(track, "l2"))[1] == pytest.approx(expected)


@pytest.mark.parametrize("layers", [["sea-ice", "mine.yaml"], ["mine.yaml"], [{"sar.diffuse_retracker": "tfmra"}]])
def test_a_binary_product_whose_retracker_cannot_be_told_gets_the_larger_error(layers):
    Path("mine.yaml").write_text("sea_surface: {max_anomaly_m: 2}")
    path = ipf2.write(ipf2.process(l1b.echoes(Mode.SAR), ipf2.load_config(*layers)), "l2", "iodd")
    assert errors("radar_freeboard", path)[1] == pytest.approx(0.1)


@pytest.mark.parametrize("form", ["netcdf", "iodd"])
def test_the_retracker_is_that_of_the_first_pass(cli, form):
    first = order([l1b.saved(l1b.echoes(Mode.SAR))], "SIR_SAR_2A", {"format": form, "config": "sea-ice"})
    assert cli("run", first).code == 0 and cli("process", products()[0], "-o", "l2").code == 0
    assert errors("radar_freeboard")[1] == pytest.approx(0.1)


@pytest.mark.real
def test_the_zeros_that_esa_writes_for_no_snow_are_not_gridded():
    grid = gridded(data.SAR_2016_L2)
    assert grid.radar_freeboard_count.any() and not grid.snow_depth_count.any() and not grid.ice_freeboard_count.any()


def test_ice_freeboard_and_thickness_follow_from_the_equations():
    settings = {"sea_ice.water_density_kg_per_m3": 1040, "sea_ice.snow_density": "fixed"}
    floes = ipf2.process(l1b.echoes(Mode.SAR), "sea-ice", settings=settings, aux={"snow": 0.2, "ice_type": 3})
    floes = floes.valid("thickness")
    path, gain = ipf2.write(floes, "l2"), 1040 / (1040 - 882)
    delay, per_density = 1.204**1.5 - 1, 1.5 * 0.00051 * 1.204**0.5
    radar = errors("radar_freeboard", path, spacing=1e6)[0]
    of_the_echo = np.hypot(0.1, 0.19 * 0.2 * (1 + delay))

    of_the_ice = np.linalg.norm([of_the_echo, 0.08 * delay, 0.2 * 50 * per_density])
    assert errors("ice_freeboard", path, spacing=1e6) == pytest.approx([radar, of_the_ice], rel=0.002)
    terms = 1040 * of_the_echo, (1040 * delay + 400) * 0.08, 0.2 * 50 * (1 + 1040 * per_density)
    of_the_thickness = np.sqrt(np.sum(np.square(terms)) + (floes.thickness * 24.27) ** 2).mean() / (1040 - 882)
    assert errors("sea_ice_thickness", path, spacing=1e6) == pytest.approx([gain * radar, of_the_thickness], rel=0.002)


@pytest.mark.parametrize("preset", ["default", "sea-ice"])
def test_snow_ice_freeboard_and_concentration_are_gridded(preset):
    track = ipf2.process(l1b.echoes(Mode.SAR), preset, aux={"snow": 0.2, "sic": 0.9})
    grid, floes = gridded(ipf2.write(track, "l2"), spacing=1e6), track.valid("freeboard")
    assert only(grid, "snow_depth")[:2] == pytest.approx([0.2, len(floes)])
    assert only(grid, "ice_freeboard")[0] == pytest.approx(np.mean(floes.freeboard + floes.snow_delay), abs=1e-3)
    assert only(grid, "sea_ice_concentration") == pytest.approx([0.9, len(track), 0.04])
    assert grid.sea_ice_concentration.units == grid.sea_ice_concentration_systematic_uncertainty.units == "1"


def test_a_stand_in_for_the_snow_shows_in_its_systematic_error():
    track = ipf2.read_l2(product(snow_depth=0.3, snow_depth_uncertainty=np.nan, model_errors=Model.SNOW_DEPTH))
    for form in ("netcdf", "iodd"):
        path = ipf2.write(track.replace(header=replace(track.header, name="")), form, form)
        assert errors("snow_depth", path) == pytest.approx([0.01, np.hypot(0.08, 0.58 * 0.3)])


def test_every_mean_has_both_errors_and_the_file_says_what_they_cover():
    product(
        snow_depth=0.2, snow_delay=0.05, concentration=0.9, thickness=2, thickness_uncertainty=1, thickness_valid=True
    )
    product("2020-03-11T00:00:00", wave_height=2, wave_height_valid=True, **LEADS)
    product("2020-03-12T00:00:00", surface=Surface.ICE, dem_height=19)
    product("2020-03-13T00:00:00", surface=Surface.LAKE, geoid=1)
    grid = gridded()
    for name in (name.removesuffix("_count") for name in grid if name.endswith("_count")):
        for error in (grid[f"{name}_uncertainty"], grid[f"{name}_systematic_uncertainty"]):
            assert (np.isfinite(grid[name]) == (error > 0)).all() and (error > 0).any(), error.name
            assert error.comment.startswith("Covers") and error.name in grid[name].ancillary_variables.split()
