"""The processors of a ground segment, one task at a time, give what one job gives."""

import re
from pathlib import Path

import netCDF4
import pytest

import ipf2
from ipf2.chains.second_pass import reach_s
from ipf2.core.flags import Mode
from ipf2.settings.presets import presets
from ipf2.simulate.dataset import concatenate_truth, write_dem
from ipf2.simulate.ground import Sea, SeaIce, mean_sea_surface
from ipf2.storage.files import CONFIG_FOLDER
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.ice import ice_type_grid
from tests.support.running import order, products
from tests.support.scheduler import TABLES, Item, by_name, differences_from_one_job, run_one_job, run_tasks
from validation import data

FORMATS = "iodd", "esa-c", "netcdf"
# What a 2A cannot carry, as docs/job-orders.md gives it.
ONE_BAROMETER_MM = {36: 42, 39: 42, 40: 5}
ROUNDED_SNOW_MM = {f"sea_ice_{name}_20_ku": 3 for name in ("freeboard", "thickness", "thickness_uncertainty", "draft")}
NODE, PERIOD = l1b.ORBIT.node_time, l1b.ORBIT.period_s


def simulated_archive():
    """Sea ice in SAR and SARin with leads in each other's reach, an ice shelf in each mode, and SAR over a node."""
    ice, sheet = SeaIce(lead_share=0.2), l1b.slope(0.3, 1300)
    at_sea = [
        l1b.echoes(Mode.LRM, 1180.3, 4.0),
        l1b.echoes(Mode.SAR, 1184.3, 4.0, Sea()),
        l1b.echoes(Mode.SAR, 1188.3, 4.0, ice),
        l1b.echoes(Mode.SARIN, 1192.3, 3.0, ice, draws=3),
        l1b.echoes(Mode.SAR, 1195.3, 4.0, ice),
        l1b.echoes(Mode.SAR, 1240.6, 3.0, ice),
        l1b.echoes(Mode.SAR, PERIOD - 2.4, 4.0, Sea()),
        l1b.echoes(Mode.LRM, PERIOD + 1.6, 3.0),
    ]
    on_land, truths = zip(*(l1b.simulated(mode, 1296 + 2 * mode, 2.0, sheet, draws=3) for mode in Mode), strict=True)
    Path("mine.yaml").write_text("sea_surface: {max_anomaly_m: 0.9}\nlrm: {ocean_bias_m: 0.05}\n")
    return [
        *(by_name(l1b.saved(echoes)) for echoes in (*at_sea, *on_land)),
        Item("PCONF_IPF2", Path("mine.yaml")),
        Item("AUX_DEMMSL", write_dem(Path("dem.tif"), sheet, concatenate_truth(truths))),
        Item("AUX_ICEMSK", netcdf_grid("mask.nc", 3, "mask", "")),
        Item("AUX_MSSURF", netcdf_grid("mss.nc", mean_sea_surface)),
        Item("AUX_GEOID_", netcdf_grid("geoid.nc", 0.0, "geoid")),
        Item("AUX_SEA_IC", netcdf_grid("sic.nc", lambda lat, lon: 0.95 * (lat > 70.9), "ice_conc", "1")),
        Item("AUX_ICETYP", ice_type_grid(3)),
        Item("AUX_SDC_03", netcdf_grid("snow.nc", lambda lat, lon: lat / 300, "snow_depth")),
    ]


def real_archive():
    grids = {
        "AUX_DEMMSL": (data.REBUILT_DEM, data.GREENLAND_DEM, data.ANTARCTIC_DEM),
        "AUX_ICEMSK": (data.DATA / "masks/antarctica_mask_9km.tif",),
        "AUX_MSSURF": (data.SAR_2016_GRIDS["mss"],),
        "AUX_SEA_IC": (data.SAR_2016_GRIDS["sic"], data.BERING_SIC, data.DATA / "sic/nt_201411_f17_v1.1_s.bin"),
    }
    l1b_files = (*data.L1B, data.BERING, data.REBUILT_SARIN)
    return [*map(by_name, l1b_files), *(Item(kind, path) for kind, paths in grids.items() for path in paths)]


def chain_minus_job(cli, archive, orbits, parameters):
    run_one_job(cli, archive, parameters)
    logs = run_tasks(cli, archive, orbits or orbits_of_the_job(), parameters)
    assert not re.search(r"\[W\].*ignored", "".join(logs))
    return differences_from_one_job()


def beyond(found, limits):
    """The differences that are not of these fields, or are larger."""
    each = [(product, name, size) for product, fields in found.items() for name, size in fields.items()]
    return {(product, name): size for product, name, size in each if name not in limits or size[1] > limits[name]}


def orbits_of_the_job():
    nodes = [ipf2.read_l2(path).header.node_time for path in products(folder="job/SIR_GDR_2B")]
    return [(node, node + PERIOD) for node in nodes]


@pytest.mark.parametrize("preset", presets())
@pytest.mark.parametrize("form", FORMATS)
def test_task_by_task_over_a_node_gives_the_records_and_headers_of_one_job(cli, form, preset):
    orbits = [(NODE, NODE + PERIOD), (NODE + PERIOD, NODE + 2 * PERIOD)]
    found = chain_minus_job(cli, simulated_archive(), orbits, {"format": form, "config": preset})
    has_thickness = form == "netcdf" and ipf2.load_config(preset).sea_ice.thickness
    assert beyond(found, ROUNDED_SNOW_MM if has_thickness else {}) == {}
    assert not any(ipf2.read_l2(path).header.l2_incomplete for path in Path("tasks").glob("*/*[cL]"))


@pytest.mark.real
@pytest.mark.parametrize(("form", "preset"), [("iodd", "land-ice"), ("esa-c", "default"), ("netcdf", "sea-ice")])
def test_task_by_task_on_the_real_l1b_gives_the_records_and_headers_of_one_job(cli, form, preset):
    found = chain_minus_job(cli, real_archive(), None, {"format": form, "config": preset})
    assert beyond(found, ONE_BAROMETER_MM if form == "iodd" else {}) == {}


def test_the_tables_are_sound_and_their_margins_cover_every_presets_reach():
    assert len(list(CONFIG_FOLDER.glob("task-tables/*.xml"))) == len(TABLES)
    assert all(int(each.get("count", len(each))) == len(each) for table in TABLES.values() for each in table.iter())
    reach = max(reach_s(ipf2.load_config(preset)) for preset in presets())
    tied = [each for name in ("SIN", "SAR_B") for each in TABLES[name].iter("Alternative")]
    margins = [float(e.findtext(end)) for e in tied if e.findtext("File_Type")[:3] == "SIR" for end in ("T0", "T1")]
    assert len(margins) == 8 and min(margins) > reach + 1


def test_a_tables_default_for_config_leaves_a_configuration_file_in_force(cli, path):
    Path("mine.yaml").write_text("lrm: {ocean_bias_m: 0.5}")
    assert cli(order([path, ("PCONF_IPF2", "mine.yaml")], "SIR_LRM_2_", {"config": "default"})).code == 0
    assert ipf2.process(path).height - ipf2.read(products()[0]).height == pytest.approx(0.5, abs=1e-3)


def test_a_second_pass_records_its_own_settings_and_those_of_the_first(cli):
    assert (
        cli(order([l1b.saved(l1b.echoes(Mode.SAR))], "SIR_SAR_2A", {"format": "netcdf", "config": "sea-ice"})).code == 0
    )
    inputs = [("SIR_SAR_2A", "out"), ("AUX_MSSURF", netcdf_grid("mss.nc", 1.0))]
    ran = cli(order(inputs, "SIR_SAR_2B", {"format": "netcdf", "sea_surface.half_window_s": 2}, folder="second"))
    assert ran.code == 0 and "[W] the grids are not used" in ran.out
    with netCDF4.Dataset(products(folder="second")[0]) as dataset:
        assert "half_window_s: 2.0" in dataset.ipf2_configuration
        assert "lead_retracker: tfmra" in dataset.ipf2_first_pass_configuration
