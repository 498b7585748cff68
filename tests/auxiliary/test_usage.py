"""Each grid that was given has a line that says how it was read, and what share of the records it served."""

import json
from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode, Surface
from ipf2.core.time import iso
from tests.support import l1b
from tests.support.grids import dated_grid, geotiff, hills, netcdf_grid
from tests.support.running import order

SEA = l1b.echoes()


def half_of_the_sea(name="half.nc", value=20.0):
    return netcdf_grid(
        name, value, lat=np.linspace(60, SEA.nadir_latitude[20:22].mean(), 9), reference_ellipsoid="TOPEX"
    )


def grid_lines(text):
    return [line[line.index("Grid ") :] for line in text.splitlines() if "Grid " in line]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["process", "campaign", "run"])
def test_each_command_tells_it_and_warns_of_one_that_served_none(cli, here, command):
    path, given = l1b.saved(SEA), [half_of_the_sea(), netcdf_grid("south.nc", 20.0, lat=np.arange(-90.0, 0))]
    if command == "run":
        ran = cli(order([path, *(("AUX_MSSURF", grid) for grid in given)], "SIR_LRM_2_"))
    else:
        words = (
            command,
            "in",
            "-o",
            "out",
            *(f"--aux=mss={grid}" for grid in given),
            *["--workers=1"] * (command == "campaign"),
        )
        ran = cli(*words)

    readings = {"half": "the TOPEX ellipsoid; served 21", "south": "the WGS84 ellipsoid (assumed); served 0"}
    expected = [
        f"Grid mss {here}/{name}.nc: mss in m, above {words} of the 42 records that needed one ({percent} %)"
        for (name, words), percent in zip(readings.items(), ("50.0", "0.0"), strict=True)
    ]
    assert ran.code == 0 and grid_lines(ran.out) == expected
    assert (ran.out + ran.err).count("south.nc served no record") == 1 and "half.nc served no" not in ran.out + ran.err
    if command == "campaign":
        assert json.loads(Path("out/campaign.json").read_text())["grids"] == expected == grid_lines(cli(*words).out)


def test_of_two_that_overlap_on_one_lattice_each_counts_what_it_gave():
    gappy = netcdf_grid("a.nc", lambda lat, _: np.where(lat > 72.6005, np.nan, 20), lat=np.arange(71, 73, 0.001))
    whole = netcdf_grid("b.nc", 20.0, lat=np.arange(71, 73, 0.001))
    first, second = ipf2.process_files(l1b.saved(SEA), "out", aux={"mss": [gappy, whole]}).usage.served.values()
    assert first == (SEA.nadir_latitude < 72.6).sum() == 42 - second


@pytest.mark.slow
@pytest.mark.parametrize("command", [["process"], ["campaign", "--workers=1"]], ids=lambda words: words[0])
def test_many_files_share_a_line_and_a_series_outside_its_dates_is_a_warning(cli, here, command):
    l1b.saved(l1b.echoes(Mode.SAR))
    for day in range(10, 20):
        dated_grid(f"sic/conc_201603{day}.nc", 0.9, [f"2016-03-{day}"])
    dated_grid("snow.nc", 0.2, ["2021-01-14", "2021-01-15"], "snow_depth", "m")
    ran = cli(*command, "in", "-o", "out", "--aux=sic=sic/*.nc", "--aux=snow=snow.nc", "--aux=mss=20")
    mss, sic, snow = grid_lines(ran.out)
    assert "a constant; served 43 of the 43" in mss
    assert f"{here}/sic (10 files)" in sic and "for 2016-03-10 to 2016-03-19; served 43 of the 43" in sic
    assert "for 2021-01-14 to 2021-01-15; served 0 of" in snow
    (warning,) = [line for line in ran.err.splitlines() if line.startswith("warning")]
    assert "snow.nc served no record" in warning and "Warren's climatology stands in" in warning


def test_so_is_a_built_in_model_that_does_a_part(caplog):
    geoid = netcdf_grid("a.nc", 20.0, "geoid", lat=np.linspace(60, SEA.nadir_latitude[20:22].mean(), 9))
    ipf2.process(SEA, aux={"geoid": geoid, "mss": 20})
    assert caplog.messages == [
        "the geoid that was given misses the place or date of 21 records; the built-in geoid stands in"
    ]


@pytest.mark.slow
def test_a_dem_counts_for_its_slopes_and_in_a_grid(cli):
    echoes, cells, *corner = hills()
    dem = geotiff("dem.tif", cells, *corner, 200)
    half = l1b.saved(l1b.changed(echoes, slice(20), surface=Surface.OCEAN))
    expected = f"Grid dem {dem}: band 1 in m (assumed), above the WGS84 ellipsoid (assumed); served 22 of the 22"
    assert expected in cli("process", half, "-o", "out", f"--aux=dem={dem}").out
    assert expected in cli("grid", "out", "-o", "grid.nc", f"--aux=dem={dem}").out


@pytest.mark.slow
@pytest.mark.parametrize("is_one_file", [False, True])
def test_records_outside_the_selection_miss_nothing(cli, is_one_file):
    floes = l1b.echoes(Mode.SAR, seconds=8.0)
    coast = l1b.changed(floes, slice(120, None), surface=Surface.ICE)
    for part in [coast] if is_one_file else [floes.select(slice(120)), l1b.echoes(Mode.SARIN, 1206)]:
        l1b.saved(part)
    words = "process", "in", "-o", "out", "--config=land-ice", "--aux=mss=0", "--aux=sic=1"
    assert "Missing slope" in cli(*words).out if is_one_file else "Missing dem" in cli(*words).out
    for selection in (f"--region=-180,0,180,{floes.nadir_latitude[60]}", f"--to={iso(floes.time[60])}"):
        ran = cli(*words, selection)
        assert ran.code == 0 and "Missing" not in ran.out and ran.err == ""


@pytest.mark.parametrize(
    ("mode", "lowered", "settings", "is_warned"),
    [
        (Mode.LRM, 1, {}, True),
        (Mode.SARIN, 1, {}, True),
        (Mode.LRM, 0, {"reference": "geoid"}, True),
        (Mode.LRM, 1, {"reference": "geoid"}, False),
        (Mode.LRM, 0, {}, False),
        (Mode.LRM, 2.5, {}, False),
    ],
)
def test_heights_that_differ_from_a_dem_by_about_the_geoid_are_a_warning(caplog, mode, lowered, settings, is_warned):
    ground = l1b.slope(0.0)
    echoes, truth = l1b.simulated(mode, ground=ground)
    dem = netcdf_grid("dem.nc", np.median(truth.height) - 30 * lowered, "elevation")
    aux = {"dem": dem, "geoid": 30}
    ipf2.process(echoes, settings={"auxiliary.grids.dem": settings}, aux=aux)
    assert ("dem.nc: the heights differ from this DEM by about the height of the geoid" in caplog.text) == is_warned


@pytest.mark.parametrize(
    ("geoid_m", "mss_m", "is_warned"),
    [(20, -1.1, True), (20, -20, True), (0.5, 0.2, False), (26, 26, False), (26, 20, False)],
    ids=["dynamic topography", "wrong sign", "near zero", "heights are off", "geoid is off"],
)
def test_an_mss_that_is_far_from_both_the_geoid_and_the_heights_is_a_warning(caplog, geoid_m, mss_m, is_warned):
    raised_m = np.median(l1b.simulated()[1].height) - (0 if geoid_m < 1 else 20)
    grid = netcdf_grid("a.nc", mss_m, "z", lat=np.arange(70.0, 75))
    ipf2.process(SEA.replace(altitude=SEA.altitude - raised_m), aux={"mss": grid, "geoid": geoid_m})
    assert ("a.nc: this is likely no mean sea surface" in caplog.text) == is_warned


def test_a_constant_is_meant(caplog):
    ipf2.process(SEA, aux={"mss": -50, "geoid": 20})
    assert "mean sea surface" not in caplog.text
