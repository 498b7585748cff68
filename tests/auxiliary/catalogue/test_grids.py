"""The grid files of a job."""

from pathlib import Path

import pytest

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import dated_grid, netcdf_grid
from tests.support.running import order, products


def test_a_grid_that_is_listed_and_bad_is_an_unusable_input(cli):
    Path("dem.tif").write_bytes(b"II*\0broken")
    ran = cli(order([l1b.saved(l1b.echoes(Mode.SARIN)), ("AUX_DEMMSL", "dem.tif")], "SIR_SIN_2_"))
    assert ran.code == 127 and len(products()) == 1
    assert [line[:29] for line in ran.errors] == ["dem.tif: damaged or truncated"]


def test_a_misspelt_kind_of_grid_is_an_error(cli):
    ran = cli("process", l1b.saved(l1b.echoes()), "-o", "out", "--set", "auxiliary.grids.geoyd.units=cm")
    assert ran.code == 1 and "did you mean geoid?" in ran.err


def test_a_key_matches_in_any_letter_case_and_one_that_matches_nothing_is_a_warning(caplog):
    settings = {"auxiliary.grids": {"dtu21*": {"units": "cm"}, "CLS*": {"units": "mm"}}}
    track = ipf2.process(l1b.echoes(), settings=settings, aux={"mss": netcdf_grid("DTU21.nc", -700.0)})
    assert track.mss == pytest.approx(-7)
    assert [message[:37] for message in caplog.messages] == ["auxiliary.grids.CLS* matches no grid "]


def test_aux_info_names_what_it_refuses(cli):
    Path("bad.nc").touch()
    ran = cli("aux", "info", "mss=bad.nc", "dem=absent", f"sic={dated_grid('a.nc', 50, ['2016-03-15'], units='%')}")
    assert ran.code == 1 and "bad.nc: refused: the file is empty" in ran.out and "absent: refused: no such" in ran.out
    assert "2016-03-15" in ran.out and "latitude 60.00 to 90.00" in ran.out
