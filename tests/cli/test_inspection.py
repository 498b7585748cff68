"""`info`, `compare` and `plot`."""

import numpy as np
import pytest
from matplotlib.image import imread

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.running import contents, products
from validation import data

pytestmark = pytest.mark.slow


def test_compare_reports_the_bias_of_each_class(cli, made):
    part = l1b.saved(l1b.echoes(Mode.SAR).select(slice(20, None)), folder="part")
    assert cli("process", part, "-o", "tuned", "--set", "sar.diffuse_bias_m=0.062").code == 0
    result = ipf2.compare(ipf2.read_l2(products(folder="tuned")[0]), ipf2.read_l2(made))
    assert (result.matched, result.only_in_a, result.only_in_b) == (23, 0, 20)
    assert [result.groups[name].differences["height"].median for name in ("floe", "lead")] == pytest.approx([0.1, 0])
    text = cli("compare", products(folder="tuned")[0], made).out
    assert "23 records matched" in text and "0.1000" in text


@pytest.mark.real
@pytest.mark.parametrize(
    "path", [data.GREENLAND_L2, data.SAR_2016_L2, data.SAR_2019_L2, data.SARIN_L2], ids=lambda p: p.name
)
def test_esas_l2_can_be_described_converted_and_drawn(cli, path):
    before, track = contents(path.parent), ipf2.read_l2(path)
    assert f"{len(track)}, of which" in cli("info", path).out
    for form in ("iodd", "esa-c", "netcdf"):
        back = ipf2.read_l2(cli("convert", path, "-o", form, "--format", form).out.strip())
        np.testing.assert_array_equal(back.height, track.height)
        assert cli("check", form).code == 0
    assert cli("plot", path, "-o", "a.png").code == 0 and imread("a.png").std() > 0.05
    assert contents(path.parent) == before


@pytest.mark.parametrize(("mode", "name"), [(Mode.LRM, "LRM"), (Mode.SAR, "SAR"), (Mode.SARIN, "SARin")])
def test_an_l1b_can_be_described_and_drawn(cli, mode, name):
    path = l1b.saved(l1b.echoes(mode))
    assert f"{name} 100.0 %" in cli("info", path).out
    assert cli("plot", path, "--record", 3).code == 0 and imread(f"{path.stem}.png").std() > 0.05
    assert "not from 0 to" in cli("plot", path, "--record", 99).err
