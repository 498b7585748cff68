import shutil
import zipfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from pyproj import Transformer

import ipf2
from benchmarks.plain_grid import binned
from ipf2.analysis.inputs.products import DuplicateFilter, rank_of
from ipf2.analysis.quantities import QUANTITY_NAMES
from ipf2.core.flags import Model, Surface, SurfaceClass
from ipf2.formats.hdf5.reader import ProductFile
from tests.support import l1b
from tests.support.conventions import cf_findings
from tests.support.gridding import gridded, only, product, template
from tests.support.grids import models, netcdf_grid
from tests.support.running import ROOT, products
from validation import data

pytestmark = pytest.mark.slow

RELEASED = sorted(
    path for path in (ROOT / "tests/compatibility/release_1_0_0/products").iterdir() if path.suffix != ".HDR"
)


def counts(grid):
    return {name: int(grid[f"{name}_count"].sum()) for name in QUANTITY_NAMES}


def test_the_mean_is_plain_and_of_valid_values_only():
    product(freeboard=[0.1, 0.2, 0.6, 2.0], freeboard_valid=[1, 1, 1, 0], freeboard_uncertainty=[0.1, 0.1, 0.2, 0.01])
    assert only(gridded(), "radar_freeboard") == pytest.approx([0.3, 3, np.hypot(0.07**0.5 / 3**0.5, 0.02)])


def test_the_scatter_stands_in_for_errors_that_are_not_stated():
    product(freeboard=[0.1, 0.1, 0.3, 0.3], freeboard_uncertainty=[0.1, 0.1, 0.1, np.nan])
    assert only(gridded(), "radar_freeboard") == pytest.approx([0.2, 4, np.hypot(0.1 / np.sqrt(3), 0.02)])


def test_a_cell_needs_two_values_unless_told_otherwise():
    product(freeboard_valid=[1, 0, 0, 0])
    assert only(gridded(), "radar_freeboard") == pytest.approx([np.nan, 1, np.nan], nan_ok=True)
    assert only(gridded(min_count=1), "radar_freeboard") == pytest.approx([0.2, 1, np.hypot(0.1, 0.02)])


def test_sea_level_is_of_leads_and_open_water_and_never_of_floes():
    classes = [SurfaceClass.LEAD, SurfaceClass.SAR_OCEAN, SurfaceClass.FLOE, SurfaceClass.SAR_UNDEFINED]
    product(surface_class=classes, height=[20.1, 20.3, 21, 22], height_uncertainty=[0.03, 0.04, 1, 1])
    assert only(gridded(), "sea_level_anomaly") == pytest.approx([0.2, 2, np.hypot(0.025, 0.03)])


def test_anomalies_from_the_geoid_are_labelled_and_never_mixed_with_others(caplog):
    product(surface_class=SurfaceClass.LEAD, height=21.5, model_errors=Model.MSS)
    alone = gridded()
    assert only(alone, "sea_level_anomaly")[:2] == pytest.approx([1.5, 4])
    assert "geoid" in alone.sea_level_anomaly.long_name and "measured from the geoid" in caplog.text
    product("2020-04-10T00:00:00", surface_class=SurfaceClass.LEAD, height=20.1)
    both = gridded(period="all")
    assert only(both, "sea_level_anomaly")[:2] == pytest.approx([0.1, 4])
    assert "geoid" not in both.sea_level_anomaly.long_name and "4 values are left out" in caplog.text


def test_height_less_the_dem_is_of_land_only():
    surface = [Surface.ICE, Surface.LAND, Surface.OCEAN, Surface.ICE]
    product(surface=surface, dem_height=[19, 18, 0, np.nan], height_uncertainty=0.2)
    assert only(gridded(), "height_less_dem") == pytest.approx([1.5, 2, np.hypot(0.2 / np.sqrt(2), 0.03)])


def test_months_are_those_of_utc_and_have_bounds():
    product("2020-01-31T23:59:59.93", freeboard=[0.1, 0.1, 0.3, 0.3])
    product("2020-05-02T00:00:00")
    grid = gridded()
    expected = [["2020-01", "2020-02"], ["2020-02", "2020-03"], ["2020-05", "2020-06"]]
    assert (grid.time_bounds.values == np.array(expected, "M8[ns]")).all()
    assert grid.radar_freeboard.max(("x", "y")).values == pytest.approx([0.1, 0.3, 0.2])
    whole = gridded(period="all")
    assert only(whole, "radar_freeboard")[:2] == pytest.approx([0.2, 8])
    assert (whole.time_bounds.values == np.array([["2020-01-31", "2020-05-03"]], "M8[ns]")).all()


def test_the_hemisphere_is_that_with_more_values_and_the_other_is_reported(cli):
    product(latitude=[80.1, -70.1, -70.1, -70.1])
    ran = cli("grid", "l2", "-o", "grid.nc")
    assert ran.code == 0 and "EASE2 south" in ran.out and "1 valid values of the north are left out" in ran.err
    assert counts(gridded(hemisphere="north"))["radar_freeboard"] == 1
    assert counts(gridded(crs="+proj=stere +lat_0=-90 +lat_ts=-71"))["radar_freeboard"] == 3


def test_a_region_and_dates_choose_records(cli):
    product(longitude=[179.9, -179.9, 0, 0])
    product("2020-04-10T00:00:00", longitude=179.9)
    Path("l2/CS_TEST_SIR_SARI2__20210101T000000_20210101T000100_E001.nc").write_text("never opened")
    assert cli("grid", "l2", "-o", "grid.nc", "--region=170,70,-170,85", "--to", "2020-03").code == 0
    assert counts(xarray.load_dataset("grid.nc"))["radar_freeboard"] == 2


@pytest.mark.parametrize(
    ("crs", "spacing", "place"),
    [
        (None, None, (80.1, 30.1)),
        (6932, 1e5, (-70.2, -50)),
        ("EPSG:3413", 5e3, (72, -40)),
        ("EPSG:4326", 0.5, (9.2, -7.1)),
    ],
)
def test_other_programs_and_our_own_reader_place_it_rightly(crs, spacing, place):
    product(latitude=place[0], longitude=place[1])
    grid, code = gridded(crs=crs, spacing=spacing), int(str(crs or 6931)[-4:])
    x, y = Transformer.from_crs(4326, code, always_xy=True).transform(*place[::-1])
    down, across = grid.radar_freeboard.dims[1:]
    cell = grid.sel({across: x, down: y}, method="nearest")
    assert cell.radar_freeboard.item() == pytest.approx(0.2)
    with rasterio.open("netcdf:grid.nc:radar_freeboard") as raster:
        assert raster.crs.to_epsg() == code and raster.res == (spacing or 25e3,) * 2
        assert raster.read(1)[raster.index(x, y)] == pytest.approx(0.2)
        assert crs or tuple(raster.bounds) == (-5400e3, -5400e3, 5400e3, 5400e3)
    ours = models("mss", "grid.nc", variable="radar_freeboard_count", units="m", nodata=np.nan)
    centre = np.array([[cell.lat.item()], [cell.lon.item()]])
    assert ours.sample("mss", *centre).values == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({}, {"region": "0,0,1,1"}, "no record lies in the selected region and dates$"),
        ({}, {"start": "2021"}, "no record lies in the selected region and dates$"),
        ({"surface": Surface.LAKE, "height_valid": False}, {}, "; 4 records have no valid value$"),
        ({"surface": Surface.LAKE, "latitude": 37.0, "longitude": 90.0}, {}, "such as --crs EPSG:4326 --spacing 0.5$"),
        ({"surface": Surface.ICE}, {}, "; 4 records over land need a DEM .*PATH$"),
        ({"height_valid": False}, {}, "; 4 records have no valid value$"),
    ],
)
def test_a_grid_that_would_be_empty_is_refused_for_its_true_cause(columns, options, cause):
    product(**{"freeboard_valid": False, "wave_height_valid": False} | columns)
    with pytest.raises(ipf2.InputError, match=cause):
        ipf2.grid("l2", "grid.nc", **options)


def test_a_lake_is_gridded_above_the_geoid_and_not_as_sea_level():
    lake = {"surface": Surface.LAKE, "surface_class": SurfaceClass.LRM_OCEAN, "geoid": -40.0, "height_uncertainty": 0.1}
    product(height=[460.0, 460.2, 460.4, 480.0], height_valid=[True, True, True, False], **lake)
    grid = gridded()
    assert only(grid, "lake_level") == pytest.approx([500.2, 3, np.hypot(0.1 / np.sqrt(3), 0.03)])
    assert not grid.sea_level_anomaly_count.any() and not grid.height_less_dem_count.any()


@pytest.mark.real
@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
def test_lake_qinghai_is_gridded_at_the_peak_of_its_echoes(form):
    ipf2.write(ipf2.process(data.BASELINE_B), "l2", form)
    level, count, _ = only(gridded(crs=4326, spacing=5), "lake_level")
    assert level == pytest.approx(3195.06, abs=0.1) and count > 170


def test_the_cf_checker_finds_nothing():
    product(), product("2020-05-02T00:00:00")
    maps = {"a.nc": {}, "b.nc": {"crs": 3413, "period": "all"}, "c.nc": {"crs": 4326, "spacing": 1}}
    files = [ipf2.grid("l2", name, **options).path for name, options in maps.items()]
    assert cf_findings(*files, least_points=100) == []


def test_a_measurement_counts_once_among_l2_gdr_formats_and_archives(cli, simulation):
    for form in ("netcdf", "iodd", "esa-c"):
        ipf2.process_files(
            simulation.l1b, f"out/{form}", "sea-ice", aux=simulation.grids, format=form, gdr=form != "esa-c"
        )
    (gdr,) = products("GDR", "out/netcdf")
    with zipfile.ZipFile("out/again.zip", "w") as archive:
        archive.write(gdr, gdr.name)
    once, track = gridded(gdr), ipf2.read_l2(gdr)
    assert [name for name, count in counts(once).items() if not count] == ["lake_level"]
    assert agrees_with_a_whole_reading(gdr)
    xarray.testing.assert_allclose(gridded("out"), once)
    xarray.testing.assert_allclose(gridded("out/netcdf/*I2_*"), once)
    waves = track.valid("wave_height")
    expected = binned(waves.latitude, waves.longitude, waves.wave_height, "mean")
    np.testing.assert_allclose(gridded(gdr, min_count=1, spacing=None).wave_height[0], expected, rtol=1e-6)
    for form in ("iodd", "esa-c"):
        binary = gridded(f"out/{form}")
        for name in ("radar_freeboard", "sea_level_anomaly", "wave_height"):
            np.testing.assert_allclose(binary[name], once[name], atol=2e-3, err_msg=f"{form} {name}")


@pytest.mark.parametrize("lag", ["00", "01"])
def test_the_later_version_decides_and_an_earlier_one_gives_only_what_that_lacks(lag):
    product(f"2020-03-10T00:00:00.{lag}", freeboard=0.9)
    product("2020-03-10T00:00:00.005", 2, freeboard=[0.1, 0.2, 0.3, np.nan], freeboard_valid=[1, 1, 0, 0])
    assert only(gridded(), "radar_freeboard")[:2] == pytest.approx([0.4, 3])


def test_a_later_release_outranks_an_earlier_one_in_any_format():
    header, releases = template().header, ["IPF2/02.00", "IPF2/01.02", "IPF2/01.01", "IPF2/01.00", "IPF2SAR/7.1"]
    ranks = [rank_of(replace(header, software=name), is_netcdf=place > 1) for place, name in enumerate(releases)]
    assert all(better < worse for better, worse in pairwise(ranks))


def test_no_records_are_held_beyond_the_products_that_overlap_them(monkeypatch):
    held, add = [], DuplicateFilter.add
    monkeypatch.setattr(DuplicateFilter, "add", lambda self, *new: (held.append(len(self._held)), add(self, *new)))
    for day in (1, 2, 3):
        product(f"2020-03-0{day}T00:00:00")
    assert only(gridded(), "radar_freeboard")[1] == 12 and held == [0, 0, 0]


def test_few_variables_are_read(monkeypatch):
    path, asked, load = product(), set(), ProductFile.load
    monkeypatch.setattr(
        ProductFile, "load", lambda self, names, most: (asked.update(names), load(self, names, most))[1]
    )
    ipf2.grid(path, "grid.nc")
    assert len(asked) < 35 and "alt_20_ku" not in asked


def agrees_with_a_whole_reading(path):
    track, result = ipf2.read_l2(path), ipf2.grid(path, "grid.nc", crs=4326, spacing=1)
    on_land = track.height_valid & (track.surface >= Surface.ICE) & np.isfinite(track.dem_height)
    is_water = np.isin(track.surface_class, [SurfaceClass.LEAD, SurfaceClass.SAR_OCEAN, SurfaceClass.LRM_OCEAN])
    at_sea = track.height_valid & is_water & (track.surface == Surface.OCEAN)
    on_lake = track.height_valid & (track.surface == Surface.LAKE)
    expected = track.freeboard_valid, track.thickness_valid, at_sea, track.wave_height_valid, on_land, on_lake
    snow = track.freeboard_valid & (track.snow_depth > 0)
    ice = np.where(np.isnan(track.ice_freeboard), track.freeboard + track.snow_delay, track.ice_freeboard)
    is_ice = track.thickness_valid | track.freeboard_valid & np.isnan(track.thickness) & (ice >= -0.25) & (ice <= 2.25)
    expected += is_ice, snow, track.height_valid & (track.surface == Surface.OCEAN) & np.isfinite(track.concentration)
    return result.values == {name: rows.sum() for name, rows in zip(QUANTITY_NAMES, expected, strict=True)}


@pytest.mark.parametrize("path", [path for path in RELEASED if "GDR" in path.name], ids=lambda path: path.suffix)
def test_products_of_the_first_release_get_their_verdicts(path):
    assert agrees_with_a_whole_reading(path)


@pytest.mark.real
@pytest.mark.parametrize("path", [data.SAR_2016_L2, data.SAR_2019_L2, data.SARIN_L2], ids=lambda path: path.name[8:27])
def test_esas_products_get_their_verdicts(path):
    assert agrees_with_a_whole_reading(path)


def test_a_bad_input_is_named_and_costs_only_itself(cli):
    good, echoes = product(), l1b.saved(l1b.echoes(), folder="l2")
    Path("l2/cut.nc").write_bytes(good.read_bytes()[:9000])
    ran = cli("grid", "l2", "absent.nc", "-o", "grid.nc")
    assert ran.code == 1 and "Inputs that could not be used: 3" in ran.out and "1 of 1 products" in ran.err
    assert all(text in ran.err for text in (f"{echoes.name}: it is a SIR_LRM_1B", "cut.nc: ", "absent.nc: no such"))
    assert counts(xarray.load_dataset("grid.nc"))["radar_freeboard"] == 4


def test_a_grid_may_lie_beside_its_products_and_never_replaces_one(cli):
    path = product()
    assert [cli("grid", "l2", "-o", f"l2/{name}.nc").code for name in "aab"] == [0, 0, 0]
    before = path.read_bytes()
    ran = cli("grid", "l2", "-o", path)
    assert ran.code == 1 and "not overwritten" in ran.err and path.read_bytes() == before


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--hemisphere south", "none of the 4 valid values lies on the grid"),
        ("--from 2021", "no valid value"),
        ("--aux dem=absent.tif", "no such file"),
        ("--aux snow=0.2", "only a DEM"),
        ("--spacing 25", "it is in metres"),
        ("--spacing 0", "not a length above zero"),
        ("--spacing nan", "not a length above zero"),
        ("--crs EPSG:1", "not understood"),
        ("--crs EPSG:4326", "needs one in degrees"),
        ("--crs EPSG:3413 --hemisphere north", "cannot go with a CRS"),
    ],
)
def test_a_job_that_fails_says_why_and_leaves_the_old_grid(cli, options, cause):
    product()
    Path("maps").mkdir()
    old = Path(shutil.copy(__file__, "maps/grid.nc"))
    ran = cli("grid", "l2", "-o", old, *options.split())
    assert ran.code == 1 and cause in ran.err
    assert list(Path("maps").iterdir()) == [old] and old.read_text() == Path(__file__).read_text()


def test_a_given_dem_serves_products_that_hold_none_or_another(cli):
    land = {"surface": Surface.ICE, "freeboard": np.nan, "freeboard_valid": False}
    product(height=[121.0, 122.0, 123.0, 900.0], dem_height=np.nan, **land)
    assert "--aux dem=PATH" in cli("grid", "l2", "-o", "grid.nc").err
    dem = netcdf_grid(Path("dem.nc"), 120.0, name="dem")
    assert only(gridded(aux={"dem": dem}), "height_less_dem")[:2] == pytest.approx([2, 3])
    product("2020-03-11T00:00:00", height=[126.0, 126.0, 126.0, np.nan], dem_height=100.0, **land)
    assert cli("grid", "l2", "-o", "grid.nc", "--aux", f"dem={dem}").code == 0
    assert only(xarray.load_dataset("grid.nc"), "height_less_dem")[:2] == pytest.approx([4, 6])


def test_a_grid_says_what_it_is_where_a_product_is_wanted(cli):
    product()
    gridded()
    assert "grid.nc: it is a grid of `ipf2 grid`" in cli("info", "grid.nc").err


def test_smoothing_the_waves_does_not_make_their_mean_seem_more_certain():
    errors = []
    for preset in ("default", "ocean"):
        product = ipf2.write(ipf2.process(l1b.echoes(seconds=6.0, draws=130), preset), f"{preset}.nc")
        with xarray.open_dataset(ipf2.grid(product, f"of-{preset}.nc").path) as grid:
            errors.append(float(grid.wave_height_uncertainty.min()))
    assert errors[1] == pytest.approx(errors[0], rel=0.3)


@pytest.mark.parametrize(
    ("period", "starts", "ends", "means"),
    [
        ("quarter", ["2019-10", "2020-01", "2020-04"], ["2020-01", "2020-04", "2020-07"], [0.1, 0.3, 0.6]),
        ("year", ["2019-01", "2020-01"], ["2020-01", "2021-01"], [0.1, 0.4]),
    ],
)
def test_quarters_and_years_are_those_of_the_calendar(period, starts, ends, means):
    days = {"2019-12-31T23:59:00": 0.1, "2020-01-01T00:00:00": 0.2, "2020-03-31T23:59:00": 0.4}
    for start, freeboard in (days | {"2020-04-01T00:00:00": 0.6}).items():
        product(start, freeboard=freeboard)
    grid = gridded(period=period)
    assert (np.array([starts, ends], "datetime64[M]") == grid.time_bounds.values.T).all()
    np.testing.assert_allclose(grid.radar_freeboard.max(["x", "y"]), means, atol=1e-6)
