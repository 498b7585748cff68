"""--region, --from and --to."""

import json
from pathlib import Path

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.time import iso
from ipf2.pipeline import orchestrator as steps
from tests.support import l1b
from tests.support.running import products


@pytest.fixture(params=["binary", "netcdf"])
def whole(cli, request):
    """Three abutting files of floes, one far from them and one of sea; and all their records, unselected."""
    save = l1b.saved if request.param == "binary" else l1b.saved_as_netcdf
    floes = l1b.echoes(Mode.SAR, seconds=8.0)
    for part in (
        *(floes.select(slice(n, n + 60)) for n in (0, 60, 120)),
        l1b.echoes(Mode.SAR, 1300),
        l1b.echoes(start=900),
    ):
        save(part)
    assert cli("process", "in", "-o", "whole", "--gdr").code == 0
    return ipf2.read_l2(products("GDR", folder="whole")[0])


def assert_same_records(track, whole, rows):
    assert track.header.l2_incomplete and track.freeboard_valid.any()
    for name in track.columns().keys() - {"counter", "block_time"}:
        np.testing.assert_array_equal(getattr(track, name), getattr(whole, name)[rows], name)


def box(whole, rows):
    return f"--region=-180,{whole.latitude[rows.start] - 1e-4},180,{whole.latitude[rows.stop - 1] + 1e-4}"


def test_the_records_kept_have_the_values_of_an_unselected_run(cli, whole, monkeypatch):
    rows, loaded, load = slice(42 + 65, 42 + 110), [], steps.load
    monkeypatch.setattr(steps, "load", lambda entry, *rest: loaded.append(entry) or load(entry, *rest))
    times = f"--from={iso(whole.time[rows.start])}", f"--to={iso(whole.time[rows.stop - 1])}"
    for folder, options in {"place": [box(whole, rows)], "time": times}.items():
        ran = cli("process", "in", "-o", folder, "--gdr", "--threads=1", *options)
        assert ran.code == 0 and "Valid heights: 45 of 45" in ran.out and len(products(folder=folder)) == 2
        for path in products(folder=folder):
            assert_same_records(ipf2.read_l2(path), whole, rows)
    assert len(loaded) == 2 * 3  # the echoes of the far files were never read


def test_a_polygon_may_cut_one_file_twice(whole):
    bands = [(whole.latitude[first] - 1e-4, whole.latitude[first + 9] + 1e-4) for first in (107, 137)]
    rings = [
        [[[-179, south], [0, south], [179, south], [179, north], [0, north], [-179, north]]] for south, north in bands
    ]
    Path("a.json").write_text(json.dumps({"type": "MultiPolygon", "coordinates": rings}))
    (product,) = ipf2.process_files("in", "out", region="a.json").products
    assert_same_records(ipf2.read_l2(product.files[0]), whole, np.r_[107:117, 137:147])


def test_a_file_that_is_named_for_another_time_is_not_opened(cli, path):
    path.with_name(path.name.replace("20160315", "20160401")).write_text("damaged")
    assert cli("process", "in", "-o", "out", "--to", "2016-03").code == 0 and len(products()) == 1
    ran = cli("process", "in", "-o", "none", "--from", "2017")
    assert ran.code == 1 and "No record lies in the selection" in ran.out


def test_one_track_in_memory_is_cut_after_its_second_pass():
    echoes = l1b.echoes(Mode.SAR, seconds=8.0)
    whole = ipf2.process(echoes)
    assert_same_records(ipf2.process(echoes, start=iso(whole.time[100])), whole, slice(100, None))
    assert len(ipf2.process(echoes, region=(0, 0, 1, 1))) == 0


@pytest.mark.parametrize("whole", ["binary"], indirect=True)
def test_a_campaign_is_done_again_only_if_its_selection_changes(cli, whole):
    def done(*options):
        assert cli("campaign", "in", "-o", "out", "--gdr", "--workers=1", *options).code == 0
        return [unit["status"] for unit in json.loads(Path("out/campaign.json").read_text())["units"]]

    rows = slice(42 + 65, 42 + 110)
    assert done(box(whole, rows)) + done(box(whole, rows)) == ["done", "skipped"]
    assert_same_records(ipf2.read_l2(*products("GDR")), whole, rows)
    assert done("--from=2017") == [] and done() == ["done"]
    assert [path.name for path in products()] == [path.name for path in products(folder="whole")]


@pytest.mark.parametrize("command", [["process"], ["campaign", "--workers=1"]], ids=lambda words: words[0])
def test_a_selection_with_the_same_ends_costs_no_record_of_an_earlier_product(cli, command):
    latitude = ipf2.process(l1b.saved(l1b.echoes(Mode.SAR))).latitude
    bands = (latitude.min() - 1, np.sort(latitude)[10]), (np.sort(latitude)[20], latitude.max() + 1)
    rings = [
        [[[east, y[0]], [east + 180, y[0]], [east + 180, y[1]], [east, y[1]], [east, y[0]]]]
        for y in bands
        for east in (-180, 0)
    ]
    Path("ends.json").write_text(json.dumps({"type": "MultiPolygon", "coordinates": rings}))

    def lengths(*options):
        assert cli(*command, "in", "-o", "out", "--gdr", *options).code == 0
        return sorted(len(ipf2.read_l2(path)) for path in products())

    cut = lengths("--region=ends.json")
    assert len(cut) == 2 and cut[1] < len(latitude)
    assert lengths() == [len(latitude)] * 2
    assert lengths("--region=ends.json") == lengths("--region=ends.json") == cut + [len(latitude)] * 2
