"""A notebook's way: tables, tracks and results go in and come out, with no file."""

import io
import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import ipf2
from ipf2.cli import commands
from ipf2.runtime.threads import thread_count
from validation.surveys import saved, survey


@pytest.fixture
def frame():
    return pd.DataFrame(survey(lambda years: -0.5 * years, passes=80, width_m=8e3).columns())


def test_a_dataframe_gives_what_its_file_does_and_leaves_nothing(frame, here, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(here))
    box = (-180, -90, 0, -60) if frame.longitude_deg[0] < 0 else (0, -90, 180, -60)
    rates = pickle.loads(pickle.dumps(ipf2.change(frame, period="year")))
    series, pairs = ipf2.series(rates, region=shapely.box(*box)), ipf2.crossovers(frame)
    assert rates.path is None and not any(here.iterdir()) and rates.tables[0].startswith("Table DataFrame 1: time = ")

    path = saved({name: column.to_numpy() for name, column in frame.items()})
    xr.testing.assert_identical(ipf2.change(path, "a.nc", period="year").to_xarray(), xr.load_dataset("a.nc"))
    xr.testing.assert_equal(rates.to_xarray(), xr.load_dataset("a.nc"))
    for result, stored, dates in (
        (series, ipf2.series("a.nc", "series.csv", region=box), ["time", "period_start", "period_end"]),
        (pairs, ipf2.crossovers(path, "pairs.csv"), ["time_utc", "other_time_utc"]),
    ):
        expected = pd.read_csv(stored.path, parse_dates=dates)
        pd.testing.assert_frame_equal(result.to_dataframe(), expected, check_dtype=False, atol=0.06, rtol=0)
    assert rates.median_rate == pytest.approx(-0.5, abs=0.05)


def test_a_track_gives_what_its_product_does(made):
    track = ipf2.read_l2(made)
    shuffled = track.select(np.random.default_rng(0).permutation(len(track)))
    xr.testing.assert_equal(ipf2.grid(shuffled).to_xarray(), ipf2.grid(made).to_xarray())
    assert ipf2.grid([track, made]).values == ipf2.grid(made).values
    pairs = ipf2.crossovers(track, against=track.replace(height=track.height - 0.25)).to_dataframe()
    assert len(pairs) and pairs.difference_m.median() == pytest.approx(0.25, abs=1e-3)


def test_a_result_does_not_pass_a_later_file_off_as_its_own(frame):
    first = ipf2.change(frame, "rates.nc")
    ipf2.change(frame, "rates.nc", period="year")
    with pytest.raises(ipf2.InputError, match="replaced or removed"):
        first.to_xarray()


@pytest.mark.slow
def test_each_kind_of_thing_is_drawn(frame, made, path):
    rates = ipf2.change(frame, period="year")
    for thing, label in (
        (rates, "m"),
        (ipf2.series(rates), "Elevation change"),
        (ipf2.crossovers(frame), "Pairs"),
        (ipf2.read_l2(made), "Freeboard"),
        (str(made), "Freeboard"),
        (ipf2.read_l1b(path), "Bin"),
    ):
        figure = ipf2.plot(thing)
        assert any(label.lower() in f"{axes.get_xlabel()} {axes.get_ylabel()}".lower() for axes in figure.get_axes())
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ipf2.change(np.zeros((9, 4))), "inputs: give .* DataFrame .* type ndarray"),
        (lambda: ipf2.change({"lat": [1]}), "inputs: .* type dict"),
        (lambda: ipf2.crossovers(xr.Dataset({"lat": 1})), "inputs: .* type Dataset"),
        (lambda: ipf2.crossovers(pd.DataFrame(), against=5), "against: .* type int"),
        (lambda: ipf2.change([], columns=3), "columns: .* type int"),
        (lambda: ipf2.grid(pd.DataFrame({"a.nc": [1]})), "inputs: .* take tables.* type DataFrame"),
        (lambda: ipf2.grid([], output=True), "output: give a path"),
        (lambda: ipf2.grid([], aux="dem.tif"), "aux: give a dictionary"),
        (lambda: ipf2.series(pd.DataFrame()), "grid: give the result"),
        (lambda: ipf2.plot(None), "thing: .* type NoneType"),
        (lambda: ipf2.process(np.zeros(3)), "echoes: give Echoes"),
        (lambda: ipf2.write(pd.DataFrame(), "a.nc"), "track: give a Track"),
        (lambda: ipf2.compare("a.nc", "b.nc"), "a: give a Track"),
        (lambda: ipf2.change(io.StringIO("time,lat,lon,height")), "inputs: .* type StringIO"),
        (lambda: ipf2.change([], spacing="5000"), "spacing: give a number"),
        (lambda: ipf2.process_files([], "out", progress=True), "progress: give a function"),
        (lambda: ipf2.plot("a.nc", month=2015), "month: give text"),
        (lambda: ipf2.load_config(5), "config: give a preset"),
    ],
)
def test_a_wrong_type_is_named(call, message):
    with pytest.raises(ipf2.InputError, match=message) as raised:
        call()
    assert isinstance(raised.value, TypeError)


def test_threads_limits_each_command_that_uses_several_cores(cli, frame, eight_cores, monkeypatch):
    single = {"info", "check", "config", "series", "aux"}
    taking = {
        name for name, command in commands.commands.items() if "threads" in (each.name for each in command.params)
    }
    assert taking == commands.commands.keys() - single

    counts = []
    monkeypatch.setattr("ipf2.runtime.workers.thread_count", lambda: counts.append(thread_count()) or 1)
    frame.to_csv("points.csv")
    assert cli("change", "points.csv", "-o", "a.nc", "--threads", 3).code == 0 and set(counts) == {3}
    ipf2.crossovers(frame, threads=2)
    assert set(counts) == {2, 3}
