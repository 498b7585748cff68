"""Waves and averages over open water."""

import netCDF4
import numpy as np
import pytest

import ipf2
from tests.support import l1b


def test_the_ocean_preset_adds_averages_that_leave_out_a_spike():
    echoes = l1b.echoes(draws=100)
    track = ipf2.process(l1b.changed(echoes, 25, window_delay=echoes.window_delay[25] + 2e-8), "ocean")
    with netCDF4.Dataset(ipf2.write(track, "a.nc")) as dataset:
        assert dataset["height_ocean_numval_01_ku"][:].tolist() == [20, 19, 0]
        means, spreads = dataset["height_ocean_01_ku"][:], dataset["height_ocean_rms_01_ku"][:]
    kept = np.delete(track.height[20:40], 5)
    assert means.tolist() == [pytest.approx(value, abs=1e-3) for value in (track.height[:20].mean(), kept.mean())] + [
        None
    ]
    assert spreads[0] == pytest.approx(
        np.sqrt(np.polyfit(range(20), track.height[:20], 1, full=True)[1][0] / 18), abs=1e-3
    )
