"""An L2 in memory."""

import pickle

import numpy as np

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.table import is_blank
from tests.support import l1b


def test_a_track_as_xarray():
    track = ipf2.process(l1b.echoes(Mode.SAR))
    dataset = track.to_xarray()
    assert dataset.height.units == "m" and "lead" in dataset.surface_class.flag_meanings
    assert dataset.time.values[0] == np.datetime64("2016-03-15T12:20:00")
    np.testing.assert_array_equal(dataset.slot_height.sel(slot=1), track.height)


def test_a_track_travels_between_processes_whole_and_its_blank_columns_stay_blank():
    track = ipf2.process(l1b.echoes())
    copy = pickle.loads(pickle.dumps(track))
    assert copy.header == track.header and is_blank(copy.freeboard)
    for name in track.columns():
        np.testing.assert_array_equal(getattr(copy, name), getattr(track, name), strict=True)
