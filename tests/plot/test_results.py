"""The plots of what `crossovers`, `change` and `series` write."""

from pathlib import Path

import numpy as np
import pytest
from pyproj import Proj

import ipf2
from ipf2.analysis.timeseries import Series
from ipf2.plot import plot_grid, plot_pairs, plot_series
from ipf2.plot.result_tables import read_pairs
from validation.surveys import CENTRE, saved, survey


@pytest.fixture
def points():
    return saved(survey(lambda years: -0.5 * years, passes=300).columns())


def test_pairs_are_drawn_close_up_beside_their_histogram(points):
    count = ipf2.crossovers(points, "pairs.csv").agreements[0].pairs
    on_map, histogram = plot_pairs(read_pairs(Path("pairs.csv"))).axes[:2]
    assert len(on_map.collections[0].get_offsets()) == count and 20e3 < np.ptp(on_map.get_xlim()) < 45e3
    assert f"{count} pairs" in histogram.get_legend().get_texts()[0].get_text()


@pytest.mark.slow
def test_rates_are_drawn_with_their_errors_and_reasons_and_a_series_through_time(cli, points):
    rates = ipf2.change(points, "rates.nc", period="year").path
    rate, change, _, status = (
        axes.images[-1].get_array() for axes in plot_grid(rates, month="2015-06").axes if axes.images
    )
    assert (np.ma.median(rate), np.ma.median(change), np.ma.median(status)) == pytest.approx((-0.5, 0.5, 1), abs=0.05)

    figure = plot_series(ipf2.series(rates, "series.csv").path)
    assert [axes.get_ylabel() for axes in figure.axes] == [
        "Elevation change (m)",
        "Volume change (km³)",
        "Fraction with data",
    ]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata().astype(float), [0.5, 0, -0.5], atol=0.05)
    assert "choose from" in cli("plot", "series.csv", "--variable", "heights").err


def colour_at(mappable, value):
    return np.array(mappable.to_rgba(value)[:3])


@pytest.mark.slow
def test_a_map_of_rates_is_on_its_own_projection_with_its_dates_a_scale_and_outlines(cli, points):
    rates = ipf2.change(points, "rates.nc", crs=3031, period="year")
    box = (-78.9, -80.65, -78.4, -80.6)
    figure = ipf2.plot(rates, region=box)
    axes = figure.axes[0]
    assert (np.mean(axes.get_xlim()), np.mean(axes.get_ylim())) == pytest.approx(CENTRE, abs=1)
    assert (
        figure.get_suptitle() == "rates.nc: 2015-01-02 to 2017-12-29" and "2017-01-01 to" in figure.axes[2].get_title()
    )

    (bar,) = (line for line in axes.lines if line.get_label() == "scale")
    assert "5 km" in [text.get_text() for text in axes.texts]
    assert np.ptp(bar.get_xdata()) * np.ptp(axes.get_xlim()) == pytest.approx(
        5000 * 0.9793, rel=1e-3
    )  # the map's scale
    corner = Proj("EPSG:3031")(*box[:2])
    assert np.nanmin(np.hypot(*(axes.lines[-1].get_xydata() - corner).T)) < 1

    assert cli("plot", "rates.nc", "--limits", "-1,0.25", "--region=-79,-81,-78,-80").code == 0
    assert "give two numbers, the lower first" in cli("plot", "rates.nc", "--limits", "2,1").err


@pytest.mark.slow
@pytest.mark.parametrize("limits", [None, (-3, 1)])
def test_zero_is_light_and_negative_is_red_in_every_plot(points, limits):
    rates, pairs = ipf2.change(points, period="year"), ipf2.crossovers(points)
    drawn = [
        ipf2.plot(rates, variable=name, limits=limits).axes[0].images[-1]
        for name in ("height_rate", "ascending_offset")
    ]
    for each in (*drawn, ipf2.plot(pairs, limits=limits).axes[0].collections[0]):
        (red, _, blue), low, high = colour_at(each, each.norm.vmin), *each.get_clim()
        assert colour_at(each, 0).mean() > 0.85 and red > 2 * blue and (low, high) == (limits or (-high, high))


def test_a_series_shows_both_uncertainties():
    days = np.array(["2020-03-16", "2020-03-01", "2020-03-31"], "M8[D]")[:, None]
    columns = dict(zip(("time", "period_start", "period_end"), days, strict=True)) | {"region": np.array(["all"])}
    columns |= {
        f"lake_level{ending}": np.array([value])
        for ending, value in (("", 5.0), ("_uncertainty", 0.1), ("_systematic_uncertainty", 2.0))
    }
    (axes,) = ipf2.plot(Series(columns, ["lake_level"], None)).axes
    bars, band = (np.concatenate([path.vertices[:, 1] for path in each.get_paths()]) for each in axes.collections)
    assert (np.ptp(bars), np.ptp(band)) == pytest.approx((0.2, 4))


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("height_rate", "dh/dt (m/yr)"),
        ("height_rate_uncertainty", "dh/dt uncertainty (m/yr)"),
        ("volume_change_km3_systematic_uncertainty", "Volume change systematic uncertainty (km³)"),
        ("sea_ice_concentration_uncertainty", "Sea ice concentration uncertainty"),
    ],
)
def test_an_uncertainty_in_a_series_has_the_unit_of_its_quantity(name, label):
    columns = {"time": np.array(["2020-03-16"], "M8[D]"), name: np.array([0.5])}
    assert plot_series(Series(columns, [], None), name).axes[0].get_ylabel() == label
