"""YAML as people save it."""

from pathlib import Path

import pytest

import ipf2

CLEAN = "sar:\n  diffuse_bias_m: 0.05\nsea_surface:\n  robust: true\nrelocation:\n  method: lepta\n"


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
