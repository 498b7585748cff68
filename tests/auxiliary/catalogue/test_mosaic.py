"""A DEM in tiles gives the heights of the whole one."""

import resource
from pathlib import Path

import numpy as np
import pytest

import ipf2
from tests.support import l1b
from tests.support.grids import geotiff, hills, models
from tests.support.running import IPF2, products, spawn

pytestmark = pytest.mark.slow

STEP, SIDE = 200, 331


@pytest.fixture
def terrain():
    return hills(SIDE, STEP)


def write_tiles(terrain, side):
    _, cells, left, top = terrain
    return {
        (i, j): geotiff(
            f"tiles/{i}_{j}_dem.tif", cells[i : i + side, j : j + side], left + j * STEP, top - i * STEP, STEP
        )
        for i in range(0, SIDE, side)
        for j in range(0, SIDE, side)
    }


def write_vrt(terrain, tiles, side, band=""):
    size = f'xSize="{side}" ySize="{side}"'
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" yOff="0" {size}/><DstRect xOff="{j}" yOff="{i}" {size}/></SimpleSource>'
        for (i, j), name in tiles.items()
    )
    Path("dem.vrt").write_text(
        f'<VRTDataset rasterXSize="{SIDE}" rasterYSize="{SIDE}"><SRS>EPSG:3413</SRS>'
        f"<GeoTransform>{terrain[2]}, {STEP}, 0, {terrain[3]}, 0, -{STEP}</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1" {band}>{sources}</VRTRasterBand></VRTDataset>'
    )
    return "dem.vrt"


def heights(terrain, dem, method="slope"):
    return ipf2.process(terrain[0], settings={"relocation.method": method}, aux={"dem": dem}).height


@pytest.mark.parametrize("method", ["slope", "roemer", "lepta"])
def test_tiles_have_no_seams(terrain, method):
    whole, tiles = heights(terrain, geotiff("whole.tif", *terrain[1:], STEP), method), write_tiles(terrain, 55)
    vrt = write_vrt(terrain, {at: f"tiles/{path.name}" for at, path in tiles.items()}, 55)
    for dem in ("tiles", list(tiles.values())[::-1], vrt):
        assert heights(terrain, dem, method) == pytest.approx(whole, abs=1e-4)


def test_more_tiles_than_may_be_open_are_read_and_then_known_from_an_index(terrain, monkeypatch):
    assert len(write_tiles(terrain, 10)) > 1100
    command = IPF2, "process", l1b.saved(terrain[0]), "-o", "out", "--aux=dem=tiles"
    assert spawn(*command, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))).code == 0
    track = ipf2.read_l2(products()[0])
    assert track.height == pytest.approx(heights(terrain, geotiff("whole.tif", *terrain[1:], STEP)), abs=2e-3)
    assert 2 < sum(name.endswith(".tif") for _, name, _ in track.header.references) < 20
    monkeypatch.delattr("ipf2.storage.gdal.Raster.layout")
    assert heights(terrain, "tiles") == pytest.approx(track.height, abs=2e-3)


@pytest.mark.parametrize(
    ("source", "band", "cause"),
    [
        ("/vsicurl/http://127.0.0.1:1/a.tif", "", "not a local file"),
        ("absent.tif", "", "is not there"),
        ("dem.vrt", "", "not a GeoTIFF"),
        ("absent.tif", 'subClass="VRTDerivedRasterBand"', "only a plain mosaic"),
    ],
)
def test_a_vrt_never_fetches_or_runs_anything(terrain, source, band, cause):
    with pytest.raises(ipf2.InputError, match=cause):
        models("dem", write_vrt(terrain, {(0, 0): source}, 9, band))


def test_in_a_folder_the_finest_wins_and_companions_are_passed_over(terrain, cli):
    _, cells, left, top = terrain
    geotiff("dem/a_9km.tif", np.zeros((20, 20)), left, top, 9000)
    geotiff("dem/b_browse.tif", cells % 200, left, top, STEP, dtype="uint8")
    geotiff("dem/b_count.tif", cells % 7, left, top, STEP)
    fine = geotiff("dem/b_dem.tif", cells, left, top, STEP)
    np.testing.assert_array_equal(heights(terrain, "dem"), heights(terrain, fine))
    ran = cli("aux", "info", "dem=dem")
    assert ran.code == 0 and ran.out.count("passed over") == 2
    for text in ("b_dem.tif: used as dem 1", "a_9km.tif: used as dem 2", "WGS84 ellipsoid", "200 m, on WGS 84 / NSIDC"):
        assert text in ran.out
