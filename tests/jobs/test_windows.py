"""The sensing windows that a scheduler gives: those of an input's name, and from node to node."""

import re

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.time import iso, iso_second
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import order, products, tags
from validation import data

PERIOD, NODE = l1b.ORBIT.period_s, l1b.ORBIT.node_time
OPEN = "00000000_000000000000", "99999999_999999999999"
QUIET = tags(Stdout_Log_Level="WARNING")


def window_of_name(path):
    return path.name[19:34], path.name[35:50]


def times(*paths):
    return np.concatenate([ipf2.read(path).time for path in paths]).tolist()


def statuses(pattern="", folder="out"):
    return [ipf2.read_l2(path).header.l2_incomplete for path in products(pattern, folder)]


@pytest.mark.real
@pytest.mark.parametrize("path", [*data.L1B, data.BERING, data.REBUILT_SARIN], ids=lambda path: path.name[12:34])
def test_no_real_l1b_loses_a_record_to_the_window_of_its_name_or_its_header(cli, path):
    header = ipf2.read(path).header
    for window in (window_of_name(path), (iso(header.sensing_start), iso(header.sensing_stop))):
        assert cli(order([path], "SIR_LRM_2_ SIR_SAR_2A SIR_SIN_2_", window=window)).code == 0
        assert times(*products()) == times(path) and statuses() == [0]


@pytest.mark.parametrize("start", [1200.0, 1200.3, 1200.6, 1200.97])
@pytest.mark.parametrize("overlap", [0, 40])
def test_the_window_of_a_name_gives_that_input_and_nothing_of_its_neighbours(cli, start, overlap):
    echoes = l1b.echoes(Mode.SAR, start, 9.0)
    rows = slice(65 + overlap), slice(65, 130), slice(130 - overlap, None)
    paths = [l1b.saved(echoes.select(each)) for each in rows]
    ran = cli(order(paths, "SIR_SAR_2B", window=window_of_name(paths[1])))
    assert ran.code == 0 and "cuts" not in ran.out
    assert times(*products()) == times(paths[1]) and statuses() == [0]


@pytest.mark.parametrize("to_seconds", [iso_second, lambda time: iso(time)[:19]], ids=["rounded", "truncated"])
def test_a_window_in_whole_seconds_may_span_several_inputs(cli, to_seconds):
    echoes = l1b.echoes(start=1200.4, seconds=12.0)
    paths = [l1b.saved(echoes.select(slice(first, first + 60))) for first in range(0, 240, 60)]
    assert cli(order(paths, "SIR_LRM_2_", window=map_to(to_seconds, echoes.time[[60, 179]]))).code == 0
    assert times(*products()) == times(*paths[1:3]) and statuses() == [0, 0]


def map_to(text_of, moments):
    return [text_of(moment) for moment in moments]


def test_a_real_cut_is_logged_and_marked(cli):
    path = l1b.saved(echoes := l1b.echoes(seconds=6.0))
    ran = cli(order([path], "SIR_LRM_2_ SIR_GDR_2B", window=(iso_second(echoes.time[0] + 2), OPEN[1])))
    kept = len(ipf2.read(products("LRM")[0]))
    assert f"{path}: the sensing window cuts it to {kept} of its {len(echoes)} records" in ran.out
    assert kept == (echoes.time >= echoes.time[0] + 2).sum() and statuses() == [1, 1]


def across_both_nodes(before_s):
    """Files that start so long before each node, with one between them and one beyond each."""
    spans = (-before_s - 3, 3.0), (-before_s, 4.0), (1200, 2.0), (PERIOD - before_s, 4.0), (PERIOD - before_s + 4, 3.0)
    return [l1b.saved(l1b.echoes(start=start, seconds=seconds)) for start, seconds in spans]


NODES = {
    "exact": map_to(iso, (NODE, NODE + PERIOD)),
    "rounded": map_to(iso_second, (NODE, NODE + PERIOD)),
    "predicted early": map_to(iso, (NODE - 0.4, NODE + PERIOD - 0.4)),
    "predicted late": map_to(iso, (NODE + 0.7, NODE + PERIOD + 0.7)),
}


@pytest.mark.parametrize("nodes", NODES)
@pytest.mark.parametrize("before_s", [2.0, 0.2, -0.01, 3.8])
@pytest.mark.parametrize("l2_window", ["open", "nodes"])
def test_a_gdr_from_node_to_node_is_the_whole_orbit_and_complete(cli, nodes, before_s, l2_window):
    paths = across_both_nodes(before_s)
    assert cli(order(paths, "SIR_LRM_2_", window=NODES[nodes] if l2_window == "nodes" else OPEN)).code == 0
    assert cli(order(products(), "SIR_GDR_2B", window=NODES[nodes], folder="gdr")).code == 0
    (gdr,) = products(folder="gdr")
    assert times(gdr) == [time for time in times(*paths) if NODE <= time < NODE + PERIOD]
    assert statuses(folder="gdr") == [0]


def test_a_gdr_is_incomplete_if_an_l2_was_cut_anywhere_but_at_a_node(cli):
    path = l1b.saved(l1b.echoes(start=-2, seconds=8.0))
    assert cli(order([path], "SIR_LRM_2_", window=map_to(iso, (NODE, NODE + 3.5)))).code == 0
    assert cli(order(products(), "SIR_GDR_2B", window=NODES["exact"], folder="gdr")).code == 0
    assert statuses(folder="gdr") == [1]


def test_the_log_gives_each_gdrs_share_of_its_orbit_and_its_gaps(cli):
    paths = [l1b.saved(l1b.echoes(start=start, seconds=30.0)) for start in (PERIOD - 330, PERIOD - 20)]
    lines = re.findall(r"\[(.)\] \S*GDR\S*: it covers (.*)", cli(order(paths, "SIR_GDR_2B")).out)
    first, second, end = map_to(iso_second, NODE + PERIOD + np.array([-300, -20, 10]))
    assert [level for level, _ in lines] == ["I", "I"]
    assert (
        lines[0][1].startswith(f"0.8 % of orbit {l1b.ORBIT.number}") and f"{first} to {second} (280 s)" in lines[0][1]
    )
    assert lines[1][1].startswith(f"0.2 % of orbit {l1b.ORBIT.number + 1}") and f"from {end} to" in lines[1][1]

    assert "(280 s)" in cli(order(paths, "SIR_GDR_2B", window=NODES["exact"], conf=QUIET)).out


@pytest.mark.parametrize(("lost", "error"), [(1194, 1), (1206, 1), (1260, 0)])
def test_a_2b_says_so_if_a_neighbour_within_its_reach_was_unusable(cli, lost, error):
    path, neighbour = (l1b.saved(l1b.echoes(Mode.SAR, start)) for start in (1200, lost))
    neighbour.write_bytes(neighbour.read_bytes()[:-100])
    assert cli(order([path, neighbour], "SIR_SAR_2B", window=window_of_name(path))).code == 127
    header = ipf2.read_l2(products()[0]).header
    assert (header.product_error, header.l2_incomplete) == (error, 0)


def test_a_task_warns_of_a_grid_that_failed_it_and_not_of_one_that_it_had_no_use_for(cli, path):
    south = netcdf_grid("south.nc", 1.0, lat=np.arange(-80.0, -60))
    inputs = [path, ("AUX_DEMMSL", netcdf_grid("dem.nc", 9.0, "dem")), ("AUX_MSSURF", south)]
    warnings = cli(order(inputs, "SIR_LRM_2_", window=window_of_name(path), conf=QUIET)).out
    assert "south.nc served no record" in warnings and "dem.nc" not in warnings
