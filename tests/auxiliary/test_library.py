"""The grid files of a job."""

from pathlib import Path

from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.running import order, products


def test_a_grid_that_is_listed_and_bad_is_an_unusable_input(cli):
    Path("dem.tif").write_bytes(b"II*\0broken")
    ran = cli(order([l1b.saved(l1b.echoes(Mode.SARIN)), ("AUX_DEMMSL", "dem.tif")], "SIR_SIN_2_"))
    assert ran.code == 127 and len(products()) == 1
    assert [line[:29] for line in ran.errors] == ["dem.tif: damaged or truncated"]


def test_a_misspelt_kind_of_grid_is_an_error(cli):
    ran = cli("process", l1b.saved(l1b.echoes()), "-o", "out", "--set", "auxiliary.grids.geoyd.units=cm")
    assert ran.code == 1 and "did you mean geoid?" in ran.err
