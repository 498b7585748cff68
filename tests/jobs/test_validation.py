"""The figures of docs/validation.md keep to the limits that it states."""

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
from scripts.studies.figures import Figure, broken_limits, print_table


def test_a_table_shows_limits_only_where_the_tests_hold_some(capsys):
    figures = [Figure("Noise", 5.0, "cm", most=7), Figure("Echoes", 12, "")]
    print_table("Sea", figures, held=True)
    assert capsys.readouterr().out.splitlines()[1:4] == [
        "| Sea | Measured | Tests hold |",
        "|---|---|---|",
        "| Noise | 5 cm | ≤ 7 |",
    ]
    for rows, held in ((figures, False), (figures[1:], True)):
        print_table("Sea", rows, held=held)
        assert {line.count("|") for line in capsys.readouterr().out.splitlines()[1:]} == {3}


def test_a_figure_outside_its_limit_or_without_a_value_is_named():
    figures = [Figure("Noise", 8.0, "cm", most=7), Figure("Valid", 95.0, "%", 95), Figure("Bias", float("nan"), "m")]
    assert broken_limits(figures) == ["Noise is 8 cm, and should be ≤ 7", "Bias is nan m, and should be a number"]


@pytest.mark.real
@pytest.mark.parametrize("study", against_esa.STUDIES)
def test_real_data_agrees_with_esa(study):
    assert broken_limits(study()) == []


def test_the_short_pass_agrees_with_its_truth():
    assert broken_limits(against_truth.short_pass()) == []


def test_sarin_finds_the_echo_point_on_cross_slopes():
    assert broken_limits(against_truth.cross_slopes()) == []


@pytest.mark.real
def test_a_dem_search_halves_the_error_of_the_slope_method():
    figures = list(rough_ground.relocation(places=25))
    assert sum(bool(figure.limit) for figure in figures) == 4
    assert broken_limits(figures) == []


@pytest.mark.real
def test_a_wrapped_phase_gets_the_right_turn_on_rough_ground():
    assert broken_limits(rough_ground.ambiguity(places=100)) == []


@pytest.mark.real
def test_the_fits_find_scipys_minimum():
    assert broken_limits(kernel_speed.fits()) == []


@pytest.mark.real
def test_real_land_is_valid_and_planted_errors_are_not():
    assert broken_limits(valid_heights.real_land()) == []


def test_sar_is_relocated_on_cross_slopes():
    assert broken_limits(valid_heights.sar_slopes()) == []


@pytest.mark.real
def test_valid_heights_are_right_and_many_are_valid():
    figures = {figure.label: figure for figure in valid_heights.all_scenes(places=6)}
    assert broken_limits(figures.values()) == []
    assert figures["All: valid"].value > 75 and figures["Rough ground, SARin: valid"].value > 50


@pytest.mark.real
@pytest.mark.parametrize("study", ice_thickness.STUDIES)
def test_thickness_is_as_worked_out_and_keeps_to_its_limits(study):
    assert broken_limits(study()) == []


@pytest.mark.real
def test_sea_level_does_not_jump_with_the_preset():
    assert broken_limits(sea_level.real_leads()) == []


def test_sea_level_does_not_jump_with_the_mode():
    assert broken_limits(sea_level.simulated_level()) == []


def test_tfmras_freeboard_bias_grows_with_the_roughness_of_the_floes():
    smooth, _, usual, by_default, rough, _ = (figure.value for figure in sea_level.rough_floes())
    assert 0 < smooth < usual - 2 < rough - 6 and abs(by_default) < 3


@pytest.mark.real
def test_a_grid_agrees_with_scipys_binned_statistics():
    assert broken_limits(grids.arctic_grid()) == []


@pytest.mark.real
def test_samosa_agrees_with_sampy_and_the_preset_is_quieter():
    assert broken_limits(sar_ocean.bering_sea()) == []


@pytest.mark.parametrize("study", [sar_ocean.simulated_seas, sar_ocean.exact_seas])
def test_samosa_finds_the_height_and_the_waves_of_a_known_sea(study):
    assert broken_limits(study()) == []
