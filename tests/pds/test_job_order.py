"""Job orders of both dialects, in all their spellings."""

import re
from math import inf
from pathlib import Path
from xml.etree import ElementTree

import pytest

import ipf2
from ipf2.core.constants import ORDER_BYTES, XML_ELEMENTS
from ipf2.core.time import iso
from ipf2.pds.job_order import read_order
from tests.support import l1b
from tests.support.orders import LOG_LINE, lowered_by, newer_order, run_text
from tests.support.running import contents, order, order_text, products, tags
from validation.data import DATA

ORDERS = {
    "the file is empty": lambda text: " ",
    "not well-formed XML": lambda text: text[:300],
    "not a job order": lambda text: "<Ipf_Task_Table/>",
    "it has no <List_of_Ipf_Procs>": lambda text: text.replace("List_of_Ipf_Procs", "Other"),
    "did you mean physical?": lambda text: text.replace("Physical", "Fysical"),
    "unknown encoding": lambda text: text.replace("UTF-8", "EBCDIC-9"),
    "entities": lambda text: '<!DOCTYPE a [<!ENTITY b "c">]><Ipf_Job_Order>&b;</Ipf_Job_Order>',
    "nested deeper than the limit": lambda text: "<a>" * 99 + "</a>" * 99,
    "more elements than the limit": lambda text: "<a>" + "<b/>" * XML_ELEMENTS + "</a>",
    "larger than the limit": lambda text: text + " " * ORDER_BYTES,
    "it asks for none that ipf2 makes": lambda text: text.replace("SIR_LRM_2_", "SIR_LRM_3_"),
    "is not a time": lambda text: text.replace("20160101_000000", "20160231_000000"),
    "has no second 60": lambda text: text.replace("20160101_000000", "20160101_235960"),
    "stops before it starts": lambda text: text.replace("20160101", "20180101"),
    "unknown log level": lambda text: text.replace("</Version>", "</Version><Logging_Level>LOUD</Logging_Level>"),
    "not one of iodd, esa-c, netcdf": lambda text: text.replace(">iodd<", ">hdf<"),
    "did you mean sar.diffuse_bias_m?": lambda text: text.replace("diffuse_bias", "difuse_bias"),
    "sar.diffuse_bias_m is 1000": lambda text: text.replace(">0.1<", ">1000<"),
}


@pytest.mark.slow
@pytest.mark.parametrize("cause", ORDERS)
def test_a_bad_order(cli, cause):
    parameters, window = {"format": "iodd", "sar.diffuse_bias_m": 0.1}, ("20160101_000000", "20170101_000000")
    Path("job.xml").write_text(ORDERS[cause](order_text([l1b.saved(l1b.echoes())], "SIR_LRM_2_", parameters, window)))
    ran = cli("job.xml")
    assert ran.code == 128 and not products()
    assert len(ran.errors) == 1 and ran.errors[0].startswith("job.xml: ") and cause in ran.errors[0]


BIAS = {"lrm.ocean_bias_m": "0.5"}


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


@pytest.mark.slow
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
