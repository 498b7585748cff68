"""`import ipf2`."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, Quality, has
from tests.support import l1b
from tests.support.running import spawn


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


def test_a_track_as_xarray():
    track = ipf2.process(l1b.echoes(Mode.SAR))
    dataset = track.to_xarray()
    assert dataset.height.units == "m" and "lead" in dataset.surface_class.flag_meanings
    assert dataset.time.values[0] == np.datetime64("2016-03-15T12:20:00")
    np.testing.assert_array_equal(dataset.slot_height.sel(slot=1), track.height)


def test_a_selection_is_written_with_a_header_that_is_true_of_it(cli):
    track = ipf2.process(l1b.echoes(Mode.SAR))
    path = ipf2.write(track.select(track.surface_class == ipf2.flags.SurfaceClass.LEAD), "leads.DBL")
    assert cli("check", path).code == 0


def test_the_wrong_kind_of_product_is_named():
    with pytest.raises(ipf2.InputError, match="it is a SIR_LRM_1B, not an L2"):
        ipf2.read_l2(l1b.saved(l1b.echoes()))


def test_a_scripts_retracker_is_chosen_by_name_with_typed_settings():
    @dataclass
    class Settings:
        bin: float

    @ipf2.register_retracker("fixed", Settings)
    def fixed(power, settings, context):
        return np.where(np.arange(len(power)) == 2, np.nan, settings.bin)

    track = ipf2.process(l1b.echoes(), settings={"lrm.ocean_retracker": "fixed", "retrackers.fixed.bin": 66})
    assert np.nanmean(track.range_correction) == pytest.approx(2 * 0.468425716)
    assert np.flatnonzero(has(track.quality, Quality.HEIGHT)).tolist() == [2]
    with pytest.raises(ipf2.ConfigError, match=r"retrackers\.fixed\.bin"):
        ipf2.load_config({"retrackers.fixed.bin": "high"})
    with pytest.raises(ValueError, match="taken by a built-in"):
        ipf2.register_retracker("ocog")(fixed)


def test_a_plug_ins_retracker_is_found_by_its_entry_point(monkeypatch, here):
    Path("plug_in.py").write_text("def peak(power, settings, context):\n    return power.argmax(axis=1)\n")
    (info := Path("plug_in-1.dist-info")).mkdir()
    (info / "METADATA").write_text("Name: plug_in\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ipf2.retrackers]\nhighest = plug_in:peak\n")
    monkeypatch.syspath_prepend(here)
    track = ipf2.process(l1b.echoes(), settings={"lrm.ocean_retracker": "highest"})
    np.testing.assert_array_equal(track.retracked_bin, l1b.echoes().power.argmax(axis=1))
