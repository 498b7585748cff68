"""What was written against an earlier release, or by it, still works. See each make_fixtures.py for the files."""

import csv
import json
import os
import shutil
import sys
from importlib import import_module
from pathlib import Path

import msgspec
import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.analysis.map_files import open_map
from ipf2.campaign.journal import open_journal
from ipf2.configuration.stored import config_of
from ipf2.plot.result_tables import read_pairs
from ipf2.settings.layers import parse_yaml
from tests.compatibility.release_1_1_0.make_fixtures import parameters
from tests.support import l1b
from tests.support.running import products, spawn

pytestmark = pytest.mark.slow

RELEASES = FIRST, SECOND, THIRD = [Path(__file__).with_name(f"release_1_{minor}_0") for minor in range(3)]
PRODUCTS = [path for release in RELEASES for path in products(folder=release / "products")]


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


def test_a_program_and_a_whole_configuration_still_run(release, simulation):
    ran = spawn(sys.executable, release / "program.py", simulation.order.parent, release / "configuration.yaml")
    assert ran.code == 0, ran.err


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.name)
def test_each_public_name_keeps_its_module_and_its_parameters(release):
    for place, then in json.loads((release / "names.json").read_text()).items():
        module, name = place.split(":")
        now = list(parameters(getattr(import_module(module), name)))
        assert [word for word in now if word in then.split()] == then.split(), place


@pytest.mark.parametrize("path", PRODUCTS, ids=lambda path: f"{path.parents[1].name}-{path.name[8:]}")
def test_a_product_opens_with_the_same_values(cli, path):
    track = ipf2.read_l2(path)
    with np.load(path.parents[1] / "values.npz") as stored:
        expected = {key.partition("/")[2]: stored[key] for key in stored if key.startswith(path.name)}
    assert len(expected) > (15 if "SWATH" in path.name else 60)
    for name, values in expected.items():
        np.testing.assert_array_equal(getattr(track, name), values, name)
    assert cli("check", path).code == 0


@pytest.fixture
def entry(release):
    """The campaign's one journal line, with its files as they were then: git keeps no modification times."""
    shutil.copytree(release / "campaign", ".", dirs_exist_ok=True)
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
    assert (unit.verdicts, unit.missing_in) == (entry.get("verdicts", {}), entry.get("missing_in", {}))
    assert [(p.files, p.records, p.start) for p in unit.products] == [
        (p["files"], p["records"], p["start"]) for p in entry["products"]
    ]


def test_a_campaign_goes_on_from_its_journal(cli, entry):
    l1b.saved(l1b.echoes(start=1210))
    assert cli("campaign", "in", "-o", "out", "--gdr", "--format", "iodd", "--workers", 1).code == 0
    assert [len(ipf2.read_l2(path)) for path in products("GDR")] == [10 + 42]  # the old, shorter one is gone


@pytest.mark.parametrize("form", ["netcdf", "esa-c"])
def test_a_converted_product_keeps_its_retracker_outputs(release, form):
    for path in products("I2_", folder=release / "products"):
        track, back = ipf2.read_l2(path), ipf2.read_l2(ipf2.convert(path, "out", form))
        for name in ("amplitude", "retracked_bin", "ocog_centre", "ocog_amplitude"):
            np.testing.assert_allclose(getattr(back, name), getattr(track, name), err_msg=name)


@pytest.mark.parametrize(
    ("path", "quantity"),
    [
        (SECOND / "grid.nc", "sea_ice_thickness"),
        (THIRD / "grid.nc", "sea_ice_thickness"),
        (THIRD / "rates.nc", "height_change"),
    ],
)
def test_a_map_opens_with_the_same_values(cli, path, quantity):
    with netCDF4.Dataset(path) as stored, open_map(path) as fields:
        mapped = {name for name, variable in stored.variables.items() if variable.dimensions[-2:] == ("y", "x")}
        assert set(fields) == mapped - {"lat", "lon"}
        assert np.ma.count(stored[quantity][:])
        for name, field in fields.items():
            layers = [grid.read(slice(0, grid.y.size), slice(0, grid.x.size)) for grid in field.steps]
            expected = np.ma.filled(stored[name][:].astype(float), np.nan)
            np.testing.assert_array_equal(np.reshape(layers, expected.shape), expected, name)
    assert cli("plot", path, "--variable", quantity).code == 0


@pytest.mark.parametrize("release", RELEASES[2:], ids=lambda release: release.name)
def test_a_binary_product_of_a_preset_keeps_its_retrackers(release):
    """Else a grid would give its freeboards the larger systematic uncertainty of an unknown retracker."""
    for path in products("SAR", folder=release / "products"):
        assert config_of(ipf2.read_l2(path).header).sar.diffuse_retracker == "diffuse", path


def column(path, name):
    with path.open() as file:
        return [float(row[name]) for row in csv.DictReader(file)]


def test_a_map_of_change_gives_the_series_that_it_gave():
    expected = column(THIRD / "series.csv", "height_change")
    assert ipf2.series(THIRD / "rates.nc").columns["height_change"] == pytest.approx(expected, abs=1e-4)


def test_the_tables_open_with_the_same_values(cli):
    assert read_pairs(THIRD / "pairs.csv")["difference_m"].tolist() == column(THIRD / "pairs.csv", "difference_m")
    assert [cli("plot", THIRD / name).code for name in ("pairs.csv", "series.csv")] == [0, 0]

    heights = THIRD / "heights.csv"
    found = ipf2.crossovers(heights, against=shutil.copy(heights, "copy.csv")).pairs["height_m"]
    assert sorted(found) == pytest.approx(sorted(column(heights, "height_m")), abs=1e-3)


def test_a_config_may_be_built_from_the_keys_of_a_release(release):
    loaded = ipf2.load_config(release / "configuration.yaml")
    tree = parse_yaml((release / "configuration.yaml").read_text())
    assert ("validity" in tree) == (release != FIRST)
    built = msgspec.convert(tree | {"retrackers": loaded.retrackers, "name": loaded.name}, ipf2.Config, strict=False)
    assert built == loaded == ipf2.load_config(built)
