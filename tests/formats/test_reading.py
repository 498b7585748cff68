"""Products survive reading and writing."""

from tempfile import mkdtemp

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipf2
from ipf2.core.flags import Mode, Quality
from ipf2.core.track import Track
from tests.support import l1b

SEEDS = st.integers(0, 2**32 - 1)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
@pytest.mark.parametrize("mode", Mode)
@settings(max_examples=4)
@given(seed=SEEDS)
def test_a_product_that_is_read_and_written_again_is_the_same(form, mode, seed):
    random, echoes = np.random.default_rng(seed), l1b.echoes(mode)
    echoes = echoes.replace(power=np.rint(echoes.power * random.random(echoes.power.shape, np.float32) ** 0.1))
    track = ipf2.process(l1b.changed(echoes, random.integers(len(echoes), size=4), power=0))
    first = ipf2.read_l2(ipf2.write(track, mkdtemp(dir="."), form))
    again = ipf2.read_l2(ipf2.write(first, mkdtemp(dir="."), form))
    for name in ("time", "latitude", "height", "freeboard", "surface_class"):
        np.testing.assert_allclose(getattr(first, name), getattr(track, name), 0, 5.1e-4, err_msg=name)
    if form == "esa-c":  # which has no field for the wind
        first, again = (read.replace(quality=read.quality | Quality.WIND) for read in (first, again))
    for name in Track.columns():
        np.testing.assert_array_equal(getattr(again, name), getattr(first, name), name)
    assert (again.header.name, again.header.references) == (first.header.name, first.header.references)
