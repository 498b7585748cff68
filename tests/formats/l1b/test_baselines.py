"""Padding, flags, impossible values and biases of an L1b."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Confidence, Mode, Quality, has
from ipf2.core.time import parse_time
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import bit, fields, header_value, patch_record, seconds

ORBIT_GROUP_BYTES, CONFIDENCE_OFFSET = 102, 94  # of the Baseline C L1b


def test_records_out_of_time_order_are_sorted_with_a_warning(cli):
    echoes = l1b.echoes()
    path = l1b.saved(l1b.changed(echoes, slice(-2, None), time=echoes.time[-2:] - 500))
    ran = cli(order([path], "SIR_LRM_2_"))
    assert ran.code == 0
    assert f"[W] {path}: 2 records are out of time order" in ran.out
    record = fields(products()[0])
    assert len(record[6]) == len(echoes) and (np.diff(seconds(record)) > 0).all()
    assert np.flatnonzero(bit(record[14], 29)).tolist() == [0, 1]
    assert header_value(products()[0], "SENSING_START") < header_value(products()[0], "SENSING_STOP")
    assert cli("check", "out").code == 0


def test_confidence_flags_warn_degrade_or_drop_a_record(cli):
    echoes = l1b.echoes().select(slice(20))
    path = l1b.saved(echoes)
    for block, word in {1: 0x1, 2: 0x800, 3: 0x1000, 4: 0x8000_0000, 19: 0xC000_0000}.items():
        patch_record(path, 0, block * ORBIT_GROUP_BYTES + CONFIDENCE_OFFSET, word)
    patch_record(path, 0, 19 * ORBIT_GROUP_BYTES, 0, size=12)
    assert cli(order([path], "SIR_LRM_2_")).code == 0
    record = fields(products()[0])
    assert seconds(record) == pytest.approx(echoes.time[:19], abs=1e-6, rel=0)
    assert np.flatnonzero(bit(record[47], 15)).tolist() == np.flatnonzero(record[15] == 0).tolist() == [4]
    assert record[14][1:5].tolist() == [0, 0, 0x1000, 0x8000_0000]  # bits 0 and 11 mean other things in the IODD
    assert ipf2.read_l2(products()[0]).header.stop == echoes.time[18]


@pytest.mark.parametrize("column", ["altitude", "window_delay", "nadir_latitude"])
def test_an_impossible_orbit_or_delay_gives_no_height(column):
    track = ipf2.process(l1b.saved(l1b.changed(l1b.echoes(), 5, **{column: 99 if "lat" in column else 0})))
    assert np.flatnonzero(np.isnan(track.height)).tolist() == [5]
    assert has(track.confidence, Confidence.DEGRADED)[5]


@pytest.mark.parametrize(("mode", "bias_s"), [(Mode.LRM, -0.004699112), (Mode.SAR, 0.000520795)])
def test_baseline_b_loses_its_range_and_time_biases_and_its_orbit_moves_with_the_time(mode, bias_s):
    echoes = l1b.echoes(mode)
    early = ipf2.read_l1b(l1b.saved(echoes.replace(power=echoes.power[:, :128]), "B001"))
    late = ipf2.read_l1b(l1b.saved(echoes))
    assert (late.window_delay - early.window_delay) * 299_792_458 / 2 == pytest.approx(0.673, abs=1e-6)
    assert early.time - late.time == pytest.approx(bias_s, abs=1e-6)
    for name in ("altitude", "nadir_latitude", "nadir_longitude"):
        rate = np.polyfit(late.time - late.time[0], getattr(late, name), 1)[0]
        assert getattr(early, name) - getattr(late, name) == pytest.approx(rate * bias_s, rel=0.01), name


@pytest.mark.parametrize(
    ("version", "day", "is_faulty"),
    [
        ("D001", "20190427", False),
        ("D001", "20190428", True),
        ("D002", "20210821", True),
        ("D001", "20210822", False),
        ("E001", "20200101", False),
    ],
)
def test_the_power_fault_of_baseline_d_is_named_and_costs_the_wind(caplog, version, day, is_faulty):
    track = ipf2.process(l1b.saved_as_netcdf(on_day(day), version=version))
    assert ("fault in its echo power" in caplog.text) == is_faulty
    assert set(np.isnan(track.wind_speed)) == set(has(track.quality, Quality.WIND)) == {is_faulty}
    assert np.isfinite(track.height + track.wave_height).all()


@pytest.mark.slow
def test_a_campaign_names_the_power_fault(cli):
    l1b.saved_as_netcdf(on_day("20200101"), version="D001")
    ran = cli("campaign", "in", "-o", "out", "--workers", 1)
    assert ran.code == 0 and "fault in its echo power" in ran.out + ran.err


def on_day(day):
    echoes = l1b.echoes()
    return echoes.replace(time=echoes.time - echoes.time[0] + parse_time(f"{day}T120000"))
