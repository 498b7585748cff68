"""No waveform sends a kernel out of bounds."""

import os
import sys

import pytest

from tests.support.running import ROOT, spawn

pytestmark = pytest.mark.slow


def test_kernels_give_a_value_or_a_flag_for_any_waveform_with_bounds_checking_on(here):
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(here)}
    environment |= {"NUMBA_OPT": "1", "NUMBA_LOOP_VECTORIZE": "0"}  # which compiles sooner
    ran = spawn(sys.executable, "-m", "pytest", "-q", "tests/support/any_echo.py", cwd=ROOT, env=environment)
    assert ran.code == 0, ran.out
