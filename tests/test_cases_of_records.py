"""Faults that other CryoSat software has had with single records."""

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Applied, Confidence, Mode, Model, Quality, Retracking, has
from ipf2.simulate.ground import Sea
from ipf2.simulate.orbit import Orbit
from tests.support import l1b
from tests.support.running import order, products
from tests.support.specification import bit, fields, header_value, patch_record, seconds

DAYS_TO_2020_09_30 = 7578
ORBIT_GROUP_BYTES, CONFIDENCE_OFFSET = 102, 94  # of the Baseline C L1b


@pytest.mark.parametrize("mode", Mode)
def test_an_echo_that_peaks_at_65535_reads_the_same_from_both_formats(mode):
    echoes = l1b.echoes(mode)
    assert (echoes.power.max(axis=1) == 65_535).all()
    binary, netcdf = ipf2.process(l1b.saved(echoes)), ipf2.process(l1b.saved_as_netcdf(echoes))
    assert np.isfinite(binary.height).all()
    np.testing.assert_array_equal(netcdf.peakiness, binary.peakiness)
    assert netcdf.range_correction == pytest.approx(binary.range_correction, abs=1e-6)
    assert netcdf.height == pytest.approx(binary.height, abs=1e-3)


def test_headers_are_in_utc_and_records_in_tai(cli):
    first = DAYS_TO_2020_09_30 * 86_400 + 23 * 3600 + 56 * 60 + 45.507
    assert cli(order([l1b.saved(l1b.echoes(orbit=Orbit(first - l1b.ARCTIC_S)))], "SIR_LRM_2_")).code == 0
    (path,) = products()
    assert header_value(path, "SENSING_START") == "30-SEP-2020 23:56:08.507000"
    assert header_value(path, "START_RECORD_TAI_TIME") == "30-SEP-2020 23:56:45.507000"
    assert fields(path)[1][0].tolist() == [DAYS_TO_2020_09_30, 86_205, 507_000]


def test_records_across_a_leap_second(cli):
    leap = 6210 * 86_400 + 36  # 2016-12-31T23:59:60 UTC
    path = l1b.saved(l1b.echoes(seconds=4.0, orbit=Orbit(leap - 1.5 - l1b.ARCTIC_S)))
    assert cli(order([path], "SIR_LRM_2_")).code == 0
    (whole,) = products()
    assert np.diff(seconds(fields(whole))) == pytest.approx(0.04717, abs=1e-5)
    assert header_value(whole, "LEAP_UTC") == "01-JAN-2017 00:00:00.000000"
    assert header_value(whole, "LEAP_SIGN") == "+001"

    window = ("20161231_235960000000", "20161231_235960999999")
    assert cli(order([path], "SIR_LRM_2_", window=window, folder="cut")).code == 0
    (cut,) = products(folder="cut")
    assert set(seconds(fields(cut)) // 1) == {leap}
    assert header_value(cut, "SENSING_START").startswith("31-DEC-2016 23:59:60.")
    assert cli("check", whole, cut).code == 0


def test_corrections_follow_the_index_of_uneven_blocks(cli):
    sizes, dry = [20, 7, 20], [-2.1, -2.2, -2.3]
    echoes = l1b.echoes(seconds=5.0)
    first = l1b.changed(echoes.select(slice(47)), dry_troposphere=np.repeat(dry, sizes))
    paths = l1b.saved_as_netcdf(first, [0, 20, 27]), l1b.saved_as_netcdf(echoes.select(slice(47, 72)))
    assert cli("process", *paths, "-o", "out", "--gdr").code == 0
    with netCDF4.Dataset(products("GDR")[0]) as gdr:
        assert gdr["ind_first_meas_20hz_01"][:].tolist() == [0, 20, 27, 47, 67]
        assert gdr["ind_meas_1hz_20_ku"][:].tolist() == np.repeat(range(5), [*sizes, 20, 5]).tolist()
        assert gdr["mod_dry_tropo_cor_01"][:3].tolist() == pytest.approx(dry)
        moved = gdr["height_1_20_ku"][:47] - ipf2.process(echoes).height[:47]
    assert moved.tolist() == pytest.approx((echoes.dry_troposphere[:47] - first.dry_troposphere), abs=0.004)


def test_a_netcdf_l1b_needs_no_averaged_echoes_and_names_what_it_does_need(cli):
    assert cli("process", l1b.saved_as_netcdf(l1b.echoes(Mode.SAR)), "-o", "out").code == 0
    for variable in ("window_del_20_ku", "pwr_waveform_20_ku", "stack_std_20_ku", "pole_tide_01"):
        path = l1b.saved_as_netcdf(l1b.echoes(Mode.SAR), without=variable)
        ran = cli("process", path, "-o", "out")
        assert ran.code == 1
        assert f"{path}: the variable {variable} is missing" in ran.err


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


@pytest.mark.parametrize("preset", ["default", "land-ice", "sea-ice", "ocean"])
@pytest.mark.parametrize(
    ("mode", "bins"), [(Mode.LRM, 128), (Mode.SAR, 128), (Mode.SAR, 256), (Mode.SARIN, 512), (Mode.SARIN, 1024)]
)
@pytest.mark.parametrize("surface", [0, 2])
def test_an_echo_with_no_leading_edge_gets_a_flag_and_no_height(mode, bins, preset, surface):
    power = np.zeros((6, bins), np.float32)
    power[1], power[2, 0], power[3, -1], power[4:] = 1000, 65_535, 65_535, 50
    power[4, 0] = power[5, -1] = 65_535
    track = ipf2.process(l1b.changed(l1b.echoes(mode).select(slice(6)), surface=surface).replace(power=power), preset)
    assert np.isnan(track.slot_height).all()
    assert has(track.quality, Quality.HEIGHT).all() and has(track.retracking, Retracking.FAILED).all()


def test_one_flat_sea_has_no_step_where_the_mode_changes():
    errors = {}
    for mode in Mode:
        echoes, truth = l1b.simulated(mode, seconds=4.0, ground=Sea(0.1), draws=100)
        stormy = l1b.changed(echoes, inverse_barometer=0.8, dynamic_atmosphere=0.8, ocean_tide=-1.5)
        extra = 0.8 - 1.5 - echoes.dynamic_atmosphere - echoes.ocean_tide
        track = ipf2.process(stormy.replace(window_delay=echoes.window_delay - 2 * extra / 299_792_458))
        assert (has(track.applied, Applied.INVERSE_BAROMETER) ^ has(track.applied, Applied.DYNAMIC_ATMOSPHERE)).all()
        errors[mode] = np.median(track.height - truth.height)
    # Retrackers differ by less than a SAR bin; a correction lost or doubled would be 0.8 m or more.
    assert np.ptp(list(errors.values())) < 0.234


def test_a_failed_correction_is_left_out_and_flagged():
    echoes = l1b.echoes()
    broken = l1b.changed(echoes, slice(20), ocean_tide=32.767)
    broken = l1b.changed(broken, slice(20, 40), model_errors=Model.IONOSPHERE_GIM)
    sound, track = ipf2.process(l1b.saved(echoes, folder="sound")), ipf2.process(l1b.saved(broken))
    moved, record = track.height - sound.height, fields(ipf2.write(track, "out", "iodd"))
    assert moved[:20] == pytest.approx(echoes.ocean_tide[:20])
    assert moved[20:40] == pytest.approx((echoes.ionosphere_gim - echoes.ionosphere_model)[20:40])
    assert bit(record[88], 26)[:20].all() and not bit(record[49], 24)[:20].any() and not record[81][:20].any()
    assert (bit(record[88], 28) & ~bit(record[49], 26) & bit(record[49], 25))[20:40].all()


@pytest.mark.parametrize("save", [l1b.saved, l1b.saved_as_netcdf])
def test_seven_picoseconds_are_a_millimetre(save):
    echoes = l1b.echoes().select(np.zeros(2, int))
    track = ipf2.process(
        save(l1b.changed(echoes, 1, time=echoes.time[0] + 0.05, window_delay=echoes.window_delay[0] + 7e-12))
    )
    assert track.height[0] - track.height[1] == pytest.approx(7e-12 * 299_792_458 / 2, abs=2e-4)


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


@pytest.mark.parametrize("column", ["altitude", "window_delay", "nadir_latitude"])
def test_an_impossible_orbit_or_delay_gives_no_height(column):
    track = ipf2.process(l1b.saved(l1b.changed(l1b.echoes(), 5, **{column: 99 if "lat" in column else 0})))
    assert np.flatnonzero(np.isnan(track.height)).tolist() == [5]
    assert has(track.confidence, Confidence.DEGRADED)[5]


def test_baseline_b_loses_its_range_and_time_biases():
    early, late = (ipf2.process(l1b.saved(l1b.echoes(), version)) for version in ("B001", "C001"))
    assert early.height - late.height == pytest.approx(0.673, abs=1e-6)
    assert early.time - late.time == pytest.approx(-0.004699, abs=1e-6)


def test_only_the_binary_l1b_leaves_the_oscillator_to_its_reader():
    path = l1b.saved(l1b.changed(l1b.echoes(), uso_drift=0.0))
    before = ipf2.read_l1b(path).window_delay[0]
    patch_record(path, 0, 12, 1_000_000_000)
    assert ipf2.read_l1b(path).window_delay[0] / before - 1 == pytest.approx(1e-6, rel=1e-6)
