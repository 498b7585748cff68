"""`ipf2 change` on heights of several modes, and of unequal quality."""

import numpy as np
import pytest
import xarray

import ipf2
from tests.support.conventions import cf_findings
from validation.surveys import CENTRE, START, YEAR, hills, saved, survey

pytestmark = pytest.mark.slow


def draining(years):
    return -4 * np.clip(years - 3.5, 0, 1)


def table(name, mode, change=draining, years=(0, 6), offset_m=0.0, stated_m=None, where=None, **options):
    points = survey(change, **{"passes": 480, "years": 6, "seed": len(mode)} | options)
    columns = points._replace(height=points.height + offset_m).columns() | {"mode": np.full(len(points.x), mode)}
    columns |= {"height_uncertainty_m": np.full(len(points.x), stated_m)} if stated_m else {}
    rows = (points.years >= years[0]) & (points.years < years[1]) & (where(points) if where else True)
    return saved({key: column[rows] for key, column in columns.items()}, f"{name}.csv")


def changed(*tables, **settings):
    result = ipf2.change(tables, "rates.nc", crs=3031, period="quarter", settings={"change": settings})
    return result, xarray.load_dataset(result.path)


def misses(grid, change=draining):
    """The mean change of the cells minus the true one, counted from the first two years."""
    found = grid.height_change.mean(["y", "x"]) - change(((grid.time - START) / YEAR).values)
    return (found - found[:8].mean()).values


@pytest.mark.parametrize(("mode", "offset_m", "years"), [("ATL06", 0.3, (4, 6)), ("LRM", -2.5, (0, 4))])
def test_a_mode_that_overlaps_another_leaves_no_step_where_the_change_is_no_line(mode, offset_m, years):
    radar, other = (
        table("radar", "SARIN", noise_m=0.4),
        table("other", mode, years=years, offset_m=offset_m, passes=501),
    )
    result, grid = changed(radar, other)
    assert np.abs(misses(grid)).max() < 0.1
    (name, found), sign = *result.mode_offsets.items(), 1 if mode == "ATL06" else -1
    assert name in ("ATL06 minus SARin", "SARin minus LRM") and found == pytest.approx(sign * offset_m, abs=0.03)
    assert grid[f"mode_offset_{name.split()[0].lower()}"].median() == pytest.approx(found)
    assert cf_findings("rates.nc", least_points=100) == []


def test_three_missions_are_chained_by_their_overlaps():
    spans = {"LRM": (0, 2.5), "ATL06": (2, 4.75), "SARIN": (4.5, 6)}
    tables = [
        table(mode, mode, years=span, offset_m=len(mode) + span[0], passes=800 + len(mode))
        for mode, span in spans.items()
    ]
    assert np.abs(misses(changed(*tables)[1])).max() < 0.1


def test_cells_in_which_the_modes_do_not_overlap_take_the_offset_of_the_others(caplog):
    radar = table("radar", "SARIN", where=lambda points: (points.x < 0) | (points.years < 4.75))
    _, grid = changed(radar, table("laser", "ATL06", years=(4.75, 6), offset_m=0.8, passes=1501))
    assert np.abs(misses(grid)).max() < 0.1 and not caplog.text


@pytest.mark.parametrize(("offset_m", "year"), [(0.3, 4.5), (-6.0, 4.4)])  # between two quarters, and within one
def test_an_offset_that_no_overlap_tells_is_warned_of_and_covered_or_else_given(offset_m, year, caplog):
    tables = (
        table("radar", "SARIN", years=(0, year)),
        table("laser", "ATL06", years=(year, 6), offset_m=offset_m, passes=1501),
    )
    result, grid = changed(*tables)
    assert "do not overlap" in caplog.text and "change.mode_offsets_m.atl06" in caplog.text
    assert np.isnan(result.mode_offsets["ATL06 minus SARin"]) and np.isnan(grid.mode_offset_atl06).all()
    assert misses(grid)[-6:] == pytest.approx(offset_m, abs=0.1)
    assert grid.height_change_uncertainty[-6:].min() > abs(offset_m)
    assert (
        abs(grid.height_rate - changed(*tables, mode_offsets_m={"atl06": offset_m})[1].height_rate)
        < grid.height_rate_uncertainty
    ).sum() == 16

    for given in ({"atl06": offset_m}, {"sarin": -offset_m}):
        caplog.clear()
        _, grid = changed(*tables, mode_offsets_m=given)
        assert np.abs(misses(grid)).max() < 0.1 and grid.height_change_uncertainty.median() < 0.1 and not caplog.text


def test_a_noisy_mode_makes_no_cell_worse_and_is_not_too_rough_if_it_says_so():
    good = table("good", "SARIN", np.negative, stated_m=0.1)
    noisy = table("noisy", "LRM", np.negative, noise_m=8, stated_m=8, passes=1200, width_m=30e3)
    alone, both = changed(good)[1], changed(good, noisy)[1]
    assert alone.height_rate.count() == 16 and both.height_rate.count() == 36
    for name in ("height_rate_uncertainty", "height_change_uncertainty"):
        assert (both[name] / alone[name]).max() <= 1
    assert abs(both.height_rate - alone.height_rate).max() < 0.002

    with pytest.raises(ipf2.InputError, match="too_rough"):
        changed(table("silent", "LRM", noise_m=8))


@pytest.mark.parametrize("unstated_m", [0, 0.3])
def test_heights_of_one_mode_count_by_their_uncertainty(unstated_m):
    points, random = survey(np.negative, passes=400, width_m=40e3, noise_m=unstated_m), np.random.default_rng(1)
    stated = random.choice([0.1, 4, 8], len(points.x), p=[0.2, 0.4, 0.4])
    noisy = points._replace(height=points.height + random.normal(0, stated))
    _, grid = changed(saved(noisy.columns() | {"height_uncertainty_m": stated}))

    error = (grid.height_rate + 1).values[grid.fit_status == 1]
    assert len(error) == 64 and np.std(error) < 1.5 * np.hypot(0.1, unstated_m) / np.sqrt(0.2 * len(stated) / 64) / 0.87
    assert 0.7 < np.std(error / grid.height_rate_uncertainty.values[grid.fit_status == 1]) < 1.3


def test_a_mode_that_is_too_sparse_to_fit_changes_nothing_and_is_named(caplog):
    radar = table("radar", "SARIN")
    alone, both = changed(radar)[1], changed(radar, table("flight", "ATL06", offset_m=9, passes=1))[1]
    xarray.testing.assert_allclose(alone, both)
    assert "no cell has enough passes of ATL06" in caplog.text


@pytest.mark.parametrize(
    ("spans", "given"), [(((0, 3.2), (2.8, 6)), {}), (((0, 3.9), (3.5, 6)), {}), (((0, 3.5), (4.5, 6)), {"atl06": 0.7})]
)
def test_the_rate_and_the_zero_of_modes_in_turn_are_those_of_the_line_through_all_the_change(spans, given):
    radar, laser = (
        table("radar", "SARIN", years=spans[0]),
        table("laser", "ATL06", years=spans[1], offset_m=0.7, passes=501),
    )
    _, grid = changed(radar, laser, mode_offsets_m=given, reference_date="2017-01-01")
    years = np.linspace(0, 6, 1000)
    years = years[(years < spans[0][1]) | (years > spans[1][0])]
    rate, level = np.polyfit(years - 2, draining(years), 1)

    assert grid.height_rate.mean() == pytest.approx(rate, abs=0.03) and grid.height_rate_uncertainty.max() < 0.1
    assert grid.height_change[:8].mean() == pytest.approx(-level, abs=0.07)
    ground = hills(grid.x - CENTRE[0], grid.y - CENTRE[1]) + 0.7 * (grid.reference_mode == 6)
    assert (grid.surface_height - ground).mean() == pytest.approx(level, abs=0.1)
    assert grid.mode_offset_atl06.mean() == pytest.approx(0.7, abs=0.07)


def test_an_offset_for_a_mode_that_no_input_has_is_warned_of(caplog):
    changed(table("radar", "SARIN"), mode_offsets_m={"atl06": 0.3})
    assert "change.mode_offsets_m.atl06 has no effect, since the inputs' modes are SARin" in caplog.text
