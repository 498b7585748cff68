"""Which corrections a record gets."""

import numpy as np
import pytest

import ipf2
from ipf2.core.flags import Applied, Invalid, Mode, Model, has
from ipf2.physics.corrections import is_zero_filled
from ipf2.simulate.ground import Sea, SeaIce
from tests.support import l1b
from tests.support.grids import netcdf_grid
from tests.support.specification import bit, fields


@pytest.mark.slow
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


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SARIN])
def test_ice_that_the_mask_says_is_afloat_gets_the_tides(mode):
    echoes = l1b.echoes(mode, ground=l1b.slope(0.0))
    grounded, afloat = (
        ipf2.process(echoes, "land-ice", aux={"mask": netcdf_grid(f"{code}.nc", code, "mask", "")}) for code in (2, 3)
    )
    tides = echoes.ocean_tide + echoes.long_period_tide + echoes.dynamic_atmosphere
    assert grounded.height - afloat.height == pytest.approx(tides, abs=1e-4)
    assert has(afloat.applied, Applied.OCEAN_TIDE).all() and not has(grounded.applied, Applied.OCEAN_TIDE).any()


def windy(echoes):
    """The wind has moved the sea by 0.2 m, which only the dynamic atmosphere knows of."""
    delay = echoes.window_delay - 2 * 0.2 / 299_792_458
    return echoes.replace(dynamic_atmosphere=echoes.dynamic_atmosphere + 0.2, window_delay=delay)


@pytest.mark.parametrize("mode", Mode)
def test_the_open_sea_has_the_dynamic_atmosphere_in_every_mode(mode):
    echoes = l1b.echoes(mode, ground=Sea())
    assert ipf2.process(windy(echoes)).height == pytest.approx(ipf2.process(echoes).height, abs=1e-6)


@pytest.mark.parametrize("layer", ["esa", {"corrections.sar_ocean": ["ocean_tide", "inverse_barometer"]}])
def test_the_inverse_barometer_stays_where_it_is_asked_for(layer):
    applied = ipf2.process(l1b.echoes(Mode.SAR, ground=Sea()), layer).applied
    assert has(applied, Applied.INVERSE_BAROMETER).sum() > 35 and not has(applied, Applied.DYNAMIC_ATMOSPHERE).any()


def test_open_water_ties_floes_as_if_it_had_their_inverse_barometer():
    water, floes = l1b.echoes(Mode.SAR, ground=Sea()), l1b.echoes(Mode.SAR, 1202, ground=SeaIce(lead_share=0.0))
    edge, axes = floes.nadir_latitude[0], (np.arange(70, 75, 0.01), np.arange(360.0))
    sic = netcdf_grid("sic.nc", lambda lat, _: 1.0 * (lat > edge), "ice_conc", "1", *axes)
    freeboards = []
    for folder, weather in (("calm", lambda echoes: echoes), ("windy", windy)):
        paths = [l1b.saved(weather(echoes), folder=f"{folder}-in") for echoes in (water, floes)]
        outcome = ipf2.process_files(paths, folder, aux={"sic": sic})
        freeboards.append(ipf2.read_l2(outcome.products[-1].files[0]).freeboard[10:])
    assert freeboards[1] == pytest.approx(freeboards[0], abs=0.005)


@pytest.mark.parametrize(
    ("millimetres", "filled"),
    [
        ([-920, -919, 0, 0, 0, -915], [2, 3, 4]),
        ([310, 0, 312], [1]),
        ([0, 0, 40, 41], [0, 1]),
        ([0] * 5, [0, 1, 2, 3, 4]),
        ([2, *[0] * 70, 3], range(1, 71)),
        ([-2, -1, 0, 0, 0, 0, 1, 2], []),
        ([2, 1, 0, 0, 1], []),
        ([61, 30, 0, -29, -60], []),
        ([0, 0, 1, 2], []),
    ],
)
def test_a_tide_that_passes_through_zero_is_told_from_esas_fill(millimetres, filled):
    tide = np.repeat(millimetres, 20) / 1000
    assert (np.flatnonzero(is_zero_filled(np.arange(len(tide)) / 21, tide))[::20] // 20).tolist() == list(filled)


def tides_of(echoes):
    return echoes.ocean_tide + echoes.long_period_tide + echoes.dynamic_atmosphere


@pytest.mark.parametrize("mode", Mode)
def test_an_ice_shelf_gets_its_tide_by_default_and_not_with_esa(mode):
    echoes = l1b.on_ice(mode, l1b.RONNE_S)
    track, kept = ipf2.process(echoes), ipf2.process(echoes, settings={"corrections.floating_ice": []})
    assert kept.height - track.height == pytest.approx(tides_of(echoes), abs=1e-4)
    assert np.isnan(track.shelf_edge_uncertainty).all()
    assert not has(ipf2.process(echoes, "esa").applied, Applied.OCEAN_TIDE).any()


def test_a_mask_outranks_the_outlines_only_where_it_reaches():
    echoes = l1b.on_ice(Mode.LRM, l1b.RONNE_S)
    here, north = netcdf_grid("a.nc", 2, "mask", ""), netcdf_grid("b.nc", 2, "mask", "", np.arange(60.0, 90))
    assert not has(ipf2.process(echoes, aux={"mask": here}).applied, Applied.OCEAN_TIDE).any()
    assert has(ipf2.process(echoes, aux={"mask": north}).applied, Applied.OCEAN_TIDE).all()


def test_near_the_edge_of_an_outline_the_tide_is_part_of_the_uncertainty():
    echoes = l1b.on_ice(Mode.LRM, l1b.GROUNDING_LINE_S - 4, seconds=8.0)
    track, sharp = ipf2.process(echoes), ipf2.process(echoes, settings={"corrections.shelf_edge_m": 0})
    added, afloat = track.height_uncertainty - sharp.height_uncertainty, has(track.applied, Applied.OCEAN_TIDE)
    last = np.flatnonzero(afloat)[-1]
    near = slice(last - 15, last + 15)  # 5 km
    assert afloat[near].any() and not afloat[near].all()
    assert added[near] == pytest.approx(np.abs(echoes.ocean_tide[near]))


def test_the_inverse_barometer_stands_in_only_at_sea():
    def without_dac(echoes):
        return ipf2.process(l1b.saved(l1b.changed(echoes, dynamic_atmosphere=32.767)))

    shelf, sea = without_dac(l1b.on_ice(Mode.LRM, l1b.RONNE_S)), without_dac(l1b.echoes())
    assert has(shelf.invalid_reasons, Invalid.CORRECTION_MISSING).all()
    assert not has(shelf.applied, Applied.INVERSE_BAROMETER).any()
    assert has(sea.applied, Applied.INVERSE_BAROMETER).all() and sea.height_valid.any()


def test_grounded_ice_that_lacks_a_minor_correction_needs_no_tide():
    echoes = l1b.changed(l1b.echoes(ground=l1b.slope(0.0)), pole_tide=32.767, ocean_tide=32.767)
    assert not has(ipf2.process(l1b.saved(echoes)).invalid_reasons, Invalid.CORRECTION_MISSING).any()


@pytest.mark.parametrize("mode", [Mode.LRM, Mode.SAR])
def test_a_predicted_orbit_gives_no_valid_height_unless_it_is_allowed(mode):
    path = l1b.saved(l1b.echoes(mode), orbit_source="FP")
    track, allowed = ipf2.process(path), ipf2.process(path, settings={"validity.allow_predicted_orbit": True})
    assert not track.height_valid.any() and has(track.invalid_reasons, Invalid.PREDICTED_ORBIT).all()
    assert allowed.height_valid.mean() > 0.8 and (track.wave_height_valid == allowed.wave_height_valid).all()
