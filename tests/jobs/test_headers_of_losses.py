"""What the headers say of the files that a job had, and of those that it lost."""

from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.pipeline.export import write_slope_model
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import header_value, patch_record

ORBIT_S = 5953


def said(pattern):
    """PRODUCT_ERR and L2_PROD_STATUS of each product."""
    headers = [ipf2.read_l2(path).header for path in products(pattern)]
    return [(header.product_error, header.l2_incomplete) for header in headers]


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])


def of_another_mode(path):
    """Its headers open, and its records are refused."""
    for row in range(int(header_value(path, "NUM_DSR"))):
        for block in range(20):
            patch_record(path, row, block * 102 + 16, 2 << 10, size=2)


@pytest.fixture
def inputs():
    return [l1b.saved(l1b.echoes(start=start)) for start in (1200, 1210, 1200 + ORBIT_S)]


@pytest.mark.parametrize(("form", "spoil"), [("iodd", cut_short), ("netcdf", of_another_mode), ("iodd", Path.unlink)])
def test_only_the_gdr_that_lost_an_input_says_so(cli, inputs, form, spoil):
    spoil(inputs[1])
    assert cli(order(inputs, "SIR_LRM_2_ SIR_GDR_2B", {"format": form})).code == 127
    assert (said("GDR"), said("LRM")) == ([(1, 1), (0, 0)], [(0, 0), (0, 0)])
    assert cli("check", "out").code == 0


@pytest.mark.parametrize("command", [("process",), ("campaign", "--workers", 1)], ids=lambda words: words[0])
def test_so_does_that_of_any_command(cli, inputs, command):
    cut_short(inputs[1])
    cli(*command, "in", "-o", "out", "--gdr")
    assert said("GDR") == [(1, 1), (0, 0)]


def test_a_lost_input_of_unknown_time_counts_against_every_gdr(cli, inputs):
    assert cli(order([*inputs, ("SIR_SAR_1B", "in/absent", "Stem")], "SIR_GDR_2B")).code == 127
    assert said("GDR") == [(1, 1), (1, 1)]


def test_nothing_is_lost_if_another_input_has_its_records(cli, inputs):
    cut_short(copy := l1b.saved(l1b.echoes(start=1210), "C002"))
    assert cli(order([*inputs, copy], "SIR_GDR_2B")).code == 127
    assert said("GDR") == [(0, 0), (0, 0)]


@pytest.fixture
def ice_and_sea():
    return [l1b.saved(l1b.echoes(ground=l1b.slope(0.2))), l1b.saved(l1b.echoes(Mode.SAR, 1210))]


@pytest.mark.parametrize(
    ("grid", "form", "errors"),
    [
        (("AUX_SLPMSL", "bad.nc"), "iodd", [1, 0]),
        (("AUX_SLPMSL", "absent", "Stem"), "esa-c", [1, 0]),
        (("AUX_DEMMSL", "bad.nc"), "netcdf", [1, 0]),
        (("AUX_MSSURF", "bad.nc"), "netcdf", [0, 1]),
        (("AUX_SEA_IC", "bad.nc"), "iodd", [0, 1]),
        (("AUX_SDC_03", "absent.nc"), "iodd", [0, 1]),
        (("AUX_SDC_07", "absent.nc"), "iodd", [0, 0]),
        (("PCONF_IPF2", "absent", "Stem"), "iodd", [1, 1]),
    ],
)
def test_a_lost_grid_is_an_error_of_the_products_that_needed_it(cli, ice_and_sea, grid, form, errors):
    Path("bad.nc").write_text("not a grid")
    outputs = "SIR_LRM_2_ SIR_SAR_2B" + " SIR_GDR_2B" * (form != "esa-c")
    assert cli(order([*ice_and_sea, grid], outputs, {"format": form})).code == 127
    assert said("LRM") + said("SAR") == [(error, 0) for error in errors]
    assert said("GDR") == [(max(errors), 0)] * (form != "esa-c")


def test_a_grid_that_was_not_given_is_no_error(cli, ice_and_sea):
    assert cli(order(ice_and_sea, "SIR_GDR_2B")).code == 0
    assert said("GDR") == [(0, 0)]


@pytest.mark.parametrize("form", ["iodd", "netcdf"])
def test_descriptors_have_the_specified_names_and_name_files(cli, simulation, form):
    write_slope_model(simulation.grids["dem"][0], Path("slopes.nc"), ipf2.load_config())
    lrm = [path for path in simulation.l1b if "LRM" in path.name]
    assert cli(order([*lrm, ("AUX_SLPMSL", "slopes.nc")], "SIR_GDR_2B", {"format": form})).code == 0
    track = ipf2.read_l2(products()[0])
    named = {role: name for role, name, _ in track.header.references}
    assert np.all(track.latitude > 0) and named["ARCTIC_SLOPE_FILE"] == "slopes.nc"
    assert named["PROC_CONFIG_PARAMS_FILE"] == "default.yaml" and "SLOPE_MODEL" not in named


def test_an_order_is_told_that_its_constants_and_database_are_not_read(cli, path):
    ran = cli(order([path, ("AUX_IPFDBA", "a.EEF"), ("CONST", "Geophysical_Constants_5.0.xml")], "SIR_LRM_2_"))
    assert ran.code == 0
    assert all(f"[W] input {name} ignored" in ran.out for name in ("a.EEF", "Geophysical_Constants_5.0.xml"))


@pytest.mark.parametrize(("rows", "is_short"), [(slice(None), 0), (slice(1, None), 1), (slice(20), 1)])
def test_a_selection_that_is_shorter_than_its_product_says_so(made, rows, is_short):
    header = ipf2.read_l2(ipf2.write(ipf2.read_l2(made).select(rows), "cut.nc")).header
    assert (header.product_error, header.l2_incomplete) == (0, is_short)
