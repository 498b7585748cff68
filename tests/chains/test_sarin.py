"""The SARin chain."""

import numpy as np
import pytest

import ipf2
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Applied, Mode, SurfaceClass
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import SeaIce, tilted_sheet
from tests.support import l1b
from tests.support.l1b import ORBIT


@pytest.mark.parametrize("form", ["iodd", "netcdf"])
def test_a_sarin_waveform_moved_across_the_date_line_keeps_its_longitude_in_range(form):
    orbit, start = ORBIT.over(70, 179.99, ascending=True)
    sheet = tilted_sheet(orbit.states(start + np.arange(3.0)), 0.4)
    echoes, truth = l1b.simulated(Mode.SARIN, start, 0.5, sheet, orbit)
    track = ipf2.read_l2(ipf2.write(ipf2.process(echoes), "out", form))
    assert (echoes.nadir_longitude > 179).all() and (track.longitude >= -180).all()
    assert track.longitude == pytest.approx(truth.longitude, abs=0.003)


def test_a_baseline_that_points_down_gives_no_height():
    track = ipf2.process(l1b.changed(l1b.echoes(Mode.SARIN), 4, baseline=[1, 0, 0]))
    assert np.flatnonzero(np.isnan(track.height)).tolist() == [4]
    assert track.applied[4] & Applied.BASELINE_DOWNWARD


def test_a_lead_to_the_side_is_put_right_by_its_phase():
    misses = []
    for offset in (0.0, 1500.0):  # which lies 1.7 m further away
        echoes, truth = l1b.simulated(Mode.SARIN, ground=SeaIce(lead_share=1.0, lead_offset_m=offset))
        track = ipf2.process(echoes, "sea-ice", settings={"sar.discriminator.lead_min_peakiness": 5})  # a wide lead
        assert (track.surface_class == SurfaceClass.LEAD).all()
        assert np.median(truth_residuals(track, truth).distance) == pytest.approx(offset, abs=80)
        misses.append(np.median(track.height - truth.height))
    assert misses[1] == pytest.approx(misses[0], abs=0.3)  # its near shore comes first, so the edge starts early


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["default", "land-ice"])
@pytest.mark.parametrize("impossible", [1.001, 65.535, -0.99])
def test_a_bin_of_impossible_coherence_counts_as_a_missing_one(preset, impossible):
    echoes = l1b.simulated(Mode.SARIN, ground=l1b.slope(0.2))[0]
    sound = ipf2.process(echoes, preset)
    spoiled = np.arange(len(echoes)), np.rint(sound.retracked_bin).astype(int) + 1

    def with_coherence(value):
        coherence, phase = echoes.coherence.to_array(), echoes.phase.to_array()
        coherence[spoiled], phase[spoiled] = value, phase[spoiled] + 2
        return ipf2.process(echoes.replace(coherence=Profiles.of(coherence), phase=Profiles.of(phase)), preset)

    track, without = with_coherence(impossible), with_coherence(np.nan)
    for column in ("retracked_bin", "phase", "coherence", "peak_coherence", "peak_coherence_bin", "height"):
        assert np.array_equal(getattr(track, column), getattr(without, column)), column
    assert np.abs(track.phase - sound.phase).max() < 0.1
    assert np.median(np.abs(track.retracked_bin - sound.retracked_bin)) == 0


def test_waveforms_that_are_joined_keep_their_phase():
    echoes = l1b.echoes(Mode.SARIN)
    joined = ipf2.Echoes.concatenate([echoes.select(slice(10)), echoes.select(slice(10, None))])
    np.testing.assert_array_equal(ipf2.process(joined).height, ipf2.process(echoes).height)
