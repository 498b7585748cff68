"""Every real L1b, to every format."""

import pytest

import ipf2
from tests.support.running import order, products
from validation import data


@pytest.mark.real
@pytest.mark.parametrize("path", data.L1B, ids=lambda path: path.name[12:34])
@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_a_real_l1b_gives_one_sound_record_for_each_measurement(cli, path, form):
    records = dict(zip(data.L1B, (2315, 2597, 6742, 1338, 4259, 1136, 670), strict=True))[path]
    assert cli(order([path], "SIR_LRM_2_ SIR_SAR_2B", {"format": form})).code == 0
    assert [len(ipf2.read_l2(made)) for made in products()] == [records]
    assert cli("check", "out").code == 0
