"""Waveforms that get no height."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, Quality, Retracking, has
from tests.support import l1b


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "ocean"])
@pytest.mark.parametrize(
    ("mode", "bins"), [(Mode.LRM, 128), (Mode.SAR, 128), (Mode.SAR, 256), (Mode.SARIN, 512), (Mode.SARIN, 1024)]
)
@pytest.mark.parametrize("surface", [0, 2])
def test_a_waveform_with_no_leading_edge_gets_a_flag_and_no_height(mode, bins, preset, surface):
    power = np.zeros((6, bins), np.float32)
    power[1], power[2, 0], power[3, -1], power[4:] = 1000, 65_535, 65_535, 50
    power[4, 0] = power[5, -1] = 65_535
    track = ipf2.process(l1b.changed(l1b.echoes(mode).select(slice(6)), surface=surface).replace(power=power), preset)
    assert np.isnan(track.slot_height).all()
    assert has(track.quality, Quality.HEIGHT).all() and has(track.retracking, Retracking.FAILED).all()
