"""From a task's inputs, outputs and parameters to a job."""

import shutil
import tarfile
import threading
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.runtime import threads
from tests.support import l1b
from tests.support.orders import lowered_by, newer_order, run_text
from tests.support.running import contents, order, order_text, products, tags
from tests.support.specification import fields


def packed(path, ending):
    archive = Path(path.stem + ending)
    with zipfile.ZipFile(archive, "w") if ending == ".zip" else tarfile.open(archive, "w:gz") as file:
        for member in path.parent.iterdir():
            (file.write if ending == ".zip" else file.add)(member, member.name)
    shutil.rmtree(path.parent)
    return archive


NAMED_BY = {
    "header": lambda path: (path.with_suffix(".HDR"), "Physical"),
    "relative path": lambda path: (f"in/{path.name}", "PHYSICAL"),
    "stem": lambda path: (path.with_suffix(""), "Stem"),
    "short stem": lambda path: ("in/CS_TEST", "Stem"),
    "logical name": lambda path: (path.with_suffix(""), "Logical"),
    "pattern": lambda path: (r"in/CS_.*_1B_.*", "Regexp"),
    "folder": lambda path: ("in/", "Directory"),
    "zip": lambda path: (packed(path, ".zip"), "Archive"),
    "TGZ": lambda path: (packed(path, ".TGZ"), "Physical"),
}


@pytest.mark.slow
@pytest.mark.parametrize("way", NAMED_BY)
def test_an_input_named_in_every_way(cli, path, way, monkeypatch):
    assert cli(order([path], "SIR_LRM_2_", folder="plain")).code == 0
    job = order([("SIR_LRM_1B", *NAMED_BY[way](path))], "SIR_LRM_2_").absolute()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")  # relative paths start at the order
    assert cli(job).code == 0
    assert contents("../out") == contents("../plain")
    assert Path("7.LIST").read_text() == f"../out/{products(folder='../out')[0].name}\n"


def test_an_output_may_be_given_its_name(cli, path):
    assert run_text(cli, order_text([path], "SIR_LRM_2_", folder="mine.DBL").replace("Directory", "Physical")).code == 0
    assert cli("check", "mine.DBL").out == "mine.DBL: ok\n"


def test_fast_delivery_l1b_is_lrm(cli):
    echoes = l1b.echoes()
    path = l1b.saved(echoes)
    path.write_bytes(path.read_bytes().replace(b"SIR_LRM_1B", b"SIR_FDM_1B"))
    assert cli(order([("SIR_FDM_1B", path)], "SIR_LRM_2_")).code == 0
    assert lowered_by(path) == {0}


def test_what_ipf2_has_no_use_for_is_logged_and_a_missing_grid_warns_once(cli, path):
    inputs = [path, l1b.saved(l1b.echoes(start=1210)), ("AUX_ORBDOR", "absent.EEF")]
    ran = cli(order(inputs, "SIR_LRM_2_ SIR_XYZ_2_", {"orbit number": 5, "logging.root": "x"}))
    assert ran.code == 0
    for text in ("AUX_ORBDOR ignored", "orbit number ignored", "SIR_XYZ_2_ ignored", "[W] no mss grid", "[P] 100 %"):
        assert ran.out.count(text) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("conf", "task", "written"),
    [
        (tags(Breakpoint_Enable="true"), "", "out/BRK_*.nc"),
        ("", "<Breakpoint><Enable>ON</Enable></Breakpoint>", "out/BRK_*.nc"),
        ("", f"<BreakPoint><L><Brk_File>{tags(Enable='ON', File_Name='brk.nc')}</Brk_File></L></BreakPoint>", "brk.nc"),
        (
            tags(Breakpoint_Enable="true"),
            f"<BreakPoint><Brk_Files>{tags(File_Name='b/')}</Brk_Files></BreakPoint>",
            "b/*",
        ),
        (
            tags(Breakpoint_Enable="false"),
            f"<BreakPoint><Brk_File>{tags(File_Name='brk.nc')}</Brk_File></BreakPoint>",
            "",
        ),
    ],
)
def test_breakpoints_hold_the_intermediate_values(cli, path, conf, task, written):
    assert cli(order([path], "SIR_LRM_2_", conf=conf, task=task)).code == 0
    found = list(Path().rglob("*.nc"))
    assert found == (list(Path().glob(written)) if written else []) and len(found) == bool(written)
    for file in found:
        with netCDF4.Dataset(file) as dataset:
            correction = (dataset["retracked_bin"][:] - 64) * 0.468425716
        assert 1e3 * correction.data == pytest.approx(fields(products()[0])[19], abs=0.501)


@pytest.mark.parametrize(("cores", "used"), [("1", 1), ("0.5", 1), ("3.0", 3)])
def test_the_core_count_is_honoured(cli, eight_cores, cores, used):
    seen = set()

    @ipf2.register_retracker("watcher")
    def watcher(power, settings, context):
        threads.over_records(lambda _: seen.add(threading.get_ident()), [np.zeros(10_000)])
        return np.full(len(power), 60.0 + threads.thread_count())

    chosen = f"<Proc_Parameter>{tags(Name='lrm.ocean_retracker', Value='watcher')}</Proc_Parameter>"
    assert run_text(cli, newer_order(l1b.saved(l1b.echoes()), cores, more=chosen)).code == 0
    assert set(fields(products()[0])[23]) == {1000 * (60 + used)} and len(seen) <= used


@pytest.mark.parametrize("given", ["SIR_SAR_2A", "SIR_SAR_2B"])
def test_a_folder_may_hold_both_passes_under_esas_one_type_name(cli, given):
    assert cli(order([l1b.saved(l1b.echoes(Mode.SAR))], "SIR_SAR_2A SIR_SAR_2B", {"format": "esa-c"})).code == 0
    assert cli(order([(given, "out", "Directory")], "SIR_GDR_2B", folder="gdr")).code == 0
    assert len(ipf2.read_l2("gdr")) == 43
