"""Tasks, the list of products and the exit codes."""

import re
from pathlib import Path

import pytest

from tests.support import l1b
from tests.support.running import order, order_text, products


@pytest.mark.parametrize(("style", "endings"), [("names", [".DBL"]), ("files", [".DBL", ".HDR"]), ("stems", [""])])
def test_the_list_of_products(cli, path, style, endings):
    assert cli(order([path], "SIR_LRM_2_ SIR_GDR_2A", {"list_file": style})).code == 0
    listed = [f"out/{made.stem}{ending}" for made in products()[::-1] for ending in endings]
    assert Path("7.LIST").read_text().splitlines() == listed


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


def test_a_product_with_no_height_at_all_is_a_warning(cli):
    ran = cli(order([l1b.saved(l1b.changed(l1b.echoes(), power=0))], "SIR_LRM_2_"))
    assert ran.code == 0 and re.search(r"\[W\] .*42 records, 0 with a height", ran.out)
