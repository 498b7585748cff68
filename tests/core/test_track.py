"""An L2 in memory."""

import numpy as np

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b


def test_a_track_as_xarray():
    track = ipf2.process(l1b.echoes(Mode.SAR))
    dataset = track.to_xarray()
    assert dataset.height.units == "m" and "lead" in dataset.surface_class.flag_meanings
    assert dataset.time.values[0] == np.datetime64("2016-03-15T12:20:00")
    np.testing.assert_array_equal(dataset.slot_height.sel(slot=1), track.height)
