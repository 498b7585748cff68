"""`esa-c` beside ESA's Baseline C, and in CODA."""

import os
from pathlib import Path

import numpy as np
import pytest

import ipf2
from tests.support.running import inputs_of, order, products, spawn
from tests.support.specification import header_value
from validation import data

CODA = {"env": os.environ | {"CODA_DEFINITION": str(data.DATA / "coda")}}


@pytest.mark.real
def test_esa_c_has_the_headers_and_the_passed_through_bytes_of_esas_product(cli):
    assert cli("process", data.SAR_2016, "-o", "out", "--format", "esa-c").code == 0
    (ours,) = products()
    assert ours.name == data.SAR_2016_L2.name
    for key in ("ABS_ORBIT", "CYCLE", "START_RECORD_TAI_TIME", "EQUATOR_CROSS_LONG", "START_LAT", "DS_NAME", "DS_SIZE"):
        assert header_value(ours, key) == header_value(data.SAR_2016_L2, key)
    mine, theirs = (
        np.frombuffer(p.read_bytes()[-670 * 664 :], "u1").reshape(670, 664) for p in (ours, data.SAR_2016_L2)
    )
    for first, stop in ((0, 80), (84, 100), (256, 266), (504, 512), (552, 564), (568, 600), (620, 656)):
        np.testing.assert_array_equal(mine[:, first:stop], theirs[:, first:stop], f"bytes from {first}")


@pytest.mark.real
def test_the_l1bs_references_are_handed_on(cli):
    assert cli(order([data.SAR_2016], "SIR_SAR_2B")).code == 0
    given, made = (path.read_bytes()[:30_000].split(b"DS_NAME=")[2:-1] for path in (data.SAR_2016, products()[0]))
    assert len(given) > 20 and made[: len(given)] == given


@pytest.mark.slow
@pytest.mark.real
@pytest.mark.tool("codacheck")
def test_coda_accepts_esa_c_and_the_simulated_l1b(cli, simulation):
    inputs = [*inputs_of(simulation), data.SAR_2016, data.GREENLAND, data.BASELINE_B]
    assert cli(order(inputs, "SIR_LRM_2_ SIR_SAR_2B SIR_SIN_2_", {"format": "esa-c"})).code == 0
    files = [*Path("out").iterdir(), *simulation.l1b]
    ran = spawn("codacheck", *files, **CODA)
    assert ran.code == 0 and "ERROR" not in ran.out and len(ran.out.split()) == len(files), ran.out
    for path in products():
        height = spawn("codaeval", "int(/siral_l2_interm_mds[7]/surf_height_trkr_1)", path, **CODA).out
        assert int(height) == round(1e3 * np.nan_to_num(ipf2.read_l2(path).slot_height[7, 0]))
