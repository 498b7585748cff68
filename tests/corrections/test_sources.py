"""Tables, grids and functions in place of the L1b's corrections."""

import re
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ipf2
from ipf2.auxiliary.kinds import CORRECTION_KINDS
from ipf2.core.flags import Applied, Invalid, Mode, has
from ipf2.core.time import utc_datetimes
from ipf2.simulate.ground import Sea
from tests.support import l1b
from tests.support.corrections import aviso_files, grids, synoptic_times, table
from tests.support.running import order, products
from validation import data

ON_LAND, AT_SEA = data.GREENLAND.stem, data.SAR_2016.stem


@pytest.fixture(scope="module")
def sea():
    """1270 echoes."""
    return l1b.echoes(seconds=60.0)


def field(echoes):
    def values(time, latitude, longitude):
        return -0.3 + 2e-5 * (time - echoes.time[0]) + 0.02 * (latitude - 72)

    return values, values(echoes.time, echoes.nadir_latitude, echoes.nadir_longitude)


def lacks_it(track):
    return has(track.invalid_reasons, Invalid.CORRECTION_MISSING) & ~track.height_valid


@pytest.mark.parametrize("kind", [kind for kind in CORRECTION_KINDS if kind not in ("altitude", "inverse_barometer")])
def test_a_table_a_grid_and_a_function_move_the_heights_by_the_difference(sea, kind):
    function, values = field(sea)
    column, before = "ionosphere_gim" if kind == "ionosphere" else kind, ipf2.process(sea)
    for source in (
        function,
        table("a.csv", sea.time, **{kind: values}),
        grids("a.nc", kind, function, synoptic_times(sea.time[0])),
    ):
        track = ipf2.process(sea, aux={kind: source})
        assert getattr(track, column) == pytest.approx(values, abs=6e-4)
        assert before.height - track.height == pytest.approx(getattr(track, column) - getattr(sea, column), abs=1e-6)


def as_netcdf(time, values):
    xr.Dataset({"ocean_tide": ("time", 100 * values, {"units": "cm"})}, {"time": utc_datetimes(time)}).to_netcdf("a.nc")
    return "a.nc"


def beside_the_l1b(time, values):
    columns = {"ocean_tide_20_ku": ("time_20_ku", values)}
    xr.Dataset(columns, {"time_20_ku": ("time_20_ku", time, {"units": "seconds since 2000-01-01"})}).to_netcdf("a.nc")
    return "a.nc"


def as_parquet(time, values):
    pd.DataFrame({"time": utc_datetimes(time), "ocean_tide_m": values})[::-1].to_parquet("a.parquet")
    return "a.parquet"


def from_a_spreadsheet(time, values):
    frame = pd.DataFrame({"Time (UTC)": utc_datetimes(time), "note": "é", "Ocean tide (mm)": 1000 * values})
    frame.to_csv("a.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig", lineterminator="\r\n")
    return "a.csv"


def at_1_hz(time, values):
    pd.DataFrame({"time_tai": time, "ocean_tide": values})[::20].to_csv("a.csv.gz")
    return "a.csv.gz"


def with_esas_1_hz_time(time, values):
    pd.DataFrame({"time_cor_01": time, "ocean_tide": values})[::20].to_csv("a.csv")
    return "a.csv"


def in_two_files(time, values):
    table("tides/b.csv", time[:600], ocean_tide=values[:600])
    table("tides/a.csv", time[600:], ocean_tide=values[600:])
    Path("tides/README.txt").write_text("Made by hand.\n")
    return "tides"


@pytest.mark.parametrize(
    "saved", [as_netcdf, beside_the_l1b, as_parquet, from_a_spreadsheet, at_1_hz, with_esas_1_hz_time, in_two_files]
)
def test_a_table_is_read_as_users_save_it(sea, saved):
    _, values = field(sea)
    assert ipf2.process(sea, aux={"ocean_tide": saved(sea.time, values)}).ocean_tide == pytest.approx(values, abs=2e-3)


def test_a_count_of_seconds_needs_its_epoch(sea):
    _, values = field(sea)
    pd.DataFrame({"time": sea.time, "fes": values}).to_csv("a.csv")
    settings = {"auxiliary.grids.ocean_tide.variable": "fes"}
    with pytest.raises(ipf2.InputError, match=r"a.csv: it has no columns of ocean_tide; set \S+.variable .*fes"):
        ipf2.process(sea, aux={"ocean_tide": "a.csv"})
    with pytest.raises(ipf2.InputError, match=r"no epoch.*auxiliary.grids.ocean_tide.columns"):
        ipf2.process(sea, aux={"ocean_tide": "a.csv"}, settings=settings)
    settings["auxiliary.grids.ocean_tide.columns"] = "time=time,epoch=2000-01-01,scale=tai"
    track = ipf2.process(sea, aux={"ocean_tide": "a.csv"}, settings=settings)
    assert track.ocean_tide == pytest.approx(values, abs=6e-4)


@pytest.mark.parametrize("kind", ["ocean_tide", "dynamic_atmosphere", "ionosphere", "wet_troposphere", "altitude"])
def test_a_gap_makes_heights_invalid_unless_another_source_follows(sea, kind):
    values = getattr(sea, "ionosphere_gim" if kind == "ionosphere" else kind) + 0.01
    values[100:140], values[300] = np.nan, -9999
    kept = np.r_[:700, 800:1200]
    gaps = np.isin(np.arange(len(sea)), np.r_[100:140, 300, 700:800, 1200 : len(sea)])
    path, before = table("a.csv", sea.time[kept], **{kind: values[kept]}), ipf2.process(sea)

    assert (lacks_it(ipf2.process(sea, aux={kind: path})) == gaps).all()
    filled = ipf2.process(sea, aux={kind: [path, "l1b"]})
    assert not lacks_it(filled).any()
    assert np.abs(filled.height - before.height) == pytest.approx(0.01 * ~gaps, abs=7e-4)


def test_avisos_files_are_interpolated_in_time_but_not_across_one_that_is_lost(sea):
    function, values = field(sea)
    files = aviso_files("dac", function, synoptic_times(sea.time[0] - 12 * 3600, 7))
    for given, folder in (("dac", ["dac/"]), (files, [])):
        track = ipf2.process(sea, aux={"dynamic_atmosphere": given})
        assert track.dynamic_atmosphere == pytest.approx(values, abs=6e-4)
        assert [each.name for each in track.header.own_sources("AUX_MOG2D")] == [*folder, files[2].name, files[3].name]
    files[3].unlink()
    assert lacks_it(ipf2.process(sea, aux={"dynamic_atmosphere": "dac"})).all()


def test_a_regional_grid_goes_before_a_global_one_for_the_same_times(sea):
    times, edge = synoptic_times(sea.time[0]), 74
    north = grids("north.nc", "dac", lambda _, latitude, __: np.where(latitude >= edge, 0.2, np.nan), times)
    track = ipf2.process(sea, aux={"dynamic_atmosphere": [north, grids("all.nc", "dac", lambda *_: 0.1, times)]})
    assert track.dynamic_atmosphere == pytest.approx(np.where(sea.nadir_latitude >= edge, 0.2, 0.1))


def test_a_dynamic_atmosphere_that_is_given_serves_floes_too():
    floes = l1b.echoes(Mode.SAR)
    track = ipf2.process(floes, aux={"dynamic_atmosphere": 0.3})
    assert ipf2.process(floes).height - track.height == pytest.approx(0.3 - floes.inverse_barometer, nan_ok=True)
    assert not has(track.applied, Applied.INVERSE_BAROMETER).any()


def test_an_orbit_in_steps_of_ten_seconds_mends_a_predicted_one(sea):
    since_node = np.arange(l1b.ARCTIC_S - 60, l1b.ARCTIC_S + 120, 10.0)
    orbit = table("orbit.csv", l1b.ORBIT.node_time + since_node, altitude=l1b.ORBIT.states(since_node).altitude)
    predicted = l1b.saved(sea.replace(altitude=sea.altitude + 3), orbit_source="FP")
    track = ipf2.process(predicted, aux={"altitude": orbit})
    assert track.height == pytest.approx(ipf2.process(sea).height, abs=2e-3) and track.height_valid.mean() > 0.9
    assert not ipf2.process(predicted, aux={"altitude": "l1b"}).height_valid.any()


def test_a_tide_of_zero_that_was_given_is_no_gap(sea):
    assert not lacks_it(ipf2.process(sea, aux={"ocean_tide": 0})).any()


@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
def test_the_product_stores_each_value_and_names_its_source(cli, sea, form):
    values = 0.5 * np.sin(np.arange(len(sea)) / 7)
    given = table("mine.csv", sea.time[:1000], ocean_tide=values[:1000])
    ran = cli(
        "process",
        l1b.saved(sea),
        "-o",
        "out",
        "--format",
        form,
        "--aux",
        f"ocean_tide={given}",
        "--aux",
        "ocean_tide=l1b",
    )
    assert "ocean_tide mine.csv: a table" in ran.out and f"served 1000 of the {len(sea)}" in ran.out
    assert f"ocean_tide l1b: the input's own; served {len(sea) - 1000} of" in ran.out
    track = ipf2.read_l2(products()[0])
    assert track.ocean_tide == pytest.approx(np.r_[values[:1000], sea.ocean_tide[1000:]], abs=6e-4)
    assert [each.name for each in track.header.own_sources("OCEAN_TIDE_FILE")] == ["mine.csv", "l1b"]
    if form == "netcdf":
        with netCDF4.Dataset(products()[0]) as file:
            assert len(file["time_cor_01"]) == -(-len(sea) // 20) and "load_tide_20_ku" not in file.variables


def test_the_summary_tells_what_each_of_two_tables_served(cli, sea):
    table("coast.csv", sea.time[:100], ocean_tide=0.1)
    table("all.csv", sea.time, ocean_tide=0.2)
    ran = cli("process", l1b.saved(sea), "-o", "out", "--aux", "ocean_tide=coast.csv", "--aux", "ocean_tide=all.csv")
    assert re.findall(r"ocean_tide (\S+): .* served (\d+)", ran.out) == [
        ("coast.csv", "100"),
        ("all.csv", str(len(sea) - 100)),
    ]


def test_a_swath_takes_them_too(simulation):
    (path,) = (each for each in simulation.l1b if "SIN" in each.name)
    before, after = (
        ipf2.process_swath(path, aux={"dem": simulation.grids["dem"], "load_tide": tide}) for tide in (0, 0.5)
    )
    assert np.median(before.height) - np.median(after.height) == pytest.approx(0.5, abs=0.01)


def test_a_job_order_has_its_own_types_and_a_bad_source_is_not_hidden(cli, sea):
    path, good = l1b.saved(sea), table("tide.csv", sea.time[:500], ocean_tide=0.25)
    given = [
        ("SIR_LRM_1B", path),
        ("AUX_OCTIDE", "esa.DBL"),
        ("IPF2_OTIDE", good),
        ("IPF2_OTIDE", "l1b"),
        ("IPF2_LTIDE", "0.02"),
    ]
    assert cli("run", order(given, "SIR_LRM_2_")).code == 0
    assert ipf2.read_l2(products()[0]).ocean_tide == pytest.approx(np.r_[[0.25] * 500, sea.ocean_tide[500:]])

    assert ipf2.read_l2(products()[0]).load_tide == pytest.approx(np.full(len(sea), 0.02))

    good.write_text("time_utc,ocean_tide\nyesterday,1\n")
    assert cli("run", order(given[:3], "SIR_LRM_2_")).code == 127
    track = ipf2.read_l2(products()[0])
    assert not track.height_valid.any() and track.header.product_error


@pytest.mark.parametrize(
    ("kind", "source", "cause"),
    [
        ("dry_troposphere", lambda time, *_: 0 * time + 2.3, "unit and their sign"),
        ("ocean_tide", lambda time, *_: time[:3] * 0, r"the shape \(3,\) for"),
        ("ocean_tide", "absent.csv", "absent.csv: no such file$"),
        ("altitude", 720_000, "a constant can stand only"),
        ("ocean_tide", np.zeros(43), "give only one number"),
        ("snow", pd.Series([0.1, 0.2]), "give only one number"),
        ("ocean_tide", [], "sources is empty"),
        ("ocean-tide", 0, "did you mean ocean_tide"),
        ("mss", lambda *_: 0, "a function can stand only"),
    ],
)
def test_a_source_that_cannot_be_right_is_refused(kind, source, cause):
    with pytest.raises(ipf2.Ipf2Error, match=cause):
        ipf2.process(l1b.echoes(), aux={kind: source})


def test_rounded_times_and_a_grid_with_no_time_are_refused(sea):
    with pytest.raises(ipf2.InputError, match="several values for"):
        ipf2.process(sea, aux={"ocean_tide": table("a.csv", sea.time.round(), ocean_tide=np.sin(sea.time))})
    with pytest.raises(ipf2.InputError, match="it has no time"):
        ipf2.process(sea, aux={"ocean_tide": grids("a.nc", "ocean_tide", lambda *_: 0.1, [0], has_axis=False)})


@pytest.mark.parametrize(("factor", "doubt"), [(-1, "opposite sign"), (30, "check its unit")])
def test_a_likely_slip_of_sign_or_unit_gets_a_warning(caplog, sea, factor, doubt):
    ipf2.process(sea, aux={"ocean_tide": table("a.csv", sea.time, ocean_tide=factor * sea.ocean_tide)})
    assert doubt in caplog.text


@pytest.mark.parametrize(
    ("kind", "source", "doubt"),
    [
        ("wet_troposphere", lambda sea: 0.15, "is positive"),
        ("altitude", lambda sea: table("a.csv", sea.time + 1, altitude=sea.altitude), "check its unit and its times"),
        (
            "ocean_tide",
            lambda sea: table("a.csv", sea.time[0] + np.array([-5, 5]) * 86_400, ocean_tide=0.1),
            "240 hours",
        ),
        (
            "load_tide",
            lambda sea: grids("a.nc", "load_tide", lambda *_: 0, synoptic_times(sea.time[0], 41)[::40]),
            "240 hours",
        ),
    ],
)
def test_a_positive_delay_a_late_orbit_and_coarse_steps_get_a_warning(caplog, sea, kind, source, doubt):
    ipf2.process(sea, aux={kind: source(sea)})
    assert doubt in caplog.text


def replaced_in_python(path):
    echoes = ipf2.read_l1b(path)
    return ipf2.process(echoes.replace(ocean_tide=echoes.ocean_tide + 0.1).select(slice(5, None)))


def edited_in_place(path):
    echoes = ipf2.read_l1b(path)
    echoes.wet_troposphere[10] -= 0.1
    return ipf2.process(echoes)


@pytest.mark.parametrize(
    ("other", "mix"),
    [
        (replaced_in_python, "ocean_tide (l1b and set_in_python)"),
        (edited_in_place, "wet_troposphere (l1b and set_in_python)"),
        (lambda path: ipf2.process(path, aux={"load_tide": [0.01, "l1b"]}), "load_tide (l1b and constant_0.01)"),
        (lambda path: ipf2.process(ipf2.read_l1b(path).select(slice(30))), ""),
    ],
)
def test_a_grid_warns_of_a_mix(caplog, other, mix):
    first, second = (l1b.saved(l1b.echoes(start=start, ground=Sea())) for start in (1200, 1210))
    aux = {"mss": 0.0}
    for track in (ipf2.process(first), other(second)):
        ipf2.update(ipf2.write(track, "l2"), "out", aux=aux, settings={"validity.max_sea_anomaly_m": 100})
    ipf2.grid("out")
    assert mix in caplog.text and ("processed differently" in caplog.text) == bool(mix)


@pytest.mark.parametrize(
    ("names", "is_mixed"),
    [
        (("fes2014", "fes2022"), True),
        (("t_20210301_06", "t_20210302_12"), False),
        ((f"{ON_LAND}.fes14", f"{AT_SEA}.fes14"), False),
        ((f"{ON_LAND}.fes14", f"{AT_SEA}.fes22"), True),
    ],
)
def test_the_files_of_a_series_are_no_mix_but_two_models_are(caplog, names, is_mixed):
    tracks = []
    for start, name in zip((1200, 1210), names, strict=True):
        echoes = l1b.echoes(Mode.SAR, start)
        tracks.append(ipf2.process(echoes, aux={"ocean_tide": table(f"{name}.csv", echoes.time, ocean_tide=0.1)}))
    ipf2.grid(tracks)
    assert ("differ in their ocean_tide" in caplog.text) == is_mixed


def test_sarin_of_baseline_b_gets_a_warning_about_its_roll(caplog):
    echoes = l1b.echoes(Mode.SARIN)
    echoes = echoes.replace(header=replace(echoes.header, name=f"{echoes.header.name[:51]}B001"))
    ipf2.process(echoes, settings={"sarin.roll_bias_deg": 0.1})
    ipf2.process(l1b.saved(l1b.echoes(), "B001"))
    assert "sarin.roll_bias_deg" not in caplog.text
    ipf2.process(echoes)
    assert "sarin.roll_bias_deg" in caplog.text


def test_change_warns_of_a_mix(caplog):
    ice = l1b.on_ice(Mode.LRM, l1b.RONNE_S)
    tracks = [
        l1b.changed(ipf2.process(l1b.on_day(ice, f"{year}-03-01"), aux=aux), height_valid=True)
        for year, aux in ((2012, {}), (2015, {}), (2018, {"ocean_tide": 0}), (2021, {"ocean_tide": 0}))
    ]
    ipf2.change(tracks, min_count=5)
    assert "would pass for change" in caplog.text and "ocean_tide (l1b and constant_0.0)" in caplog.text
