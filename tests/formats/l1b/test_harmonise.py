"""Padding, flags, impossible values and biases of an L1b."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Confidence, has
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import bit, fields, header_value, patch_record, seconds

ORBIT_GROUP_BYTES, CONFIDENCE_OFFSET = 102, 94  # of the Baseline C L1b


def test_records_out_of_time_order_are_sorted_with_a_warning(cli):
    echoes = l1b.echoes()
    path = l1b.saved(l1b.changed(echoes, slice(-2, None), time=echoes.time[-2:] - 500))
    ran = cli(order([path], "SIR_LRM_2_"))
    assert ran.code == 0
    assert f"[W] {path}: 2 records are out of time order" in ran.out
    record = fields(products()[0])
    assert len(record[6]) == len(echoes) and (np.diff(seconds(record)) > 0).all()
    assert np.flatnonzero(bit(record[14], 29)).tolist() == [0, 1]
    assert header_value(products()[0], "SENSING_START") < header_value(products()[0], "SENSING_STOP")
    assert cli("check", "out").code == 0


def test_confidence_flags_warn_degrade_or_drop_a_record(cli):
    echoes = l1b.echoes().select(slice(20))
    path = l1b.saved(echoes)
    for block, word in {1: 0x1, 2: 0x800, 3: 0x1000, 4: 0x8000_0000, 19: 0xC000_0000}.items():
        patch_record(path, 0, block * ORBIT_GROUP_BYTES + CONFIDENCE_OFFSET, word)
    patch_record(path, 0, 19 * ORBIT_GROUP_BYTES, 0, size=12)
    assert cli(order([path], "SIR_LRM_2_")).code == 0
    record = fields(products()[0])
    assert seconds(record) == pytest.approx(echoes.time[:19], abs=1e-6, rel=0)
    assert np.flatnonzero(bit(record[47], 15)).tolist() == np.flatnonzero(record[15] == 0).tolist() == [4]
    assert record[14][1:5].tolist() == [0, 0, 0x1000, 0x8000_0000]  # bits 0 and 11 mean other things in the IODD
    assert ipf2.read_l2(products()[0]).header.stop == echoes.time[18]


@pytest.mark.parametrize("column", ["altitude", "window_delay", "nadir_latitude"])
def test_an_impossible_orbit_or_delay_gives_no_height(column):
    track = ipf2.process(l1b.saved(l1b.changed(l1b.echoes(), 5, **{column: 99 if "lat" in column else 0})))
    assert np.flatnonzero(np.isnan(track.height)).tolist() == [5]
    assert has(track.confidence, Confidence.DEGRADED)[5]


def test_baseline_b_loses_its_range_and_time_biases():
    early, late = (ipf2.process(l1b.saved(l1b.echoes(), version)) for version in ("B001", "C001"))
    assert early.height - late.height == pytest.approx(0.673, abs=1e-6)
    assert early.time - late.time == pytest.approx(-0.004699, abs=1e-6)
