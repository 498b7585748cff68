"""The pictures of what `crossovers`, `change` and `series` write."""

from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.plot import plot_grid, plot_pairs, plot_series
from ipf2.plot.pairs import read_pairs
from scripts.studies.surveys import saved, survey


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
        "Height change (m)",
        "Volume change (km³)",
        "Share with data",
    ]
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata().astype(float), [0.5, 0, -0.5], atol=0.05)
    assert "choose from" in cli("plot", "series.csv", "--variable", "heights").err
