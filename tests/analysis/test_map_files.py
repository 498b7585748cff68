"""Our grids in CDO and NCO, and what those make of them in `ipf2 plot`."""

import numpy as np
import pyfive
import pytest
import xarray

import ipf2
from tests.support import l1b
from tests.support.running import spawn

pytestmark = [pytest.mark.slow, pytest.mark.tool("cdo"), pytest.mark.tool("ncrcat")]

POLAR = {"crs": "EPSG:3413", "spacing": 50e3}
MAPS = [{"spacing": 100e3}, POLAR, {"crs": "EPSG:4326", "spacing": 2}]


def gridded(name="grid.nc", days=0, **options):
    """Waves of 1 m at 61°N and of 3 m at 81°N."""
    sea = ipf2.process(l1b.echoes())
    is_north, time = np.arange(len(sea)) % 2, sea.time + days * 86_400
    waves = {"wave_height": 1 + 2 * is_north, "wave_height_valid": True}
    track = l1b.changed(sea, latitude=61 + 20 * is_north, longitude=-41.0, time=time, **waves)
    return ipf2.grid(ipf2.write(track, f"l2_{name}"), name, **options).path


def run(command):
    ran = spawn(*command.split())
    assert (ran.code, ran.err) == (0, "")
    return ran.out


@pytest.mark.parametrize(
    ("options", "area_ratio"),
    [
        (MAPS[0], 1),
        (MAPS[1], ((1 + np.sin(np.radians(81))) / (1 + np.sin(np.radians(61)))) ** 2),
        (MAPS[2], np.cos(np.radians(81)) / np.cos(np.radians(61))),
    ],
)
def test_cdo_weights_cells_by_their_area(options, area_ratio):
    gridded(**options)
    mean = float(run("cdo -s outputf,%g -fldmean -selname,wave_height grid.nc"))
    assert mean == pytest.approx((1 + 3 * area_ratio) / (1 + area_ratio), abs=0.004)


@pytest.mark.parametrize("options", MAPS, ids=str)
def test_cdo_remaps_each_value_to_its_place(options):
    gridded(**options)
    run("cdo -s remapcon,r360x180 -selname,wave_height grid.nc degrees.nc")
    waves = xarray.load_dataset("degrees.nc").wave_height[0]
    assert waves.sel(lat=[61, 81], lon=319, method="nearest").values == pytest.approx([1, 3])
    assert waves.sel(lat=slice(64, 78)).isnull().all()


@pytest.mark.parametrize("options", MAPS, ids=str)
def test_nco_joins_months_and_averages_them(options):
    gridded("march.nc", **options), gridded("april.nc", 31, **options)
    run("ncrcat march.nc april.nc spring.nc")
    spring = xarray.load_dataset("spring.nc")
    assert spring.time.dt.month.values.tolist() == [3, 4] and spring.wave_height.count() == 4
    run("ncatted -a _FillValue,,m,f,-9999 spring.nc")
    run("ncwa -v wave_height spring.nc mean.nc")
    assert xarray.load_dataset("mean.nc", decode_times=False).wave_height == 2


def test_pyfive_reads_every_cell_of_every_quantity():
    with pyfive.File(gridded()) as file:
        assert np.isfinite(file["wave_height"][:]).sum() == 2
        assert np.isnan(file["sea_ice_thickness"][:]).sum() == 432 * 432


@pytest.mark.parametrize(
    "command",
    [
        "cdo -s selname,wave_height",
        "cdo -s selname,wave_height_uncertainty",
        "cdo -s -a -f nc timmean",
        "cdo -s remapcon,r90x45",
        "ncks -v wave_height",
    ],
)
def test_what_they_make_is_drawn(cli, here, command):
    run(f"{command} {gridded(**POLAR).name} made.nc")
    assert cli("plot", "made.nc").code == 0 and (here / "made.png").stat().st_size > 10_000
