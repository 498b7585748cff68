"""`ipf2 update`, against a rerun from the L1b and against ESA's L2."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Applied, Invalid, Mode, has
from ipf2.simulate.ground import sea_surface
from tests.support import l1b
from tests.support.corrections import table
from tests.support.grids import netcdf_grid
from tests.support.running import ROOT, products
from validation.data import DATA

pytestmark = pytest.mark.slow

# Freeboard and snow are stored to 0.5 mm, which is 5 and 3 mm of ice.
TOLERANCES = {"latitude": 2e-7, "longitude": 2e-7, "average_sigma0": 0.011, "thickness": 0.009, "draft": 0.009}
TOLERANCES |= {"thickness_uncertainty": 0.006, "height_uncertainty": 0.003}


def assert_alike(updated, rerun):
    for name in ipf2.Track.columns():
        expected = pytest.approx(getattr(rerun, name), abs=TOLERANCES.get(name, 0.0011), rel=0, nan_ok=True)
        assert (
            np.array_equal(getattr(updated, name), getattr(rerun, name), True) or getattr(updated, name) == expected
        ), name
    own = [
        {each for each in track.header.references if each.role != "SIRAL_LEVEL_2_FILE"} for track in (updated, rerun)
    ]
    assert own[0] == own[1] and updated.header.configuration == rerun.header.configuration


def tracks(outcome):
    assert not outcome.failures
    return [ipf2.read_l2(product.files[0]) for product in outcome.products]


def tide(time, latitude, longitude):
    return np.where(time % 20 < 1, np.nan, 0.4 * np.sin(time / 30))


CHANGES = {
    "nothing": ({}, {}),
    "tides": ({}, {"ocean_tide": tide, "load_tide": 0.05}),
    "atmosphere": ({}, {"dynamic_atmosphere": [tide, "l1b"], "wet_troposphere": -0.3, "ionosphere": -0.1}),
    "mss": ({}, {"mss": "mss.nc", "geoid": 19.0}),
    "snow": ({"sea_ice.thickness": True}, {"snow": 0.25, "snow_density": 380}),
    "ice type": ({"sea_ice.thickness": True, "sea_ice.snow_density": "warren"}, {"ice_type": 2}),
    "second pass": ({"sea_surface.half_window_s": 5, "sea_ice.thickness": False}, {}),
    "lists": ({"corrections.everywhere": ["dry_troposphere", "ionosphere_model"], "lrm.averages": True}, {}),
}


@pytest.mark.parametrize(
    ("preset", "change"),
    [*(("sea-ice", name) for name in CHANGES), (None, "atmosphere"), (None, "snow"), ("esa", "tides")],
)
def test_an_update_equals_a_rerun(simulation, preset, change):
    (settings, aux), grids = CHANGES[change], simulation.grids
    netcdf_grid("mss.nc", lambda latitude, longitude: sea_surface(latitude, longitude) + 0.3)
    ipf2.process_files(simulation.l1b, "first", preset, aux=grids)
    reruns = tracks(ipf2.process_files(simulation.l1b, "rerun", preset, settings=settings, aux=grids | aux))
    for updated, rerun in zip(tracks(ipf2.update("first", "out", settings=settings, aux=aux)), reruns, strict=True):
        assert_alike(updated, rerun)


def test_updates_add_up_and_keep_what_they_are_not_given():
    path, snow = l1b.saved(l1b.echoes(Mode.SAR, seconds=10.0)), netcdf_grid("snow.nc", 0.3, "snow_depth")
    first = {"ocean_tide": tide, "snow": snow, "ice_type": 2, "snow_density": 280}
    ipf2.process_files(path, "0", "sea-ice", aux=first)
    ipf2.update("0", "1", aux={"ocean_tide": 0.2})
    (updated,) = tracks(ipf2.update("1", "2", aux={"snow_density": 350}))
    (rerun,) = tracks(
        ipf2.process_files(path, "rerun", "sea-ice", aux=first | {"ocean_tide": 0.2, "snow_density": 350})
    )
    assert_alike(updated, rerun)
    assert updated.thickness_valid.sum() > 50


def test_new_snow_keeps_the_sea_surface_that_the_neighbours_gave(simulation):
    ipf2.process_files(simulation.l1b, "out", aux=simulation.grids)
    before = ipf2.read_l2(path := products("SARI2")[0])
    after = ipf2.update(path, settings={"sea_ice.thickness": True}, aux={"snow": 0.1})
    assert np.array_equal(after.freeboard, before.freeboard, True) and after.thickness_valid.any()


def test_a_gdr_is_updated(simulation):
    rerun = tracks(ipf2.process_files(simulation.l1b, "rerun", aux={"load_tide": 0.1}, gdr=True))[-1]
    ipf2.process_files(simulation.l1b, "out", gdr=True)
    (updated,) = tracks(ipf2.update(products("GDR"), "new", aux={"load_tide": 0.1}))
    assert updated.header.product_type == "SIR_GDR_2B"
    for name in ("height", "freeboard"):
        assert getattr(updated, name) == pytest.approx(getattr(rerun, name), abs=0.0011, nan_ok=True)


@pytest.mark.parametrize("mask", [None, 2, 3])
def test_an_ice_shelf_gets_the_new_tide_as_a_rerun_would(mask):
    path = l1b.saved(l1b.on_ice(Mode.LRM, l1b.GROUNDING_LINE_S - 4, seconds=8.0))
    grids = {"mask": netcdf_grid("mask.nc", mask, "mask", "")} if mask else {}
    ipf2.process_files(path, "out", aux=grids)
    (updated,) = tracks(ipf2.update("out", "new", aux={"ocean_tide": -0.05}))
    (rerun,) = tracks(ipf2.process_files(path, "rerun", aux=grids | {"ocean_tide": -0.05}))
    assert_alike(updated, rerun)


def test_a_better_orbit_makes_heights_valid():
    sea = l1b.echoes(seconds=10.0)
    path = l1b.saved(sea.replace(altitude=sea.altitude + 1), orbit_source="FP")
    aux = {"altitude": table("orbit.csv", sea.time[:150], altitude=sea.altitude[:150])}
    ipf2.process_files(path, "out")
    (updated,) = tracks(ipf2.update("out", "new", aux=aux))
    assert updated.height[:150] == pytest.approx(ipf2.process(sea).height[:150], abs=0.002)
    assert (
        updated.height_valid[:150].mean() > 0.9 and has(updated.invalid_reasons[150:], Invalid.CORRECTION_MISSING).all()
    )


def test_it_warns_where_it_cannot_equal_a_rerun(caplog):
    floes, ice = (
        ipf2.process(l1b.echoes(Mode.SAR)),
        ipf2.process(l1b.echoes(Mode.SARIN), aux={"load_tide": lambda *_: np.nan}),
    )
    ipf2.update(floes, aux={"load_tide": 0})
    assert "L1b again" not in caplog.text
    ipf2.update(floes.valid("freeboard"), aux={"load_tide": 0})
    ipf2.update(ice, aux={"load_tide": 0})
    assert "without some tie points" in caplog.text and f"{len(ice)} heights over land keep" in caplog.text


def test_a_folder_may_hold_gdrs_and_swaths(cli, simulation):
    ipf2.process_files(simulation.l1b, "all", aux=simulation.grids, gdr=True, swath=True)
    assert cli("update", "all", "-o", "out", "--gdr", "--aux", "snow=0.1").code == 0
    assert (len(products()), len(products("GDR"))) == (len(simulation.l1b) + 1, 1)


def test_each_product_starts_from_its_own_settings_and_no_input_is_replaced(cli):
    for start, preset in ((1200, "default"), (1300, "sea-ice")):
        cli("process", l1b.saved(l1b.echoes(Mode.SAR, start)), "-o", "out", "--config", preset)
    before = {path: path.read_bytes() for path in products()}
    ran = cli("update", *before, "-o", "out", "--aux", "snow=0.2")
    new = [ipf2.read_l2(path) for path in products() if path not in before]
    assert ran.code == 0 and [bool(track.thickness_valid.any()) for track in new] == [False, True]
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--set", "sar.lead_retracker=tfmra"], "sar.lead_retracker"),
        (["--set", "retrackers.ocog.threshold=0.4", "--aux", "snow=0.1"], "retrackers.ocog.threshold"),
        (["--config", "land-ice"], "relocation.method"),
        (["--aux", "sic=0.9"], "sic"),
        (["--set", "corrections.lrm_ocean=[ocean_tide]"], "sea_state_bias"),
    ],
)
def test_a_change_that_needs_the_waveforms_is_refused_by_name(cli, made, options, named):
    ran = cli("update", made, "-o", "new", *options)
    assert ran.code == 1 and named in ran.err and "waveforms" in ran.err and not Path("new").exists()


def test_an_input_that_cannot_be_updated_costs_no_other(cli, made, path):
    binary = ipf2.convert(made, "binary", "iodd")
    ran = cli("update", made, path, binary, "-o", "new", "--aux", "snow=0.1")
    assert ran.code == 1 and len(products(folder="new")) == 1
    assert "not an L2" in ran.err and "only netCDF" in ran.err


@pytest.mark.parametrize("release", ["1_0_0", "1_1_0", "1_2_0"])
def test_the_products_of_earlier_releases_are_updated(release):
    paths = [
        path for path in ROOT.glob(f"tests/compatibility/release_{release}/products/*.nc") if "SWATH" not in path.name
    ]
    assert paths
    for path in paths:
        before, after = ipf2.read_l2(path), ipf2.update(path, aux={"load_tide": 0.1})
        assert before.height - after.height == pytest.approx(
            0 * before.height + 0.1 - before.load_tide, abs=1e-4, nan_ok=True
        )


def test_a_density_that_comes_with_the_snow_is_mentioned_and_can_be_given(caplog):
    path, floes = netcdf_grid("snow.nc", 0.3, "snow_depth"), l1b.echoes(Mode.SAR)
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable("rho", "f4", ("lat", "lon"))[:] = 0.38
        file["rho"].setncatts({"units": "g cm-3", "long_name": "Snow density"})
    track = ipf2.process(floes, "sea-ice", aux={"snow": path, "snow_density": path})
    assert "not used" not in caplog.text
    ice_freeboard = track.freeboard + 0.3 * ((1 + 0.00051 * 380) ** 1.5 - 1)
    assert track.thickness == pytest.approx(
        (1024 * ice_freeboard + 380 * 0.3) / (1024 - track.ice_density), abs=1e-5, nan_ok=True
    )
    for source in (lambda *_: 380, table("density.csv", floes.time, snow_density_kg_m3=380)):
        other = ipf2.process(floes, "sea-ice", aux={"snow": path, "snow_density": source})
        assert other.thickness == pytest.approx(track.thickness, abs=1e-5, nan_ok=True)
    ipf2.process(floes, "sea-ice", aux={"snow": path})
    assert "also hold rho, which is not used" in caplog.text


@pytest.mark.real
def test_esas_l2_gets_thickness_from_its_own_freeboard(cli):
    before = ipf2.read_l2(path := next(DATA.glob("esa-l2/*SAR_2__*.nc")))
    assert (
        cli("update", path, "-o", "out", "--aux", "snow=0.2", "--aux", "snow_density=300", "--aux", "ice_type=2").code
        == 0
    )
    after = ipf2.read_l2(products()[0])
    assert np.array_equal(after.freeboard, before.freeboard, True) and after.thickness_valid.sum() > 600
    expected = (1024 * (before.freeboard + 0.25 * 0.2) + 300 * 0.2) / (1024 - 916.7)
    assert after.thickness == pytest.approx(expected, abs=0.001, nan_ok=True)
    assert (after.thickness_uncertainty[after.thickness_valid] > 0).all()


@pytest.mark.real
@pytest.mark.parametrize("pattern", ["SAR_2__", "LRMI2__", "SINI2__"])
def test_esas_heights_move_by_just_the_difference(pattern):
    before = ipf2.read_l2(path := next(DATA.glob(f"esa-l2/*{pattern}*.nc")))
    (after,) = tracks(ipf2.update(path, "out", aux={"ocean_tide": 0.3, "wet_troposphere": -0.2}))
    change = has(before.applied, Applied.OCEAN_TIDE) * (0.3 - before.ocean_tide) - 0.2 - before.wet_troposphere
    assert before.height - after.height == pytest.approx(change + 0 * before.height, abs=0.001, nan_ok=True)
    if pattern == "SAR_2__":  # its tide is smooth, and its MSS is only at 1 Hz
        assert np.nanmedian(np.abs(after.freeboard - before.freeboard)) < 0.015


@pytest.mark.real
def test_esas_l2_has_no_valid_height_where_its_tide_is_a_fill():
    track = ipf2.read_l2(next(DATA.glob("esa-l2/*SINI2__*.nc")))
    is_fill = (track.ocean_tide == 0) & has(track.applied, Applied.OCEAN_TIDE)
    assert is_fill.sum() > 50 and not track.height_valid[is_fill].any()
