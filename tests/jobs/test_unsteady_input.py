"""An input that changes during a job, or does not fit in its memory, costs only itself."""

import os
import sys

import pytest

from ipf2.formats import reading
from ipf2.pipeline import orchestrator as steps
from ipf2.pipeline import survey
from tests.support import l1b
from tests.support.running import order, products, spawn
from tests.support.specification import header_value, patch_header

# Runs one job so that all is loaded, and then another with 200 MB to spare.
CAPPED = """
import resource, sys
from ipf2.cli import execute
execute(["warm.xml"])
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
sys.exit(execute(["JobOrder.7.xml"]))
"""


def three(save=l1b.saved):
    return [save(l1b.echoes(start=start)) for start in (1200, 1210, 1220)]


def assert_only_the_second_is_lost(ran, paths, cause):
    (line,) = ran.errors
    assert ran.code == 127 and line.startswith(f"{paths[1]}: ") and cause in line
    assert [made.name[19:50] for made in products()] == [path.name[19:50] for path in paths[::2]]


@pytest.mark.parametrize("save", [l1b.saved, l1b.saved_as_netcdf])
@pytest.mark.parametrize("copied", ["in part", "whole"])
def test_an_input_that_is_copied_over_while_it_is_open(cli, monkeypatch, save, copied):
    paths, stored_records = three(save), reading.OpenProduct.stored_records
    other = save(l1b.echoes(start=1210, seconds=3.0))

    def copy_first(opened, *wanted):
        if opened.source.path == paths[1]:
            paths[1].write_bytes(other.read_bytes()[: 5000 if copied == "in part" else None])
        return stored_records(opened, *wanted)

    monkeypatch.setattr(reading.OpenProduct, "stored_records", copy_first)
    assert_only_the_second_is_lost(cli(order(paths, "SIR_LRM_2_")), paths, "it changed while it was being read")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_an_input_that_is_too_large_for_the_memory_cap():
    paths, count = three(), 40_000
    size = count * int(header_value(paths[1], "DSR_SIZE").partition("<")[0])
    total = size + int(header_value(paths[1], "DS_OFFSET").partition("<")[0])
    for key, text in {"NUM_DSR": f"{count:+011}", "DS_SIZE": f"{size:+021}", "TOT_SIZE": f"{total:+021}"}.items():
        patch_header(paths[1], key, text)
    os.truncate(paths[1], total)  # 380 MB that take no space
    order(paths[:1], "SIR_LRM_2_", {"threads": 1}, name="warm.xml", folder="warm")
    order(paths, "SIR_LRM_2_", {"threads": 1})
    assert_only_the_second_is_lost(spawn(sys.executable, "-c", CAPPED), paths, "does not fit in the memory")


@pytest.mark.parametrize("save", [l1b.saved, l1b.saved_as_netcdf])
@pytest.mark.parametrize("kept", [3, 1])
def test_a_header_is_parsed_once_while_there_is_room_to_keep_it(cli, monkeypatch, save, kept):
    paths, calls = three(save), []
    for name in ("read_envelope", "from_attributes"):
        parse = getattr(reading, name)
        monkeypatch.setattr(reading, name, lambda *given, parse=parse: calls.append(1) or parse(*given))
    monkeypatch.setattr(survey, "_MOST_HEADERS_KEPT", kept)
    assert cli(order(paths, "SIR_LRM_2_")).code == 0
    assert len(products()) == 3 and len(calls) == 3 + (3 - kept)


def test_an_input_that_is_replaced_after_the_survey_is_read_with_its_new_header(cli, monkeypatch):
    path, load = l1b.saved(l1b.echoes()), steps.load

    def replace_first(*arguments):
        l1b.saved(l1b.echoes(), folder="new", phase="X").replace(path)
        return load(*arguments)

    monkeypatch.setattr(steps, "load", replace_first)
    assert cli(order([path], "SIR_LRM_2_")).code == 0
    assert header_value(products()[0], "PHASE") == "X"
