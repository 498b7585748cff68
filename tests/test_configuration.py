"""The configuration: its defaults, its layers, and YAML as people save it."""

import re
from pathlib import Path

import pytest

import ipf2
from ipf2.settings.tree import to_tree
from ipf2.storage.resources import DEFAULT_CONFIG

CLEAN = "sar:\n  diffuse_bias_m: 0.05\nsea_surface:\n  robust: true\nrelocation:\n  method: lepta\n"


def test_every_default_has_its_line_of_meaning():
    settings = [line for line in DEFAULT_CONFIG.read_text().splitlines() if re.match(r" +\w+: [^ #]", line)]
    assert len(settings) > 150
    assert [line for line in settings if "  # " not in line] == []


@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "ocean"])
def test_the_printed_configuration_has_its_comments_and_reads_back(cli, preset):
    Path("all.yaml").write_text(text := cli("config", preset, "--set", "sar.noise_bins=[5, 9]").out)
    assert "  noise_bins: [5, 9]  # first and last bin" in text
    assert to_tree(ipf2.load_config("all.yaml")) == to_tree(ipf2.load_config(preset, {"sar.noise_bins": (5, 9)}))


def test_later_layers_win():
    Path("a.yaml").write_text(CLEAN)
    config = ipf2.load_config("sea-ice", "a.yaml", {"relocation.method": "none"})
    assert (config.sar.specular_bias_m, config.sar.diffuse_bias_m, config.relocation.method) == (-0.047, 0.05, "none")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace(": ", ":   ").replace("lepta", "' lepta '").encode(),
        CLEAN.replace("true", "Yes").replace("0.05", "+5e-2").encode(),
        f"---\n{CLEAN}...\n".encode(),
        b"sar.diffuse_bias_m: .05\nsea_surface.robust: on\nrelocation: {method: lepta}",
    ],
)
def test_yaml_as_people_save_it(content):
    Path("a.yaml").write_bytes(content)
    config = ipf2.load_config("a.yaml")
    assert (config.sar.diffuse_bias_m, config.sea_surface.robust, config.relocation.method) == (0.05, True, "lepta")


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


def test_a_misspelt_preset_gets_a_suggestion(cli):
    assert "did you mean sea-ice?" in cli("config", "seaice").err
