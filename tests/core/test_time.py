"""Time scales."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipf2.core.time import envisat, iso, parse_time


@pytest.mark.slow
@given(
    st.integers(10**14, 10**15) | st.integers(536_544_034 * 10**6, 536_544_038 * 10**6), st.sampled_from(["UTC", "TAI"])
)
def test_a_time_survives_its_text(microseconds, scale):
    for spelling in (iso, envisat):
        assert parse_time(spelling(microseconds / 1e6, scale), scale) == microseconds / 1e6
