"""The DEM among the files that come with it is known by what they hold."""

from pathlib import Path

import numpy as np
import pytest
import rasterio

import ipf2
from tests.support import l1b
from tests.support.grids import LAT, LON, geotiff, hills, models, netcdf_grid
from validation.data import DATA

RANDOM = np.random.default_rng(0)


@pytest.fixture
def save():
    _, cells, left, top = hills()
    layers = {
        "dem": (cells, "float32"),
        "whole metres": (cells, "int16"),
        "errors": (0.5 + cells % 9 / 4, "float32"),
        "one error": (cells * 0 + 1.5, "float32"),
        "counts": (RANDOM.integers(1, 40, cells.shape), "int16"),
        "signed counts": (np.where(cells % 50 < 9, -1, cells // 7 % 9), "int16"),
        "low ground": (cells - 1990, "int16"),
        "mask": (cells > 2100, "uint8"),
        "shade": (np.rint(128 + 60 * np.gradient(cells)[0]), "float32"),
        "amplitude": (RANDOM.rayleigh(600, cells.shape), "uint16"),
        "dates": (5000 + cells // 70 % 3 * 400, "int16"),
        "years": (20110000 + cells // 20 * 100, "int32"),
        "zeros": (cells * 0, "int16"),
        "thickness": (cells - 700, "float32"),
        "refilled": (cells + 2, "float32"),
    }
    return lambda name, layer: geotiff(name, layers[layer][0], left, top, 200, dtype=layers[layer][1])


def used(dem):
    track = ipf2.process(hills()[0], aux={"dem": dem})
    assert np.isfinite(track.dem_height).all()
    return [name for _, name, _ in track.header.references if name.endswith(".tif")]


def test_tandem_x(save, cli):
    Path("tdx").mkdir()
    for ending, layer in {"HEM": "errors", "WAM": "mask", "AMP": "amplitude", "COV": "counts"}.items():
        save(f"tdx/AUXFILES/TDM1_DEM__30_N72E137_{ending}.tif", layer)
    dem = save("tdx/DEM/TDM1_DEM__30_N72E137_DEM.tif", "dem")
    assert used("tdx") == [dem.name] == used([*Path("tdx").glob("AUX*/*HEM.tif"), dem])
    assert "tdx (5 files, 4 passed over)" in cli("process", l1b.saved(hills()[0]), "-o", "out", "--aux=dem=tdx").out
    ran = cli("aux", "info", "dem=tdx")
    assert ran.code == 0 and ran.out.count("passed over") == 4
    assert f"HEM.tif: passed over: it comes with the DEM {dem.name}, and holds small values" in ran.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "layer", ["errors", "one error", "counts", "mask", "shade", "amplitude", "dates", "years", "zeros"]
)
def test_no_name_is_needed(save, layer):
    save("folder/a_dem.tif", layer), save("folder/b.tif", "whole metres")
    assert used("folder") == ["b.tif"]


def test_low_ground_is_told_from_its_counts_by_the_names(save):
    save("aster/a_num.tif", "signed counts"), save("aster/b_dem.tif", "low ground")
    assert used("aster") == ["b_dem.tif"]
    Path("aster/b_dem.tif").rename("aster/b.tif")
    with pytest.raises(ipf2.InputError, match="cannot be told"):
        used("aster")


@pytest.mark.real
def test_real_dems_look_like_dems(cli):
    for number, path in enumerate((DATA / "dem").iterdir()):
        with rasterio.open(path) as file:
            cells, corner = file.read(1, masked=True), (file.bounds.left, file.bounds.top, file.res[0], file.crs)
        roughness = np.hypot(*np.gradient(cells.filled(np.nan))) / file.res[0] * 20 + 0.3
        (
            geotiff(f"all/{number}_a.tif", roughness, *corner),
            geotiff(f"all/{number}_b.tif", cells.filled(np.nan), *corner),
        )
    ran = cli("aux", "info", "dem=all")
    assert ran.out.count("_b.tif: used") == ran.out.count("_a.tif: passed over") == 4


def test_files_that_are_named_keep_their_order(save):
    assert used([save("b.tif", "one error"), save("a.tif", "dem")])[0] == "b.tif"


def test_a_name_settles_what_the_values_cannot(save):
    save("bedmap/ice_thickness.tif", "refilled"), save("bedmap/surface.tif", "dem")
    _, cells, left, top = hills(662, 100)
    geotiff("bedmap/ice_velocity.tif", cells / 9, left, top, 100)
    assert used("bedmap") == ["surface.tif"]

    netcdf_grid("dtu/DTU21MSS_1min.err.nc", 0.05, "z"), netcdf_grid("dtu/DTU21MSS_1min.mss.nc", 0.7, "z")
    assert models("mss", "dtu").sample("mss", LAT, LON).values == pytest.approx(0, abs=0.02)


def test_two_dems_of_one_place_both_stay(save, cli):
    save("folder/a.tif", "dem"), save("folder/b.tif", "refilled")
    assert "passed over" not in cli("aux", "info", "dem=folder").out


def test_where_the_values_cannot_tell_a_name_may_and_else_the_folder_is_refused(save):
    first, second = save("folder/a.tif", "thickness"), save("folder/b.tif", "dem")
    with pytest.raises(ipf2.InputError, match=r"folder: which of a.tif, b.tif is the DEM cannot be told"):
        used("folder")
    assert used([first, second])[0] == "a.tif"
    second.rename("folder/b_surface.tif")
    assert used("folder") == ["b_surface.tif"]


ROW, COLUMN = np.ogrid[:100, :100]
RELIEF = (COLUMN + 50 + 50 * np.sin(ROW / 9) * np.cos(COLUMN / 13)) / 200  # 0 to 1


def in_use(*paths):
    return [file.path.name for file in models("dem", *paths)._library.files["dem"]]


def beside(low, dtype, other, name="b.tif"):
    return geotiff("f/a.tif", low, 0, -2e6, 200, dtype=dtype), geotiff(f"f/{name}", other, 0, -2e6, 200)


@pytest.mark.parametrize(("low", "dtype"), [(10 + 200 * RELIEF, "int16"), (1 + 12 * RELIEF, "float32")], ids=[210, 13])
def test_low_ground_is_a_dem_if_it_has_the_relief_of_the_one_beside_it(low, dtype):
    files = beside(low, dtype, low + 30.3)
    assert in_use("f") == in_use(*files) == ["a.tif", "b.tif"]


def test_nor_is_it_passed_over_for_a_file_of_other_values():
    files = beside(10 + 200 * RELIEF, "int16", 900.5 + 3.0 * ROW + 0 * COLUMN)
    assert in_use(*files) == ["a.tif", "b.tif"]
    with pytest.raises(ipf2.InputError, match="cannot be told"):
        in_use("f")
    files[1].rename("f/thickness.tif")
    assert in_use("f") == ["a.tif"]
