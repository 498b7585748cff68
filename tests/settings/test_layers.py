"""Settings are checked."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sar: {difuse_bias_m: 0}", "unknown key sar.difuse_bias_m; did you mean sar.diffuse_bias_m?"),
        ("retrackers: {ocog: {treshold: 0.2}}", "did you mean retrackers.ocog.threshold?"),
        ("retrackers: {ocog: {threshold: 30}}", "retrackers.ocog.threshold is 30: expected float < 1"),
        ("retrackers: {tfmra: {smoothing_points: 10}}", "smoothing_points must be odd"),
        ("lrm: {ice_retracker: okog}", "unknown retracker okog; did you mean ocog?"),
        ("sar: {diffuse_bias_m: .nan}", "sar.diffuse_bias_m is '.nan'"),
        ("sar: {diffuse_bias_m: nan}", "sar.diffuse_bias_m is 'nan'"),
        ("sar:\n  diffuse_bias_m: 0,05", "sar.diffuse_bias_m is '0,05'"),
        ("sar: {noise_bins: [9, 2]}", "noise_bins ends before it starts"),
        ("corrections: {sar_ocean: [inverse_barometer, dynamic_atmosphere]}", "already holds inverse_barometer"),
        ("auxiliary: {grids: {DTU*: {reference: tpx}}}", "auxiliary.grids.DTU*.reference is 'tpx'"),
        ("sar: 1", "sar must hold `key: value` lines"),
        ("sar: {}\nsar: {}", "line 2 repeats the key sar"),
        ("sar:\n\tx: 1", "not valid YAML at line 2"),
        ("a: &a [1]\nb: [*a, *a]", "aliases"),
        ("[" * 99, "nested deeper than the limit"),
    ],
)
def test_a_bad_setting_names_its_file_and_key(cli, text, cause):
    Path("a.yaml").write_text(text)
    ran = cli("config", "sea-ice", "a.yaml", "--set", "sarin.roll_bias_deg=0.1")
    assert ran.code == 1 and ran.err.startswith("ipf2: a.yaml: ") and cause in ran.err and ran.err.count("\n") == 1
