"""Retrackers of a script or a plug-in."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Quality, has
from tests.support import l1b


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
