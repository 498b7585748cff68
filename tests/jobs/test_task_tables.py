"""The processors of a ground segment, one after another."""

from xml.etree import ElementTree

import netCDF4

import ipf2
from ipf2.core.flags import Mode
from ipf2.storage.resources import CONFIG_FOLDER
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import GRID_TYPES, order, products


def test_the_task_tables_chain_from_l1b_to_gdr(cli, simulation):
    """Each gets what a scheduler would find for it among the inputs and the products so far."""
    store = [(path.name[8:18], path) for path in (*simulation.l1b, l1b.saved(l1b.echoes(Mode.SAR, 1300)))]
    store += [(GRID_TYPES[kind], path) for kind, paths in simulation.grids.items() for path in paths]
    names = ["LRM", "SIN", "SAR_A", "SAR_B", "GDR_A", "GDR_B"]
    assert len(list(CONFIG_FOLDER.glob("task-tables/*.xml"))) == len(names)
    for name in names:
        table = ElementTree.parse(CONFIG_FOLDER / f"task-tables/TaskTable.IPF2_{name}.xml")
        assert all(int(e.get("count", len(e))) == len(e) for e in table.iter())
        wanted, output = {e.text for e in table.iter("File_Type")}, table.findtext(".//Output/Type")
        defaults = {e.findtext("Param_Name"): e.findtext("Param_Default") for e in table.iter("Dyn_ProcParam")}
        ran = cli(order([entry for entry in store if entry[0] in wanted], output, defaults))
        assert ran.code == 0 and "ignored" not in ran.out
        store += [(output, path) for path in products(output)]
    assert [len(ipf2.read_l2(path)) for path in products("GDR")] == [len(simulation.truth.time) + 43] * 2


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
