"""Which values are valid, in memory and in each format."""

import csv
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Confidence, Discrimination, Instrument, Invalid, Mode, Model, SurfaceClass, has
from ipf2.physics.validity import RULES, assess_validity
from ipf2.products.upgrade import with_validity_flags
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.specification import bit, fields
from validation import data


def rows_with(track, reason):
    return np.flatnonzero(has(track.invalid_reasons, reason)).tolist()


def lengthened(echoes, rows, metres):
    return l1b.changed(echoes, rows, window_delay=echoes.window_delay[rows] + metres / 149_896_229)


@pytest.fixture
def spoiled():
    """A sea with a spike in record 5, a flagged delay in record 9, and no dry troposphere from record 40 on."""
    echoes = l1b.changed(lengthened(l1b.echoes(draws=100), 5, 1.0), 9, confidence=Confidence.WINDOW_DELAY_ERROR)
    return ipf2.process(l1b.changed(echoes, slice(40, None), dry_troposphere=np.nan))


def test_every_reason_has_one_rule():
    assert sorted(rule.reason for rules in RULES.values() for rule in rules) == list(Invalid)


def test_a_value_that_is_not_valid_stays_and_has_its_reason(spoiled):
    assert np.isfinite(spoiled.height).all()
    assert (rows_with(spoiled, Invalid.HEIGHT_OUTLIER), rows_with(spoiled, Invalid.L1B_FAULT)) == ([5], [9])
    assert rows_with(spoiled, Invalid.CORRECTION_MISSING) == [40, 41]
    assert np.flatnonzero(~spoiled.height_valid).tolist() == [5, 9, 40, 41]
    assert np.flatnonzero(~spoiled.wave_height_valid).tolist() == [5, 9]  # waves need no correction
    assert len(spoiled.valid()) == 38 and len(spoiled.valid("freeboard")) == 0
    with pytest.raises(ValueError, match="'sigma0' has no validity flag"):
        spoiled.valid("sigma0")


def test_a_minor_correction_or_one_that_is_not_asked_for_costs_no_height():
    echoes = l1b.changed(l1b.echoes(draws=100), slice(20), pole_tide=np.nan, wet_troposphere=np.nan)
    assert ipf2.process(echoes).height_valid.sum() == len(echoes) - 20
    assert ipf2.process(echoes, settings={"corrections.everywhere": ["pole_tide"]}).height_valid.all()


def test_a_long_stretch_far_from_the_sea_is_not_valid():
    echoes = lengthened(l1b.echoes(Mode.SAR, seconds=8.0), slice(70), 8.0)
    for aux in ({}, {"mss": netcdf_grid("mss.nc", -7.0)}):
        assert rows_with(ipf2.process(echoes, aux=aux), Invalid.FAR_FROM_SEA_LEVEL) == list(range(70))


@pytest.mark.parametrize("flag", ["ECHO_LOST", "ECHO_SATURATED", "REAL_TIME_ERROR", "CYCLE_REPORT_ERROR"])
def test_an_error_that_the_instrument_reports_spoils_its_record(flag):
    track = ipf2.process(l1b.changed(l1b.echoes(draws=100), 7, instrument=Instrument[flag]))
    assert rows_with(track, Invalid.L1B_FAULT) == [7]


@pytest.mark.parametrize("metres", [1.8, -2.2, 4.0])
def test_leads_with_a_wrong_delay_that_nothing_flags_are_not_valid_and_tie_nothing(metres):
    echoes = l1b.echoes(Mode.SAR, seconds=8.0)
    block = np.arange(len(echoes)) // 20 == 3
    track, without = ipf2.process(lengthened(echoes, block, metres)), ipf2.process(echoes.select(~block))
    leads = block & (track.surface_class == SurfaceClass.LEAD)
    assert leads.any() and has(track.invalid_reasons[leads], Invalid.HEIGHT_OUTLIER).all()
    assert track.height_valid[~block].all()
    assert track.freeboard[~block] == pytest.approx(without.freeboard, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize(("metres", "is_valid"), [(2.5, False), (-2.5, True)])
def test_a_floe_may_stand_well_above_the_sea_but_not_lie_far_below_it(metres, is_valid):
    echoes = l1b.echoes(Mode.SAR, seconds=8.0)
    floe = np.flatnonzero(ipf2.process(echoes).surface_class == SurfaceClass.FLOE)[40]
    assert ipf2.process(lengthened(echoes, floe, metres)).height_valid[floe] == is_valid


def test_open_water_that_is_off_for_some_seconds_is_not_valid():
    echoes = l1b.echoes(seconds=14.0, draws=300)
    track = ipf2.process(lengthened(echoes, slice(100, 180), 3.0))
    assert np.flatnonzero(~track.height_valid).tolist() == list(range(100, 180))


def test_a_fault_of_the_mean_sea_surface_spoils_no_lead():
    track = ipf2.process(l1b.echoes(Mode.SAR, seconds=8.0))
    seamed = l1b.changed(track, slice(60, 80), mss=track.mss[60:80] + 2.0)
    assert assess_validity(seamed, ipf2.load_config()).height_valid.all()


def as_the_first_release_stored(track, **columns):
    verdicts = dict.fromkeys(["height_valid", "wave_height_valid", "freeboard_valid", "invalid_reasons"])
    return with_validity_flags(
        track.replace(header=replace(track.header, software="IPF2/01.00"), **verdicts, **columns), ipf2.load_config()
    )


def test_the_first_releases_error_of_a_sar_height_on_land_does_not_show_that_the_ground_is_flat():
    track = ipf2.process(l1b.echoes(Mode.SAR, ground=l1b.slope(0.3)))
    stored = as_the_first_release_stored(track, height_uncertainty=np.full(len(track), 0.15))
    assert has(stored.invalid_reasons, Invalid.NOT_RELOCATED).all() and not stored.height_valid.any()


def test_the_first_releases_freeboards_are_not_valid_if_they_rest_on_invalid_tie_points():
    track = ipf2.process(l1b.echoes(Mode.SAR, seconds=8.0))
    lead = track.surface_class == SurfaceClass.LEAD
    assert as_the_first_release_stored(track).freeboard_valid.sum() == track.freeboard_valid.sum() > 50
    assert has(track.discrimination[lead], Discrimination.CONCENTRATION_MISSING).all()
    unconfirmed = np.where(lead, SurfaceClass.SAR_OCEAN, track.surface_class)
    assert not as_the_first_release_stored(track, surface_class=unconfirmed).freeboard_valid.any()
    uncorrected = ipf2.process(l1b.changed(l1b.echoes(Mode.SAR, seconds=8.0), slice(60, 80), dry_troposphere=np.nan))
    assert uncorrected.freeboard_valid.any() and not as_the_first_release_stored(uncorrected).freeboard_valid.any()


@pytest.mark.parametrize("form", ["netcdf", "iodd", "esa-c"])
def test_every_format_keeps_the_validity_flags_and_the_values(spoiled, form):
    back = ipf2.read_l2(ipf2.write(spoiled, "out", form))
    for quantity in ("height", "wave_height"):
        assert getattr(back, quantity) == pytest.approx(getattr(spoiled, quantity), abs=1e-3)
        assert getattr(back, f"{quantity}_valid").tolist() == getattr(spoiled, f"{quantity}_valid").tolist()
    assert rows_with(back, Invalid.CORRECTION_MISSING) == [40, 41]


def test_the_iodd_record_raises_its_height_error(spoiled):
    record = fields(ipf2.write(spoiled, "out", "iodd"))
    assert np.flatnonzero(bit(record[47], 15)).tolist() == [5, 9, 40, 41] and record[15].all()


def test_netcdf_has_plain_bytes_and_a_validity_flag_for_thickness_whenever_that_is_asked_for(spoiled):
    with netCDF4.Dataset(ipf2.write(spoiled, "a.nc")) as dataset:
        verdict = dataset["height_valid_20_ku"]
        assert verdict.dtype == np.int8 and "_FillValue" not in verdict.ncattrs() and verdict[:].sum() == 38
        assert "thickness_valid_20_ku" not in dataset.variables
    with netCDF4.Dataset(ipf2.write(ipf2.process(l1b.echoes(), "sea-ice"), "b.nc")) as dataset:
        assert dataset["thickness_valid_20_ku"][:].tolist() == [0] * 42


def test_convert_keeps_only_what_is_valid(cli, spoiled):
    product = ipf2.write(spoiled, "a.nc")
    assert cli("convert", product, "-o", "all.csv").code == cli("convert", product, "-o", "few.nc", "--valid").code == 0
    with product.with_name("all.csv").open() as file:
        row = list(csv.DictReader(file))[40]
    assert (row["height_valid"], row["wave_height_valid"], row["invalid_reasons"]) == ("0", "1", "correction_missing")
    assert len(ipf2.read_l2("few.nc")) == 38
    ran = cli("convert", product, "-o", "none.nc", "--valid", "freeboard")
    assert ran.code == 1 and "a.nc: it has no record with a valid freeboard" in ran.err


@pytest.mark.real
@pytest.mark.parametrize("path", [data.GREENLAND_L2, data.SAR_2016_L2, data.SAR_2019_L2, data.SARIN_L2])
def test_validity_flags_are_derived_for_esas_products(path):
    track = ipf2.read_l2(path)
    assert track.height_valid.mean() > 0.6 and np.isfinite(track.valid().height).all()
    assert (track.invalid_reasons[~track.height_valid] != 0).all()
    assert not has(track.valid("freeboard").model_errors, Model.DRY_TROPOSPHERE).any()
