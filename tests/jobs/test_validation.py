"""The figures of docs/validation/ meet their limits, and their tables are up to date."""

import math
from functools import cache
from numbers import Integral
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
from validation.figures import EXPONENTS, Figure, broken_limits, rows_of
from validation.pages import read_tables, write_table
from validation.summaries import summaries

_ROUGH_LRM = "on rough ground the uncertainty is too large, probably as it is the largest of several measures"
# The coverages that are known to miss their limits, by study and label, with the physical reasons.
KNOWN_MISSES = {
    against_truth.short_pass: {
        "SAR lead: height errors within one sigma": (
            "leads are biased low by about their scatter, and the uncertainty is random only"
        ),
        "LRM land ice: height errors within one sigma": (
            "the 30 % threshold assumes penetration into snow, and the simulated ice has none, so it is biased high"
        ),
    },
    cell_errors.covered_cells: {
        "`default`, lead offsets of 0 cm: errors of `radar_freeboard` within one sigma": (
            "the uncertainty allows 2 cm for a sea surface that is almost exact in this simulation"
        ),
    },
    rough_ground.relocation: {
        "East Greenland, roemer: all errors within one sigma": _ROUGH_LRM,
        "East Greenland, lepta: all errors within one sigma": _ROUGH_LRM,
        "Venable, roemer: all errors within one sigma": _ROUGH_LRM,
        "Venable, lepta: all errors within one sigma": _ROUGH_LRM,
    },
    swath.swath_rough: {
        "East Greenland: errors within one sigma": (
            "in mountains several slopes return in most range bins, which biases the heights low by metres"
        ),
    },
}


@cache
def figures_of(study):
    return list(study())


def is_up_to_date(shown, figure):
    """True if a table's value is the figure's, within rounding and the 2 % that another processor may move it."""
    number, _, unit = shown.rpartition(" ") if figure.unit else (shown, "", "")
    scale = 1 if unit == figure.unit else 10.0 ** (EXPONENTS[unit] - EXPONENTS[figure.unit])
    decimals = len(number.partition(".")[2]) or min(figure.rounded()[2], 0)
    half_a_digit = 0 if isinstance(figure.value, Integral) else 0.5 * 10.0**-decimals
    limits = [abs(limit) for limit in (figure.least, figure.most) if math.isfinite(limit)]
    leeway = 0.02 * max([abs(figure.value), *limits])
    value = float(number.replace(" ", "").replace("−", "-"))
    return abs(scale * value - figure.value) <= leeway + scale * half_a_digit


def check(study):
    """Check that a study's figures meet their limits, but for the known misses, and are those of its table."""
    figures = figures_of(study)
    assert broken_limits(figures) == []
    assert {figure.label for figure in figures if figure.is_known_miss} == set(KNOWN_MISSES.get(study, ()))
    head, *rows = read_tables()[study.__name__]
    fresh_head, *fresh = rows_of(study.__doc__, figures, with_limits=True)
    advice = f"run scripts/validate {study.__name__}"
    assert [head, *((row[0], row[2:]) for row in rows)] == [fresh_head, *((r[0], r[2:]) for r in fresh)], advice
    for figure, (label, shown, *_) in zip(figures, rows, strict=True):
        assert is_up_to_date(shown, figure), f"{label} is {figure.shown}, not {shown}: {advice}"
    return figures


def known_misses():
    for study, reasons in KNOWN_MISSES.items():
        real = [pytest.mark.real] if study in (rough_ground.relocation, swath.swath_rough) else []
        for label, reason in reasons.items():
            xfail = pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)
            yield pytest.param(study, label, marks=[xfail, *real])


@pytest.mark.parametrize(("study", "label"), list(known_misses()))
def test_the_uncertainty_covers_two_thirds_of_the_errors(study, label):
    (figure,) = (figure for figure in figures_of(study) if figure.label == label)
    assert figure.is_met


@pytest.mark.parametrize(
    ("figure", "shown"),
    [
        (Figure("", 0.677, "m"), "0.68 m"),
        (Figure("", 0.000293, "m"), "0.3 mm"),
        (Figure("", -0.221, "cm"), "−0.2 cm"),
        (Figure("", 9.96, "s"), "10 s"),
        (Figure("", 1005.3, ""), "1000"),
        (Figure("", 149_773, ""), "149 773"),
        (Figure("", 0.0, "cm"), "0 cm"),
        (Figure("", 64.73, "%"), "65 %"),
        (Figure("", 99.26, "%"), "99.3 %"),
        (Figure("", 99.996, "%"), "99.996 %"),
        (Figure("", 100.0, "%"), "100 %"),
        (Figure("", 0.0217, "%"), "0.02 %"),
        (Figure("", 0.9968, "", digits=3), "0.997"),
        (Figure("", 76.2, "%", 60, 76), "76.2 %"),
        (Figure("", 1.249, "", 0.75, 1.25), "1.2"),
        (Figure("", 1.253, "", 0.75, 1.255), "1.25"),
        (Figure("", 0.05004, "m", most=0.05), "5.004 cm"),
    ],
)
def test_a_figure_is_rounded_but_never_across_its_limit(figure, shown):
    assert figure.shown == shown and is_up_to_date(shown, figure)


@pytest.mark.parametrize(
    ("shown", "value", "unit"),
    [("0.70 m", 0.677, "m"), ("0.3 cm", 0.0003, "m"), ("67 %", 64.7, "%"), ("1100", 1005.3, ""), ("5", 4, "")],
)
def test_a_stale_value_is_noticed(shown, value, unit):
    assert not is_up_to_date(shown, Figure("", value, unit))


def test_a_table_shows_limits_only_where_the_tests_hold_some():
    figures = [Figure("Noise", 5.0, "cm", most=7), Figure("Waveforms", 12, "")]
    head, first, _ = rows_of("Sea", figures, with_limits=True)
    assert (head, first) == (("Sea", "Measured", "Test limit"), ("Noise", "5.0 cm", "≤ 7 cm"))
    for rows, with_limits in ((figures, False), (figures[1:], True)):
        assert set(map(len, rows_of("Sea", rows, with_limits=with_limits))) == {2}


def test_a_known_miss_is_marked_and_breaks_its_limit_only_without_a_value():
    figure = Figure("Coverage", 46.4, "%", 60, 76, is_known_miss=True)
    assert figure.limit == "60 to 76 %, **known to be missed**"
    assert not broken_limits([figure]) and broken_limits([figure._replace(value=math.nan)])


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
    assert broken_limits(figures) == ["Noise is 8.0 cm, and should be ≤ 7 cm", "Bias is nan m, and should be a number"]


@pytest.mark.real
@pytest.mark.parametrize("study", against_esa.STUDIES)
def test_real_data_agrees_with_esa(study):
    check(study)


def test_the_short_pass_agrees_with_its_truth():
    check(against_truth.short_pass)


def test_sarin_finds_the_poca_on_cross_slopes():
    check(against_truth.cross_slopes)


@pytest.mark.real
def test_a_dem_search_halves_the_error_of_the_slope_method():
    assert sum(figure.most == 0.5 for figure in check(rough_ground.relocation)) == 4


@pytest.mark.real
def test_a_wrapped_phase_gets_the_right_cycle_on_rough_ground():
    assert broken_limits(rough_ground.ambiguity(places=100)) == []


@pytest.mark.real
def test_the_fits_find_scipys_minimum():
    check(against_scipy.fits)


@pytest.mark.real
def test_real_land_is_valid_and_added_errors_are_not():
    check(valid_heights.real_land)


@pytest.mark.real
@pytest.mark.parametrize("study", rebuilt_sarin.STUDIES)
def test_real_sarin_waveforms_agree_with_their_neighbours_swath(study):
    check(study)


@pytest.mark.real
def test_a_real_swath_agrees_with_cryoswaths():
    check(swath.rebuilt_swath)


def test_a_swath_finds_even_slopes():
    check(swath.swath_slopes)


@pytest.mark.real
def test_few_valid_points_of_a_swath_on_rough_ground_are_wrong():
    check(swath.swath_rough)


@pytest.mark.real
def test_a_surface_that_has_moved_keeps_its_validity_and_uncertainties():
    assert broken_limits(valid_heights.moved_surface(places=1)) == []


@pytest.mark.real
def test_a_lake_lies_at_the_peak_of_its_waveforms():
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
    assert figures["All scenes: valid heights"].value > 75 and figures["Rough ground, SARin: valid heights"].value > 50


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
    smooth, usual, rough = (found[f"Roughness {metres} m, `sea-ice`"] for metres in (0, 0.15, 0.3))
    assert 0 < smooth < usual - 2 < rough - 6 and abs(found["Roughness 0.15 m, `default`"]) < 3


@pytest.mark.real
@pytest.mark.parametrize("study", retrackers.STUDIES)
def test_other_retrackers_keep_the_level_of_real_leads_and_a_cut_stack_lifts_a_floe(study):
    check(study)


@pytest.mark.real
def test_our_sea_level_is_within_the_seasons_and_years_of_sentinel_6s():
    assert len(check(crossovers.sentinel_6)) == 9


def test_the_uncertainties_of_a_cell_cover_its_error():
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
def test_samosa_finds_the_height_and_the_swh_of_a_known_sea(study):
    check(study)


@pytest.mark.real
@pytest.mark.parametrize("study", elevation_change.STUDIES)
def test_real_lakes_under_the_ice_rise_and_fall_as_published_and_within_the_errors(study):
    check(study)


@pytest.mark.real
@pytest.mark.parametrize("study", synthetic.STUDIES)
def test_synthetic_change_and_ice_come_back_from_real_sampling(study):
    check(study)
