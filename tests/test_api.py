"""`import ipf2`."""

import sys

import pytest

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.running import spawn


@pytest.mark.slow
def test_importing_and_processing_change_no_global_state():
    script = """
import gc, logging, os, signal, sys, warnings
import numpy
def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    loggers = [(log.level, log.handlers[:]) for log in (logging.root, logging.getLogger("ipf2"))]
    return dict(os.environ), numpy.geterr(), handlers, loggers, gc.get_threshold(), os.getcwd()
before, filters = state(), warnings.filters[:]
import ipf2
assert warnings.filters == filters and "numba" not in sys.modules
ipf2.process(sys.argv[1])
assert state() == before and "matplotlib" not in sys.modules
"""
    ran = spawn(sys.executable, "-c", script, l1b.saved(l1b.echoes()))
    assert ran.code == 0, ran.err


def test_help_loads_no_heavy_library():
    ran = spawn(sys.executable, "-X", "importtime", "-m", "ipf2", "--help")
    assert "campaign" in ran.out and "click" in ran.err and "numpy" not in ran.err


def test_every_public_name_is_there_and_documented():
    assert [name for name in ipf2.__all__ if not getattr(ipf2, name).__doc__] == []


def test_a_selection_is_written_with_a_header_that_is_true_of_it(cli):
    track = ipf2.process(l1b.echoes(Mode.SAR))
    path = ipf2.write(track.select(track.surface_class == ipf2.flags.SurfaceClass.LEAD), "leads.DBL")
    assert cli("check", path).code == 0


def test_the_wrong_kind_of_product_is_named():
    with pytest.raises(ipf2.InputError, match="it is a SIR_LRM_1B, not an L2"):
        ipf2.read_l2(l1b.saved(l1b.echoes()))


@pytest.mark.slow
def test_each_public_module_can_be_imported_by_its_name():
    lines = "import ipf2.flags, ipf2.retrackers", "from ipf2.flags import Mode", "assert Mode is ipf2.core.flags.Mode"
    assert spawn(sys.executable, "-c", "; ".join(lines)).code == 0
