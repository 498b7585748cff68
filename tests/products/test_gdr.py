"""Joining tracks into orbits."""

from itertools import pairwise
from tempfile import mkdtemp

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.time import iso
from ipf2.simulate.orbit import SimulatedOrbit
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import fields, header_value, seconds


def gdrs(cli, inputs, **options):
    assert cli(order(inputs, "SIR_GDR_2B", **options)).code == 0
    assert cli("check", *products("GDR")).code == 0
    return products("GDR")


def test_abutting_modes_and_a_sensing_window_give_each_wanted_record_once(cli):
    parts = [l1b.echoes(Mode.LRM, 1188, 12.0), l1b.echoes(Mode.SAR, 1200), l1b.echoes(Mode.SARIN, 1202)]
    start, every = parts[0].time[0] + 10, np.concatenate([part.time for part in parts])
    (gdr,) = gdrs(cli, [l1b.saved(part) for part in parts[::-1]], window=(iso(start), "99999999_999999999999"))
    record = fields(gdr)
    assert seconds(record) == pytest.approx(every[every >= start], abs=1e-6, rel=0)
    for mode, key in enumerate(("LRM", "SAR", "SARIN"), 1):
        assert int(header_value(gdr, f"{key}_MODE_PERCENT")) == round(1e4 * np.mean(record[46] == mode))


def test_a_record_in_two_inputs_is_taken_from_the_one_that_starts_first(cli):
    echoes = l1b.echoes()
    first, second = echoes.select(slice(21)), echoes.select(slice(20, None))
    (gdr,) = gdrs(cli, [l1b.saved(second.replace(time=second.time + 1e-6), start=second.time[0]), l1b.saved(first)])
    assert seconds(fields(gdr)) - echoes.time == pytest.approx(1e-6 * (np.arange(len(echoes)) > 20), abs=3e-7)


def test_a_pass_in_two_versions_is_taken_from_the_later(cli):
    marked = [l1b.saved(l1b.changed(l1b.echoes(), sequence=number), f"C00{number}") for number in (1, 2)]
    assert set(fields(gdrs(cli, marked)[0])[4]) == {2}


def test_a_pass_in_two_baselines_is_taken_from_the_later(cli):
    echoes = l1b.echoes()
    marked = [l1b.saved(l1b.changed(echoes, sequence=ord(version[0])), version) for version in ("B001", "C001")]
    (gdr,) = gdrs(cli, marked)
    assert fields(gdr)[4].tolist() == [ord("C")] * len(echoes)


@pytest.mark.parametrize("period", [5953.0, 5900.0, 6010.0])
def test_the_gdr_is_cut_at_the_node_in_the_data(cli, period):
    orbit = SimulatedOrbit(period_s=period)
    echoes = l1b.echoes(start=period - 5, seconds=8.0, orbit=orbit)
    before, after = gdrs(cli, [l1b.saved(echoes)])
    north = echoes.nadir_latitude >= 0
    for path, rows, node in ((before, ~north, orbit), (after, north, orbit.later(1))):
        record, header = fields(path), ipf2.read_l2(path).header
        assert seconds(record) == pytest.approx(echoes.time[rows], abs=1e-6, rel=0)
        assert record[6].tolist() == list(range(1, rows.sum() + 1))
        assert int(header_value(path, "ABS_ORBIT")) == header.start_orbit == header.stop_orbit == node.number
        assert header.node_time == pytest.approx(node.node_time, abs=1e-4, rel=0)
        assert header.node_longitude == pytest.approx(node.node_longitude, abs=1e-5)


def test_the_gdrs_l1b_quality_is_weighted_by_records(cli):
    short, long = l1b.echoes().select(slice(20)), l1b.echoes(Mode.SAR, 1210, 4.0).select(slice(60))
    (gdr,) = gdrs(cli, [l1b.saved(short, l1_quality=20.0), l1b.saved(long, l1_quality=100.0)])
    assert [int(header_value(gdr, key)) for key in ("L1_PROCESSING_QUALITY", "NUM_L1_DSR_PROC")] == [8000, 4]


@pytest.mark.slow
@given(cuts=st.lists(st.integers(1, 84), max_size=5, unique=True), overlap=st.integers(0, 30), random=st.randoms())
def test_a_gdr_holds_each_record_once_however_its_inputs_are_split_or_ordered(cuts, overlap, random):
    echoes, folder = l1b.echoes(start=l1b.ORBIT.period_s - 2, seconds=4.0), mkdtemp(dir=".")
    parts = [echoes.select(slice(a, b + overlap)) for a, b in pairwise([0, *sorted(cuts), len(echoes)])]
    paths = [l1b.saved(part, folder=f"{folder}/{number}") for number, part in enumerate(parts)]
    random.shuffle(paths)
    outcome = ipf2.process_files(paths, f"{folder}/out", format="iodd", gdr=True)
    gdrs = [ipf2.read_l2(made.files[0]) for made in outcome.products if "GDR" in made.product_type]
    assert [np.sign(gdr.nadir_latitude).tolist() for gdr in gdrs] == [[-1] * 43, [1] * 42]
    assert np.concatenate([gdr.time for gdr in gdrs]).tolist() == echoes.time.tolist()
