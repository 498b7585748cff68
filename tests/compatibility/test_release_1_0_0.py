"""What was written against release 1.0.0, or by it, still works. See make_fixtures.py for the files."""

import json
import os
import shutil
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

import ipf2
from ipf2.campaign.state import open_journal
from ipf2.settings.parsing import parse_yaml
from tests.support import l1b
from tests.support.running import products, spawn

RELEASE = Path(__file__).with_name("release_1_0_0")


def test_a_program_and_a_whole_configuration_still_run(simulation):
    ran = spawn(sys.executable, RELEASE / "program.py", simulation.order.parent, RELEASE / "configuration.yaml")
    assert ran.code == 0, ran.err


@pytest.mark.parametrize("path", products(folder=RELEASE / "products"), ids=lambda path: path.name[8:])
def test_a_product_opens_with_the_same_values(cli, path):
    track = ipf2.read_l2(path)
    with np.load(RELEASE / "values.npz") as stored:
        expected = {key.partition("/")[2]: stored[key] for key in stored if key.startswith(path.name)}
    assert len(expected) > 60
    for name, values in expected.items():
        np.testing.assert_array_equal(getattr(track, name), values, name)
    assert cli("check", path).code == 0


@pytest.fixture
def entry():
    """The campaign's one journal line, with its files as they were then: git keeps no modification times."""
    shutil.copytree(RELEASE / "campaign", ".", dirs_exist_ok=True)
    line = json.loads(Path("out/.ipf2-campaign/journal.jsonl").read_text())
    signatures = {f"out/{name}": text for product in line["products"] for name, text in product["files"].items()}
    for name, text in (signatures | {f"in/{name}": f["signature"] for name, f in line["facts"].items()}).items():
        os.utime(name, ns=(int(text.split(":")[1]),) * 2)
        Path(name).chmod(0o644)
    return line


def test_a_journal_opens_with_the_same_values(entry):
    with open_journal(Path("out")) as journal:
        (unit,) = journal.history
        assert journal.is_done(entry["key"])
    assert (unit.orbit, unit.missing) == (entry["orbit"], entry["missing"])
    assert [(p.files, p.records, p.start) for p in unit.products] == [
        (p["files"], p["records"], p["start"]) for p in entry["products"]
    ]


def test_a_campaign_goes_on_from_its_journal(cli, entry):
    l1b.saved(l1b.echoes(start=1210))
    assert cli("campaign", "in", "-o", "out", "--gdr", "--format", "iodd", "--workers", 1).code == 0
    assert [len(ipf2.read_l2(path)) for path in products("GDR")] == [10 + 42]  # the old, shorter one is gone


@pytest.mark.parametrize("form", ["netcdf", "esa-c"])
def test_a_converted_product_keeps_its_retracker_outputs(form):
    for path in products("I2_", folder=RELEASE / "products"):
        track, back = ipf2.read_l2(path), ipf2.read_l2(ipf2.convert(path, "out", form))
        for name in ("amplitude", "retracked_bin", "ocog_centre", "ocog_amplitude"):
            np.testing.assert_allclose(getattr(back, name), getattr(track, name), err_msg=name)


def test_a_config_may_be_built_from_the_keys_of_that_release():
    loaded = ipf2.load_config(RELEASE / "configuration.yaml")
    tree = parse_yaml((RELEASE / "configuration.yaml").read_text())
    assert "validity" not in tree
    built = msgspec.convert(tree | {"retrackers": loaded.retrackers, "name": loaded.name}, ipf2.Config, strict=False)
    assert built == loaded == ipf2.load_config(built)
