"""A job replaces nothing that must stay."""

import io
import tarfile
from pathlib import Path

import netCDF4
import pytest

from tests.support import l1b
from tests.support.running import contents, order, order_text, products
from tests.support.specification import header_value, patch_header


def test_no_name_in_a_product_or_an_archive_leads_outside_the_output_folder(cli, here):
    path = l1b.saved(l1b.echoes())
    patch_header(path, "PRODUCT", "CS_/../_SIR_LRM_1B_../../../../../../../../../x")
    with tarfile.open("packed.tgz", "w:gz") as archive:
        member = tarfile.TarInfo("../../escaped.DBL")
        member.size = path.stat().st_size
        archive.addfile(member, io.BytesIO(path.read_bytes()))
    job = order(
        [("SIR_LRM_1B", "packed.tgz")], "SIR_LRM_2_", conf="<Breakpoint_Enable>1</Breakpoint_Enable>", folder="a/b"
    )
    before = set(here.parent.glob("*")) | set(here.rglob("*"))
    assert cli(job).code == 0
    new = (set(here.parent.glob("*")) | set(here.rglob("*"))) - before
    assert {file.parent for file in new if file.is_file() and file.name != "7.LIST"} == {here / "a/b"}
    assert header_value(products(folder="a/b")[0], "PRODUCT").startswith("CS_TEST_SIR_LRM_2__2016")


def test_an_input_is_never_overwritten(cli):
    path = l1b.saved(l1b.echoes())
    before = contents("in")
    Path("job.xml").write_text(order_text([path], "SIR_LRM_2_", folder=path).replace("Directory", "Physical"))
    assert "it is an input of this job" in cli("job.xml").errors[0]
    assert cli("process", path, "-o", "out").code == 0
    assert "it is an input" in cli("convert", products()[0], "-o", "out").err
    assert contents("in") == before


def test_esas_product_of_the_same_name_is_never_overwritten(cli):
    path = l1b.saved(l1b.echoes())
    assert cli("process", path, "-o", "out").code == 0
    with netCDF4.Dataset(products()[0], "a") as dataset:
        dataset.software_version = "IPF2LRM/7.1"
    before = contents()
    for _ in range(2):
        assert cli("process", path, "-o", "out").code == 0
    assert [made.name[-7:] for made in products()] == ["E001.nc", "E002.nc"]
    assert "other software" in cli("convert", products()[1], "-o", "out").err
    assert before.items() < contents().items()


def test_two_tasks_of_one_order_that_make_one_name_keep_both(cli, path):
    text = order_text([path], "SIR_LRM_2_")
    task = text[text.index("<Ipf_Proc>") : text.index("</List_of_Ipf_Procs>")]
    Path("7.xml").write_text(text.replace(task, task + task.replace(">L2<", ">again<")))
    for _ in range(2):
        assert "2 products written" in cli("7.xml").out
        assert [made.name[-7:-4] for made in products()] == ["001", "002"]
        assert Path("7.LIST").read_text().split() == [str(made) for made in products()]


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_a_job_on_another_baseline_of_the_pass_keeps_the_earlier_product(cli, form):
    newer, older = (l1b.saved_as_netcdf(l1b.echoes(), version=version) for version in ("E001", "D001"))
    assert cli(order([newer], "SIR_LRM_2_", {"format": form})).code == 0
    before = contents()
    for _ in range(2):
        assert cli(order([older], "SIR_LRM_2_", {"format": form})).code == 0
        assert before.items() < contents().items() and len(products()) == 2
