"""The times in the ASCII headers."""

import numpy as np
import pytest

from ipf2.simulate.orbit import SimulatedOrbit
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import fields, header_value, seconds

DAYS_TO_2020_09_30 = 7578


def test_headers_are_in_utc_and_records_in_tai(cli):
    first = DAYS_TO_2020_09_30 * 86_400 + 23 * 3600 + 56 * 60 + 45.507
    assert cli(order([l1b.saved(l1b.echoes(orbit=SimulatedOrbit(first - l1b.ARCTIC_S)))], "SIR_LRM_2_")).code == 0
    (path,) = products()
    assert header_value(path, "SENSING_START") == "30-SEP-2020 23:56:08.507000"
    assert header_value(path, "START_RECORD_TAI_TIME") == "30-SEP-2020 23:56:45.507000"
    assert fields(path)[1][0].tolist() == [DAYS_TO_2020_09_30, 86_205, 507_000]


def test_records_across_a_leap_second(cli):
    leap = 6210 * 86_400 + 36  # 2016-12-31T23:59:60 UTC
    path = l1b.saved(l1b.echoes(seconds=4.0, orbit=SimulatedOrbit(leap - 1.5 - l1b.ARCTIC_S)))
    assert cli(order([path], "SIR_LRM_2_")).code == 0
    (whole,) = products()
    assert np.diff(seconds(fields(whole))) == pytest.approx(0.04717, abs=1e-5)
    assert header_value(whole, "LEAP_UTC") == "01-JAN-2017 00:00:00.000000"
    assert header_value(whole, "LEAP_SIGN") == "+001"

    window = ("20161231_235960000000", "20161231_235960999999")
    assert cli(order([path], "SIR_LRM_2_", window=window, folder="cut")).code == 0
    (cut,) = products(folder="cut")
    assert set(seconds(fields(cut)) // 1) == {leap}
    assert header_value(cut, "SENSING_START").startswith("31-DEC-2016 23:59:60.")
    assert cli("check", whole, cut).code == 0
