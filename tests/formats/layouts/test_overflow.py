"""Values that a field cannot hold."""

import numpy as np
import pytest

import ipf2
from tests.support import l1b
from tests.support.specification import (
    bit,
    fields,
)


@pytest.mark.parametrize(
    ("column", "value", "field", "flag"),
    [("height", 3e6, 15, 15), ("sigma0", -3e7, 16, 14), ("peakiness", 1e9, 18, 12), ("height", np.inf, 15, 15)],
)
def test_a_value_too_large_for_its_field_is_flagged(column, value, field, flag):
    record = fields(ipf2.write(l1b.changed(ipf2.process(l1b.echoes()), 3, **{column: value}), "out", "iodd"))
    assert record[field][3] == 0
    assert np.flatnonzero(bit(record[47], flag)).tolist() == [3]


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_a_missing_value_stays_missing(form):
    track = l1b.changed(ipf2.process(l1b.echoes()), 3, height=np.nan, slot_height=np.nan, geoid=np.nan, wave_height=1e7)
    back = ipf2.read_l2(ipf2.write(track, "out", form))
    for values in (back.height, back.geoid, back.wave_height):
        assert np.flatnonzero(np.isnan(values)).tolist() == [3]
