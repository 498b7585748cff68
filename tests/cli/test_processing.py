"""`process` and `convert`."""

import csv
import hashlib
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import products


@pytest.mark.parametrize("inputs", ["in", "in/*.DBL", "**/CS_*"])
def test_process_takes_folders_and_patterns_and_sums_up(cli, inputs):
    for mode in Mode:
        l1b.saved(l1b.echoes(mode, 1200 + 2 * mode))
    ran = cli("process", inputs, "-o", "out")
    assert ran.code == 0
    assert [path.name[8:18] + path.suffix for path in products()] == ["SIR_LRMI2_.nc", "SIR_SARI2_.nc", "SIR_SINI2_.nc"]
    assert "Valid wave heights: 42 of 42" in ran.out and "with --aux sic=PATH" in ran.out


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


@pytest.fixture
def sea_and_ice(cli):
    """Two L2. Only the first has waves, only the second has freeboard, and neither has a thickness."""
    l1b.saved(l1b.echoes())
    l1b.saved(l1b.echoes(Mode.SAR, 1210))
    assert cli("process", "in", "-o", "out").code == 0
    return products()


@pytest.mark.parametrize(("quantity", "kept"), [("wave_height", 0), ("freeboard", 1)])
def test_convert_passes_over_a_product_with_nothing_valid_if_another_has_some(cli, sea_and_ice, quantity, kept):
    ran = cli("convert", *sea_and_ice, "-o", "good", "--format", "csv", "--valid", quantity)
    assert ran.code == 0 and [path.stem for path in Path("good").iterdir()] == [sea_and_ice[kept].stem]
    assert ran.err.startswith(f"warning: {sea_and_ice[1 - kept]}: it has no record with") and "error" not in ran.err


def test_convert_fails_if_no_product_has_anything_valid_or_one_is_bad(cli, sea_and_ice):
    ran = cli("convert", "out", "-o", "good", "--valid", "thickness")
    assert ran.code == 1 and ran.err.count("error: ") == 2 and not Path("good").exists()
    ran = cli("convert", "absent.nc", "out", "-o", "good", "--valid", "freeboard")
    assert ran.code == 1 and "error: absent.nc: no such file" in ran.err and len(products(folder="good")) == 1


def test_convert_takes_each_product_of_an_archive(cli, sea_and_ice):
    assert cli("convert", shutil.make_archive("both", "zip", "out"), "-o", "again").code == 0
    assert [path.name for path in products(folder="again")] == [path.name for path in sea_and_ice]


@pytest.mark.parametrize("form", ["csv", "iodd"])
def test_convert_does_not_write_two_inputs_to_one_file(cli, made, form):
    assert cli("process", "in", "-o", "tuned", "--set", "sar.diffuse_bias_m=1").code == 0
    alone = Path(cli("convert", made, "-o", "alone", "--format", form).out.strip())
    ran = cli("convert", "out", "tuned", "-o", "both", "--format", form)
    assert ran.code == 1 and ran.err.startswith("error: tuned/") and "made from another input" in ran.err
    assert Path("both", alone.name).read_bytes() == alone.read_bytes()


def test_convert_gives_the_commonest_reason_why_nothing_is_valid(cli):
    product = ipf2.write(ipf2.process(l1b.echoes(Mode.SARIN)), "land.nc")
    assert "no record with a valid height (mostly no_dem)" in cli("convert", product, "-o", "a.csv", "--valid").err
