"""Echo points on sloping ground."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Ambiguity, Applied, Instrument, Mode, Quality, has
from ipf2.simulate.dataset import write_dem
from ipf2.simulate.scoring import errors_of
from tests.support import l1b


@pytest.fixture
def on_slope(here):
    def run(mode, degrees, preset=None, instrument=0, **settings):
        echoes, truth = l1b.simulated(mode, ground=l1b.slope(degrees))
        aux = {"dem": write_dem(here / "dem.tif", l1b.slope(degrees), truth)}
        track = ipf2.process(l1b.changed(echoes, instrument=instrument), preset, settings=settings, aux=aux)
        return track, errors_of(track, truth)

    return run


@pytest.mark.parametrize("method", ["slope", "roemer"])
@pytest.mark.parametrize("degrees", [-0.4, 0.2])
def test_relocation_finds_the_nearest_point_of_an_even_slope(on_slope, method, degrees):
    track, errors = on_slope(Mode.LRM, degrees, relocation={"method": method}, lrm={"ice_retracker": "brown_ice"})
    assert errors.distance.max() < 30
    assert abs(np.median(errors.height)) < 0.3  # of 4 to 16 m
    assert has(track.applied, Applied.SLOPE_MODEL).all() and not has(track.quality, Quality.SLOPE).any()


def test_where_a_dem_search_fails_the_slope_is_used_and_flagged(on_slope):
    track, errors = on_slope(Mode.LRM, 0.4, "land-ice", relocation={"max_offset_m": 2000})
    assert errors.distance.max() < 30 and has(track.quality, Quality.SLOPE).all()


def test_with_one_receiver_sarin_falls_back_on_the_slope(on_slope):
    track, errors = on_slope(Mode.SARIN, 0.3, instrument=Instrument.ONE_RECEIVER)
    assert np.isnan(track.across_track_angle).all() and has(track.applied, Applied.SLOPE_MODEL).all()
    assert errors.distance.max() < 50 and abs(np.median(errors.height)) < 0.3


def test_a_wrapped_phase_is_flagged_by_default_and_resolved_by_the_preset(on_slope):
    track, errors = on_slope(Mode.SARIN, 0.8)
    assert has(track.ambiguity, Ambiguity.AMBIGUOUS).all() and errors.distance.min() > 10e3
    track, errors = on_slope(Mode.SARIN, 0.8, "land-ice")
    assert (track.ambiguity == Ambiguity.UNWRAPPED).all() and errors.distance.max() < 300
