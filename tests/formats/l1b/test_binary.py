"""The binary L1b."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from ipf2.core.l1b_columns import L1bColumns
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import fields, patch_record

# Offset in a Baseline C L1b record, stored value, and the IODD field and value that it must become.
_MEASUREMENT, _CORRECTIONS = 20 * 102, 20 * (102 + 84)
PASSED_THROUGH = [
    (12, -4321, 2, -4321),
    (28, 712_345_670, 68, 71_234_567),
    (32, -1_234_567_890, 69, -123_456_789),
    (40, 12_345, 10, 12_345),
    *((_MEASUREMENT + 44 + 4 * n, 101 + n, 90 + n, 101 + n) for n in range(5)),
    (_MEASUREMENT + 64, 1_480_000, 95, 1480),
    (_MEASUREMENT + 68, -612_000, 96, -612),
    (_MEASUREMENT + 72, -12_345, 97, -12_345),
    *((_CORRECTIONS + 4 * n, -201 - n, field, -201 - n) for n, field in enumerate((76, 77, 78))),
    *((_CORRECTIONS + 16 + 4 * n, 301 + n, 79 + n, 301 + n) for n in range(7)),
    (_CORRECTIONS + 44, 3, 86, 3),
]


@pytest.mark.parametrize("mode", Mode)
def test_every_field_of_the_l1b_arrives_in_its_unit(cli, mode):
    stack = {
        "stack_std": 4.51,
        "stack_centre": 97.25,
        "stack_amplitude": -12.5,
        "stack_skewness": 1.25,
        "stack_kurtosis": -1.7,
    }
    settings = {
        "sequence": 77,
        "velocity": [7001.001, -2002.002, 303.003],
        "beam": [1, 2e-6, 3e-6],
        "baseline": [4e-6, 5e-6, -1],
    }
    echoes = l1b.changed(l1b.echoes(mode), **stack, **settings)
    path = l1b.saved(echoes)
    for offset, stored, _, _ in PASSED_THROUGH:
        patch_record(path, 0, offset, stored)
    patch_record(path, 0, 20, 0b11 << 30 | 0b01 << 26 | 0b10 << 22 | 1 << 19)
    assert cli(order([path], "SIR_LRM_2_ SIR_SAR_2A SIR_SIN_2_")).code == 0
    record = {number: values[0].tolist() for number, values in fields(products()[0]).items()}
    expected = {field: value for _, _, field, value in PASSED_THROUGH}
    expected |= {3: mode << 10 | 2 << 5, 4: 77, 5: 0xC488_0000, 9: round(1e3 * echoes.altitude[0])}
    expected |= {11: [7_001_001, -2_002_002, 303_003], 12: [10**6, 2, 3], 13: [4, 5, -(10**6)]}
    assert {field: record[field] for field in expected} == expected
    assert record[33][:5] == ([0] * 5 if mode == Mode.LRM else [451, 9725, -1250, 125, -170])


def test_only_the_binary_l1b_leaves_the_oscillator_to_its_reader():
    path = l1b.saved(l1b.changed(l1b.echoes(), uso_drift=0.0))
    before = ipf2.read_l1b(path).window_delay[0]
    patch_record(path, 0, 12, 1_000_000_000)
    assert ipf2.read_l1b(path).window_delay[0] / before - 1 == pytest.approx(1e-6, rel=1e-6)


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
    for name in L1bColumns.columns():
        if np.isfinite(values := getattr(echoes, name)).all() and (share == 1 or name not in ("roll", "pitch", "yaw")):
            np.testing.assert_allclose(getattr(back, name), values, 0, 5.1e-3, err_msg=name)
    if mode == Mode.SARIN:
        np.testing.assert_allclose(back.phase.to_array(), echoes.phase.to_array(), 0, 1e-6)
        np.testing.assert_allclose(back.coherence.to_array(), echoes.coherence.to_array(), 0, 1e-3)
