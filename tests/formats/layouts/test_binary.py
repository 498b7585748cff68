"""Binary records hold any value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipf2.core.flags import Mode, Quality
from ipf2.formats.l1b.binary import CORRECTIONS, MEASUREMENT, l1b_layout
from ipf2.formats.l2 import iodd
from ipf2.formats.l2.release_1_0 import RELEASE_1_0_RECORD

SEEDS = st.integers(0, 2**32 - 1)
RECORDS = {"iodd": iodd.RECORD, "esa-c": RELEASE_1_0_RECORD, "corrections": CORRECTIONS, "measurement": MEASUREMENT}
for _early in (False, True):
    _layout = l1b_layout(Mode.SARIN, _early)
    RECORDS |= {f"orbit, early={_early}": _layout.orbit, f"trailer, early={_early}": _layout.trailer}


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDS)
@given(seed=SEEDS)
def test_whatever_a_record_holds_survives_writing_and_reading(name, seed):
    record, random = RECORDS[name], np.random.default_rng(seed)
    stored = np.zeros(30, record.dtype)
    for field in record.fields:
        column, limits = stored[f"at{field.offset}"], np.iinfo(field.dtype.base)
        column[...] = random.integers(max(limits.min, -(10**9)), min(limits.max, 10**9), column.shape)
    for field in record.fields:  # the mode decides what other fields mean
        if getattr(field.parts[0], "column", "") == "mode":
            stored[f"at{field.offset}"] = (1 + np.arange(30) % 3) << field.parts[0].shift

    def read(records):
        columns = {"mode": 1 + np.arange(30) % 3, "time": np.zeros(30)}
        record.decode(records, columns)
        return columns

    class Columns(dict):
        __getattr__ = dict.__getitem__

        def __len__(self):
            return 30

    first = read(stored) | ({"time": random.integers(10**15, size=30) / 1e6} if record.stamped else {})
    overflows = []
    if name == "iodd":  # where two flags share a bit of field 47
        first["quality"] &= ~Quality.WAVE_HEIGHT
    np.testing.assert_equal(read(record.encode(Columns(first), overflows)), first)
    assert overflows == []
