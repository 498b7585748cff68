"""What a grid records of its inputs, and when it warns that they do not go together."""

import shutil
from pathlib import Path

import pyfive
import pytest
import yaml

import ipf2
from ipf2.analysis.quantities import QUANTITY_NAMES
from ipf2.core.flags import Mode
from ipf2.simulate.ground import Sea
from tests.support import l1b
from tests.support.gridding import gridded
from tests.support.grids import netcdf_grid
from tests.support.running import ROOT, order, products
from validation import data

pytestmark = pytest.mark.slow

FREEBOARDS = {"radar_freeboard", "ice_freeboard"}


def made(day, config="default", settings=None, form="netcdf", echoes=None, **aux):
    path = l1b.saved(l1b.on_day(echoes or l1b.echoes(Mode.SAR), f"2016-03-{day:02}"))
    return ipf2.write(ipf2.process(path, config, settings=settings, aux=aux), "l2", form)


def mixed(**options):
    grid = gridded(**options)
    return {name for name in QUANTITY_NAMES if "input_warning" in grid[name].attrs}


def test_two_presets_are_on_record_and_are_warned_of(cli):
    paths = made(1), made(2, "sea-ice"), made(3)
    ran, grid = cli("grid", "l2", "-o", "cli.nc"), gridded()
    (warning,) = (line for line in ran.err.splitlines() if "radar_freeboard" in line)
    assert ran.code == 0 and all(text in warning for text in ("default.yaml", "sea-ice.yaml", "sar.diffuse_retracker"))
    assert grid.input_products.split() == [path.stem for path in paths] and grid.input_releases == "IPF2/01.03"
    default, preset = yaml.safe_load(grid.input_settings)
    assert (default["products"], default["settings"], default["configuration"]) == (2, {}, "default.yaml")
    assert preset["settings"]["sar.diffuse_retracker"] == "tfmra" and preset["grids"]["snow"] == ["warren_1999_central"]
    assert "sar.diffuse_retracker" in grid.radar_freeboard.input_warning


@pytest.mark.parametrize(
    ("settings", "moved"),
    [
        ({}, set()),
        ({"retrackers.diffuse.threshold": 0.6}, {*FREEBOARDS, "sea_level_anomaly"}),
        ({"sea_surface.robust": True}, FREEBOARDS),
        ({"sea_ice.warren_factor": 0.5}, {"snow_depth", "ice_freeboard"}),
        ({"sea_ice.fixed_snow_delay": 0.2}, {"ice_freeboard"}),
        ({"corrections.everywhere": ["dry_troposphere"]}, {*FREEBOARDS, "sea_level_anomaly"}),
        ({"retrackers.tfmra.threshold": 0.6, "retrackers.brown.model": "mle4", "lrm.ocean_bias_m": 1}, set()),
        ({"relocation.method": "lepta", "sarin.ocean_bias_m": 1, "lakes.max_waves_m": 3}, set()),
        ({"product.processing_centre": "ABC", "sar.sigma0_rule": "esa", "uncertainty.snow_depth_m": 0.1}, set()),
    ],
)
def test_only_a_setting_that_moves_a_quantity_is_warned_of(caplog, settings, moved):
    made(1), made(2, settings=settings)
    caplog.clear()
    assert mixed(crs=3413) == moved and ("differ" in caplog.text) == bool(moved)


def test_a_preset_for_other_modes_or_surfaces_moves_nothing():
    made(1, echoes=l1b.echoes()), made(2, "sea-ice", echoes=l1b.echoes()), made(3, "land-ice", echoes=l1b.echoes())
    made(4, "land-ice", echoes=l1b.echoes(Mode.SAR, ground=Sea())), made(5, echoes=l1b.echoes(Mode.SAR, ground=Sea()))
    assert mixed(crs=3413) == set()
    made(6, "esa", echoes=l1b.echoes())
    assert mixed(crs=3413) == {"sea_level_anomaly", "wave_height"}


def test_products_that_lie_off_the_map_do_not_count():
    made(1), made(2), made(3, "sea-ice", echoes=l1b.echoes(Mode.SAR, 4200))
    assert mixed() == set() and len(gridded().input_products.split()) == 2


def test_binary_products_are_told_apart_by_the_digest_of_their_settings():
    made(1), made(2, form="iodd"), made(3, form="esa-c")
    assert mixed(crs=3413) == set()
    made(4, settings={"retrackers.diffuse.threshold": 0.6}, form="iodd")
    assert "radar_freeboard" in mixed(crs=3413)


def test_another_snow_or_mean_sea_surface_is_warned_of_and_another_day_of_one_is_not():
    level = ipf2.process(l1b.echoes(Mode.SAR)).height.mean()
    snows = [netcdf_grid(f"snow_201603{day:02}.nc", 0.2, "snow_depth") for day in (1, 20)]
    made(1, snow=snows, mss=netcdf_grid("dtu18.nc", level)), made(20, snow=snows, mss="dtu18.nc")
    assert mixed(crs=3413) == set()
    made(10, snow=0.1, mss=netcdf_grid("dtu21.nc", level + 0.1))
    assert mixed(crs=3413) == {"snow_depth", "ice_freeboard", "sea_level_anomaly"}


def test_grids_are_told_apart_by_their_content_and_not_by_their_names():
    level = ipf2.process(l1b.echoes(Mode.SAR)).height.mean()
    made(1, mss=netcdf_grid("a/mss.nc", level)), made(2, mss=shutil.copy("a/mss.nc", "copy.nc"))
    made(3, mss="copy.nc", snow=netcdf_grid("a/snow_march.nc", 0.1, "snow_depth"))
    assert "sea_level_anomaly" not in mixed()
    shutil.rmtree("l2")
    made(4, mss="a/mss.nc", snow="a/snow_march.nc")
    made(5, mss=netcdf_grid("b/mss.nc", level + 0.3), snow=netcdf_grid("b/snow_march.nc", 0.3, "snow_depth"))
    assert mixed() == {"snow_depth", "ice_freeboard", "sea_level_anomaly"}


@pytest.mark.parametrize(
    ("aux", "moved"),
    [
        ({"ice_type": 3, "sic": 1}, {"snow_depth", "ice_freeboard"}),
        ({"sic": 1}, {"snow_depth", "ice_freeboard"}),
        ({"ice_type": 2, "sic": 0.8}, {"sea_ice_concentration"}),
    ],
)
def test_another_ice_type_or_concentration_is_warned_of(aux, moved):
    made(1, ice_type=2, sic=1), made(2, **aux)
    assert mixed() == moved


def test_a_binary_first_pass_does_not_hide_its_settings(cli):
    first = order([l1b.saved(l1b.echoes(Mode.SAR))], "SIR_SAR_2A", {"format": "iodd"})
    assert cli("run", first).code == 0 and cli("process", products()[0], "-o", "l2", "--config", "sea-ice").code == 0
    made(1, "sea-ice")
    assert "sar.diffuse_retracker" in gridded().radar_freeboard.input_warning


@pytest.mark.parametrize("form", ["netcdf", "iodd"])
def test_a_configuration_that_is_named_as_esa_names_its_files_is_ours_all_the_same(form):
    for day, threshold in ((1, 0.7), (2, 0.6)):
        config = Path(f"CS_OPER_PCONF_IPF2_000{day}.yaml")
        config.write_text(f"retrackers: {{diffuse: {{threshold: {threshold}}}}}")
        made(day, config, form=form)
    assert "radar_freeboard" in mixed()


def test_a_gdr_that_another_job_joined_has_the_settings_of_its_products(cli):
    made(1, "sea-ice"), ipf2.process_files(made(2, "sea-ice"), "l2/gdr", gdr=True)
    assert mixed(crs=3413) == set()


@pytest.mark.parametrize("release", ["1_0_0", "1_1_0"])
def test_an_earlier_release_is_warned_of(release):
    made(1, "sea-ice")
    shutil.copy(min((ROOT / f"tests/compatibility/release_{release}/products").glob("*GDR*.nc")), "l2")
    assert "radar_freeboard" in mixed(crs=3413)
    assert all(isinstance(each["settings"], dict) for each in yaml.safe_load(gridded().input_settings))


@pytest.mark.real
def test_esas_products_are_warned_of_beside_ours():
    made(1), shutil.copy(data.SAR_2019_L2, "l2")
    grid = gridded()
    assert grid.input_releases == "IPF2/01.03, ESA Baseline E" and "ESA" in grid.radar_freeboard.input_warning


def test_a_long_list_of_products_is_cut_short_and_other_readers_take_it(monkeypatch):
    monkeypatch.setattr("ipf2.analysis.inputs.provenance.MAX_LISTED_INPUTS", 2)
    made(1), made(2, "sea-ice"), made(3), gridded()
    with pyfive.File(Path("grid.nc")) as file:
        assert file.attrs["input_products"].decode().splitlines()[2:] == ["and 1 more"]
