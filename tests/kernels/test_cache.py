"""Kernels compile once for an installation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.running import ROOT

COUNT_COMPILES = """
import numpy
from ipf2.retrackers import ocog_threshold
assert ocog_threshold.ocog(numpy.arange(128)).position[0] > 4
print(sum(ocog_threshold._ocog.stats.cache_misses.values()))
"""


@pytest.fixture
def compiles(here):
    """Start some jobs at once on a new installation, and count the kernels that they compile."""
    shutil.copytree(ROOT / "ipf2", "ipf2", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "config", "ipf2/config")
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(here / "cache")}

    def run(count):
        command = [sys.executable, "-c", COUNT_COMPILES]
        jobs = [subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) for _ in range(count)]
        return sum(int(job.communicate()[0]) for job in jobs)

    return run


def test_of_many_jobs_that_start_at_once_one_compiles(compiles):
    assert (compiles(4), compiles(1)) == (1, 0)
    assert not Path("cache").exists()


def test_an_installation_that_cannot_be_written_keeps_them_elsewhere(compiles):
    Path("ipf2/__pycache__").touch()  # which stops root too, as permissions would not
    assert (compiles(1), compiles(1)) == (1, 0)
    assert len(list(Path("cache/ipf2").glob("*.kernel"))) == 1


def test_a_change_in_what_a_kernel_calls_compiles_it_again(compiles):
    assert compiles(1) == 1
    with Path("ipf2/kernels/vector_math.py").open("a") as source:
        source.write("# changed\n")
    assert compiles(1) == 1
