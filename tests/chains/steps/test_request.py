import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.physics import waveform
from tests.support import l1b


@pytest.mark.parametrize("mode", [Mode.SAR, Mode.SARIN])
def test_the_backscatter_and_the_numbered_outputs_share_esas_convolution(monkeypatch, mode):
    calls, convolve = [], waveform._ocog
    monkeypatch.setattr(waveform, "_ocog", lambda *given: calls.append(1) or convolve(*given))
    track = ipf2.process(l1b.echoes(mode), settings={"sar.sigma0_rule": "esa", "sarin.sigma0_rule": "esa"})
    assert len(calls) == 1 and (track.pulse_amplitude > 0).all()
