"""A campaign that is left alone loses no product. Its units run in this process, so that faults can be timed."""

import errno
import json
import logging
import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

import ipf2
from ipf2.campaign import runner
from ipf2.campaign.cluster import work
from ipf2.core.flags import Mode
from ipf2.pipeline import loading
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import contents, products

pytestmark = pytest.mark.slow

JOURNAL = Path("out/.ipf2-campaign/journal.jsonl")


@pytest.fixture(params=["iodd", "netcdf"])
def run(request, cli, monkeypatch):
    """Gives the report. The units of the nth round run within the nth context of `rounds`."""

    def campaign(folder="in", *options, code=0, rounds=()):
        contexts = iter(rounds)

        def run_all(_, jobs):
            level = logging.getLogger("ipf2").level
            with next(contexts, nullcontext()):
                outcomes = [(key, work(job)) for key, job in jobs]
            logging.getLogger("ipf2").setLevel(level)
            return outcomes

        monkeypatch.setattr(runner, "run_all", run_all)
        ran = cli("campaign", folder, "-o", "out", "--gdr", "--format", request.param, *options)
        assert ran.code == code, ran.err
        return json.loads(Path("out/campaign.json").read_text()) | {"log": ran.err}

    monkeypatch.setattr(runner, "connect", lambda *_: nullcontext("client"))
    return campaign


class Away:
    """A folder is replaced by an empty one, as when its disk is unmounted."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def __enter__(self):
        self.folder.rename("elsewhere")
        self.folder.mkdir()

    def __exit__(self, *raised):
        self.folder.rmdir()
        Path("elsewhere").rename(self.folder)


@pytest.fixture
def paths():
    """Three files of two seconds in one orbit. The middle one lies in a folder of its own."""
    places = (1200, "in/a"), (1210, "in/b"), (1220, "in/a")
    return [l1b.saved(l1b.echoes(Mode.SAR, start), folder=folder) for start, folder in places]


def add_file():
    return l1b.saved(l1b.echoes(start=1230), folder="in/a")


def gdrs():
    """The number of inputs in each."""
    return sorted(len(ipf2.read_l2(path)) // len(l1b.echoes()) for path in products("GDR"))


def statuses(report):
    return [unit["status"] for unit in report["units"]]


def test_a_run_over_a_part_keeps_the_whole(run, paths):
    run()
    whole = contents()
    for folder in ("in/a", "in/b", "in"):
        assert statuses(run(folder)) == ["skipped"] and contents() == whole
    (old,) = products("GDR")
    add_file()
    report = run("in/a")
    assert gdrs() == [4] and report["removed"] == [old.name] and f"{old.name}: removed" in report["log"]


def test_folders_given_one_by_one_add_up_and_may_move(run, paths):
    run("in/a")
    run("in/b")
    assert gdrs() == [3]
    Path("in").rename("moved")
    assert statuses(run("moved")) == ["skipped"]
    report = run("moved/b", "--set", "sar.diffuse_bias_m=0")
    assert (statuses(report), gdrs(), report["withdrawn"]) == (["done"], [3], [])


def test_without_its_journal_a_run_over_a_part_removes_nothing(run, paths):
    run()
    (whole,) = products("GDR")
    JOURNAL.unlink()
    assert run("in/a")["stale"] == [whole.name] and gdrs() == [2, 3]
    assert run()["stale"] == [] and products("GDR") == [whole]


def test_inputs_that_were_away_are_done_by_the_next_run(run, paths):
    report = run(code=1, rounds=[Away("in/b"), Away("in/b")])
    assert statuses(report) == ["failed"] and report["failures"][0]["file"] == str(paths[1]) and gdrs() == [2]
    assert statuses(run()) == ["done"] and gdrs() == [3]


def test_a_short_absence_is_made_good_in_the_same_run(run, paths):
    assert run(rounds=[Away("in/b")])["failures"] == [] and gdrs() == [3]


@pytest.mark.parametrize("folder", ["in/b", "grids"])
def test_no_product_gets_poorer_while_something_is_away(run, paths, folder):
    netcdf_grid("grids/mss.nc", 10.0)
    run("in", "--aux", "mss=grids")
    whole = contents()
    add_file()
    report = run("in", "--aux", "mss=grids", code=1, rounds=[Away(folder), Away(folder)])
    assert contents() == whole and folder in report["units"][0]["cause"] and folder in report["failures"][0]["file"]
    run("in", "--aux", "mss=grids")
    assert gdrs() == [4]


def test_a_folder_that_is_away_from_the_start_costs_no_product(run, paths):
    run()
    whole = contents()
    with Away("in/b"):
        report = run()
        assert statuses(report) == ["skipped"] and len(report["withdrawn"]) == 2
        add_file()
        assert statuses(run(code=1)) == ["failed"] and contents() == whole
        for product in report["withdrawn"]:  # as a user does if the folder is gone for good
            Path("out", product["file"]).unlink()
        run()
    assert gdrs() == [3]


def test_an_input_too_large_for_the_memory_costs_only_itself_and_is_tried_again(run, paths, monkeypatch):
    def process(echoes, *arguments, original=loading.process_echoes):
        if echoes.header.name == paths[1].stem:
            raise MemoryError
        return original(echoes, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(loading, "process_echoes", process)
        assert len(run(code=1)["products"]) == 3
    run()
    assert gdrs() == [3]


def test_a_product_that_the_journal_never_heard_of_is_superseded(run, paths):
    run()
    JOURNAL.write_bytes(JOURNAL.read_bytes()[:50])
    add_file()
    run()
    assert gdrs() == [4]


@pytest.mark.parametrize("index", [0, 2])
def test_the_l2_of_a_withdrawn_input_stays_and_is_reported(run, paths, index):
    run()
    paths[index].unlink()
    for _ in range(2):
        assert run()["withdrawn"] == [{"file": products("SAR")[index].name, "inputs": [str(paths[index])]}]
        assert gdrs() == [2] and len(products("SAR")) == 3


def test_a_new_version_of_an_input_supersedes_the_products_of_the_withdrawn_one(run, paths):
    run()
    l1b.saved(l1b.echoes(Mode.SAR, 1200), "C002", "in/a")
    paths[0].unlink()
    report = run()
    assert (len(report["removed"]), report["withdrawn"], len(products())) == (2, [], 4)


def test_the_products_of_an_input_that_has_since_been_damaged_stay(run, paths):
    run()
    whole = contents()
    os.truncate(paths[1], 5000)
    report = run(code=1)
    assert whole.keys() <= contents().keys() and len(report["stale"]) == 1 and gdrs() == [2, 3]


def test_an_l1b_that_does_not_give_its_node_is_processed(run):
    l1b.saved_as_netcdf(l1b.echoes())
    assert len(run()["products"]) == 2 and set(statuses(run())) == {"skipped"}


def test_a_closed_folder_and_a_pipe_cost_nothing(run, paths, monkeypatch):
    def scandir(folder, original=os.scandir):
        if str(folder).endswith("lost+found"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return original(folder)

    Path("in/lost+found").mkdir()
    monkeypatch.setattr(os, "scandir", scandir)
    assert "lost+found: passed over" in run()["log"] and gdrs() == [3]
    os.mkfifo("in/pipe.nc")
    assert run(code=1)["failures"][0]["cause"] == "not a regular file"


def test_names_need_not_be_utf_8(run, paths):
    folder = Path("in", os.fsdecode(b"donn\xe9es"))
    shutil.move("in/b", folder)
    (folder / paths[0].name.replace("C001", "C002")).write_bytes(b"damaged")
    assert folder.name in run(code=1)["failures"][0]["file"] and gdrs() == [3]
    assert statuses(run(code=1)) == ["skipped"]
