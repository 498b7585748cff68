"""The `iodd` format against the specifications: sizes, offsets, units and flags."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Mode
from tests.support import l1b
from tests.support.running import inputs_of, order, products
from tests.support.specification import (
    DSD_BYTES,
    MPH_BYTES,
    OFFSETS,
    RECORD_BYTES,
    SPH_BYTES,
    bit,
    fields,
    header_value,
    seconds,
)
from validation import data

EVERY_TYPE = "SIR_LRM_2_ SIR_SAR_2A SIR_SAR_2B SIR_SIN_2_ SIR_GDR_2A SIR_GDR_2B"
# The bit of field 49 that says a field was applied.
APPLIED = {76: 29, 77: 28, 78: 27, 79: 26, 80: 25, 81: 24, 82: 23, 83: 22, 84: 21, 85: 20}
BIASES = {
    "lrm.ocean_bias_m": (14, 0.011),
    "lrm.ice_bias_m": (13, 0.023),
    "sar.diffuse_bias_m": (12, 0.162),
    "sar.specular_bias_m": (11, 0.037),
    "sarin.ocean_bias_m": (10, 0.041),
    "sarin.ice_bias_m": (9, 0.053),
}


@pytest.fixture
def made(cli, simulation):
    assert cli(order(inputs_of(simulation), EVERY_TYPE)).code == 0


def test_the_table_of_sizes_adds_up_to_the_published_offsets():
    assert RECORD_BYTES == 544
    assert [OFFSETS[number] for number in (15, 33, 47, 54, 76, 90, 98)] == [84, 156, 296, 336, 436, 500, 532]


def test_headers_have_the_specified_sizes(made):
    assert len(products()) == 9
    for path in products():
        content, count = path.read_bytes(), int(header_value(path, "NUM_DSD"))
        records = int(header_value(path, "NUM_DSR"))
        assert content[MPH_BYTES:].startswith(b'SPH_DESCRIPTOR="%s SPECIFIC HEADER' % path.name[8:18].encode())
        assert content[MPH_BYTES + SPH_BYTES :].startswith(b'DS_NAME="SIR_')
        assert int(header_value(path, "SPH_SIZE")) == SPH_BYTES + count * DSD_BYTES
        assert len(content) == MPH_BYTES + SPH_BYTES + count * DSD_BYTES + records * 544
        assert int(header_value(path, "TOT_SIZE")) == len(content)
        assert (header_value(path, "CRC"), header_value(path, "PRODUCT")) == ("-00001", path.stem)
        assert header_value(path, "PROC_TIME") == "14-NOV-2023 22:13:20.000000"
        assert (len(path.stem), path.stem[-5:]) == (55, "_0001")
        xml = ElementTree.parse(path.with_suffix(".HDR"))
        assert xml.findtext("Fixed_Header/File_Name") == path.stem
        assert int(xml.findtext("Variable_Header/MPH/Tot_Size")) == len(content)


def test_fields_hold_the_truth_in_their_units(made, simulation):
    record, truth = fields(products("GDR_2B")[0]), simulation.truth
    assert seconds(record) == pytest.approx(truth.time, abs=1e-6, rel=0)
    assert record[6].tolist() == list(range(1, len(truth.time) + 1))
    assert record[7] * 1e-7 == pytest.approx(truth.latitude, abs=0.01)
    assert record[8] * 1e-7 == pytest.approx(truth.longitude, abs=0.02)
    assert np.median(np.abs(record[15] * 1e-3 - truth.height)) < 0.15
    assert set(record[46]) == set(record[3] >> 10) == {1, 2, 3}
    assert set(record[54]) >= {2, 3, 102, 203, 204}
    ocean, floe, sarin = record[54] == 2, record[54] == 203, record[46] == 3
    assert np.median(record[17][ocean]) == pytest.approx(2000, rel=0.15)
    assert np.median(record[16][ocean]) == pytest.approx(1550 - 345, abs=150)  # simulated, with ESA's bias
    assert np.mean(record[37][floe]) == pytest.approx(1e3 * np.nanmean(truth.freeboard), abs=30)
    assert record[37][floe] == pytest.approx((record[38] - record[39])[floe], abs=1)
    assert record[36][floe] == pytest.approx((record[71] + record[39])[floe], abs=1)
    assert set(record[52][floe]) == {95_000}
    assert (record[50] == np.where(floe, 0, 1 << 31) | (record[54] > 200) << 29)[~bit(record[50], 30)].all()
    assert record[43].max() <= 14_960 and record[41].max() > 20
    assert np.median(np.abs(record[73] - record[15])[sarin]) < 300 and set(record[74][sarin]) == {1}
    assert np.median(record[35][sarin]) > 900
    assert np.median(record[66][record[54] == 3]) == pytest.approx(0.9 * 0.255e6, rel=0.03)
    assert not any(record[spare].any() for spare in (51, 75, 89, 98))


def test_a_first_pass_has_the_anomaly_and_no_sea_surface(made):
    for path in (*products("SAR_2A"), *products("GDR_2A")):
        record = fields(path)
        assert not any(record[number].any() for number in (36, 37, *range(39, 46)))
        sar = record[46] == 2
        assert record[38][sar] == pytest.approx((record[15] - record[71])[sar], abs=1)


def test_the_second_pass_needs_only_the_first_passs_product(made, cli):
    assert cli(order(products("SAR_2A"), "SIR_SAR_2B", folder="again")).code == 0
    for before, after in zip(products("SAR_2B"), products(folder="again"), strict=True):
        np.testing.assert_equal(fields(after), fields(before))


def rebuilt_height(record, window_delay):
    """In metres, from the fields and flags alone."""
    flags = record[49]
    range_m = window_delay * 299_792_458 / 2 + 1e-3 * record[19]
    range_m += 1e-3 * sum(record[number] * bit(flags, place) for number, place in APPLIED.items())
    range_m += sum(metres * bit(flags, place) for place, metres in BIASES.values())
    range_m += 1e-3 * record[25] * (record[54] == 2)
    is_fitted = (record[54] == 202) & ~bit(flags, 12)
    range_m += 1e-3 * -0.035 * record[17] * is_fitted  # the sea-state bias has a field only in LRM
    # Field 90 then holds the slope Doppler, which replaces the one for the altitude rate.
    range_m += bit(flags, 19) * 1e-3 * (record[90] - 1.900514e-3 * record[10])
    by_phase = (record[46] == 3) & ~bit(flags, 8) & ~is_fitted
    angle = np.where(by_phase, 1e-6 * (record[34] - record[13][:, 0]), np.radians(1e-6 * record[66]))
    across = 1 / np.sqrt(1 - 0.00669438 * np.sin(np.radians(1e-6 * record[68])) ** 2)
    north = np.where(by_phase, 0, np.cos(np.radians(1e-6 * record[67])) ** 2)  # the track runs nearly north
    curvature = (north / (across**3 * (1 - 0.00669438)) + (1 - north) / across) / 6_378_137
    return 1e-3 * record[9] - range_m * np.cos(angle) + (range_m * np.sin(angle)) ** 2 * curvature / 2


def assert_heights_rebuild(cli, path, grids):
    biases = {key: metres for key, (_, metres) in BIASES.items()}
    assert cli(order([path, *grids], "SIR_GDR_2B", biases, folder=path.stem)).code == 0
    record = fields(products(folder=path.stem)[0])
    measured = record[15] != 0
    # Each of a dozen fields is rounded to the millimetre, and SARin's two angles to the microradian.
    slack = np.where(record[46] == 3, 0.005, 0.0025)
    errors = rebuilt_height(record, ipf2.read_l1b(path).window_delay) - 1e-3 * record[15]
    assert measured.mean() > 0.5  # over land the tracker often loses the surface
    assert (np.abs(errors) < slack)[measured].all()
    assert bit(record[47], 15)[~measured].all()


def test_every_simulated_height_can_be_rebuilt(cli, simulation):
    over_sea = l1b.saved(l1b.echoes(Mode.SARIN, ground=l1b.Sea()))
    for path in (*simulation.l1b, over_sea):
        assert_heights_rebuild(cli, path, inputs_of(simulation)[len(simulation.l1b) :])


@pytest.mark.slow
@pytest.mark.real
@pytest.mark.parametrize("path", data.L1B, ids=lambda path: path.name[12:34])
def test_every_real_height_can_be_rebuilt(cli, path):
    assert_heights_rebuild(cli, path, [("AUX_DEMMSL", data.DATA / "dem")])


@pytest.mark.parametrize("mode", Mode)
def test_field_20_is_the_echos_share_of_field_16(mode):
    """Without it, what is left is the radar equation of an echo at full scale, whatever the echo's shape."""
    echoes = l1b.echoes(mode)
    record = fields(ipf2.write(ipf2.process(echoes), "out", "iodd"))
    rest = 0.01 * (record[16] - record[20]) - 10 * np.log10(echoes.watts_per_count / echoes.transmit_power)
    assert record[20].all() and np.ptp(rest) < 0.03


@pytest.mark.parametrize("width", [0.8, 2.5])
def test_field_22_is_the_width_of_the_edge_over_ice_too(cli, width):
    echoes = l1b.echoes(ground=l1b.slope(0.0))
    edge = [500 + 30_000 * math.erfc((45.3 - bin_number) / width / math.sqrt(2)) for bin_number in range(128)]
    assert cli(order([l1b.saved(l1b.changed(echoes, power=edge))], "SIR_LRM_2_")).code == 0
    record = fields(products()[0])
    assert 2 not in record[54] and 1e-3 * record[22] == pytest.approx(width, abs=0.15)


@pytest.mark.parametrize("form", ["iodd", "esa-c", "netcdf"])
def test_a_calibration_record_keeps_its_mode_id_and_counts_as_another_mode(cli, form):
    echoes = l1b.changed(l1b.echoes().select(slice(40)), slice(4, 8), mode=11)  # CAL1-LRM
    assert cli(order([l1b.saved(echoes)], "SIR_LRM_2_", {"format": form}, folder="l2")).code == 0
    assert cli(order([("SIR_LRM_2_", products(folder="l2")[0])], "SIR_GDR_2B")).code == 0
    record = fields(gdr := products()[0])
    assert (record[3] >> 10).tolist() == echoes.mode.tolist() and set(record[46]) == {1}
    assert [header_value(gdr, key) for key in ("LRM_MODE_PERCENT", "OTHER_MODES_PERCENT")] == ["+09000", "+01000"]
    assert ipf2.read_l2(products(folder="l2")[0]).header.lrm_share == 90
    assert cli("check", "l2", "out").code == 0
