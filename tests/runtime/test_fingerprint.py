"""A kernel's fingerprint changes with all that it computes with, and with nothing else."""

import os
import shutil
import sys

import pytest

from ipf2.runtime.kernel_cache import fingerprint
from tests.support.running import ROOT, spawn

SOURCE = """
import enum, math, types, typing
import numba, numpy as np
from math import sin as wave
from numba.extending import intrinsic

constants = types.ModuleType("example.constants")
constants.SPEED = 3e8
TABLE, TERMS, UNUSED = np.arange(5000.0), (1, (2, 3.5)), 77

class Flag(enum.IntEnum):
    BAD = 4

class Pair(typing.NamedTuple):
    low: float
    high: float

def scaling(factor):
    return numba.njit(lambda x: factor * x)

scaled = scaling(0.25)

@intrinsic
def bits(context, value):
    return "bitcast"

@numba.njit(fastmath=False)
def inner(x, shift=0.5):
    return math.exp(x) + shift + TABLE[2:9].sum() + constants.SPEED + inner(x - 1)

@numba.njit
def outer(x):
    def nested():
        return TERMS[1][1]
    return inner(x) * 1.5 + nested() + Flag.BAD + Pair(x, x).low + scaled(x) + wave(x) + bits(x)
"""

OF_ALL_KERNELS = """
import gc, ipf2.api
from ipf2.runtime.kernel_cache import KernelCache, fingerprint
print(ipf2.__file__)
print(*sorted(fingerprint(each._dispatcher) for each in gc.get_objects() if type(each) is KernelCache))
"""


def fingerprint_of(source, path="example.py"):
    exec(compile(source, path, "exec"), names := {"__name__": "example"})
    return fingerprint(names["outer"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("* 1.5", "* 1.6"),
        ("* 1.5", "/ 1.5"),
        ("math.exp", "math.log"),
        ("sin as", "cos as"),
        ("3e8", "2e8"),
        ("3.5", "3.6"),
        ("np.arange(5000.0)", "np.where(np.arange(5000) == 2500, 0, np.arange(5000.0))"),
        ("BAD = 4", "BAD = 8"),
        ("low: float\n    high", "high: float\n    low"),
        ("0.25", "0.75"),
        ("shift=0.5", "shift=0.6"),
        ("fastmath=False", "fastmath=True"),
        ("bitcast", "trunc"),
        ("TABLE[2:9]", "TABLE[3:9]"),
    ],
)
def test_whatever_it_reaches_counts(old, new):
    assert fingerprint_of(SOURCE.replace(old, new)) != fingerprint_of(SOURCE)


def test_comments_paths_and_what_it_does_not_reach_do_not_count():
    assert fingerprint_of("# moved down\n" + SOURCE.replace("77", "78"), "elsewhere.py") == fingerprint_of(SOURCE)


@pytest.mark.slow
def test_it_is_the_same_in_another_process_and_installation(here):
    shutil.copytree(ROOT / "ipf2", "ipf2", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "config", "ipf2/config")
    first, second = (
        spawn(sys.executable, "-c", OF_ALL_KERNELS, cwd=at, env=os.environ | {"PYTHONHASHSEED": seed}).out.splitlines()
        for at, seed in ((ROOT, "1"), (here, "2"))
    )
    assert first[0] != second[0] and first[1] == second[1] and len(set(first[1].split())) > 10
