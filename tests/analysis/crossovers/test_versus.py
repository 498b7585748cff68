"""`ipf2 crossovers --versus` on runs whose precision is known."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest

import ipf2
from ipf2.analysis.crossovers.pairs import PAIR, PairCriteria
from ipf2.analysis.crossovers.statistics import compare_runs
from ipf2.plot.result_tables import read_pairs
from validation.surveys import saved, survey


def verdicts(ratio, side, of_passes, draw, seeds=400):
    """On 100 crossings of `side` passes each way. The runs share four fifths of their variance."""
    random, pairs = np.random.default_rng(0), np.zeros((2, 100), PAIR)
    up, down = np.arange(100) % side, np.arange(100) * side // 100
    pairs["time"], pairs["other_time"] = 1e4 * up, 1e4 * down + 5e3

    def errors():
        return draw(random, 100) + of_passes * (draw(random, side)[up] + draw(random, side)[down])

    found = []
    for _ in range(seeds):
        pairs["height"] = (2 * errors() + np.array([errors(), errors()])) * [[1], [ratio]]
        found.append(compare_runs(*pairs, (0, 0), ("A", "B"), PairCriteria(None, has_reference=False)).better)
    return np.array(found)


def normal(random, count):
    return random.standard_normal(count)


def with_outliers(random, count):
    return random.standard_t(3, count)


@pytest.mark.parametrize("draw", [normal, with_outliers])
@pytest.mark.parametrize(("side", "of_passes"), [(100, 0), (10, 0), (10, 1), (10, 3), (20, 1)])
def test_two_equally_good_runs_are_called_different_at_most_one_time_in_ten(side, of_passes, draw):
    assert np.mean(verdicts(1, side, of_passes, draw, 200) != "") <= 0.1


@pytest.mark.parametrize(("side", "of_passes"), [(100, 0), (10, 0), (20, 0.5)])
def test_a_spread_that_is_a_fifth_smaller_is_mostly_found(side, of_passes):
    found = verdicts(0.8, side, of_passes, normal, 200)
    assert np.mean(found == "versus") > 0.5 and "inputs" not in found


def two_runs(ratio, **options):
    """The second has that ratio of the first's noise."""
    exact, noisy = (survey(**{"passes": 60, "years": 0.06, "noise_m": each} | options) for each in (0, 0.1))
    return noisy.columns(), noisy._replace(height=exact.height + ratio * (noisy.height - exact.height)).columns()


@pytest.mark.parametrize("scatter_m", [0, 700])
def test_it_ends_in_one_sentence_and_the_table_has_both_runs(cli, scatter_m):
    first, second = two_runs(0.5, scatter_m=scatter_m)
    names = [saved(columns, name) for columns, name in ((first, "a.csv"), (second, "b.csv"))]
    options = "--max-distance", 350 if not scatter_m else 60, "-o", "pairs.csv"
    for inputs, versus in (names, names[::-1]):
        ran = cli("crossovers", inputs, *options, "--versus", versus)
        assert ran.code == 0 and ran.out.splitlines()[-1].startswith("b.csv is more precise than a.csv: on ")

    pairs = pandas.read_csv("pairs.csv")
    np.testing.assert_array_equal(read_pairs(Path("pairs.csv"))["versus_difference_m"], pairs.versus_difference_m)
    if not scatter_m:  # or the slope between the two points adds to both
        assert "its spread is 50 % smaller" in ran.out
        np.testing.assert_allclose(pairs.versus_difference_m, 2 * pairs.difference_m, atol=0.004)


def test_a_run_that_only_rejects_its_worst_heights_is_no_better_and_its_loss_is_counted():
    whole, exact = map(pandas.DataFrame, two_runs(0))
    picky = whole[(whole.height_m - exact.height_m).abs() < 0.1]
    config = {"crossovers.line_reach_m": 290}  # so that no gap is bridged
    alone = [len(ipf2.crossovers(each, config=config).pairs["mode"]) for each in (whole, picky)]
    found = ipf2.crossovers(whole, config=config, versus=picky).comparison
    assert not found.better and found.sentence.startswith("The data cannot tell")
    assert (found.shared, found.only_inputs, found.only_versus) == (alone[1], alone[0] - alone[1], 0)

    better = exact[(whole.height_m - exact.height_m).abs() < 0.15]
    assert "but it lacks" in ipf2.crossovers(whole, versus=better).comparison.sentence


def test_against_a_reference_each_record_is_met_in_both_runs_and_one_pass_cannot_tell():
    first, second = map(pandas.DataFrame, two_runs(0.8))
    truth = pandas.DataFrame(two_runs(0)[1])
    found = ipf2.crossovers(first, versus=second.assign(height_m=second.height_m + 1), against=truth).comparison
    assert (found.better, found.shared) == ("versus", len(first)) and found.ratio == pytest.approx(0.8, abs=0.01)
    assert (found.spreads[0].median, found.spreads[0].versus_median) == pytest.approx((0, 1), abs=0.01)
    assert re.search(r"the bias of Run 1 is .0.00. m and that of Run 2 is \+(1.00|0.99). m.$", found.sentence)

    assert "of 1 passes" in ipf2.crossovers(first[:30], versus=second[:30], against=truth).comparison.sentence


def test_runs_of_other_passes_share_no_pair(cli):
    columns = two_runs(1)[0]
    later = columns | {"time_utc": np.char.replace(columns["time_utc"], "2015", "2016")}
    ran = cli("crossovers", saved(columns, "a.csv"), "--versus", saved(later, "b.csv"))
    assert ran.code == 1 and "needs two runs of the same passes" in ran.out
