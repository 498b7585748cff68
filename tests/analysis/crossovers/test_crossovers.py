"""`ipf2 crossovers` on heights whose differences are known."""

import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
import shapely
from pyproj import Geod, Proj

import ipf2
from ipf2.core.flags import Mode
from ipf2.simulate.ground import Sea
from ipf2.storage.gdal import write_geotiff
from tests.support import l1b
from validation.data import ATL06
from validation.surveys import CENTRE, hills, saved, survey


def biased(bias_m=0.25, **options):
    points = survey(**{"passes": 60, "years": 0.06} | options)
    return points._replace(height=points.height + bias_m * points.ascending)


def test_lines_give_one_exact_pair_wherever_shapely_says_that_they_cross():
    points = biased(noise_m=0, passes=30)
    lines = {
        n: shapely.linestrings(points.x[points.number == n], points.y[points.number == n])
        for n in np.unique(points.number)
        if np.sum(points.number == n) > 1
    }
    crossings = sum(lines[up].intersects(lines[down]) for up in lines for down in lines if up % 2 < down % 2)

    pairs = ipf2.crossovers(saved(points.columns())).pairs
    assert len(pairs["difference_m"]) == crossings > 40
    np.testing.assert_allclose(pairs["difference_m"], 0.25, atol=0.002)
    x, y = np.array(Proj("EPSG:3031")(pairs["longitude_deg"], pairs["latitude_deg"])) - np.array(CENTRE)[:, None]
    np.testing.assert_allclose(pairs["other_height_m"], hills(x, y), atol=0.002)


@pytest.mark.parametrize(("stated_m", "verdict"), [(0.1, "fit"), (0.04, "too small"), (0.3, "too large")])
@pytest.mark.parametrize("scatter_m", [0, 700])
def test_the_bias_the_noise_and_the_truth_of_the_stated_errors_are_found(scatter_m, stated_m, verdict):
    axis = np.arange(-12e3, 12e3, 500.0)
    corner = CENTRE[0] + axis[0] - 250, CENTRE[1] + axis[-1] + 250
    write_geotiff(Path("dem.tif"), hills(*np.meshgrid(axis, axis[::-1])) + 7, "EPSG:3031", corner, 500.0)
    points = biased(passes=120, scatter_m=scatter_m)
    path = saved(points.columns() | {"height_uncertainty_m": np.full(len(points.x), stated_m)})

    (found,) = ipf2.crossovers(path, aux={"dem": "dem.tif"}).agreements
    assert found.median == pytest.approx(0.25, abs=0.03) and found.stated_errors == verdict
    assert found.precision == pytest.approx(0.1 if scatter_m else 0.1 * (2 / 3) ** 0.5, rel=0.15)
    assert found.error_ratio == pytest.approx(0.1 / stated_m, rel=0.15)


def test_scattered_points_give_the_nearest_two_of_each_two_passes():
    points = biased(scatter_m=700, passes=40, years=0.2)
    up, down = (np.flatnonzero(points.ascending == way) for way in (True, False))
    longitude, latitude = (points.columns()[name] for name in ("longitude_deg", "latitude_deg"))
    near = np.hypot(points.x[up, None] - points.x[down], points.y[up, None] - points.y[down]) < 120
    best = {}
    for a, b in ((up[i], down[j]) for i, j in np.argwhere(near)):
        distance, key = (
            Geod(ellps="WGS84").inv(longitude[a], latitude[a], longitude[b], latitude[b])[2],
            tuple(points.number[[a, b]]),
        )
        if distance <= 100 and abs(points.years[a] - points.years[b]) * 365.25 <= 30:
            best[key] = min(best.get(key, (np.inf,)), (distance, points.height[a] - points.height[b]))

    found = ipf2.crossovers(saved(points.columns())).pairs["difference_m"]
    assert len(best) > 15
    np.testing.assert_allclose(np.sort(found), sorted(difference for _, difference in best.values()), atol=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("scatter_m", [0, 700])
@pytest.mark.parametrize("place", [("EPSG:3031", (0, 0)), ("EPSG:3413", (-1.2e6, 1.2e6))])
def test_tiles_the_pole_and_the_date_line_lose_and_repeat_no_pair(monkeypatch, scatter_m, place):
    points = biased(scatter_m=scatter_m, passes=90, years=0.4)
    wider = {"crossovers.nearest_m": 150}
    usual = ipf2.crossovers(saved(points.columns()), settings=wider).pairs["difference_m"]
    whole = ipf2.crossovers(path := saved(points.columns(*place)), settings=wider).pairs["difference_m"]

    monkeypatch.setattr("ipf2.analysis.inputs.tiles._LEAST_ROWS", 256)
    np.testing.assert_equal(ipf2.crossovers(path, settings=wider).pairs["difference_m"], whole)
    assert len(whole) == pytest.approx(len(usual), rel=0.04) and len(usual) > 50


def test_products_pair_by_surface_and_mode_and_the_sea_by_its_anomaly_within_ten_days(cli):
    def flown(mode, days, is_up, anomaly, mss):
        track = ipf2.process(l1b.echoes(mode)).select(slice(40))
        along = np.arange(40) - 19.3
        latitude, longitude = 70 + 0.002 * along * (1 if is_up else -1), 10 + 0.004 * along
        values = {"latitude": latitude, "nadir_latitude": latitude, "longitude": longitude, "height_valid": True}
        values |= {"mss": mss, "height": mss + anomaly, "slot_height": mss + anomaly, "model_errors": 0}
        kind = ipf2.flags.SurfaceClass.LRM_OCEAN if mode == Mode.LRM else ipf2.flags.SurfaceClass.LEAD
        ipf2.write(l1b.changed(track, time=track.time + days * 86_400, surface_class=kind, **values), "l2")

    flown(Mode.LRM, 0, True, 0.3, 20.0)
    flown(Mode.LRM, 5, False, 0.1, 20.5)
    flown(Mode.SAR, 9, False, -0.1, 20.0)
    flown(Mode.LRM, 11, False, 0.0, 20.0)
    ran = cli("crossovers", "l2", "-o", "pairs.csv")

    rows = list(csv.DictReader(Path("pairs.csv").read_text().splitlines()))
    assert [(row["surface"], row["other_mode"], float(row["difference_m"])) for row in rows] == [
        ("sea", "LRM", 0.2),
        ("sea", "SAR", 0.4),
    ]
    assert ran.code == 0 and "LRM - SAR" in ran.out and "too few pairs" in ran.out
    assert cli("crossovers", "l2", "--max-days", 12).out.count("LRM - LRM      2") == 1


@pytest.mark.real
def test_against_a_real_atl06(cli):
    with h5py.File(ATL06) as file:
        beam = file["gt2l/land_ice_segments"]
        good = beam["atl06_quality_summary"][:] == 0
        latitude, longitude, height = (beam[name][:][good] for name in ("latitude", "longitude", "h_li"))
        tides = (beam[f"geophysical/{name}"][:][good] for name in ("tide_ocean", "tide_equilibrium", "dac"))
        height = height - sum(tides)  # it is at sea
    days = np.full(good.sum(), "2018-10-20")
    saved({"time": days, "lat": latitude + 4e-5, "lon": longitude, "height": height.astype(float) - 0.5})

    ran = cli("crossovers", "points.csv", "--against", ATL06, "-o", "pairs.csv")
    assert ran.code == 0 and "table - ATL06" in ran.out and "-0.500" in ran.out and "-0.108 m here" in ran.err
    assert Path("pairs.csv").read_text().count("\n") == good.sum() + 1 > 1

    # At 75°, the permanent tide lowers the crust by 0.0603 (3 sin²φ − 1) m.
    (found,) = ipf2.crossovers("points.csv", against=ATL06.parent, tide_free=True).agreements
    assert found.median == pytest.approx(-0.5 + 0.108, abs=0.002)


@pytest.mark.parametrize(("mode", "shift"), [("SARin", 1), ("ATL06", 0), ("", 0)])
def test_the_laser_is_converted_on_either_side_and_cryosat_on_neither(mode, shift, caplog):
    """At a pole, a mean-tide height is 0.1206 m below a tide-free one. A reference with no mode is GNSS."""
    for name, word in (("laser.csv", "ATL06"), ("other.csv", mode)):
        Path(name).write_text(f"time,lat,lon,h,mode\n2020-01-01,89.99,0,10,{word}\n")
    (found,) = ipf2.crossovers("laser.csv", against="other.csv", tide_free=True).agreements
    assert found.median == pytest.approx(-0.1206 * shift, abs=1e-3) and "tide-free" not in caplog.text

    ipf2.crossovers("laser.csv", against="other.csv")
    assert ("+0.121 m here" in caplog.text) == bool(shift)


@pytest.mark.parametrize("jitter_deg", [0, 1e-7])
def test_a_station_that_stays_in_one_place_is_met_at_the_nearest_time(jitter_deg, caplog):
    days = np.arange(50)
    latitude = 70.0001 + jitter_deg * np.cos(days)
    saved({"time": np.datetime64("2020-01-01") + days, "lat": latitude, "lon": 0 * days, "h": -0.01 * days}, "gnss.csv")
    Path("in.csv").write_text("time,lat,lon,h\n2020-01-26,70,0,-0.25\n")
    assert ipf2.crossovers("in.csv", against="gnss.csv").agreements[0].median == pytest.approx(0, abs=0.015)  # a day
    assert "1 of the 1 pairs" in caplog.text and "11 m apart" in caplog.text and "--aux dem" in caplog.text


def test_every_path_after_against_is_a_reference_and_the_nearest_in_time_and_reach_counts(cli):
    Path("in.csv").write_text("time,lat,lon,h\n2020-01-01,70,0,10\n2020-01-01,71,0,10\n2020-01-01,72,0,10\n")
    Path("a.csv").write_text("time,lat,lon,h\n2020-01-02,70.00015,0,1\n2020-03-01,70,0,2\n2020-01-01,71.0002,0,3\n")
    Path("b.csv").write_text("time,lat,lon,h\n2020-01-20,70.0001,0,9.25\n2020-01-01,72,0,500\n")
    ran = cli("crossovers", "in.csv", "--against", "a.csv", "b.csv", "-o", "pairs.csv")
    assert [row["difference_m"] for row in csv.DictReader(Path("pairs.csv").read_text().splitlines())] == ["0.7500"]
    assert ran.code == 0 and "left out: 1" in ran.out

    assert "before --against" in cli("crossovers", "--against", "a.csv", "in.csv").err

    ran = cli("crossovers", "in.csv", "-o", "a.csv")
    assert ran.code == 1 and "not overwritten" in ran.err


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ("2020-01-01,70,0,1,1", "none is descending"),
        ("2020-01-01,70,0,1,", "no height has a direction"),
        ("2020-01-01,70,0,1,1\n2020-01-02,71,0,1,0", "no nearer than about 112 km"),
        (
            "2020-01-01,70,0,1,1\n2020-03-02,70,0,1,0",
            "are from 2020-03-02 to 2020-03-02, and a pair must lie within 30",
        ),
        ("2020-01-01,70,0,1,1\n2020-03-02,70,0,1,0\n2020-01-01,60,0,1,0", "where the ascending and the descending"),
        ("2020-01-01,70,0,1,1\n2020-01-02,70,0,900,0", "differ by over 100 m"),
    ],
)
def test_with_no_pairs_it_says_why(cli, rows, reason):
    Path("in.csv").write_text(f"time,lat,lon,h,ascending\n{rows}\n")
    ran = cli("crossovers", "in.csv", "-o", "pairs.csv")
    assert ran.code == 1 and reason in ran.out and Path("pairs.csv").read_text().count("\n") == 1


@pytest.mark.parametrize(("start_s", "ground"), [(1470, Sea()), (4445, l1b.slope(0.0, 4445))], ids=["north", "south"])
def test_passes_cross_the_next_near_a_pole_and_none_crosses_itself_where_it_turns(start_s, ground):
    passes = [l1b.echoes(Mode.LRM, start_s, 40.0, ground, l1b.ORBIT.later(number)) for number in range(3)]
    pairs = ipf2.crossovers([l1b.changed(ipf2.process(each), height_valid=True) for each in passes]).pairs
    assert sorted(np.abs(pairs["days_later"] * 86_400 / l1b.ORBIT.period_s).round()) == [1, 1, 2]


@pytest.mark.parametrize("option", ["--max-distance", "--max-days"])
def test_a_limit_out_of_range_is_blamed_on_its_option(cli, option):
    ran = cli("crossovers", "in.csv", option, 50_000)
    assert ran.code and f"{option}: 50000 is out of range" in ran.err and "--set" not in ran.err


@pytest.mark.parametrize("options", [[], ["--against", "copy.csv"], ["--max-distance", 1000]])
def test_heights_that_crowd_into_one_place_are_refused_with_the_limit(cli, options):
    points = survey(passes=400)
    points = points._replace(x=points.x / 1000, y=points.y / 1000, years=points.years / 40)
    assert len(points.x) > 20_000
    saved(points.columns(), "copy.csv")
    ran = cli("crossovers", saved(points.columns()), *options)
    assert ran.code == 1 and "--max-distance: within" in ran.err and "the limit is 200" in ran.err
