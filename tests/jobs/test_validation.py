"""The figures of docs/validation.md meet their targets, apart from those that it gives as missed."""

import pytest

from scripts.studies import (
    against_esa,
    against_truth,
    grids,
    ice_thickness,
    kernel_speed,
    rough_ground,
    sar_ocean,
    sea_level,
    valid_heights,
)


def missed(figures):
    return {figure.label: figure.shown for figure in figures if not figure.is_met}


@pytest.mark.real
@pytest.mark.parametrize("study", against_esa.STUDIES)
def test_real_data_agrees_with_esa(study):
    assert missed(study()) == {}


def test_the_short_pass_agrees_with_its_truth():
    known = {f"{surface} within one sigma" for surface in ("SAR lead", "SARin land ice", "LRM land ice")}
    assert missed(against_truth.short_pass()).keys() <= known


def test_sarin_finds_the_echo_point_on_cross_slopes():
    assert missed(against_truth.cross_slopes()) == {}


@pytest.mark.real
def test_a_dem_search_halves_the_error_of_the_slope_method():
    ratios = [figure for figure in rough_ground.relocation(places=25) if "over the slope" in figure.label]
    assert len(ratios) == 4
    assert missed(ratios) == {}


@pytest.mark.real
def test_a_wrapped_phase_gets_the_right_turn_on_rough_ground():
    figures = {figure.label: figure for figure in rough_ground.ambiguity(places=100)}
    assert figures["Of those, with a wrapped phase"].value >= 20
    assert figures["The same, where some turn is right"].is_met


@pytest.mark.real
def test_the_fits_find_scipys_minimum():
    assert missed(kernel_speed.fits()).keys() <= {"Giles: within 1 mm"}  # four leads have two minima


@pytest.mark.real
def test_real_land_is_valid_and_planted_errors_are_not():
    assert missed(valid_heights.real_land()) == {}


def test_sar_is_relocated_on_cross_slopes():
    assert missed(valid_heights.sar_slopes()) == {}


@pytest.mark.real
def test_valid_heights_are_right_and_many_are_valid():
    figures = {figure.label: figure for figure in valid_heights.all_scenes(places=6)}
    assert missed(figures.values()) == {}
    assert figures["All: valid"].value > 75 and figures["Rough ground, SARin: valid"].value > 50


@pytest.mark.real
@pytest.mark.parametrize("study", ice_thickness.STUDIES)
def test_thickness_is_as_worked_out_and_keeps_to_its_limits(study):
    assert missed(study()) == {}


@pytest.mark.real
def test_sea_level_does_not_jump_with_the_preset():
    assert missed(sea_level.real_leads()) == {}


def test_sea_level_does_not_jump_with_the_mode():
    assert missed(sea_level.simulated_level()) == {}


def test_tfmras_freeboard_bias_grows_with_the_roughness_of_the_floes():
    smooth, _, usual, by_default, rough, _ = (figure.value for figure in sea_level.rough_floes())
    assert 0 < smooth < usual - 2 < rough - 6 and abs(by_default) < 3


@pytest.mark.real
def test_a_grid_agrees_with_scipys_binned_statistics():
    assert missed(grids.arctic_grid()) == {}


@pytest.mark.real
def test_samosa_agrees_with_sampy_and_the_preset_is_quieter():
    assert missed(sar_ocean.bering_sea()) == {}


@pytest.mark.parametrize("study", [sar_ocean.simulated_seas, sar_ocean.exact_seas])
def test_samosa_finds_the_height_and_the_waves_of_a_known_sea(study):
    assert missed(study()) == {}
