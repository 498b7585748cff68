"""Presets, files and single settings as layers."""

from pathlib import Path

import ipf2

CLEAN = "sar:\n  diffuse_bias_m: 0.05\nsea_surface:\n  robust: true\nrelocation:\n  method: lepta\n"


def test_later_layers_win():
    Path("a.yaml").write_text(CLEAN)
    config = ipf2.load_config("sea-ice", "a.yaml", {"relocation.method": "none"})
    assert (config.sar.specular_bias_m, config.sar.diffuse_bias_m, config.relocation.method) == (0.28, 0.05, "none")


def test_a_misspelt_preset_gets_a_suggestion(cli):
    assert "did you mean sea-ice?" in cli("config", "seaice").err


def test_settings_for_a_retracker_that_nothing_selects_give_a_warning(cli):
    ran = cli("config", "--set", "retrackers.brown_ice.weight_floor=0.1")
    assert ran.code == 0 and ran.err.count("warning: the settings under retrackers.brown_ice have no effect") == 1
    assert (
        cli("config", "--set=retrackers.brown_ice.weight_floor=0.1", "--set=lrm.ice_fit_retracker=brown_ice").err == ""
    )
    Path("whole.yaml").write_text(cli("config").out)
    assert cli("config", "whole.yaml").err == ""
