"""The commands for people."""

import csv
import hashlib
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from matplotlib.image import imread

import ipf2
from ipf2.core.flags import Mode
from scripts.studies import data
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import contents, products


@pytest.fixture
def made(cli):
    assert cli("process", l1b.saved(l1b.echoes(Mode.SAR)), "-o", "out").code == 0
    return products()[0]


@pytest.mark.parametrize("inputs", ["in", "in/*.DBL", "**/CS_*"])
def test_process_takes_folders_and_patterns_and_sums_up(cli, inputs):
    for mode in Mode:
        l1b.saved(l1b.echoes(mode, 1200 + 2 * mode))
    ran = cli("process", inputs, "-o", "out")
    assert ran.code == 0
    assert [path.name[8:18] + path.suffix for path in products()] == ["SIR_LRMI2_.nc", "SIR_SARI2_.nc", "SIR_SINI2_.nc"]
    assert ran.out.count("100.0 %") == 3 and "Supply one that covers them with --aux sic=PATH" in ran.out


@pytest.mark.parametrize("wrong", [["--aux", "depth=a.nc"], ["--set", "nothing"], ["--format", "hdf"], ["--what"]])
def test_a_usage_error_is_exit_code_2(cli, wrong):
    assert cli("process", "in", "-o", "out", *wrong).code == 2


def test_a_product_can_be_made_again_from_what_it_records(cli):
    path, mss = l1b.saved(l1b.echoes(Mode.SAR)), netcdf_grid("my_mss.nc", -7.0)
    options = "--config", "sea-ice", "--set", "sar.diffuse_bias_m=0.3", "--aux", f"mss={mss}"
    assert cli("process", path, "-o", "out", *options).code == 0
    assert cli("process", path, "-o", "binary", "--format", "iodd", *options).code == 0
    with netCDF4.Dataset(products()[0]) as dataset:
        Path("again.yaml").write_text(dataset.ipf2_configuration)
        digests = dataset.ipf2_digests
        assert ipf2.__version__ in dataset.source
    for file in (path, mss, Path("again.yaml")):
        digest = hashlib.sha256(file.read_bytes()).hexdigest()[:48]
        assert digest in digests and digest.encode() in products(folder="binary")[0].read_bytes()
    again = ipf2.process(path, "again.yaml", aux={"mss": mss})
    np.testing.assert_allclose(again.thickness, ipf2.read_l2(products()[0]).thickness, 0, 5.1e-4)


def test_convert_goes_round_the_formats(cli, made):
    path = made
    for form in ("esa-c", "iodd", "netcdf"):
        ran = cli("convert", path, "-o", form, "--format", form)
        path = Path(ran.out.strip())
        assert ran.code == 0 and cli("check", path).code == 0
    for name in ("time", "height", "freeboard", "surface_class", "sigma0"):
        np.testing.assert_array_equal(getattr(ipf2.read_l2(path), name), getattr(ipf2.read_l2(made), name))


def test_csv_leaves_a_missing_value_empty(cli, made):
    assert cli("convert", made, "-o", "a.csv").code == 0
    rows, track = list(csv.DictReader(Path("a.csv").read_text().splitlines())), ipf2.read_l2(made)
    assert rows[0]["time_utc"] == "2016-03-15T12:20:00.000000Z"
    assert [float(row["height_m"]) for row in rows] == pytest.approx(track.height)
    assert [row["freeboard_m"] == "" for row in rows] == [row["surface_class"] != "floe" for row in rows]


def test_compare_reports_the_bias_of_each_class(cli, made):
    part = l1b.saved(l1b.echoes(Mode.SAR).select(slice(20, None)), folder="part")
    assert cli("process", part, "-o", "tuned", "--set", "sar.diffuse_bias_m=0.062").code == 0
    result = ipf2.compare(ipf2.read_l2(products(folder="tuned")[0]), ipf2.read_l2(made))
    assert (result.matched, result.only_in_a, result.only_in_b) == (23, 0, 20)
    assert [result.groups[name].differences["height"].median for name in ("floe", "lead")] == pytest.approx([0.1, 0])
    text = cli("compare", products(folder="tuned")[0], made).out
    assert "23 records matched" in text and "0.1000" in text


def test_the_demo_runs_and_draws(cli):
    ran = cli("demo")
    assert ran.code == 0 and "SARin land ice" in ran.out
    assert set(ipf2.read_l2(products("GDR_2B", "demo/products")[0]).mode) == set(Mode)
    assert imread("demo/demo.png").std() > 0.05


@pytest.mark.real
@pytest.mark.parametrize(
    "path", [data.GREENLAND_L2, data.SAR_2016_L2, data.SAR_2019_L2, data.SARIN_L2], ids=lambda p: p.name
)
def test_esas_l2_can_be_described_converted_and_drawn(cli, path):
    before, track = contents(path.parent), ipf2.read_l2(path)
    assert f"{len(track)}, of which" in cli("info", path).out
    for form in ("iodd", "esa-c", "netcdf"):
        back = ipf2.read_l2(cli("convert", path, "-o", form, "--format", form).out.strip())
        np.testing.assert_array_equal(back.height, track.height)
        assert cli("check", form).code == 0
    assert cli("plot", path, "-o", "a.png").code == 0 and imread("a.png").std() > 0.05
    assert contents(path.parent) == before


@pytest.mark.parametrize("mode", Mode)
def test_an_l1b_can_be_described_and_drawn(cli, mode):
    path = l1b.saved(l1b.echoes(mode))
    assert f"{mode.name} 100.0 %" in cli("info", path).out
    assert cli("plot", path, "--record", 3).code == 0 and imread(f"{path.stem}.png").std() > 0.05
    assert "not from 0 to" in cli("plot", path, "--record", 99).err
