"""What must hold for any input, on seeded random ones."""

import os
import sys
from itertools import pairwise
from tempfile import mkdtemp

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ipf2
from ipf2.core.flags import Mode, Quality
from ipf2.core.measurements import Measurements
from ipf2.core.time import envisat, iso, parse_time
from ipf2.core.track import Track
from ipf2.formats.l1b.binary_layout import CORRECTIONS, MEASUREMENT, l1b_layout
from ipf2.formats.l2 import esa_c, iodd
from tests.support import l1b
from tests.support.running import ROOT, spawn

SEEDS = st.integers(0, 2**32 - 1)
RECORDS = {"iodd": iodd.RECORD, "esa-c": esa_c.RECORD, "corrections": CORRECTIONS, "measurement": MEASUREMENT}
for _early in (False, True):
    _layout = l1b_layout(Mode.SARIN, _early)
    RECORDS |= {f"orbit, early={_early}": _layout.orbit, f"trailer, early={_early}": _layout.trailer}


@pytest.mark.parametrize("name", RECORDS)
@given(seed=SEEDS)
def test_whatever_a_record_holds_survives_writing_and_reading(name, seed):
    record, random = RECORDS[name], np.random.default_rng(seed)
    stored = np.zeros(30, record.dtype)
    for field in record.fields:
        column, limits = stored[f"at{field.offset}"], np.iinfo(field.dtype.base)
        column[...] = random.integers(max(limits.min, -(10**9)), min(limits.max, 10**9), column.shape)
    for field in record.fields:  # the mode decides what other fields mean
        if getattr(field.parts[0], "column", "") == "mode":
            stored[f"at{field.offset}"] = (1 + np.arange(30) % 3) << field.parts[0].shift

    def read(records):
        columns = {"mode": np.full(30, 3), "time": np.zeros(30)}
        record.decode(records, columns)
        return columns

    class Columns(dict):
        __getattr__ = dict.__getitem__

        def __len__(self):
            return 30

    first = read(stored) | ({"time": random.integers(10**15, size=30) / 1e6} if record.stamped else {})
    overflows = []
    if name == "iodd":  # where two flags share a bit of field 47
        first["quality"] &= ~Quality.WAVE_HEIGHT
    np.testing.assert_equal(read(record.encode(Columns(first), overflows)), first)
    assert overflows == []


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
@pytest.mark.parametrize("mode", Mode)
@settings(max_examples=4)
@given(seed=SEEDS)
def test_a_product_that_is_read_and_written_again_is_the_same(form, mode, seed):
    random, echoes = np.random.default_rng(seed), l1b.echoes(mode)
    echoes = echoes.replace(power=np.rint(echoes.power * random.random(echoes.power.shape, np.float32) ** 0.1))
    track = ipf2.process(l1b.changed(echoes, random.integers(len(echoes), size=4), power=0))
    first = ipf2.read_l2(ipf2.write(track, mkdtemp(dir="."), form))
    again = ipf2.read_l2(ipf2.write(first, mkdtemp(dir="."), form))
    for name in ("time", "latitude", "height", "freeboard", "surface_class"):
        np.testing.assert_allclose(getattr(first, name), getattr(track, name), 0, 5.1e-4, err_msg=name)
    if form == "esa-c":  # which has no field for the wind
        first, again = (read.replace(quality=read.quality | Quality.WIND) for read in (first, again))
    for name in Track.columns():
        np.testing.assert_array_equal(getattr(again, name), getattr(first, name), name)
    assert (again.header.name, again.header.references) == (first.header.name, first.header.references)


@pytest.mark.parametrize(("version", "share"), [("C001", 1), ("A001", 2)])
@pytest.mark.parametrize("mode", Mode)
def test_an_l1b_that_is_written_and_read_is_the_same(mode, version, share):
    echoes = l1b.echoes(mode)
    bins = echoes.bins // (1 if mode == Mode.LRM else share)
    halved = {
        name: p and p.of(p.to_array()[:, :bins]) for name in ("phase", "coherence") for p in [getattr(echoes, name)]
    }
    echoes = echoes.replace(power=echoes.power[:, :bins], **halved)
    back = ipf2.read_l1b(l1b.saved(echoes, version))
    np.testing.assert_array_equal(back.power, echoes.power)
    np.testing.assert_allclose(back.watts_per_count, echoes.watts_per_count, 1e-8)
    np.testing.assert_allclose(back.window_delay, echoes.window_delay, 0, 1e-12)
    for name in Measurements.columns():
        if np.isfinite(values := getattr(echoes, name)).all() and (share == 1 or name not in ("roll", "pitch", "yaw")):
            np.testing.assert_allclose(getattr(back, name), values, 0, 5.1e-3, err_msg=name)
    if mode == Mode.SARIN:
        np.testing.assert_allclose(back.phase.to_array(), echoes.phase.to_array(), 0, 1e-6)
        np.testing.assert_allclose(back.coherence.to_array(), echoes.coherence.to_array(), 0, 1e-3)


@given(
    st.integers(10**14, 10**15) | st.integers(536_544_034 * 10**6, 536_544_038 * 10**6), st.sampled_from(["UTC", "TAI"])
)
def test_a_time_survives_its_text(microseconds, scale):
    for spelling in (iso, envisat):
        assert parse_time(spelling(microseconds / 1e6, scale), scale) == microseconds / 1e6


@given(cuts=st.lists(st.integers(1, 84), max_size=5, unique=True), overlap=st.integers(0, 30), random=st.randoms())
def test_a_gdr_holds_each_record_once_however_its_inputs_are_split_or_ordered(cuts, overlap, random):
    echoes, folder = l1b.echoes(start=l1b.ORBIT.period_s - 2, seconds=4.0), mkdtemp(dir=".")
    parts = [echoes.select(slice(a, b + overlap)) for a, b in pairwise([0, *sorted(cuts), len(echoes)])]
    paths = [l1b.saved(part, folder=f"{folder}/{number}") for number, part in enumerate(parts)]
    random.shuffle(paths)
    outcome = ipf2.process_files(paths, f"{folder}/out", format="iodd", gdr=True)
    gdrs = [ipf2.read_l2(made.files[0]) for made in outcome.products if "GDR" in made.product_type]
    assert [np.sign(gdr.nadir_latitude).tolist() for gdr in gdrs] == [[-1] * 43, [1] * 42]
    assert np.concatenate([gdr.time for gdr in gdrs]).tolist() == echoes.time.tolist()


def test_kernels_give_a_value_or_a_flag_for_any_echo_with_bounds_checking_on(here):
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(here)}
    ran = spawn(sys.executable, "-m", "pytest", "-q", "tests/support/any_echo.py", cwd=ROOT, env=environment)
    assert ran.code == 0, ran.out
