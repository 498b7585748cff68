"""The figures of docs/validation/ keep to the limits that they state, and are up to date."""

import math
from pathlib import Path

import pytest

import ipf2
from validation import (
    against_esa,
    against_scipy,
    against_truth,
    cell_errors,
    crossovers,
    elevation_change,
    ice_thickness,
    lakes,
    open_sea,
    rebuilt_sarin,
    retrackers,
    rough_ground,
    sar_ocean,
    sea_level,
    swath,
    synthetic,
    tide_system,
    valid_heights,
)
from validation.figures import Figure, broken_limits, rows_of
from validation.pages import read_tables, write_table
from validation.summaries import summaries


def check(study):
    """Its figures keep to their limits, and are those of its table. Another processor may move one a little."""
    figures = list(study())
    assert broken_limits(figures) == []
    head, *rows = read_tables()[study.__name__]
    fresh_head, *fresh = rows_of(study.__doc__, figures, held=True)
    advice = f"run scripts/validate {study.__name__}"
    assert [head, *((row[0], row[2:]) for row in rows)] == [fresh_head, *((r[0], r[2:]) for r in fresh)], advice
    for figure, (label, shown, *_) in zip(figures, rows, strict=True):
        limits = [abs(limit) for limit in (figure.least, figure.most) if math.isfinite(limit)]
        leeway = 0.02 * max([abs(figure.value), *limits])
        assert float(shown.split()[0]) == pytest.approx(figure.value, abs=leeway), f"{label}: {advice}"
    return figures


def test_a_table_shows_limits_only_where_the_tests_hold_some():
    figures = [Figure("Noise", 5.0, "cm", most=7), Figure("Echoes", 12, "")]
    assert rows_of("Sea", figures, held=True)[:2] == [("Sea", "Measured", "Tests hold"), ("Noise", "5 cm", "≤ 7")]
    for rows, held in ((figures, False), (figures[1:], True)):
        assert set(map(len, rows_of("Sea", rows, held=held))) == {2}


def test_a_script_replaces_its_table_and_nothing_else(here):
    page = "Before\n\n<!-- table: sea -->\n{}\n| A table | of prose |\n\n<!-- table: sea_ice -->\n"
    Path("README.md").write_text(page.format("| Sea | Measured |\n|---|---|\n| Old | 1 |\n| Older | 2 |\n"))
    write_table("sea", rows := [("Sea", "Measured"), ("Noise", "5 cm")], here)
    assert Path("README.md").read_text() == page.format("| Sea | Measured |\n|---|---|\n| Noise | 5 cm |\n")
    assert read_tables(here) == {"sea": rows, "sea_ice": []}
    with pytest.raises(SystemExit, match="no page has the line <!-- table: lakes -->"):
        write_table("lakes", rows, here)


def test_every_table_is_filled_and_the_summaries_quote_them():
    tables = read_tables()
    assert len(tables) > 30 and all(tables.values())
    assert {name: tables[name] for name in ("errors", "headlines")} == summaries()


def test_a_figure_outside_its_limit_or_without_a_value_is_named():
    figures = [Figure("Noise", 8.0, "cm", most=7), Figure("Valid", 95.0, "%", 95), Figure("Bias", float("nan"), "m")]
    assert broken_limits(figures) == ["Noise is 8 cm, and should be ≤ 7", "Bias is nan m, and should be a number"]


@pytest.mark.real
@pytest.mark.parametrize("study", against_esa.STUDIES)
def test_real_data_agrees_with_esa(study):
    check(study)


def test_the_short_pass_agrees_with_its_truth():
    check(against_truth.short_pass)


def test_sarin_finds_the_echo_point_on_cross_slopes():
    check(against_truth.cross_slopes)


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
    check(against_scipy.fits)


@pytest.mark.real
def test_real_land_is_valid_and_planted_errors_are_not():
    check(valid_heights.real_land)


@pytest.mark.real
@pytest.mark.parametrize("study", rebuilt_sarin.STUDIES)
def test_real_sarin_echoes_agree_with_their_neighbours_swath(study):
    check(study)


@pytest.mark.real
def test_a_real_swath_agrees_with_cryoswaths():
    check(swath.rebuilt_swath)


def test_a_swath_finds_even_slopes():
    check(swath.swath_slopes)


@pytest.mark.real
def test_few_valid_points_of_a_swath_on_rough_ground_are_wrong():
    assert broken_limits(swath.swath_rough(places=3)) == []


@pytest.mark.real
def test_a_surface_that_has_moved_keeps_its_verdicts_and_errors():
    assert broken_limits(valid_heights.moved_surface(places=1)) == []


@pytest.mark.real
def test_a_lake_lies_at_the_peak_of_its_echoes():
    check(lakes.lake)


@pytest.mark.real
def test_the_solid_tide_leaves_the_permanent_tide_in_the_heights():
    assert check(tide_system.permanent_tide)[0].value > 10


def test_calm_and_windy_lakes_have_their_true_level():
    check(lakes.simulated_lakes)


def test_sar_is_relocated_on_cross_slopes():
    check(valid_heights.sar_slopes)


@pytest.mark.real
def test_valid_heights_are_right_and_many_are_valid():
    figures = {figure.label: figure for figure in valid_heights.all_scenes(places=6)}
    assert broken_limits(figures.values()) == []
    assert figures["All: valid"].value > 75 and figures["Rough ground, SARin: valid"].value > 50


@pytest.mark.real
@pytest.mark.parametrize("study", ice_thickness.STUDIES)
def test_thickness_is_as_worked_out_and_keeps_to_its_limits(study):
    check(study)


@pytest.mark.real
def test_sea_level_does_not_jump_with_the_preset():
    check(sea_level.real_leads)


@pytest.mark.real
def test_the_error_for_want_of_a_mean_sea_surface_is_that_of_real_ones():
    _, north, _, south = (figure.value for figure in check(sea_level.geoid_for_mss))
    assert north < 100 * ipf2.load_config().sea_surface.geoid_error_m < south


def test_sea_level_does_not_jump_with_the_mode():
    check(sea_level.simulated_level)


def test_tfmras_freeboard_bias_grows_with_the_roughness_of_the_floes():
    found = {figure.label: figure.value for figure in check(sea_level.rough_floes)}
    smooth, usual, rough = (found[f"{metres} m, `sea-ice`"] for metres in (0, 0.15, 0.3))
    assert 0 < smooth < usual - 2 < rough - 6 and abs(found["0.15 m, `default`"]) < 3


@pytest.mark.real
@pytest.mark.parametrize("study", retrackers.STUDIES)
def test_other_retrackers_keep_the_level_of_real_leads_and_a_cut_stack_lifts_a_floe(study):
    check(study)


@pytest.mark.real
def test_our_sea_level_is_within_the_seasons_and_years_of_sentinel_6s():
    assert len(check(crossovers.sentinel_6)) == 9


def test_the_errors_of_a_cell_cover_its_true_error():
    check(cell_errors.covered_cells)


@pytest.mark.real
def test_halves_of_a_real_pass_agree_within_their_errors():
    check(cell_errors.halves)


@pytest.mark.real
def test_the_terms_of_a_cells_error_are_those_that_real_files_show():
    _, of_land, of_algorithm, of_day = (figure.value for figure in check(cell_errors.cell_terms))
    terms = ipf2.load_config().cell_errors
    expected = of_land / 2**0.5, of_algorithm / 100 / 2**0.5, of_day / 100
    found = terms.land_height_m, terms.concentration_share, terms.pass_concentration_share
    assert found == pytest.approx(expected, abs=0.005)


@pytest.mark.real
def test_a_grid_agrees_with_scipys_binned_statistics():
    check(against_scipy.arctic_grid)


@pytest.mark.real
def test_samosa_agrees_with_sampy_and_the_preset_is_quieter():
    check(sar_ocean.bering_sea)


@pytest.mark.real
def test_real_ice_is_not_taken_for_the_sea():
    check(open_sea.sea_or_ice)


@pytest.mark.parametrize(
    "study", [open_sea.default_seas, open_sea.esa_seas, sar_ocean.simulated_seas, sar_ocean.exact_seas]
)
def test_samosa_finds_the_height_and_the_waves_of_a_known_sea(study):
    check(study)


@pytest.mark.real
@pytest.mark.parametrize("study", elevation_change.STUDIES)
def test_real_lakes_under_the_ice_rise_and_fall_as_published_and_within_the_errors(study):
    check(study)


@pytest.mark.real
@pytest.mark.parametrize("study", synthetic.STUDIES)
def test_planted_change_and_ice_come_back_from_real_sampling(study):
    check(study)
