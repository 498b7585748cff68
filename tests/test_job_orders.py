"""The scheduler's interface: both dialects in all their spellings, the log, the list and the exit codes."""

import re
import shutil
import tarfile
import threading
import zipfile
from math import inf
from pathlib import Path
from xml.etree import ElementTree

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.time import iso
from ipf2.kernels import threads
from ipf2.pds.order import read_order
from ipf2.storage.resources import CONFIG_FOLDER
from scripts.studies.data import DATA
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.running import GRID_TYPES, contents, order, order_text, products, tags
from tests.support.specification import fields

BIAS = {"lrm.ocean_bias_m": "0.5"}
LOG_LINE = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6} \S+ IPF2 01\.00 %s\[\d{10}\]: \[([DIPWE])\] .+"


@pytest.fixture
def path():
    return l1b.saved(l1b.echoes())


def run_text(cli, text, encoding="utf-8"):
    Path("JobOrder.7.xml").write_bytes(text.encode(encoding))
    return cli("run", "JobOrder.7.xml")


def lowered_by(path):
    """How far the product's heights lie below those of the defaults, in millimetres."""
    return set(np.rint(1e3 * ipf2.process(path).height) - fields(products()[0])[15])


def newer_order(path, cores="1", levels=("INFO", "PROGRESS"), more=""):
    return f"""<Job_Order schemaName="ESA-EOPG-EEGS-ID-0083"><Processor_Configuration>
    {tags(Processor_Name="IPF2", Processor_Version="01.00", Processing_Node="node", Intermediate_Output_Enable="true")}
    <List_of_Stdout_Log_Levels>{"".join(tags(Stdout_Log_Level=level) for level in levels)}</List_of_Stdout_Log_Levels>
    <List_of_Stderr_Log_Levels/><Request/></Processor_Configuration>
    <List_of_Tasks><Task>{tags(Task_Name="L2", Number_of_CPU_Cores=cores)}{more}
    <List_of_Proc_Parameters><Proc_Parameter>{tags(Name="lrm.ocean_bias_m", Value=0.5)}</Proc_Parameter>
    </List_of_Proc_Parameters><List_of_Inputs><Input><List_of_Selected_Inputs><Selected_Input>
    {tags(File_Type="SIR_LRM_1B")}<List_of_File_Names>{tags(File_Name=path)}</List_of_File_Names>
    </Selected_Input></List_of_Selected_Inputs></Input></List_of_Inputs>
    <List_of_Outputs><Output>{tags(File_Type="SIR_LRM_2_", File_Dir="out")}</Output></List_of_Outputs>
    </Task></List_of_Tasks></Job_Order>"""


@pytest.mark.real
@pytest.mark.parametrize("pattern", ["eegs*", "proseo*", "s1*", "s3_Job*", "s5p*"])
def test_other_missions_orders_parse(pattern):
    (sample,) = (DATA / "joborders").glob(pattern)
    root, parsed = ElementTree.parse(sample), read_order(sample)
    assert [task.name for task in parsed.tasks] == [name.text for name in root.iter("Task_Name")]
    assert sum(len(task.outputs) for task in parsed.tasks) == len(list(root.iter("Output")))
    listed = [name.text.strip() for name in root.iterfind(".//List_of_File_Names/File_Name")]
    assert [named.name for task in parsed.tasks for named in task.inputs] == listed


@pytest.mark.parametrize(
    ("outer", "inner"),
    [
        ("List_of_Dynamic_Processing_Parameters", "Dynamic_Processing_Parameter"),
        ("List_of_Dyn_Processing_Parameters", "Dyn_Processing_Parameter"),
        ("Processing_Parameters", "Processing_Parameter"),
    ],
)
@pytest.mark.parametrize("before", ["</Ipf_Conf>", "</Ipf_Job_Order>"])
def test_parameters_in_every_spelling(cli, path, outer, inner, before):
    block = f'<{outer} count="9"><{inner}>{tags(Name="lrm.ocean_bias_m", Value=0.5)}</{inner}></{outer}>'
    assert run_text(cli, order_text([path], "SIR_LRM_2_").replace(before, block + before)).code == 0
    assert lowered_by(path) == {500}


@pytest.mark.parametrize(
    ("block", "before"),
    [
        ("<Config_Files><Conf_File_Name>EMPTY</Conf_File_Name><Conf_File_Name>%s</Conf_File_Name></Config_Files>", 0),
        ("<Config_Files><Any_Config_Space>%s</Any_Config_Space></Config_Files>", 0),
        ("<List_of_Config_Files><Config_File>%s</Config_File></List_of_Config_Files>", 0),
        ("<Processor_Conf><File_Name>%s</File_Name></Processor_Conf>", 1),
    ],
)
def test_configuration_files_in_every_spelling(cli, path, block, before):
    Path("my.yaml").write_text("lrm:\n  ocean_bias_m: 0.25\n")
    end = ("</Ipf_Conf>", "</Ipf_Job_Order>")[before]
    assert run_text(cli, order_text([path], "SIR_LRM_2_").replace(end, block % "my.yaml" + end)).code == 0
    assert lowered_by(path) == {250}


def test_the_newer_dialect_gives_the_same_product(cli, path):
    assert cli(order([path], "SIR_LRM_2_", BIAS, folder="classic")).code == 0
    ran = run_text(cli, newer_order(path, levels=["PROGRESS"]))
    assert ran.code == 0 and contents() == contents("classic")
    assert {re.fullmatch(LOG_LINE % "L2 ", line)[1] for line in ran.out.splitlines()} == {"P"}  # a set, no threshold
    assert ran.err == ""


SAVED_AS = {
    "a byte-order mark": (lambda text: text, "utf-8-sig"),
    "UTF-16": (lambda text: text.replace("UTF-8", "UTF-16"), "utf-16"),
    "UTF-16 that says UTF-8": (lambda text: text, "utf-16-be"),
    "Latin-1": (lambda text: text.replace("UTF-8", "ISO-8859-1") + "<!-- é -->", "latin-1"),
    "CRLF": (lambda text: text.replace("\n", "\r\n"), "utf-8"),
    "a blank line first": (lambda text: "\n" + text, "utf-8"),
    "padded values": (lambda text: re.sub(r">([^<>\n]+)</", r">\n  \1\t</", text), "utf-8"),
    "upper case tags": (lambda text: re.sub(r"</?\w+", lambda tag: tag[0].upper(), text), "utf-8"),
    "lower case values": (lambda text: re.sub(r">(SIR\w+|Physical|Directory)<", lambda v: v[0].lower(), text), "utf-8"),
    "a namespace": (lambda text: text.replace("<Ipf_Job_Order>", '<Ipf_Job_Order xmlns="urn:x">'), "utf-8"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_an_order_as_people_save_it(cli, path, way):
    assert cli(order([path], "SIR_LRM_2_", BIAS, folder="clean")).code == 0
    change, encoding = SAVED_AS[way]
    assert run_text(cli, change(order_text([path], "SIR_LRM_2_", BIAS)), encoding).code == 0
    assert contents() == contents("clean")


@pytest.mark.parametrize(
    ("text", "microseconds"),
    [
        ("20160315_122000123456", 123_456),
        ("20160315_122000123", 123_000),
        ("20160315_122000.123", 123_000),
        ("20160315_122000", 0),
        ("20160315T122000", 0),
        ("2016-03-15T12:20:00.123456", 123_456),
        ("UTC=2016-03-15T12:20:00", 0),
        ("2016-03-15T13:20:00+01:00", 0),
    ],
)
def test_times_in_every_spelling_are_utc(text, microseconds):
    window = read_order(order([], "", window=(text, "99999999_999999999999"))).window
    assert window == (pytest.approx(5918 * 86_400 + 44_400 + 36 + microseconds * 1e-6, abs=2e-7, rel=0), inf)


def test_the_sensing_window_keeps_both_its_ends(cli, path):
    time = l1b.echoes().time
    assert cli(order([path], "SIR_LRM_2_", window=("00000000_000000000000", iso(time[9])))).code == 0
    assert cli(order([path], "SIR_LRM_2_", window=(iso(time[30]), iso(time[30])))).code == 0
    assert [len(ipf2.read_l2(made)) for made in products()] == [10, 1]
    ran = cli(order([path], "SIR_LRM_2_", window=(iso(time[0] - 9), iso(time[0] - 1))))
    assert ran.code == 128 and "no usable input has records in its sensing window" in ran.err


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


@pytest.mark.parametrize(("level", "shown"), [("DEBUG", "DIPW"), ("INFO", "IPW"), ("PROGRESS", "PW"), ("ERROR", "")])
@pytest.mark.parametrize("element", ["Stdout_Log_Level", "Logging_Level"])
def test_a_classic_level_is_a_threshold(cli, path, element, level, shown):
    ran = cli(order([path], "SIR_LRM_2_", conf=tags(**{element: level})))
    assert {re.fullmatch(LOG_LINE % "", line)[1] for line in ran.out.splitlines()} == set(shown)
    assert ran.err == ""


def test_what_ipf2_has_no_use_for_is_logged_and_a_missing_grid_warns_once(cli, path):
    inputs = [path, l1b.saved(l1b.echoes(start=1210)), ("AUX_ORBDOR", "absent.EEF")]
    ran = cli(order(inputs, "SIR_LRM_2_ SIR_XYZ_2_", {"orbit number": 5, "logging.root": "x"}))
    assert ran.code == 0
    for text in ("AUX_ORBDOR ignored", "orbit number ignored", "SIR_XYZ_2_ ignored", "[W] no mss grid", "[P] 100 %"):
        assert ran.out.count(text) == 1


@pytest.mark.parametrize(("style", "endings"), [("names", [".DBL"]), ("files", [".DBL", ".HDR"]), ("stems", [""])])
def test_the_list_of_products(cli, path, style, endings):
    assert cli(order([path], "SIR_LRM_2_ SIR_GDR_2A", {"list_file": style})).code == 0
    listed = [f"out/{made.stem}{ending}" for made in products()[::-1] for ending in endings]
    assert Path("7.LIST").read_text().splitlines() == listed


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
def test_the_core_count_is_honoured(cli, monkeypatch, cores, used):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8))
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    seen = set()

    @ipf2.register_retracker("watcher")
    def watcher(power, settings, context):
        threads.over_records(lambda _: seen.add(threading.get_ident()), [np.zeros(10_000)])
        return np.full(len(power), 60.0 + threads.thread_count())

    chosen = f"<Proc_Parameter>{tags(Name='lrm.ocean_retracker', Value='watcher')}</Proc_Parameter>"
    assert run_text(cli, newer_order(l1b.saved(l1b.echoes()), cores, more=chosen)).code == 0
    assert set(fields(products()[0])[23]) == {1000 * (60 + used)} and len(seen) <= used


def test_one_task_of_an_order_can_be_chosen(cli, path):
    text = order_text([path], "SIR_LRM_2_")
    first = re.search("<Ipf_Proc>.*</Ipf_Proc>", text, re.S)[0]
    second = first.replace(">L2<", ">GDR<").replace("SIR_LRM_2_", "SIR_GDR_2A")
    Path("job.xml").write_text(text.replace(first, first + second))
    assert cli("run", "job.xml", "--task", "GDR").code == 0
    assert [made.name[8:18] for made in products()] == ["SIR_GDR_2A"]
    assert cli("run", "job.xml").code == 0 and len(products()) == 2


@pytest.mark.parametrize(
    "arguments", [(), ("run",), ("run", "a", "b"), ("run", "--what"), ("--what",), ("absent.xml",)]
)
def test_bad_arguments_are_a_failure_to_a_scheduler(cli, arguments):
    assert cli(*arguments).code >= 128


def test_an_uncaught_exception_is_a_failure_in_one_line(cli, path, monkeypatch):
    monkeypatch.setattr("ipf2.pds.runner.run_job", lambda *_, **__: 1 / 0)
    ran = cli(order([path], "SIR_LRM_2_"))
    assert ran.code == 255 and len(ran.errors) == 1 and "Traceback" not in ran.out + ran.err


def test_the_task_tables_chain_from_l1b_to_gdr(cli, simulation):
    """Each gets what a scheduler would find for it among the inputs and the products so far."""
    store = [(path.name[8:18], path) for path in (*simulation.l1b, l1b.saved(l1b.echoes(Mode.SAR, 1300)))]
    store += [(GRID_TYPES[kind], path) for kind, paths in simulation.grids.items() for path in paths]
    names = ["LRM", "SIN", "SAR_A", "SAR_B", "GDR_A", "GDR_B"]
    assert len(list(CONFIG_FOLDER.glob("task-tables/*.xml"))) == len(names)
    for name in names:
        table = ElementTree.parse(CONFIG_FOLDER / f"task-tables/TaskTable.IPF2_{name}.xml")
        assert all(int(e.get("count", len(e))) == len(e) for e in table.iter())
        wanted, output = {e.text for e in table.iter("File_Type")}, table.findtext(".//Output/Type")
        defaults = {e.findtext("Param_Name"): e.findtext("Param_Default") for e in table.iter("Dyn_ProcParam")}
        ran = cli(order([entry for entry in store if entry[0] in wanted], output, defaults))
        assert ran.code == 0 and "ignored" not in ran.out
        store += [(output, path) for path in products(output)]
    assert [len(ipf2.read_l2(path)) for path in products("GDR")] == [len(simulation.truth.time) + 43] * 2


def test_a_second_pass_records_its_own_settings_and_those_of_the_first(cli):
    assert (
        cli(order([l1b.saved(l1b.echoes(Mode.SAR))], "SIR_SAR_2A", {"format": "netcdf", "config": "sea-ice"})).code == 0
    )
    inputs = [("SIR_SAR_2A", "out"), ("AUX_MSSURF", netcdf_grid("mss.nc", 1.0))]
    ran = cli(order(inputs, "SIR_SAR_2B", {"format": "netcdf", "sea_surface.half_window_s": 2}, folder="second"))
    assert ran.code == 0 and "[W] the grids are not used" in ran.out
    with netCDF4.Dataset(products(folder="second")[0]) as dataset:
        assert "half_window_s: 2.0" in dataset.ipf2_configuration
        assert "lead_retracker: tfmra" in dataset.ipf2_first_pass_configuration


@pytest.mark.parametrize("given", ["SIR_SAR_2A", "SIR_SAR_2B"])
def test_a_folder_may_hold_both_passes_under_esas_one_type_name(cli, given):
    assert cli(order([l1b.saved(l1b.echoes(Mode.SAR))], "SIR_SAR_2A SIR_SAR_2B", {"format": "esa-c"})).code == 0
    assert cli(order([(given, "out", "Directory")], "SIR_GDR_2B", folder="gdr")).code == 0
    assert len(ipf2.read_l2("gdr")) == 43


def test_a_product_with_no_height_at_all_is_a_warning(cli):
    ran = cli(order([l1b.saved(l1b.changed(l1b.echoes(), power=0))], "SIR_LRM_2_"))
    assert ran.code == 0 and re.search(r"\[W\] .*42 records, 0 with a height", ran.out)
