"""`ipf2 check` passes intact products, and finds each fault that is planted."""

import netCDF4
import pytest

from tests.support import l1b
from tests.support.running import inputs_of, order, products
from tests.support.specification import OFFSETS, patch_header, patch_record
from validation import data


@pytest.mark.real
def test_esas_products_pass(cli):
    ran = cli("check", data.DATA / "l1b", data.DATA / "esa-l2")
    assert (ran.code, ran.out.count(": ok\n")) == (0, 11)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_our_products_pass(cli, simulation, form):
    outputs = "SIR_LRM_2_ SIR_SAR_2A SIR_SIN_2_" + " SIR_GDR_2B" * (form != "esa-c")
    assert cli(order(inputs_of(simulation), outputs, {"format": form})).code == 0
    ran = cli("check", "out", *simulation.l1b)
    assert (ran.code, ran.out.count(": ok\n")) == (0, 10 + (form != "esa-c"))


def in_both_headers(key, old, new):
    """The .HDR still agrees with the .DBL, and neither with the records."""

    def plant(path):
        for file in (path, path.with_suffix(".HDR")):
            file.write_bytes(file.read_bytes().replace(old.encode(), new.encode()))

    return key, plant


def in_the_xml(old, new):
    return lambda path: (hdr := path.with_suffix(".HDR")).write_text(hdr.read_text().replace(old, new))


FAULTS = [
    ("TOT_SIZE says", lambda path: path.write_bytes(path.read_bytes()[:-544])),
    ("SPH_SIZE", lambda path: patch_header(path, "SPH_SIZE", "+0000001048")),
    ("DS_OFFSET", lambda path: patch_header(path, "DS_OFFSET", "+00000000000000001247")),
    ("NUM_DSR", lambda path: patch_header(path, "NUM_DSR", "+0000000040")),
    in_both_headers("START_RECORD_TAI_TIME", "12:20:36.0", "12:20:36.5"),
    in_both_headers("LRM_MODE_PERCENT", "+10000", "+05000"),
    ("START_LAT", lambda path: patch_record(path, 0, OFFSETS[7], 700_000_000)),
    ("SENSING_STOP", lambda path: patch_header(path, "SENSING_STOP", "16-MAR")),
    ("no .HDR", lambda path: path.with_suffix(".HDR").unlink()),
    ("not well-formed", in_the_xml("</Fixed_Header>", "")),
    ("ABS_ORBIT is '+31461' in the .HDR", in_the_xml("+31460", "+31461")),
    ("File_Type", in_the_xml(">SIR_LRM_2_<", ">SIR_SIN_2_<")),
    ("out of time order: record 8", lambda path: patch_record(path, 7, 4, 44_000)),
    ("the counter does not run from 1: record 8", lambda path: patch_record(path, 7, OFFSETS[6], 99)),
    ("latitude is outside -90 to 90: record 8", lambda path: patch_record(path, 7, OFFSETS[7], 950_000_000)),
    ("height is outside", lambda path: patch_record(path, 7, OFFSETS[15], 90_000_000)),
    ("dry_troposphere is outside", lambda path: patch_record(path, 7, OFFSETS[76], 2300)),
    ("unknown code of surface_class", lambda path: patch_record(path, 7, OFFSETS[54], 77)),
    ("beam is not a unit vector", lambda path: patch_record(path, 7, OFFSETS[12], 500_000)),
]


@pytest.mark.slow
@pytest.mark.parametrize(("fault", "plant"), FAULTS, ids=[fault for fault, _ in FAULTS])
def test_a_planted_fault_is_found(cli, fault, plant):
    assert cli(order([l1b.saved(l1b.echoes())], "SIR_LRM_2_")).code == 0
    plant(products()[0])
    ran = cli("check", products()[0])
    assert ran.code == 1 and fault in ran.out


@pytest.mark.parametrize(("variable", "fault"), [("time_20_ku", "out of time order"), ("alt_20_ku", "altitude")])
def test_a_fault_in_netcdf_is_found(cli, variable, fault):
    assert cli("process", l1b.saved(l1b.echoes()), "-o", "out").code == 0
    with netCDF4.Dataset(products()[0], "a") as dataset:
        dataset[variable][5] = 1000
    ran = cli("check", "out")
    assert ran.code == 1 and fault in ran.out
