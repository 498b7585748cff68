"""`simulate` and `demo`."""

from matplotlib.image import imread

import ipf2
from ipf2.core.flags import Mode
from tests.support.running import products


def test_the_demo_runs_and_draws(cli):
    ran = cli("demo")
    assert ran.code == 0 and "SARin land ice" in ran.out
    assert set(ipf2.read_l2(products("GDR_2B", "demo/products")[0]).mode) == set(Mode)
    assert imread("demo/demo.png").std() > 0.05
