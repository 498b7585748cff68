"""After `ipf2 compile`, no job compiles anything."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from ipf2.pipeline.compiling import all_kernels
from ipf2.storage.cache import writable_folder
from tests.support.running import ROOT, spawn
from validation import data

pytestmark = pytest.mark.slow

NEW_KERNEL = """
from ipf2.core.table import Floats2D
from ipf2.runtime.kernels import kernel

@kernel
def corner(values: Floats2D, at: tuple[int, int]) -> float:
    return values[at]
"""
USE_OF_IT = """
import numpy
from ipf2.physics.new import corner
print(corner(numpy.eye(3), (1, 1)), sum(corner.stats.cache_misses.values()))
"""
# The cache may hold other types from other tests, so this looks at the types that the jobs ask for.
JOBS = """
import sys
import ipf2
from ipf2.pipeline.compiling import all_kernels, signatures_of
from ipf2.settings.presets import presets

grids, inputs = [word.split("=") for word in sys.argv[1:] if "=" in word], [w for w in sys.argv[1:] if "=" not in w]
aux = {kind: [path for its, path in grids if its == kind] for kind, _ in grids}
for preset, form in [("default", "iodd"), *((preset, "netcdf") for preset in presets())]:
    is_default = preset == "default"
    made = ipf2.process_files(inputs, preset + form, preset, aux=aux, format=form, swath=is_default, threads=1)
    assert not made.failures
    if is_default:
        ipf2.process_files(preset + form, "joined", format=form, gdr=True, threads=1)
for kernel in all_kernels():
    for signature in set(kernel.signatures) - set(signatures_of(kernel)):
        print(kernel.__module__, kernel.__name__, signature)
"""


def test_it_finds_a_new_kernel_and_has_nothing_left_to_do_a_second_time(cli, here):
    assert cli("compile").out == f"All {len(all_kernels())} kernels are compiled, in {writable_folder()}\n"
    shutil.copytree(ROOT / "ipf2", "ipf2", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "config", "ipf2/config")
    shutil.copytree(writable_folder(), "cache/ipf2", ignore=lambda _, names: [n for n in names if n[-7:] != ".kernel"])
    Path("ipf2/physics/new.py").write_text(NEW_KERNEL)

    before, environment = set(Path("cache").rglob("*.kernel")), os.environ | {"NUMBA_CACHE_DIR": "cache"}
    assert spawn(sys.executable, "-m", "ipf2", "compile", env=environment).code == 0
    (added,) = set(Path("cache").rglob("*.kernel")) - before
    assert added.name.startswith("ipf2.physics.new.corner")
    assert spawn(sys.executable, "-c", USE_OF_IT, env=environment).out == "1.0 0\n"


def test_simulated_jobs_ask_only_for_the_types_that_it_compiles(simulation):
    grids = [f"{kind}={path}" for kind, paths in simulation.grids.items() for path in paths]
    assert spawn(sys.executable, "-c", JOBS, *simulation.l1b, *grids)[:2] == (0, "")


@pytest.mark.real
def test_real_jobs_ask_only_for_the_types_that_it_compiles():
    grids = [f"dem={path}" for path in (data.REBUILT_DEM, data.GREENLAND_DEM, data.ANTARCTIC_DEM)]
    grids += [f"sic={data.BERING_SIC}", *(f"{kind}={path}" for kind, path in data.SAR_2016_GRIDS.items())]
    assert spawn(sys.executable, "-c", JOBS, *data.L1B, data.BERING, data.REBUILT_SARIN, *grids)[:2] == (0, "")


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [("NUMBA_DISABLE_JIT", "1", "NUMBA_DISABLE_JIT"), ("NUMBA_CACHE_DIR", "file/kernels", "no folder")],
)
def test_it_fails_where_nothing_can_be_kept(variable, value, cause):
    Path("file").touch()
    ran = spawn(sys.executable, "-m", "ipf2", "compile", env=os.environ | {variable: value})
    assert ran.code == 1 and cause in ran.err
