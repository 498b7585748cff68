"""Grids that change with time serve only their own dates."""

from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.grids import concentration, dated_grid, models, netcdf_grid, snow_on
from tests.support.running import products


@pytest.mark.parametrize("name", ["conc_202211.nc", "conc_20160101.nc"])
def test_the_time_axis_outranks_the_name(name):
    for day in (14, 16):
        dated_grid(f"sic/conc_201603{day}.nc", 0.2, [f"2016-03-{day}"])
    dated_grid(f"sic/{name}", 0.9, ["2016-03-15"])
    assert concentration(["sic"], "2016-03-15", 80, 0) == pytest.approx(0.9)


def test_a_bad_day_costs_only_its_records(cli):
    dated_grid("sic/conc_20160316.nc", 0.9, ["2016-03-16"])
    Path("sic/conc_20120101.nc").touch()
    command = "process", l1b.saved(l1b.echoes(Mode.SAR)), "-o", "out", "--aux=sic=sic"
    assert cli(*command).code == 0
    Path("sic/conc_20160315.nc").touch()
    ran = cli(*command)
    assert ran.code == 1 and "conc_20160315.nc: the file is empty" in ran.err and "20120101" not in ran.err
    assert ipf2.read_l2(products()[0]).concentration == pytest.approx(0.9)


def test_daily_snow_serves_only_its_dates():
    grid = dated_grid("snow.nc", [0.1, 0.2], ["2021-03-14", "2021-03-15"], "snow_depth", "m")
    assert snow_on("2021-03-15", grid) == pytest.approx(0.2) and np.isnan(snow_on("2024-03-15", grid))


@pytest.mark.parametrize("pattern", ["snow_clim-{:02}.nc", "w99_{}_v2.nc", "snow_{1}.nc"])
def test_a_climatology_in_twelve_files_gives_the_right_month(pattern):
    for month, word in enumerate(
        ["jan", "feb", "march", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"], 1
    ):
        netcdf_grid("snow/" + pattern.format(month, word), month / 100, "snow_depth", lat=np.arange(60.0, 91))
    assert snow_on("2024-03-15", "snow") == pytest.approx(0.03)


def test_months_that_cannot_be_told_are_refused():
    for letter in "abc":
        netcdf_grid(f"snow/{letter}.nc", 0.1, "snow_depth")
    with pytest.raises(ipf2.InputError, match="months cannot be told"):
        models("snow", "snow")
