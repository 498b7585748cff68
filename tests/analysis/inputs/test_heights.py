import os
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ipf2
from ipf2.analysis.inputs.heights import HeightInputs
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.heights import HEIGHT, Sensor, SurfaceKind
from ipf2.products.selection import EVERYTHING, selection_of
from tests.support import l1b
from tests.support.grids import netcdf_grid
from validation import data
from validation.surveys import saved, survey


def read(*paths, selection=EVERYTHING):
    given = HeightInputs(paths, selection, ipf2.load_config())
    return np.concatenate([np.empty(0, HEIGHT), *given.heights(Path())]), [str(error) for error in given.failures]


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR])
def test_a_product_and_its_table_give_the_same_heights(mode):
    track = ipf2.process(l1b.echoes(mode))
    track = track.replace(height_valid=track.height_valid & (np.arange(len(track)) > 4))
    (stored, _), (listed, _) = read(ipf2.write(track, "a.nc")), read(ipf2.write(track, "a.csv"))

    assert len(stored) == track.height_valid.sum() > 20 and set(stored["sensor"]) == {mode}
    assert set(stored["ground"]) == ({SurfaceKind.SEA} if mode == Mode.LRM else {SurfaceKind.SEA, SurfaceKind.SEA_ICE})
    for name in ("time", "latitude", "height", "error", "direction", "sensor", "ground", "is_on_line"):
        np.testing.assert_allclose(listed[name], stored[name], rtol=0, atol=1.1e-3, err_msg=name)


def test_a_table_keeps_the_surface_where_the_class_does_not_tell_it():
    track = ipf2.process(l1b.echoes(Mode.SAR)).select(slice(4))
    track = track.replace(
        surface=np.arange(4), surface_class=np.full(4, SurfaceClass.SAR_UNDEFINED), height_valid=np.ones(4, bool)
    )
    found, _ = read(ipf2.write(track, "a.csv"))
    assert list(found["ground"]) == [SurfaceKind.SEA_ICE, SurfaceKind.LAKE, SurfaceKind.LAND_ICE, SurfaceKind.LAND]


@pytest.mark.parametrize(("heading", "word"), [("mode", "Envisat"), ("surface_class", "glacier")])
def test_a_word_that_is_not_known_is_told_of_once(heading, word, monkeypatch, caplog):
    monkeypatch.setattr("ipf2.storage.text._BLOCK_CHARACTERS", 2000)
    points = survey(passes=6)
    found, failures = read(saved(points.columns() | {heading: np.where(points.number > 2, word, "")}))
    assert not (failures or found["sensor"].any() or found["ground"].any())
    assert caplog.text.count(f"points.csv: its {heading} has words other than lrm") == 1


@pytest.mark.parametrize("scatter_m", [0, 1000])
def test_a_bare_table_shows_its_directions_and_whether_its_tracks_are_lines(scatter_m):
    columns = survey(passes=20, width_m=60e3, scatter_m=scatter_m).columns()
    order, ascending = np.random.default_rng(0).permutation(len(columns["ascending"])), columns.pop("ascending")
    found, _ = read(saved({name: values[order] for name, values in columns.items()}))

    assert np.mean((found["direction"] > 0) == ascending[order]) > 0.995
    assert (found["is_on_line"] == (scatter_m == 0)).all() and set(found["sensor"]) == {Sensor.UNKNOWN}


def test_a_folder_gives_its_tables_and_a_bad_one_gives_nothing(monkeypatch, caplog):
    monkeypatch.setattr("ipf2.storage.text._BLOCK_CHARACTERS", 2000)
    monkeypatch.setattr("ipf2.analysis.inputs.heights._BYTES_PER_WORKER", 1)
    Path("in").mkdir()
    rows = (text := saved(survey(passes=6).columns(), "in/good.CSV").read_text()).count("\n") - 1
    Path("in/bad.csv").write_text(text + "2020-01-01,91,0,1,1\n" + text + "never,0,0,1,1\n")
    Path("in/notes.csv").write_text("day,remark\n2020-01-01,windy\n")
    ipf2.crossovers("in/good.CSV", "in/pairs.csv")
    with zipfile.ZipFile("in/more.zip", "w") as archive:
        archive.writestr("a/b.csv", text)

    found, failures = read("in", "in/good.CSV", "absent.csv")
    assert len(found) == 2 * rows and "notes.csv: passed over" in caplog.text and len(failures) == 2
    assert failures[0] == "absent.csv: no such file" and failures[1].startswith(f"in/bad.csv: line {rows + 2}, column")
    assert ["result of `ipf2 crossovers`" in read("in/pairs.csv")[1][0], "no column" in read("in/notes.csv")[1][0]] == [
        True
    ] * 2


def test_a_table_is_cut_to_the_selection():
    columns = survey(passes=12).columns()
    found, _ = read(saved(columns, "points.txt"), selection=selection_of((-180, -90, 180, -80.65), "2016", "2016"))
    expected = np.strings.startswith(columns["time_utc"], "2016") & (columns["latitude_deg"] <= -80.65)
    assert 0 < len(found) == expected.sum()


def test_each_table_gets_a_line_even_if_the_command_then_fails(cli):
    Path("a.csv").write_text("Time,Lat (°S),Lon,Elevation,HAE\n2019-07-19T13:05Z,72.5,123.3,3206,3250\n")
    Path("b.txt").write_text("t x y up\n47118 0 0 2800\n")
    columns = "second=t,x=x,y=y,height=up,epoch=2019-07-19,scale=gps,crs=EPSG:3031"
    ran = cli("change", "a.csv", "b.txt", "--columns", columns, "-o", "rates.nc")
    assert ran.code == 1 and ran.out.splitlines() == [
        "Table a.csv: time = Time, latitude = Lat (°S) × -1, longitude = Lon, height = HAE (times in UTC); "
        "first row 2019-07-19T13:05:00.000Z, -72.500000°, 123.300000°, 3250.000 m",
        "Table b.txt: second = t, x = x, y = y, height = up (times in s since 2019-07-19, GPS, EPSG:3031); "
        "first row 2019-07-19T13:05:00.000Z, -90.000000°, 0.000000°, 2800.000 m",
    ]


@pytest.mark.parametrize(("option", "cause"), [("height=h_mena", "no table has"), ("hight=h", "did you mean height")])
def test_a_mistyped_column_is_not_left_to_the_guess(option, cause):
    with pytest.raises(ipf2.ConfigError, match=cause):
        ipf2.crossovers(saved(survey(passes=4).columns()), columns=option)


def test_parquet_and_netcdf_are_found_in_folders_and_archives_beside_products(made, caplog):
    frame = pd.DataFrame(survey(passes=4).columns())
    frame.to_parquet("out/a.parquet")
    frame.to_xarray().to_netcdf("out/b.nc")
    netcdf_grid("out/dem.nc", lambda latitude, longitude: latitude)
    shutil.make_archive("all", "zip", "out")

    for name in ("out", "all.zip"):
        found, failures = read(name)
        assert not failures and len(found) == 2 * len(frame) + ipf2.read_l2(made).height_valid.sum()
    assert caplog.text.count("dem.nc: passed over") == 2


@pytest.mark.parametrize("lacking", ["sigma0_db", "ascending"])
def test_of_two_copies_the_fuller_is_used_in_either_order(lacking):
    points = survey(passes=60, width_m=8e3)
    columns = points.columns() | {"sigma0_db": (10 + np.sin(points.years * 3)).round(2)}
    columns["height_m"] = (points.height + 0.5 * columns["sigma0_db"] + 0.3 * points.ascending).round(3)
    full = pd.DataFrame(columns).assign(ascending=points.number % 3 == 0)
    bare = full.drop(columns=lacking)
    alone, one, other = (ipf2.change(tables).median_rate for tables in ([full], [full, bare], [bare, full]))
    assert one == other and (lacking == "ascending" or one == alone)


@pytest.mark.parametrize("name", [b"H\xf6hen.csv", b"\xff\xfe/a\nb.csv"])
def test_a_table_may_have_any_bytes_in_its_name(name, cli):
    (path := Path(os.fsdecode(name))).parent.mkdir(exist_ok=True)
    assert cli("change", saved(survey(passes=60, width_m=8e3).columns(), path), "-o", "rates.nc").code == 0


@pytest.mark.real
@pytest.mark.parametrize("path", [data.GREENLAND_L2, data.SARIN_L2])
def test_esas_heights_over_land_come_with_the_width_of_their_leading_edge(path):
    heights, _ = read(path)
    assert np.isfinite(heights["edge_width"][heights["ground"] <= SurfaceKind.LAND]).mean() > 0.9
