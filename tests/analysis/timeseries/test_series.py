"""`ipf2 series`."""

import csv
import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
import xarray
from pyproj import Geod, Proj
from scipy.sparse import csr_array

import ipf2
from ipf2.analysis.timeseries.area_means import AreaWeights
from ipf2.core.flags import Surface
from ipf2.plot import plot_series
from tests.support.gridding import gridded, product
from tests.support.grids import netcdf_grid
from tests.support.running import ROOT
from validation.data import BASINS
from validation.surveys import CENTRE, START, YEAR, saved, survey

pytestmark = pytest.mark.slow


def square(left_km, right_km):
    return shapely.box(CENTRE[0] + 1e3 * left_km, CENTRE[1] - 10e3, CENTRE[0] + 1e3 * right_km, CENTRE[1] + 10e3)


def km2_of(west, south, east, north):
    box = shapely.segmentize(shapely.box(west, south, east, north), 0.01)
    return abs(Geod(ellps="WGS84").geometry_area_perimeter(box)[0]) / 1e6


@pytest.mark.parametrize("name", ["basins.geojson", "basins.gpkg", "basins.shp"])
def test_each_polygon_gets_its_rows_with_its_share_of_the_cells_that_it_cuts(cli, name):
    points = survey(passes=300)
    points = points._replace(height=points.height + np.where(points.x < 0, -2, 1) * points.years)
    ipf2.change(saved(points.columns()), "rates.nc", crs=3031, period="year")
    basins = {"Dry, west": square(-10, 0), "Mixed": square(-1, 3), "Half out": square(5, 15), "Far": square(50, 60)}
    fields = [np.arange(4), np.array(list(basins), object)]
    pyogrio.raw.write(
        name, shapely.to_wkb(list(basins.values())), fields, ["id", "NAME"], geometry_type="Polygon", crs="EPSG:3031"
    )

    ran = cli("series", "rates.nc", "--region", name, "-o", "series.csv")
    rows = list(csv.DictReader(Path("series.csv").read_text().splitlines()))
    assert ran.code == 0 and "blank: Far" in ran.err
    assert [(row["region"], row["time"]) for row in rows] == [
        (basin, f"{year}-07-02") for basin in basins for year in (2015, 2016, 2017)
    ]
    assert (
        rows[-1]["height_change"] == rows[-1]["volume_change_km3"] == ""
        and float(rows[-1]["height_change_coverage"]) == 0
    )

    # The map's scale at 80.6°S is 0.9793.
    for first, (rate, width_km, coverage) in zip((0, 3, 6), [(-2, 10, 1), (0.25, 4, 1), (1, 10, 0.5)], strict=True):
        early, late = ({key: float(value) for key, value in list(rows[row].items())[4:]} for row in (first, first + 2))
        assert early["area_km2"] == pytest.approx(20 * width_km / 0.9793**2, rel=1e-3)
        assert (early["height_rate"], early["height_change_coverage"]) == pytest.approx((rate, coverage), abs=0.015)
        assert late["height_change"] - early["height_change"] == pytest.approx(2 * rate, abs=0.2)
        assert late["volume_change_km3"] == pytest.approx(late["height_change"] * late["area_km2"] / 1000, abs=1e-4)


def test_a_volume_from_a_small_part_of_its_region_is_warned_of_and_ids_name_regions(caplog):
    ipf2.change(saved(survey().columns()), "rates.nc", crs=3031, period="year")
    shapes, fields = shapely.to_wkb([square(-9, 9), square(0, 90)]), [np.array([360.5, 1800.5]), np.array([1.1, 1.2])]
    pyogrio.raw.write("b.gpkg", shapes, fields, ["area", "basin_id"], geometry_type="Polygon", crs="EPSG:3031")
    assert list(ipf2.series("rates.nc", region="b.gpkg").columns["region"]) == ["1.1"] * 3 + ["1.2"] * 3
    assert caplog.text.rstrip().endswith("the rest is filled in: 1.2")


def test_cells_of_latitude_and_longitude_count_by_their_area_across_the_date_line():
    product(
        latitude=np.array([61.0, 61, 81, 81]),
        longitude=np.array([179.0, 179, -179, -179]),
        freeboard=np.array([0.1, 0.1, 0.4, 0.4]),
    )
    gridded(crs=4326, spacing=2)
    south, north = km2_of(0, 60, 2, 62), km2_of(0, 80, 2, 82)

    columns = ipf2.series("grid.nc", region=(170, 50, -170, 85)).columns
    assert columns["radar_freeboard"] == pytest.approx((0.1 * south + 0.4 * north) / (south + north), rel=1e-3)
    assert columns["radar_freeboard_coverage"] == pytest.approx((south + north) / km2_of(0, 50, 20, 85), rel=1e-3)
    assert columns["radar_freeboard_systematic_uncertainty"] == pytest.approx(0.1, abs=1e-3)


def test_sea_ice_volume_is_thickness_times_concentration_times_area(caplog):
    floes = {
        "latitude": np.array([80.1, 80.1, 85.1, 85.1]),
        "thickness": np.array([2.0, 2, 3, 3]),
        "thickness_valid": True,
    } | {"snow_depth": 0.2, "snow_delay": 0.05}
    product(concentration=np.array([0.5, 0.5, 1, 1]), thickness_uncertainty=1.2, **floes)
    grid = gridded()
    columns = ipf2.series("grid.nc").columns
    assert columns["sea_ice_volume_km3"] == pytest.approx((2 * 0.5 + 3) * 100**2 / 1000, rel=1e-4)
    of_thickness = (grid.sea_ice_thickness_systematic_uncertainty * grid.sea_ice_concentration).sum().item() * 10
    assert of_thickness < columns["sea_ice_volume_km3_systematic_uncertainty"] < of_thickness + 0.07 * 5 * 10

    product(concentration=np.nan, **floes)
    gridded()
    assert "sea_ice_volume_km3" not in ipf2.series("grid.nc").columns and "no concentration" in caplog.text


def test_a_lake_far_smaller_than_its_cell_has_its_level_month_by_month():
    for month, level in (("03", 500.0), ("04", 501.5)):
        product(f"2020-{month}-10T00:00:00", surface=Surface.LAKE, height=level + 30, geoid=30.0, freeboard=np.nan)
    gridded()
    lake = shapely.geometry.mapping(shapely.box(30.09, 80.099, 30.11, 80.101))
    Path("tarn.geojson").write_text(json.dumps(lake))

    columns = ipf2.series("grid.nc", region="tarn.geojson").columns
    assert list(columns["lake_level"]) == [500, 501.5] and list(columns["region"]) == ["tarn"] * 2
    assert list(map(str, columns["period_end"])) == ["2020-03-31", "2020-04-30"]


def test_the_error_covers_the_mean_of_a_region_that_is_only_partly_seen():
    random, misses = np.random.default_rng(0), []
    for _ in range(400):
        truth, errors = random.normal(0, 0.3, (10, 10)), np.full(100, 0.1)
        seen = np.where(random.random((10, 10)) < 0.7, truth + random.normal(0, 0.1, (10, 1)), np.nan)  # a pass a row
        mean = AreaWeights(csr_array(np.ones((1, 100)))).mean(seen.ravel(), errors)
        misses.append(abs(mean.value - truth.mean()) / mean.uncertainty(np.array([100])))
    assert 0.62 < np.mean(np.array(misses) < 1) < 0.78


def test_a_grid_of_the_last_release_opens_and_other_files_are_refused(cli, made):
    old = ROOT / "tests/compatibility/release_1_1_0/grid.nc"
    values = xarray.load_dataset(old).radar_freeboard
    assert values.min() <= ipf2.series(old).columns["radar_freeboard"][0] <= values.max()

    for arguments, message in (
        ([made], "not an intact file of `ipf2 grid`"),
        (["absent.nc"], "absent.nc: No such file"),
        ([old, "--region=0,-10,10,0"], "no cell that has a value lies in the region"),
    ):
        ran = cli("series", *arguments, "-o", "series.csv")
        assert ran.code == 1 and message in ran.err and not Path("series.csv").exists()


def in_degrees(shape):
    return shapely.transform(shape.segmentize(500), lambda at: np.c_[Proj("EPSG:3031")(*at.T, inverse=True)])


def by_quarter(points, rate, region, extra=None):
    """The series of a survey that changes at this rate of x and y, and its times in years from the zero."""
    points = points._replace(height=points.height + rate(points.x, points.y) * points.years)
    table = saved(points.columns() | (extra or {}))
    rates = ipf2.change(
        table, crs=3031, spacing=2000, period="quarter", settings={"change.reference_date": "2015-01-01"}
    )
    columns = ipf2.series(rates, region=in_degrees(region)).columns
    return columns, (columns["time"] - START) / YEAR


def test_the_mean_does_not_depend_on_which_cells_a_period_visited():
    points = survey(passes=900, years=4)
    is_seen = (points.years * 4 // 1 % 2 == 0) == (points.y > 0)  # the fast half and the slow one in turn
    columns, years = by_quarter(points, lambda x, y: -2 - y / 5e3, square(-10, 10), {"height_valid": is_seen})
    assert columns["height_change"] == pytest.approx(-2 * years, abs=0.05)
    assert np.median(columns["height_change_coverage"]) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize(("west_km", "east_km"), [(-9, 9), (2.5, 7)])
def test_cells_with_no_rate_are_filled_from_their_neighbours_and_counted(west_km, east_km):
    points = survey(passes=600)
    is_seen = (np.abs(points.x - 5e3) > 1e3) | (np.abs(points.y) > 8e3)
    columns, years = by_quarter(points, lambda x, y: -3 - x / 4e3, square(west_km, east_km), {"height_valid": is_seen})
    rate = -3 - (west_km + east_km) / 8
    assert abs(columns["height_rate"][0] - rate) < min(0.02, 3 * columns["height_rate_uncertainty"][0])
    assert columns["height_rate_filled_share"] == pytest.approx(2 * 16 / 20 / (east_km - west_km), abs=0.005)
    assert columns["volume_change_km3"] == pytest.approx(rate * years * columns["area_km2"] / 1000, abs=0.03)


def test_a_region_far_beyond_the_data_says_how_little_is_known():
    columns, years = by_quarter(survey(passes=400), lambda x, y: x / 5e3, square(-10, 390))
    assert columns["height_rate_filled_share"] == pytest.approx(0.95, abs=0.002)
    assert columns["height_rate_uncertainty"][0] > 1 and (columns["height_change_uncertainty"] > years).all()


def test_noisy_heights_at_the_edge_do_not_spoil_a_region():
    good, noisy = survey(np.negative, passes=300), survey(np.negative, passes=150, width_m=30e3, noise_m=9, seed=1)
    stated = {"height_uncertainty_m": np.full(len(noisy.x), 9), "mode": np.full(len(noisy.x), "LRM")}
    tables = [saved(good.columns(), "good.csv"), saved(noisy.columns() | stated, "noisy.csv")]
    alone, both = (
        ipf2.series(ipf2.change(given, crs=3031), region=in_degrees(square(-14, 14))).columns
        for given in (tables[:1], tables)
    )
    assert both["height_rate"] == pytest.approx(-1, abs=0.01)
    assert np.nanmedian(both["height_change_uncertainty"] / alone["height_change_uncertainty"]) < 1.02


def test_an_unknown_offset_between_modes_does_not_shrink_in_the_mean():
    points = survey(passes=400, years=4)
    table = saved(points.columns() | {"mode": np.where(points.years > 3, "ATL06", "SARIN")})
    columns = ipf2.series(ipf2.change(table, period="year")).columns
    assert columns["height_change_uncertainty"] == pytest.approx(
        [0.25, 0.25, 0.25, 1], abs=0.1
    )  # a quarter moves the zero


@pytest.mark.parametrize(("spacing", "is_warned"), [(5000, True), (1500, False)])
def test_a_region_that_is_small_for_its_cells_is_warned_of(spacing, is_warned, caplog):
    rates = ipf2.change(saved(survey(passes=600).columns()), crs=3031, spacing=spacing, period="year")
    ipf2.series(rates, region=in_degrees(shapely.Point(CENTRE[0] + 1e3, CENTRE[1] + 700).buffer(5e3)))
    assert ("smaller --spacing" in caplog.text) == is_warned


def test_with_a_concentration_grid_the_volume_is_of_the_whole_extent(cli):
    product(
        latitude=np.array([86.1, 86.1, 86.9, 86.9]),
        thickness=2.0,
        thickness_valid=True,
        snow_depth=0.2,
        snow_delay=0.05,
    )
    gridded()
    latitudes = np.arange(60, 90, 0.1) + 0.05

    def ice(latitude, longitude):  # with a pole hole, and water that is under the limit of 15 %
        return np.select([latitude > 88, latitude > 84], [np.nan, 80], 10)

    netcdf_grid("sic_20200315.nc", ice, "ice_conc", "%", latitudes)
    ran = cli("series", "grid.nc", "--aux", "sic=sic_20200315.nc", "-o", "series.csv")
    (row,) = csv.DictReader(Path("series.csv").read_text().splitlines())
    cap_km2 = 4 * km2_of(0, 84, 90, 90)
    assert float(row["sea_ice_extent_km2"]) == pytest.approx(cap_km2, rel=0.02)
    assert float(row["sea_ice_volume_km3"]) == pytest.approx(
        2 * 0.8 * float(row["sea_ice_extent_km2"]) / 1000, rel=0.02
    )
    assert float(row["sea_ice_volume_km3_coverage"]) == pytest.approx(2e4 / cap_km2, rel=0.02)
    assert "half of the ice thickness was filled in, in at least one period, in these regions: all" in ran.err
    assert "covers only a few days of the periods that start on: 2020-03-01" in ran.err

    quarter = ipf2.series("grid.nc", region=(170, 70, -100, 90), aux={"sic": "sic_20200315.nc"}).columns
    assert quarter["sea_ice_extent_km2"] == pytest.approx(cap_km2 / 4, rel=0.02)

    south = ipf2.series("grid.nc", region=(0, -80, 90, -60), aux={"sic": "sic_20200315.nc"}).columns
    assert np.isnan(south["sea_ice_volume_km3"])

    netcdf_grid("sic_20200615.nc", ice, "ice_conc", "%", latitudes)
    ran = cli("series", "grid.nc", "--aux", "sic=sic_20200615.nc", "-o", "series.csv")
    assert "no concentration grid covers these periods, so they have no volume: 2020-03-01" in ran.err


def test_the_names_of_regions_stay_text_and_all_are_kept(cli):
    names = ["=1+1", "two\rlines", "A", "A", "A #4", "-7", '@a;"b"']
    ipf2.change(saved(survey().columns()), "rates.nc", crs=3031, period="all")
    shape = shapely.geometry.mapping(in_degrees(square(-9, 9)))
    features = [
        {"type": "Feature", "geometry": shape, "properties": {"name": name, "code": code}}
        for code, name in enumerate(names)
    ]
    Path("basins.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))

    def written(*options):
        assert cli("series", "rates.nc", "--region", "basins.json", "-o", "series.csv", *options).code == 0
        with Path("series.csv").open(newline="") as file:
            return [row["region"] for row in csv.DictReader(file)]

    assert written() == ["'=1+1", "two\rlines", "A #3", "A #5", "A #4", "-7", '\'@a;"b"']
    assert plot_series(Path("series.csv")).findobj(lambda each: getattr(each, "get_text", str)() == "=1+1")
    assert written("--name", "code") == list("0123456")
    ran = cli("series", "rates.nc", "--region", "basins.json", "-o", "series.csv", "--name", "Basin")
    assert "basins.json: its features have no property Basin; they have name, code" in ran.err


@pytest.mark.real
def test_the_basins_of_imbie_go_by_their_subregions():
    regions = ipf2.series(ipf2.change(saved(survey().columns()), period="all"), region=BASINS).columns["region"]
    assert len(regions) == 19 and {"Islands", "G-H", "Ep-F"} < set(regions)


def test_a_map_that_another_tool_has_cut_down_still_gives_its_series(caplog):
    rates = ipf2.change(saved(survey(np.negative).columns()), "rates.nc", period="year")
    grid, whole = xarray.load_dataset("rates.nc"), ipf2.series(rates).columns
    grid.isel(time=[2]).to_netcdf("last.nc")
    last = ipf2.series("last.nc").columns
    assert (last["time"], last["height_change"]) == (whole["time"][2], pytest.approx(whole["height_change"][2]))

    grid.drop_vars("height_rate").to_netcdf("less.nc")
    assert ipf2.series("less.nc").columns["volume_change_km3"] == pytest.approx(whole["volume_change_km3"], abs=0.02)
    assert "less.nc: it lacks height_rate, so gaps are not filled" in caplog.text
