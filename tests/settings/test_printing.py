"""The configuration as text."""

import re
from pathlib import Path

import pytest

import ipf2
from ipf2.settings.config import to_tree
from ipf2.storage.files import DEFAULT_CONFIG


def test_every_default_has_its_line_of_meaning():
    settings = [line for line in DEFAULT_CONFIG.read_text().splitlines() if re.match(r" +\w+: [^ #]", line)]
    assert len(settings) > 150
    assert [line for line in settings if "  # " not in line] == []


@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "ocean"])
def test_the_printed_configuration_has_its_comments_and_reads_back(cli, preset):
    Path("all.yaml").write_text(text := cli("config", preset, "--set", "sar.noise_bins=[5, 9]").out)
    assert "  noise_bins: [5, 9]  # first and last bin" in text
    assert to_tree(ipf2.load_config("all.yaml")) == to_tree(ipf2.load_config(preset, {"sar.noise_bins": (5, 9)}))
