"""Kernels also run as plain Python, for a debugger."""

import math
import os
import sys

import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.runtime.kernels import with_numpy_floats
from tests.support import l1b
from tests.support.running import products, spawn

pytestmark = pytest.mark.slow


def test_without_the_compiler_a_division_by_zero_is_no_error():
    @with_numpy_floats
    def mean(values):
        total, weights = 0.0, 0.0
        for value in values:
            total, weights = total + value, weights + 1
        return total / weights

    assert mean([1, 2]) == 1.5 and math.isnan(mean([]))
    assert with_numpy_floats(lambda peak: 1 / peak)(0.0) == math.inf


@pytest.mark.parametrize("preset", ["ocean", "sea-ice"])
def test_without_the_compiler_the_heights_are_the_same(cli, preset):
    l1b.saved_as_netcdf(l1b.changed(l1b.echoes().select(slice(8)), 2, power=0))
    l1b.saved(l1b.echoes(Mode.SAR, 1210).select(slice(4)))
    l1b.saved(l1b.echoes(Mode.SARIN).select(slice(8, 12)))
    command = "process", "in", "--config", preset, "-o"
    assert spawn(sys.executable, "-m", "ipf2", *command, "plain", env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).code == 0
    assert cli(*command, "out").code == 0 and len(products()) == 3
    for plain, compiled in zip(products(folder="plain"), products(), strict=True):
        assert ipf2.read(plain).height == pytest.approx(ipf2.read(compiled).height, abs=0.0011, nan_ok=True)
