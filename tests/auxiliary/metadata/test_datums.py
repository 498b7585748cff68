"""The surface that a grid's heights are above."""

import netCDF4
import numpy as np
import pytest
from pyproj import CRS

import ipf2
from tests.support.grids import LAT, LON, geotiff, models, netcdf_grid

ON_TOPEX = pytest.approx(10 - 0.707, abs=0.008)


def mss(name="a.nc", mapping=None, of_file=None, **labels):
    with netCDF4.Dataset(netcdf_grid(name, 10.0, **labels), "a") as dataset:
        dataset.setncatts(of_file or {})
        if mapping:
            dataset.createVariable("mapping", "i4").setncatts({"grid_mapping_name": "latitude_longitude", **mapping})
            dataset["mss"].grid_mapping = "mapping"
    return name


def heights(path, **settings):
    return models("mss", path, **settings).sample("mss", LAT, LON).values


@pytest.mark.parametrize(
    "declaring",
    [
        {"mapping": {"semi_major_axis": 6378137.0}},
        {"mapping": CRS(4326).to_cf()},
        {"reference_ellipsoid": "WGS-84"},
        {"long_name": "Mean sea surface height above the WGS84 ellipsoid"},
        {"of_file": {"vertical_datum": "WGS 84"}},
        {"of_file": {"comment": "From TOPEX and Jason. Reference ellipsoid: WGS84"}},
    ],
    ids=range(6),
)
def test_what_a_file_declares_outranks_its_name_and_a_setting_outranks_both(declaring):
    path = mss("DTU21MSS_arctic.nc", **declaring)
    assert heights(path) == pytest.approx(10) and heights(path, reference="topex") == ON_TOPEX


@pytest.mark.parametrize(
    "declaring",
    [
        {"mapping": {"semi_major_axis": 6378136.3, "inverse_flattening": 298.257}},
        {"long_name": "MSS relative to the TOPEX/Poseidon ellipsoid", "mapping": CRS(4326).to_cf()},
        {"of_file": {"Ellipsoid": "T/P"}},
        {"comment": "Heights refer to the TOPEX/Poseidon ellipsoid"},
    ],
    ids=range(4),
)
def test_so_it_is_the_other_way_round(declaring):
    path = mss("DTU21MSS_WGS84.nc", **declaring)
    assert heights(path) == ON_TOPEX and heights(path, reference="wgs84") == pytest.approx(10)


def test_the_crs_that_gdal_gives_to_positions_says_nothing_of_heights():
    assert heights(mss("arctic_DTU21MSS.nc", {**CRS(4326).to_cf(), "spatial_ref": CRS(4326).to_wkt()})) == ON_TOPEX
    assert heights(geotiff("DTU21MSS.tif", np.full((90, 180), 10), -180, 90, 2, "EPSG:4326")) == ON_TOPEX
    assert heights(geotiff("DTU21MSS_3d.tif", np.full((90, 180), 10), -180, 90, 2, "EPSG:4979")) == pytest.approx(10)


@pytest.mark.parametrize(
    "make",
    [
        lambda: geotiff("a.tif", np.full((90, 90), 10), 0, -1.9e6, 5e3, "EPSG:3413+3855"),
        lambda: netcdf_grid("a.nc", 10.0, "z", standard_name="surface_altitude"),
        lambda: netcdf_grid("a.nc", 10.0, "z", long_name="Elevation relative to sea level"),
        lambda: netcdf_grid("a.nc", 10.0, "z", vertical_datum="GVR2016", ellipsoid="WGS84"),
    ],
)
def test_heights_above_the_geoid_get_the_geoid_of_the_record(make):
    given, places = models("dem", make()), (np.linspace(70.5, 71.5, 50), np.full(50, -40.3))
    assert given.sample("dem", *places).values == pytest.approx(10 + given.sample("geoid", *places).values, abs=1e-4)


def test_a_file_that_contradicts_itself_is_refused_until_a_setting_decides():
    path = netcdf_grid("a.nc", 10.0, "z", standard_name="surface_altitude", long_name="Height above the ellipsoid")
    with pytest.raises(ipf2.InputError, match=r"says both an ellipsoid and geoid.*auxiliary.grids.dem.reference"):
        models("dem", path)
    assert models("dem", path, reference="wgs84").sample("dem", LAT, LON).values == pytest.approx(10)


def datum_in_geoids(name="z", settings=None, **labels):
    """The surface that a DEM of 10 m was taken to be above, in units of the geoid's height."""
    lat, lon = np.array([71.0, 72]), np.array([-41.0, -40])
    given = models("dem", netcdf_grid("a.nc", 10.0, name, lat=lat, lon=lon, **labels), **(settings or {}))
    dem, geoid = (given.sample(kind, LAT[:1], LON[:1]).values[0] for kind in ("dem", "geoid"))
    return round((dem - 10) / geoid, 3)


@pytest.mark.parametrize(
    ("labels", "geoids"),
    [
        ({"long_name": "orthometric height"}, 1),
        ({"long_name": "Surface elevation (m a.s.l.)"}, 1),
        ({"name": "orthometric_height"}, 1),
        ({"long_name": "Ellipsoidal height (orthometric plus EGM2008)"}, 0),
        ({"long_name": "Elevation, from orthometric heights", "vertical_datum": "WGS84"}, 0),
        ({"vertical_datum": "N/A"}, 0),
        ({"geoid_name": "not applicable"}, 0),
        ({"geoid_name": "CGG2013"}, 1),
        ({"vertical_datum": "NAVD 88 (metres)"}, 1),
        ({"vertical_datum": "Ordnance Datum Newlyn"}, 1),
        ({"vertical_datum": "EPSG:5773"}, 1),
        ({"vertical_datum": "the harbour's", "standard_name": "surface_altitude"}, 1),
    ],
    ids=str,
)
def test_the_words_for_a_datum(labels, geoids):
    assert datum_in_geoids(**labels) == geoids


@pytest.mark.parametrize(
    "labels",
    [
        {"vertical_datum": "see the user guide"},
        {"height_reference": "ETRS89"},
        {"long_name": "Elevation (EGM2008)"},
        {"long_name": "Elevation above NAVD88"},
        {"comment": "Heights are orthometric"},
        {"long_name": "orthometric height", "vertical_datum": "WGS84"},
    ],
    ids=str,
)
def test_a_datum_in_doubt_is_refused_until_a_setting_decides(labels):
    with pytest.raises(ipf2.InputError, match=r"set auxiliary.grids.dem.reference"):
        datum_in_geoids(**labels)
    assert datum_in_geoids(settings={"reference": "geoid"}, **labels) == 1
