"""Kernels compile once for an installation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from unittest.mock import Mock

import pytest

from ipf2.runtime.kernels import KNOWN_NUMBA, _cache_class
from ipf2.storage.atomic import is_abandoned
from tests.support.running import ROOT
from tests.support.specification import patch

pytestmark = pytest.mark.slow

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
    source = Path("ipf2/physics/waveform.py")
    source.write_text(source.read_text().replace("fourth += square * square", "fourth += square**2"))
    assert compiles(1) == 1


SOURCE = "from ipf2.runtime.kernels import kernel\n@kernel\ndef add(x):\n    return x + %d\n"


@pytest.fixture
def load(here, monkeypatch):
    """Import a kernel anew, as another job would."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(here))
    Path("adding.py").write_text(SOURCE % 1)

    def imported():
        monkeypatch.setitem(sys.modules, "adding", module := ModuleType("adding"))
        exec(compile(Path("adding.py").read_text(), here / "adding.py", "exec"), vars(module))
        return module.add

    return imported


def test_code_that_was_imported_before_an_upgrade_is_not_kept_as_the_new(load):
    old = load()
    Path("adding.py").write_text(SOURCE % 2)
    assert (old(10), load()(10)) == (11, 12)


@pytest.mark.parametrize("share", [0.0, 0.3, 0.9])
def test_a_corrupt_kernel_is_compiled_again_and_replaced(load, share):
    load()(10)
    (stored,) = Path("ipf2").glob("*.kernel")
    patch(stored, int(share * stored.stat().st_size), bytes(512))
    for misses in (1, 0):
        add = load()
        assert add(10) == 11 and add.stats.cache_misses.total() == misses


def test_a_release_that_stores_kernels_in_another_way_does_not_load_ours(load, monkeypatch):
    load()(10)
    monkeypatch.setattr("ipf2.runtime.kernel_cache._LAYOUT", 1)
    add = load()
    assert add(10) == 11 and add.stats.cache_misses.total() == 1


def test_ctrl_c_while_compiling_does_not_hold_up_other_jobs(load, monkeypatch):
    add = load()
    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(add._compiler, "compile", Mock(side_effect=KeyboardInterrupt))
        add(10)
    (lock,) = Path("ipf2").glob("*.lock")
    assert is_abandoned(lock) and add(10) == 11


@pytest.mark.parametrize("change", ["version", "internals"])
def test_a_numba_that_is_not_known_costs_only_the_cache(load, monkeypatch, request, caplog, change):
    if change == "version":
        monkeypatch.setattr("numba.__version__", "0.99.0")
    else:
        monkeypatch.delattr("numba.core.compiler.CompileResult._reduce")
    _cache_class.cache_clear()
    request.addfinalizer(_cache_class.cache_clear)
    assert load()(10) == 11 and not list(Path().glob("ipf2/*.kernel"))
    assert ("numba 0.99.0 is not one that ipf2 knows" in caplog.text) == (change == "version")


def test_pip_installs_only_a_numba_that_is_known():
    lowest, highest = (int(version.split(".")[1]) for version in (KNOWN_NUMBA[0], KNOWN_NUMBA[-1]))
    assert f'"numba>=0.{lowest},<0.{highest + 1}"' in (ROOT / "pyproject.toml").read_text()
