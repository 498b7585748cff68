"""The swath as a product: making it, and the commands that take it."""

import csv
import json
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray

import ipf2
from ipf2.core.echoes import Profiles
from ipf2.core.flags import Confidence
from tests.support import l1b
from tests.support.conventions import cf_findings
from tests.support.running import contents, order, products
from tests.support.swath import on_a_slope
from validation.valid_heights import lowered

SWATH = "--swath", "--aux", "dem=dem.tif"


@pytest.fixture
def sarin():
    """An L1b of a surface that has sunk by 3 m, in the folder `in`. Its fifth echo is degraded."""
    return l1b.saved(l1b.changed(lowered(on_a_slope()[0], 3), 4, confidence=Confidence.DEGRADED))


@pytest.fixture
def product(sarin, cli):
    assert cli("process", sarin, "-o", "out", *SWATH).code == 0
    return products("SWATH")[0]


def halves(swath):
    """Two regions that split every echo, and overlap."""
    west, east = np.percentile(swath.longitude, [40, 60])
    return f"--region={west},60,{east + 9},80", f"--region={west - 9},60,{east},80"


def gridded(*inputs, **options):
    return xarray.load_dataset(ipf2.grid(inputs, "grid.nc", crs="EPSG:3413", spacing=2000, min_count=1, **options).path)


@pytest.mark.parametrize("form", ["netcdf", "iodd"])
def test_it_is_one_more_product_and_changes_no_other(sarin, path, cli, form):
    ran = cli("process", "in", "-o", "out", "--format", form, "--gdr", *SWATH)
    assert ran.code == cli("process", "in", "-o", "plain", "--format", form, "--gdr", *SWATH[1:]).code == 0
    (product,) = products("SWATH")
    assert contents() == contents("plain") | {product.name: product.read_bytes()} and product.suffix == ".nc"
    swath = ipf2.read(product)
    assert f"Valid swath heights: {swath.height_valid.sum()} of {len(swath)}" in ran.out


def test_it_reads_back_as_it_was_made(sarin, product):
    made, read = ipf2.process_swath(sarin, aux={"dem": "dem.tif"}), ipf2.read_l2(product)
    assert isinstance(read, ipf2.Swath) and read.described().keys() == made.described().keys()
    for name, (_, values, labels) in made.described().items():
        step = {"m": 1e-3, "1": 1e-3, "dBW": 1e-2}.get(labels.get("units"), 1e-6)
        np.testing.assert_allclose(read.described()[name][1], values, rtol=0, atol=step / 2 + 1e-9, err_msg=name)
    assert ipf2.write(made, "again").read_bytes() == product.read_bytes()


def test_other_programs_read_it(product):
    points, swath = xarray.load_dataset(product), ipf2.read(product)
    assert points.height.values == pytest.approx(swath.height) and points.bin.dtype.kind == "i"
    assert np.abs(points.time.values - swath.to_xarray().time.values).max() < np.timedelta64(2, "us")
    assert cf_findings(product, least_points=50) == []


@pytest.mark.parametrize("command", ["process", "campaign"])
def test_without_a_dem_nothing_is_done(sarin, cli, command):
    ran = cli(command, "in", "-o", "out", "--swath")
    assert ran.code and "it needs a DEM" in ran.err and "--aux dem=PATH" in ran.err and not products()


def test_the_summary_says_why_there_is_none(path, cli):
    on_a_slope()
    ran = cli("process", path, "-o", "out", *SWATH)
    assert ran.code == 0 and "No swath was made" in ran.out and len(products()) == 1


def test_info_check_and_plot_take_it(product, cli):
    swath = ipf2.read(product)
    assert (
        f"{len(swath)} from {len(set(swath.record))} waveforms, of which {len(swath.valid())}"
        in cli("info", product).out
    )
    assert cli("check", "out").code == cli("plot", product, "-o", "swath.png").code == 0
    assert Path("swath.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("variable", "value", "fault"),
    [("height", np.ma.masked, "has no position"), ("invalid_reasons", 2, "disagree"), ("bin", 0, "out of order")],
)
def test_check_finds_a_spoiled_point(product, cli, variable, value, fault):
    with netCDF4.Dataset(product, "a") as dataset:
        dataset[variable][7] = value
    ran = cli("check", product)
    assert ran.code == 1 and fault in ran.out


@pytest.mark.parametrize("variable", ["height", "tai"])
def test_a_missing_variable_is_named(product, variable):
    xarray.load_dataset(product, decode_cf=False).drop_vars(variable).to_netcdf("cut.nc")
    with pytest.raises(ipf2.InputError, match=f"cut.nc.*{variable}"):
        ipf2.read("cut.nc")


def test_convert_keeps_the_valid_points(product, cli):
    assert cli("convert", product, "-o", "good.csv", "--valid").code == 0
    assert cli("convert", product, "-o", "good.nc", "--valid").code == cli("check", "good.nc").code == 0
    rows, valid = list(csv.DictReader(Path("good.csv").read_text().splitlines())), ipf2.read(product).valid()
    assert [float(row["height_m"]) for row in rows] == pytest.approx(valid.height) and 4 not in valid.record
    assert np.array_equal(ipf2.read("good.nc").bin, valid.bin)


def test_what_cannot_take_it_says_so_and_goes_on(product, cli):
    ran = cli("convert", "out", "-o", "binary", "--format", "iodd")
    assert ran.code == 1 and f"{product}: a swath has no binary format" in ran.err and products(folder="binary")
    assert "it is a swath" in cli("compare", product, product).err
    assert cli("process", "out", "-o", "joined", "--gdr").code == 0
    assert len(ipf2.read(*products("GDR", "joined"))) == len(ipf2.read(*products("SINI2")))


def test_a_grid_finds_the_change_from_its_valid_points(product):
    grid, valid = gridded(product), ipf2.read(product).valid()
    count = grid.height_less_dem_count
    assert count.sum() == len(valid) and grid.height_less_dem.weighted(count).mean() == pytest.approx(-3, abs=0.1)
    assert grid.height_less_dem_uncertainty.min() >= valid.height_uncertainty.min()
    assert gridded("out").height_less_dem_count.sum() == len(valid) + ipf2.read(*products("SINI2")).height_valid.sum()


def test_a_grid_with_its_own_dem_keeps_the_swaths_gate(cli):
    ipf2.write(ipf2.process_swath(lowered(on_a_slope()[0], 80), aux={"dem": "dem.tif"}), "sunk.nc")
    assert gridded("sunk.nc", aux={"dem": "dem.tif"}).height_less_dem.median() == pytest.approx(-80, abs=0.2)


def test_a_region_cuts_it_point_by_point_and_a_grid_counts_each_once(sarin, cli):
    whole = ipf2.process_swath(sarin, aux={"dem": "dem.tif"})
    for region in halves(whole):
        assert cli("process", sarin, "-o", "out", region, *SWATH).code == 0
    east, west = (ipf2.read(path) for path in products("SWATH"))
    kept = whole.longitude >= np.percentile(whole.longitude, 40)
    assert east.height == pytest.approx(whole.height[kept], abs=1e-3) and east.header.l2_incomplete
    assert len(east) + len(west) > len(whole)
    assert gridded(*products("SWATH")).height_less_dem_count.sum() == len(whole.valid())


def test_a_rerun_replaces_it_even_if_its_points_end_elsewhere(cli):
    echoes = on_a_slope(seconds=7.0)[0]
    coherence = echoes.coherence.to_array()
    coherence[:70] = np.minimum(coherence[:70], 0.7)
    sarin = l1b.saved(echoes.replace(coherence=Profiles.of(coherence)))
    for least in (0.6, 0.8):
        assert cli("process", sarin, "-o", "out", "--set", f"swath.min_coherence={least}", *SWATH).code == 0
    assert ipf2.read(*products("SWATH")).record[0] == 70 and cli("check", "out").code == 0


def test_a_grid_warns_of_swaths_with_other_settings(product, cli):
    assert cli("process", "in", "-o", "other", "--set", "swath.min_coherence=0.9", *SWATH).code == 0
    assert "swath.min_coherence" in gridded(product, *products("SWATH", "other")).height_less_dem.input_warning


def test_the_dem_counts_as_used_if_a_region_holds_only_the_swath(sarin, cli):
    west = np.median(ipf2.process_swath(sarin, aux={"dem": "dem.tif"}).longitude)
    wrapped = "--set=sarin.resolve_ambiguity=false"  # which leaves the POCA on the other side of the track
    ran = cli("process", sarin, "-o", "out", f"--region={west},60,{west + 9},80", wrapped, *SWATH)
    assert products() == products("SWATH") != [] and "served no record" not in ran.out + ran.err


def test_a_campaign_makes_the_same_and_resumes(product, cli):
    def statuses(*options):
        assert cli("campaign", "in", "-o", "many", "--workers", 1, *options).code == 0
        return [unit["status"] for unit in json.loads(Path("many/campaign.json").read_text())["units"]]

    assert statuses(*SWATH[1:]) == statuses(*SWATH) == ["done"] and statuses(*SWATH) == ["skipped"]
    assert contents("many") == contents()


def test_a_job_order_asks_for_it_alone(sarin, cli):
    assert cli(order([sarin, ("AUX_DEMMSL", "dem.tif")], "SIR_SWATH2")).code == 0
    assert [path.name[8:18] for path in products()] == ["SIR_SWATH2"] and products()[0].name in Path(
        "7.LIST"
    ).read_text()
    ran = cli(order([sarin], "SIR_SWATH2"))
    assert ran.code and "AUX_DEMMSL" in ran.errors[0]


def test_memory_does_not_grow_with_the_number_of_files():
    echoes, _, aux = on_a_slope()
    files = [
        l1b.saved(echoes.replace(time=echoes.time + n, block_time=echoes.block_time + n)) for n in range(0, 1200, 100)
    ]

    def peak_bytes(count):
        tracemalloc.start()
        ipf2.process_files(files[:count], str(count), aux=aux, swath=True, gdr=True, threads=1)
        gridded(*products("SWATH", str(count)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # loads the kernels
    one_swath = sum(values.nbytes for _, values, _ in ipf2.read(*products("SWATH", "1")).described().values())
    assert peak_bytes(12) - peak_bytes(4) < one_swath and len(products("SWATH", "12")) == 12
