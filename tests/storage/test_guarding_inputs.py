"""No command replaces a file that it reads, by whatever path or link."""

import os
from pathlib import Path

import h5py
import pandas as pd
import pytest

import ipf2
from tests.support.grids import netcdf_grid
from validation.surveys import saved, survey


@pytest.fixture
def points():
    return saved(survey(passes=60, width_m=8e3).columns())


def assert_refused(cli, path, *arguments):
    before = Path(path).read_bytes()
    ran = cli(*arguments)
    assert ran.code == 1 and "not overwritten" in ran.err and Path(path).read_bytes() == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_file_that_is_read_is_not_replaced_through_a_link(link, cli, made, points):
    Path("tuned.yaml").write_text("change: {}\n")
    Path("box.json").write_text('{"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [9, 9], [0, 0]]]}')
    netcdf_grid("dem.nc", lambda latitude, longitude: 1500 + 0 * latitude, name="elevation")
    for read, output, arguments in [
        ("dem.nc", "a.nc", ("change", points, "--aux", "dem=dem.nc", "-o")),
        ("dem.nc", "b.nc", ("grid", made, "--aux", "dem=dem.nc", "-o")),
        ("dem.nc", "c.nc", ("aux", "slope", "dem.nc", "-o")),
        ("tuned.yaml", "d.nc", ("change", points, "--config", "tuned.yaml", "-o")),
        ("box.json", "e.nc", ("grid", made, "--region", "box.json", "-o")),
        (points, "f.png", ("crossovers", points, "--plot")),
        (made, "g.svg", ("plot", made, "-o")),
        (made, "h.csv", ("convert", made, "-o")),
    ]:
        link(read, output)
        assert_refused(cli, output, *arguments, output)


def test_an_earlier_result_is_replaced_unless_it_is_read(cli, points):
    for _ in range(2):
        assert cli("change", ".", "-o", "rates.nc").code == cli("crossovers", ".", "-o", "pairs.csv").code == 0
    os.link("rates.nc", "series.csv")
    with pytest.raises(ipf2.OutputError, match="not overwritten"):
        ipf2.series("rates.nc", "series.csv")


def test_a_pattern_after_the_output_option_destroys_nothing(cli, points):
    Path("utf16.csv").write_text(points.read_text(), "utf-16")
    Path("xy.csv").write_text("t;E;N;up\n" + "1;2;3;4\n" * 9)
    pd.read_csv(points).to_xarray().to_netcdf("points.nc")
    with h5py.File("ATL06.nc", "w") as file:
        file["gt1l/land_ice_segments/h_li"] = [1.0]
    for name in ("utf16.csv", "xy.csv", "points.nc", "ATL06.nc"):
        assert_refused(cli, name, "change" if name.endswith(".nc") else "crossovers", "-o", name, points)
