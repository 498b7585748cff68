"""`ipf2 crossovers --quantity`: means around a crossing, or around a site of a reference."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas
import pytest
import shapely

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.simulate.ground import Sea, SeaIce
from tests.support import l1b
from validation.surveys import saved, survey

DAY = np.timedelta64(1, "D")


def floes(**options):
    """Freeboards of 0.3 m in ascending passes and 0.2 m in descending ones, with a third of them missing."""
    points = survey(**{"passes": 16, "width_m": 120e3, "years": 0.02} | options)
    random = np.random.default_rng(1)
    freeboard = (0.2 + 0.1 * points.ascending + random.normal(0, 0.1, len(points.x))).round(3)
    is_valid = random.random(len(freeboard)) > 1 / 3
    return points, points.columns() | {"freeboard_m": np.where(is_valid, freeboard, 3), "freeboard_valid": 1 * is_valid}


def test_each_crossing_gives_the_means_of_the_valid_values_within_12_5_km(monkeypatch):
    points, columns = floes()
    lines = [shapely.linestrings(np.c_[points.x, points.y][points.number == n]) for n in np.unique(points.number)]
    expected = []
    for up, down in ((up, down) for up in range(0, 16, 2) for down in range(1, 16, 2)):
        if not (at := lines[up].intersection(lines[down])).is_empty:
            near = (np.hypot(points.x - at.x, points.y - at.y) < 12_500) & (columns["freeboard_valid"] == 1)
            expected.append(-np.diff([columns["freeboard_m"][near & (points.number == n)].mean() for n in (up, down)]))

    found = ipf2.crossovers(path := saved(columns), quantity="radar_freeboard")
    assert len(found.pairs["difference_m"]) == pytest.approx(len(expected), abs=2) and len(expected) > 12
    assert np.abs(found.pairs["difference_m"] - np.array(expected)).min(axis=0).max() < 0.008  # the map's scale is 0.98
    assert found.agreements[0].surface == "sea ice" and "radar_freeboard = freeboard_m" in found.tables[0]

    monkeypatch.setattr("ipf2.analysis.inputs.tiles._LEAST_ROWS", 256)
    in_tiles = ipf2.crossovers(path, quantity="radar_freeboard").pairs
    np.testing.assert_allclose(in_tiles["difference_m"], found.pairs["difference_m"], atol=1e-6)


@cache
def crossing(mode, ground, preset="sea-ice"):
    """Two passes that cross at 84°N."""
    tracks = []
    for number, ascending in ((0, True), (9, False)):
        orbit, middle_s = l1b.ORBIT.later(number).over(84, 30, ascending)
        echoes = l1b.echoes(mode, middle_s - 3, 6.0, ground, orbit, 30)
        tracks.append(ipf2.process(echoes, preset, aux={"sic": float(isinstance(ground, SeaIce))}))
    return tracks


ICE = SeaIce(lead_share=0.4, mapped=True)


@pytest.mark.parametrize("mode", [Mode.SAR, Mode.SARIN])
@pytest.mark.parametrize(
    ("quantity", "column", "most"),
    [
        ("radar_freeboard", "freeboard", 0.06),
        ("sea_level_anomaly", "sea_anomaly", 0.04),
        ("sea_ice_thickness", "thickness", 0.6),
    ],
)
def test_a_crossing_among_leads_and_floes_gives_a_pair_of_each_quantity(mode, quantity, column, most):
    tracks = crossing(mode, ICE)
    pairs = ipf2.crossovers(tracks, quantity=quantity).pairs
    assert pairs["surface"].tolist() == ["sea ice"] and abs(pairs["difference_m"][0]) < most
    middle = getattr(tracks[0], column)[25:-25]
    assert pairs[f"{quantity}_m"][0] == pytest.approx(np.nanmean(middle), abs=most / 4)


def test_heights_that_leads_keep_from_pairing_get_the_advice_to_compare_means():
    tracks = [
        l1b.changed(track, slice(None, None, 2), surface_class=SurfaceClass.LEAD)
        for track in (l1b.changed(each, surface_class=SurfaceClass.FLOE) for each in crossing(Mode.SAR, ICE))
    ]
    why_none = ipf2.crossovers(tracks).why_none
    assert "--quantity radar_freeboard" in why_none and "--max-distance" not in why_none


def test_a_buoy_is_met_at_the_time_of_the_pass(caplog):
    track = crossing(Mode.LRM, Sea(3.0), "default")[0]
    hours = np.arange(-200, 200)
    start = np.datetime64("2016-03-15T12:20")
    buoy = pandas.DataFrame({"time": start + hours * np.timedelta64(1, "h"), "lat": 84.02, "lon": 30, "WVHT": 1.0})
    buoy.loc[hours == 0, "WVHT"], buoy.loc[hours == 1, "WVHT"] = 2.5, 99.0
    pairs = ipf2.crossovers(track, against=buoy, quantity="wave_height").pairs
    assert pairs["other_wave_height_m"].tolist() == [2.5] and pairs["wave_height_m"] == pytest.approx(3, abs=0.2)

    assert len(ipf2.crossovers(crossing(Mode.LRM, Sea(3.0), "default"), quantity="wave_height").pairs["mode"]) == 1
    assert caplog.text.count("hours apart, in which the waves change") == 1


def moorings(name="sea_ice_thickness_m", factor=1):
    """Daily for two years at two places, of which only the first is under the passes. The ice grows 1 cm a day."""
    days = np.tile(np.arange(-365, 365), 2)
    rows = {"date": np.datetime64("2016-03-15") + days * DAY, "lat": np.repeat([84.05, 80], 730), "lon": 0 * days + 30}
    return saved(rows | {name: (factor * np.clip(2 + 0.01 * days, 0, 4)).round(3)}, "moorings.csv")


@pytest.mark.parametrize(
    ("heading", "factor", "options"),
    [("sea_ice_thickness_m", 1, []), ("Thickness (cm)", 100, []), ("z_ice", 1, ["--columns=sea_ice_thickness=z_ice"])],
)
def test_a_mooring_is_averaged_over_a_month_for_each_pass(cli, heading, factor, options):
    for track in crossing(Mode.SAR, ICE):
        ipf2.write(track, "l2")
    table = moorings(heading, factor)
    ran = cli("crossovers", "l2", "--quantity=sea_ice_thickness", "-o", "pairs.csv", *options, "--against", table)
    pairs = pandas.read_csv("pairs.csv")
    assert ran.code == 0 and pairs.latitude_deg.tolist() == [84.05] * 2
    assert pairs.other_sea_ice_thickness_m.tolist() == pytest.approx([2.005, 2.015], abs=1e-3)


@pytest.mark.parametrize(
    ("heading", "factor", "cause"),
    [("draft_m", 1, "--columns sea_ice_thickness=HEADING"), ("thickness", 1000, "is too high for sea_ice_thickness")],
)
def test_a_table_whose_quantity_or_unit_is_in_doubt_is_refused(heading, factor, cause):
    with pytest.raises(ipf2.InputError, match=cause):
        ipf2.crossovers(crossing(Mode.SAR, ICE), against=moorings(heading, factor), quantity="sea_ice_thickness")


def test_a_flight_under_a_pass_gives_a_pair_for_each_12_5_km_whatever_the_tiles(monkeypatch):
    _, columns = floes(passes=1, noise_m=0, seed=3)
    count = len(columns["height_m"])
    along = np.arange(0, count - 1, 0.05)
    flight = {name: np.interp(along, np.arange(count), columns[name]) for name in ("latitude_deg", "longitude_deg")}
    time = np.datetime64("2015-01-06T00:00:00") + (3000 * along).astype("timedelta64[ms]")
    reference = saved(flight | {"time": time, "radar_freeboard": np.full(len(along), 0.25)}, "flight.csv")

    found = ipf2.crossovers(path := saved(columns), against=reference, quantity="radar_freeboard")
    assert found.agreements[0].pairs == pytest.approx(count * 0.3 / 12.5, abs=1.5) and count > 200
    assert found.agreements[0].median == pytest.approx(0.05, abs=0.02)

    monkeypatch.setattr("ipf2.analysis.inputs.tiles._LEAST_ROWS", 256)
    in_tiles = ipf2.crossovers(path, against=reference, quantity="radar_freeboard").pairs
    np.testing.assert_allclose(in_tiles["difference_m"], found.pairs["difference_m"], atol=1e-6)


def test_our_own_csv_gives_the_pair_that_its_products_give():
    tracks = crossing(Mode.SAR, ICE)
    tables = [ipf2.write(track, f"{number}.csv") for number, track in enumerate(tracks)]
    for quantity in ("radar_freeboard", "sea_ice_thickness", "ice_freeboard"):
        found, expected = (ipf2.crossovers(each, quantity=quantity).pairs["difference_m"] for each in (tables, tracks))
        assert found == pytest.approx(expected, abs=1e-3)


def test_a_wrong_quantity_and_options_that_do_not_suit_it_are_refused(cli):
    Path("in.csv").write_text("time,lat,lon,h\n2020-01-01,70,0,1\n")
    assert "radar_freeboard" in cli("crossovers", "in.csv", "--quantity", "freeboard").err
    assert "--tide-free: it applies only" in cli("crossovers", "in.csv", "--quantity=wave_height", "--tide-free").err
    with pytest.raises(ipf2.ConfigError, match="none of height, radar_freeboard"):
        ipf2.crossovers("in.csv", quantity="draft")


@pytest.mark.parametrize(
    ("quantity", "heading", "values", "expected"),
    [
        ("sea_ice_concentration", "sic (%)", [90, 80, 255, 70], 0.8),
        ("sea_ice_thickness", "sit", [1, -1, -9.99, 2], 1.5),
    ],
)
def test_fills_are_left_out_of_a_references_mean(quantity, heading, values, expected):
    reference = pandas.DataFrame(
        {"date": pandas.date_range("2016-03-14", periods=4), "lat": 84, "lon": 30, heading: values}
    )
    pairs = ipf2.crossovers(crossing(Mode.SAR, ICE)[0], against=reference, quantity=quantity).to_dataframe()
    assert pairs.filter(like=f"other_{quantity}").squeeze() == pytest.approx(expected)


def test_floes_that_pass_beside_a_reference_of_heights_are_told_the_distance():
    reference = pandas.DataFrame({"time": ["2016-03-15"], "lat": 84, "lon": 30.3, "height": 0.0})
    why_none = ipf2.crossovers(crossing(Mode.SAR, ICE)[0], against=reference).why_none
    assert "--max-distance allows more" in why_none and "--quantity" not in why_none
