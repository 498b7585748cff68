"""`ipf2 change` on tables whose truth is known."""

from pathlib import Path

import numpy as np
import pytest
import xarray

import ipf2
from ipf2.runtime.threads import limit_threads
from ipf2.storage.gdal import write_geotiff
from tests.support import l1b
from tests.support.conventions import cf_findings
from validation.surveys import CENTRE, START, YEAR, hills, saved, survey

pytestmark = pytest.mark.slow


def changed(points, extra=None, **options):
    path = saved(points.columns() | (extra or {}))
    return xarray.load_dataset(ipf2.change(path, "rates.nc", **{"crs": 3031, "period": "quarter"} | options).path)


def fitted(values):
    return values.values[np.isfinite(values.values)]


def truth_by_period(grid, points, change, rate=None):
    """The fit's change less the true one, which is moved to the middle of each period; less the cell's median."""
    edges = ((np.append(grid.time_bounds[:, 0], grid.time_bounds[-1, 1]) - START) / YEAR).astype(float)
    x, y = (np.append(np.sort(grid[name]) - 2500, grid[name].max() + 2500) for name in "xy")
    places = np.c_[points.years, points.y + CENTRE[1], points.x + CENTRE[0]]
    count, *sums = (
        np.histogramdd(places, [edges, y, x], weights=w)[0] for w in (None, change(points.years), points.years)
    )
    mean, when = ((total / np.where(count, count, np.nan))[:, ::-1] for total in sums)
    early = (edges[1:] + edges[:-1])[:, None, None] / 2 - when
    errors = grid.height_change - mean - early * (grid.height_rate.values if rate is None else rate)
    return errors - errors.median("time")


@pytest.mark.parametrize(
    ("rate", "errors"),
    [(-0.2, {"noise_m": 0.5}), (-3, {"noise_m": 0.1, "pass_error_m": 0.3}), (1, {"passes": 200, "pass_error_m": 0.05})],
)
def test_two_thirds_of_the_rates_and_changes_lie_within_their_errors(rate, errors):
    of_rates, of_changes = [], []
    for seed in range(2):
        points = survey(lambda years: rate * years, **{"passes": 600, "width_m": 60e3, "seed": seed} | errors)
        grid = changed(points)
        of_rates += list(fitted((grid.height_rate - rate) / grid.height_rate_uncertainty))
        of_changes += list(
            fitted(truth_by_period(grid, points, lambda t: rate * t, rate) / grid.height_change_uncertainty)
        )
    assert len(of_rates) > 150 and 0.58 < np.mean(np.abs(of_rates) < 1) < 0.78
    assert 0.6 < np.mean(np.abs(of_changes) < 1) < 0.88


@pytest.mark.parametrize(("period", "years"), [("year", 3.15), ("quarter", 3.0)])
def test_a_change_is_that_at_the_middle_of_its_period_whenever_the_passes_came(period, years):
    grid = changed(survey(lambda years: -3 * years, passes=90, years=years), period=period)
    since = (grid.time - np.datetime64(grid.reference_time.rstrip("Z"))) / YEAR
    misses = grid.height_change + 3 * since
    assert np.abs(fitted(misses)).max() < 0.3 and np.std(fitted(misses / grid.height_change_uncertainty)) < 1.3


@pytest.mark.parametrize(
    ("strays", "warning"),
    [
        ({"time_utc": ["2099-03-01T00:00:00.000Z"]}, "left out: 1, the first on 2099-03-01"),
        (
            {"time_utc": [f"{year}-01-01T00:00:00.000Z" for year in (2005, 2019, 2019, 2055)]},
            "left out: 4, the first on 2005",
        ),
        ({"time_utc": ["1970-01-01T00:00:00.000Z", "2106-02-07T06:28:15.000Z"]}, "left out: 2, the first on 1970"),
        ({"latitude_deg": [0.0], "longitude_deg": [0.0]}, "left off the map: 1, as at latitude 0.0, longitude 0.0"),
        ({"longitude_deg": [78.7] * 30}, "left off the map: 30"),
    ],
)
def test_stray_rows_change_nothing_else_and_are_warned_of(strays, warning, caplog):
    columns, count = survey(np.negative).columns(), len(next(iter(strays.values())))
    clean = ipf2.change(saved(columns)).to_xarray()
    assert not caplog.text

    columns = {name: np.append(values, strays.get(name, values[500 : 500 + count])) for name, values in columns.items()}
    dirty = ipf2.change(saved(columns)).to_xarray()
    xarray.testing.assert_equal(dirty, clean)
    assert dirty.reference_time == clean.reference_time and warning in caplog.text


def test_a_late_pass_is_kept_if_the_dates_are_given():
    points = survey(passes=400)
    points = points._replace(years=points.years + 2 * (points.number == points.number[-1]))
    assert [changed(points, **dates).time.dt.year.max() for dates in ({}, {"stop": "2020"})] == [2017, 2019]


def test_a_cell_over_the_limit_is_sampled_evenly_and_keeps_its_sparse_passes(monkeypatch, caplog):
    monkeypatch.setattr("ipf2.analysis.elevation_change.tile_fit.MAX_HEIGHTS", 5000)
    points = survey(np.negative, passes=60, width_m=4e3)
    rows = np.append(np.arange(len(points.x)), np.flatnonzero(points.number == 30).repeat(2000))
    points = points._make(column[rows] for column in points)
    points = points._replace(x=points.x + 2500, y=points.y + 2500, years=points.years + np.arange(len(rows)) * 1e-10)

    grid = changed(points)
    assert grid.height_rate.max() == pytest.approx(-1, abs=0.02) and grid.height_change.count() == 12
    assert 500 < grid.height_rate_count.max() < 5000 and "so 1 of them use an even sample" in caplog.text


def test_the_surface_and_the_annual_cycle_are_written_and_the_zero_is_a_setting():
    points = survey(lambda years: -years + 0.4 * np.cos(2 * np.pi * (years - 0.25)), passes=400)
    grid = changed(points, settings={"change.reference_date": "2016-01-01"})
    truth = hills(grid.x - CENTRE[0], grid.y - CENTRE[1]) - 1
    assert grid.reference_time == "2016-01-01T00:00:00Z" and np.abs(fitted(grid.surface_height - truth)).max() < 0.06
    assert fitted(grid.annual_amplitude) == pytest.approx(0.4, abs=0.04)
    assert fitted(grid.annual_peak_day) == pytest.approx(92, abs=6)
    assert grid.height_change.sel(time="2016").mean() == pytest.approx(-0.5, abs=0.03)

    with pytest.raises(ipf2.ConfigError, match="reference_date must be a day"):
        changed(points, settings={"change.reference_date": 2016})


@pytest.mark.parametrize(
    ("name", "heading", "factor"), [("backscatter", "sigma0_db", 0.1), ("edge_width", "lew", -0.2)]
)
def test_a_correction_for_the_waveform_is_a_setting_and_is_written(name, heading, factor):
    points = survey(passes=300)
    values = 10 - 3 * (points.years > 1.5) + np.random.default_rng(1).normal(0, 1, len(points.x))
    points = points._replace(height=points.height + factor * values)
    on, off = (
        changed(points, {heading: values}, settings={f"change.{name}_correction": is_on}) for is_on in (True, False)
    )

    def step(layers):
        return (layers[6:].mean() - layers[:6].mean()).item()

    assert (step(on.height_change), step(off.height_change)) == pytest.approx((0, -3 * factor), abs=0.03)
    assert step(on[f"{name}_correction"]) == pytest.approx(-3 * factor, abs=0.03) and f"{name}_correction" not in off
    assert fitted(on[f"{name}_factor"]) == pytest.approx(factor, abs=0.015)


def test_direction_mode_and_backscatter_are_not_taken_for_change():
    points = survey(lambda years: -0.3 * years, passes=240)
    random, late = np.random.default_rng(1), points.years / 3
    is_lrm, is_kept = (
        random.random(240)[points.number] < share for share in (late, np.where(points.ascending, late, 1))
    )
    sigma0 = 10 + 3 * late + random.normal(0, 1, len(late)) + 5 * is_lrm
    height = points.height + 0.8 * points.ascending + 1.5 * is_lrm - 0.4 * sigma0
    extra = {"mode": np.where(is_lrm, "LRM", "SARIN"), "sigma0_db": sigma0, "height_valid": is_kept}

    grid = changed(points._replace(height=height), extra)
    assert len(fitted(grid.height_rate)) == 16 and np.abs(fitted(grid.height_rate) + 0.3).max() < 0.05
    assert np.median(fitted(grid.ascending_offset)) == pytest.approx(0.8, abs=0.03)


CHANGES = {
    "a lake that drains": lambda years: -8.0 * (years > 2.5),
    "a lake that fills for a while": lambda years: 6.0 * np.exp(-(((years - 1) / 0.25) ** 2)),
    "a glacier that speeds up": lambda years: -(years**3),
    "seasons": lambda years: 0.5 * np.sin(2 * np.pi * years),
}


@pytest.mark.parametrize("name", CHANGES)
def test_change_that_is_no_line_is_kept_and_outliers_are_not(name):
    points, random = survey(CHANGES[name], passes=360), np.random.default_rng(2)
    lone = (random.random(len(points.x)) < 0.08) * random.choice([-4000, -40, 25, 300], len(points.x))
    whole_passes = 60.0 * (points.number % 29 == 7)

    grid = changed(points._replace(height=points.height + lone + whole_passes))
    errors = np.abs(fitted(truth_by_period(grid, points, CHANGES[name])))
    assert len(errors) > 0.95 * 16 * 12 and np.median(errors) < 0.1 and np.percentile(errors, 90) < 0.6
    assert grid.height_rate_count.sum() / np.sum(lone + whole_passes == 0) == pytest.approx(1, abs=0.015)


def test_a_cell_that_cannot_be_fitted_is_empty_and_says_why():
    points, random = survey(width_m=30e3, passes=200), np.random.default_rng(3)
    column = (points.x + 15e3) // 5e3
    height = points.height + (column == 3) * random.normal(0, 12, len(column)) + (column == 4) * 40 * points.years
    years = np.where(column == 2, 2.9 * (points.number % 2) + points.years % 1e-7, points.years)
    is_kept = np.select([column == 0, column == 1], [random.random(len(column)) < 0.015, points.years < 1.5], True)

    grid = changed(points._replace(height=height, years=years), {"height_valid": is_kept})
    names = np.array(grid.fit_status.flag_meanings.split())[grid.fit_status[3]]
    reasons = ["too_few_heights", "too_short_a_time", "too_few_passes", "too_rough", "impossible_rate", "fitted"]
    assert list(names) == ["no_heights", *reasons, "no_heights"]
    for name in ("height_rate", "height_rate_uncertainty", "height_change", "height_change_uncertainty"):
        assert np.isnan(grid[name].where(grid.fit_status != 1)).all() and np.isfinite(grid[name]).any()


def test_a_track_that_drifts_across_a_slope_gives_no_rate(cli):
    points = survey(passes=40)
    y = 1000 + 1000 * points.years
    saved(points._replace(y=y, height=0.004 * y).columns())
    ran = cli("change", "points.csv", "-o", "rates.nc", "--crs", 3031)
    assert ran.code == 1 and "no cell could be fitted (4 too_uncertain)" in ran.err and not Path("rates.nc").exists()


def test_a_dem_takes_out_ground_that_no_quadratic_fits():
    def dunes(x, y):
        return 12 * np.sin(x / 300) * np.cos(y / 400)

    axis = np.arange(-12e3, 12e3, 50.0)
    corner = CENTRE[0] + axis[0] - 25, CENTRE[1] + axis[-1] + 25
    write_geotiff(Path("dem.tif"), 1500 + dunes(*np.meshgrid(axis, axis[::-1])), "EPSG:3031", corner, 50.0)
    points = survey(lambda years: -years)
    points = points._replace(height=points.height + dunes(points.x, points.y))

    with pytest.raises(ipf2.InputError, match="16 too_rough"):
        changed(points)
    grid = changed(points, aux={"dem": "dem.tif"})
    x, y = grid.x - CENTRE[0], grid.y - CENTRE[1]
    assert np.abs(fitted(grid.height_rate) + 1).max() < 0.05
    assert np.abs(fitted(grid.surface_height - hills(x, y) - dunes(x, y) + 1.5)).max() < 0.2


def test_tiles_cores_copies_and_the_order_of_rows_change_nothing(monkeypatch):
    columns = survey(np.cos, scatter_m=500).columns()
    with limit_threads(1):
        whole = xarray.load_dataset(ipf2.change(saved(columns), "whole.nc", spacing=3000).path)

    monkeypatch.setattr("ipf2.analysis.inputs.tiles._RUN_ROWS", 1000)
    monkeypatch.setattr("ipf2.analysis.inputs.tiles._LEAST_ROWS", 512)
    order, steps = np.random.default_rng(4).permutation(len(columns["height_m"])), []
    parts = [
        saved({k: v[rows] for k, v in columns.items()}, f"{len(rows)}.csv") for rows in (order[:4000], order[2500:])
    ]
    result = ipf2.change(parts, "parts.nc", spacing=3000, progress=lambda *step: steps.append(step))

    xarray.testing.assert_allclose(xarray.load_dataset(result.path), whole, atol=1e-5)
    assert steps[:2] == [(1, 2, "inputs"), (2, 2, "inputs")] and steps[-1][0] == steps[-1][1] > 8


@pytest.mark.parametrize(
    ("crs", "centre", "options"),
    [("EPSG:3031", (0, 0), {}), ("EPSG:3413", (-1.2e6, 1.2e6), {"crs": 4326, "spacing": 0.1})],
)
def test_the_pole_and_the_date_line_are_like_any_place(crs, centre, options):
    result = ipf2.change(saved(survey(lambda years: years).columns(crs, centre)), "rates.nc", period="all", **options)
    assert result.median_rate == pytest.approx(1, abs=0.02) and result.cells["fitted"] >= 12


def test_the_command_writes_cf_goes_on_past_a_bad_table_and_refuses_the_sea(cli):
    saved(survey(lambda years: -0.5 * years).columns())
    Path("bad.csv").write_text("time,lat,lon,height\n2020-01-01,1,2,high\n")
    ran = cli("change", "points.csv", "bad.csv", "-o", "rates.nc", "--period", "year")
    assert ran.code == 1 and "bad.csv: line 2, column height" in ran.err and "Median dh/dt: -0.5" in ran.out
    assert cf_findings("rates.nc", least_points=100) == []

    grid = xarray.load_dataset("rates.nc")
    assert (grid.height_rate.dims, grid.height_change.dims) == (("y", "x"), ("time", "y", "x"))
    assert grid.input_tables == "points.csv" and grid.sizes["time"] == 3 and grid.sizes["x"] < 10

    ran = cli("change", ipf2.write(ipf2.process(l1b.echoes()), "sea.nc"), "rates.nc", "-o", "more.nc")
    assert ran.code == 1 and "are of the sea or of lakes" in ran.err
